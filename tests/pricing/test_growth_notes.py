"""Growth notes as bonds, calls and puts, in closed form; and notes that are struck later."""

import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import oracles
import pytest
from scipy.stats import norm

import readprice as rp

RATE, YIELD, VOLATILITY, YEARS = 0.04, 0.02, 0.25, 2
ONE = rp.Market(spot=50, volatility=VOLATILITY, rate=RATE, dividend_yield=YIELD)
BOND = math.exp(-RATE * YEARS)


def call(u, strike):
    forward, deviation = u * math.exp((RATE - YIELD) * YEARS), VOLATILITY * math.sqrt(YEARS)
    d = math.log(forward / strike) / deviation + deviation / 2
    return BOND * (forward * norm.cdf(d) - strike * norm.cdf(d - deviation))


def put(u, strike):
    return call(u, strike) - u * math.exp(-YIELD * YEARS) + strike * BOND


def below(u, level):
    return (put(u, level + 1e-5) - put(u, level - 1e-5)) / 2e-5


# Each note's terms, and its value over the notional when the performance is u.
NOTES = {
    "protected": ({"participation": 0.8}, lambda u: BOND + 0.8 * call(u, 1)),
    "capped and buffered": (
        {"participation": "150%", "cap": "124%", "buffer": "10%"},
        lambda u: BOND + 1.5 * (call(u, 1) - call(u, 1.16)) - put(u, 0.9),
    ),
    "partly protected": (
        {"participation": 1, "strike": 1, "floor": "90%"},
        lambda u: 0.9 * BOND + call(u, 0.9),
    ),
    "geared buffer with a floor": (
        {"strike": 0.8, "buffer": 0.1, "floor": 0.6},
        lambda u: BOND - (put(u, 0.72) - put(u, 0.4)) / 0.8,
    ),
    "knock-in with a bonus": (
        {"participation": 2, "knock_in": 0.7, "final_bonus": 0.1, "cap": 1.3},
        lambda u: 1.1 * BOND + 2 * (call(u, 1) - call(u, 1.1)) - put(u, 0.7) - 0.4 * below(u, 0.7),
    ),
}


def assert_near(value, error, truth, most_error):
    assert abs(value - truth) <= 4 * error + 1e-6 and error < most_error


@pytest.mark.parametrize("name", NOTES)
def test_price_and_delta_match_the_closed_form(name):
    terms, value = NOTES[name]
    note = rp.Note(observations=[YEARS], initial=40, **terms)
    result = rp.price(note, replace(ONE, spot=42), greeks=True, tolerance=0.03, seed=1)
    assert_near(result.value, result.standard_error, 100 * value(1.05), 0.016)
    delta = 100 * (value(1.051) - value(1.049)) / 0.002 / 40
    assert_near(result.greeks.delta[0], result.greeks.delta_standard_error[0], delta, 0.01)


def test_solve_finds_the_participation_of_a_note_at_par():
    found = rp.solve(rp.Note(observations=[YEARS]), ONE, "participation", value=100, seed=1)
    assert_near(found.value, found.standard_error, (1 - BOND) / call(1, 1), 0.002)


def test_solve_finds_a_knock_in_level():
    value = 100 * (BOND - put(1, 0.65) - 0.35 * below(1, 0.65))
    found = rp.solve(rp.Note(observations=[YEARS]), ONE, "knock_in", value=value, seed=1)
    assert_near(found.value, found.standard_error, 0.65, 0.002)


def test_an_annual_call_premium_counts_from_the_strike_date():
    terms = {"observations": ["2027-06-21", "2028-06-21"], "autocall_barrier": 1, "initial": 40}
    note = rp.Note(strike_date="2026-06-21", annual_call_premium="8%", **terms)
    market = replace(ONE, volatility=0, valuation_date="2026-12-21")
    assert rp.price(note, market).value == pytest.approx(108 * math.exp(-RATE * 182 / 365))


def test_the_manuals_snowball_pays_its_premium_at_maturity_too():
    page = (Path(__file__).parents[2] / "docs" / "how-to" / "term-sheet.md").read_text("utf-8")
    (row,) = (line for line in page.splitlines() if "(a snowball)" in line)
    written = tomllib.loads("\n".join(re.findall("`(.*?)`", row)))
    terms = {"observations": [1, 2, 3], "autocall_barrier": 1.0, "knock_in": 0.6}
    whole = oracles.TermSheet(**terms, call_premium=[0.08, 0.16, 0.24], final_bonus=0.24)
    truth = oracles.note(whole, spot=50, volatility=VOLATILITY, rate=RATE, dividend_yield=YIELD)
    result = rp.price(rp.Note(**terms, **written), ONE, seed=1)
    assert_near(result.value, result.standard_error + truth.error, truth.value, 0.01)


LATER = {"strike_date": "2027-03-04"}  # 73 days on, a fifth of a year


def test_a_note_that_is_struck_later_does_not_depend_on_the_spot():
    terms, value = NOTES["capped and buffered"]
    note = rp.Note(observations=["730D"], **LATER, **terms)
    market = replace(ONE, valuation_date="2026-12-21")
    result = rp.price(note, market, greeks=True, tolerance=0.05, seed=1)
    assert_near(result.value, result.standard_error, 100 * math.exp(-RATE / 5) * value(1), 0.026)
    assert_near(result.greeks.delta[0], result.greeks.delta_standard_error[0], 0, 0.01)
    book = [rp.Scenario("note", note, market)]
    found = rp.risk(book, shocks=["spot -20%"], greeks=False, tolerance=0.1, seed=1).shocks.iloc[0]
    assert_near(found["change"], found["standard_error"], 0, 0.06)


@pytest.mark.parametrize("strike_date", ["6M", 0.5])
def test_a_strike_date_ahead_needs_no_calendar(strike_date):
    note = rp.Note(strike_date=strike_date, observations=["2Y"], participation=1)
    value = rp.price(note, replace(ONE, volatility=0)).value
    assert value == pytest.approx(100 * math.exp(2 * (RATE - YIELD) - 2.5 * RATE))


@pytest.mark.long
@pytest.mark.slow
@pytest.mark.parametrize("call", [{"autocall_barrier": 1.0}, {"issuer_call": True}])
@pytest.mark.parametrize("underlying", ["worst", "basket"])
def test_a_note_that_is_struck_later_is_todays_note_discounted(call, underlying):
    terms = {"coupon": 0.04, "coupon_barrier": 0.8, "knock_in": 0.65, "underlying": underlying}
    assets = {"spot": [40, 250], "volatility": [0.2, 0.3], "rate": RATE, "correlation": 0.5}
    truth = oracles.note(oracles.TermSheet(observations=[0.4, 0.8, 1.2], **terms, **call), **assets)
    note = rp.Note(observations=["146D", "292D", "438D"], **LATER, **terms, **call)
    result = rp.price(
        note, rp.Market(**assets, valuation_date="2026-12-21"), tolerance=0.04, seed=1
    )
    assert_near(result.value, result.standard_error, math.exp(-RATE / 5) * truth.value, 0.021)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"initial": 50}, "leave initial out"),
        ({"knock_in": 0.6, "knock_in_times": ["2027-01-05"]}, "before strike_date"),
        ({"observations": ["2027-02-01", "2028-02-01"]}, "not after strike_date"),
    ],
)
def test_nothing_comes_before_the_strike_date(terms, message):
    note = rp.Note(**{"observations": ["1Y"], **LATER, **terms})
    with pytest.raises(rp.InputError, match=message):
        rp.price(note, replace(ONE, valuation_date="2026-12-21"))
