"""Figures that are hard to keep within their error bars: near an exercise boundary, on a fixing
day, beside an event that few paths reach, and where an asset has little risk of its own."""

import math
from pathlib import Path

import numpy as np
import pytest
from oracles import on_states, ssvi
from scipy.special import ndtr

import readprice as rp
from benchmarks import coverage_greeks as study
from readprice.anchored.greeks._estimators import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore:variance-dominated")
SLOW = pytest.mark.slow


def market(**fields):
    return rp.Market(**{"spot": 100, "volatility": 0.2, "rate": 0.05, **fields})


def greeks(contract, market, samples=10_000, method="read"):
    return rp.price(contract, market, method, greeks=True, samples=samples, seed=1).greeks


def assert_covers(found, name, truth, largest_error):
    value, error = (np.ravel(getattr(found, name + end))[0] for end in ("", "_standard_error"))
    assert abs(value - truth) < 4 * error, (name, value, error)
    assert error < largest_error, (name, error)


@SLOW
def test_an_american_put_near_its_boundary():
    case = study.american_put(82)
    found, truths = greeks(case.contract, case.market(), 200_000), case.truths()
    for name, largest in {"delta": 0.002, "gamma": 0.0037, "theta": 0.02, "vega": 0.3}.items():
        assert_covers(found, name, truths[name], largest)


@pytest.mark.long
@SLOW
def test_an_american_put_all_but_on_its_boundary_and_under_a_shock():
    case = study.american_put(81.2)
    assert_covers(greeks(case.contract, case.market(), 50_000), "vega", 1.483, 0.7)
    change, error = study.american_put(83).shock(seed=1, samples=30_000)
    assert abs(change - 0.10932) < 4 * error < 0.008


@SLOW
def test_the_classic_american_puts_theta():
    found = greeks(rp.American(rp.Put(40), 1), market(spot=36, rate=0.06), 100_000)
    assert_covers(found, "theta", -0.474, 0.02)


@pytest.mark.long
@SLOW
def test_an_american_digitals_delta_takes_the_order_of_its_price():
    option = rp.American(rp.CustomPayoff(lambda prices: 10.0 * (prices[:, 0] >= 120)), 1)
    assert_covers(greeks(option, market(volatility=0.25), 20_000), "delta", 0.24243, 0.01)


def test_theta_leaves_todays_fixing_and_delta_moves_it():
    case = study.asian_call(0.0)
    found, truths = greeks(case.contract, case.market()), case.truths()
    for name in ("delta", "gamma", "theta"):
        assert_covers(found, name, truths[name], 0.1 * abs(truths[name]))


def test_theta_on_a_fixing_day_with_a_dividend_yield():
    """Once time passes, the mean is (305 + S) / 4, so the option is a quarter of a call at 95."""

    def value(years):
        forward, deviation = 100 * math.exp(0.03 * years), 0.3 * math.sqrt(years)
        d = math.log(forward / 95) / deviation + deviation / 2
        return math.exp(-0.05 * years) * (forward * ndtr(d) - 95 * ndtr(d - deviation)) / 4

    truth = (value(30 / 365 - 1e-6) - value(30 / 365 + 1e-6)) / 2e-6
    assert truth == pytest.approx(-4.646, abs=1e-3)
    found = greeks(study.asian_call(0.0).contract, market(volatility=0.3, dividend_yield=0.02))
    assert_covers(found, "theta", truth, 0.05)


@pytest.mark.slow
def test_a_small_sample_does_not_understate_thetas_error():
    case = study.asian_call(0.0)
    found = np.array([case.greeks(seed=seed, samples=4000)["theta"] for seed in range(30)])
    assert np.abs((found[:, 0] - case.truths()["theta"]) / found[:, 1]).max() < 4
    assert found[:, 1].max() < 0.02


@pytest.mark.parametrize("case", [study.note(4), study.note(3.7, 1 / 365), study.barrier_call(4)])
def test_greeks_allow_for_a_jump_that_few_paths_reach(case):
    truths = case.truths()
    for seed in range(3):
        for name, (value, error) in case.greeks(seed=seed, samples=20_000).items():
            assert abs(value - truths[name]) < 4 * error, (name, seed)
            assert name != "delta" or error < 0.05


@pytest.mark.parametrize(
    ("years", "spot", "name", "truth", "largest_error"),
    [(1 / 12, 80, "theta", 5.2049, 1.0), (1 / 365, 63, "delta", 0.0184, 0.05)],
)
def test_a_note_whose_knock_in_no_path_may_reach(years, spot, name, truth, largest_error):
    case = study.note(0, years)._replace(spot=spot)
    assert case.truths()[name] == pytest.approx(truth, abs=1e-4)
    for seed in range(5):
        value, error = case.greeks(seed=seed, samples=20_000)[name]
        assert abs(value - truth) < 4 * error and error < largest_error, seed


@pytest.mark.parametrize("method", ["read", "plain-read"])
@pytest.mark.parametrize("as_script", [False, True])
def test_a_price_allows_for_the_cash_at_stake(as_script, method):
    contract = rp.European(rp.Call(100), 1, barrier=rp.Barrier("down_and_out", 45, rebate=1000))
    if as_script:
        code = "end(1000 if price[0] <= 45 else max(price[0] - 100, 0))"
        contract = rp.Script(events=[(1.0, code)])
    for seed in range(3):
        result = rp.price(contract, market(rate=0.03), method, samples=20_000, seed=seed)
        assert abs(result.value - 9.43906) < 4 * result.standard_error < 0.7


def test_a_bump_is_sized_by_the_risk_of_a_spread():
    twins = market(spot=[100, 100], volatility=0.3, correlation=0.9999)
    found = greeks(rp.European(rp.SpreadCall(0), 1), twins, 100_000)
    deviation = 0.3 * math.sqrt(2e-4)  # Margrabe's formula
    density = math.exp(-(deviation**2) / 8) / math.sqrt(2 * math.pi)
    assert_covers(found, "gamma", density / (100 * deviation), 0.05)
    assert_covers(found, "correlation", -100 * density * 0.09 / deviation, 40)


@pytest.mark.long
@SLOW
def test_a_choice_where_an_asset_stands_still():
    barrier = rp.Barrier("up_and_out", 110.5)
    option = rp.Bermudan(rp.MinPut(100), np.arange(1, 7) / 24, barrier=barrier)
    fields = {"spot": [90, 100, 115], "volatility": [0, 0.3, 0.01], "correlation": 0.999}
    found = greeks(option, market(dividend_yield=[0, 0.04, 0], **fields))
    error = found.delta_standard_error[0]
    assert abs(found.delta[0] + 0.736) < 4 * math.hypot(error, 0.007) < 0.1


def test_a_scripts_strike_that_is_set_today_follows_the_spot():
    events = [(0.0, "strike = price[0]"), (1.0, "end(max(price[0] - strike, 0))")]
    found = greeks(rp.Script(events=events, variables={"strike": 0}), market(), 50_000)
    cash = 100 * math.exp(-0.05) * ndtr(0.15)
    assert_covers(found, "delta", ndtr(0.35) - cash / 100, 0.003)
    decay = 10 * math.exp(-(0.35**2) / 2) / math.sqrt(2 * math.pi)
    assert_covers(found, "theta", -decay - 0.05 * cash, 0.1)


@SLOW
@pytest.mark.parametrize(("weakness", "precision"), [(0.0, 0.05), (0.02, 1.0)])
def test_two_parties_under_a_good_and_a_poor_policy(weakness, precision):
    """The poor one loses a tenth of the price, and its regrets are heavy-tailed."""
    code = "if holder_chooses():\n end(max(100 - price[0], 0))\n"
    code += "if issuer_chooses():\n end(max(100 - price[0], 0) + 4)"
    game, here = rp.Script(events=[([0.25, 0.5, 0.75, 1.0], code)]), market()
    found = greeks(game, here, 40_000, rp.Read()._weakened(weakness))
    for name, truth in on_states.greeks(game, here).items():
        assert_covers(found, name, truth, precision * abs(truth))


@SLOW
def test_gamma_on_a_smile_counts_the_move_of_the_call_boundary():
    terms = {"coupon": 0.025, "coupon_barrier": 0.8, "knock_in": 0.7, "issuer_call": True}
    note = rp.Note(observations=[0.25, 0.5, 0.75, 1], initial=100, **terms)
    here = market(rate=0.06, volatility=ssvi.surface(0.2, [0.25, 0.5, 1]))
    found, truths = greeks(note, here, 100_000), on_states.greeks(note, here, 0.015)
    assert_covers(found, "delta", truths["delta"], 0.005)
    assert_covers(found, "gamma", truths["gamma"], 0.002)
    assert found.gamma[0] == pytest.approx(truths["gamma"], abs=0.003)  # the term is -0.0055


def test_the_manual_prints_the_table_of_estimators():
    page = (Path(__file__).parents[2] / "docs/explanation/greeks.md").read_text(encoding="utf-8")
    rows = [f"| {', '.join(e.greeks)} | {e.when} | {e.name} | `{e.bias}` |" for e in ESTIMATORS]
    assert "\n".join(rows) in page
