"""Solving for a term, against closed forms and grids."""

import math
import re

import oracles
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import readprice as rp

pytestmark = pytest.mark.filterwarnings("ignore:.*variance-dominated")

ONE = rp.Market(spot=100, volatility=0.2, rate=0.05)
TWO = rp.Market(spot=[100, 100], volatility=[0.2, 0.3], rate=0.05, correlation=0.5)
CALL = rp.European(rp.Call(100), 1)
TERMS = {"observations": [0.5, 1, 1.5], "coupon_barrier": 0.8, "knock_in": 0.7}
CUSTOM = rp.European(rp.CustomPayoff(lambda prices: prices[:, 0]), 1)


def test_an_implied_volatility_and_a_strike_of_black_and_scholes():
    # Struck at 100 with a volatility of 20%, the call is worth 10.450583572.
    volatility = rp.solve(CALL, rp.Market(spot=100, volatility=0.7, rate=0.05), "vol", 10.450583572)
    assert volatility.value == pytest.approx(0.2, abs=1e-7) and volatility.standard_error < 1e-6
    assert volatility.slope == pytest.approx(37.524, rel=1e-3)
    assert volatility.market.volatility == (volatility.value,)
    strike = rp.solve(rp.European(rp.Call(1), 1), ONE, "strike", value=10.450583572, seed=1)
    assert strike.value == strike.contract.payoff.strike == pytest.approx(100, abs=1e-5)


def test_a_correlation_has_the_error_of_the_price_over_the_slope():
    def grid(correlation):
        market = {"spot": [100, 100], "volatility": [0.2, 0.3], "correlation": correlation}
        model = oracles.gbm(**market, rate=0.05, times=[0.5, 1])
        return oracles.bermudan(oracles.payoff("min_put", 100), model).value

    option = rp.Bermudan(rp.MinPut(100), [0.5, 1])
    found = rp.solve(option, TWO, "correlation", grid(-0.3), tolerance=0.01, seed=1)
    slope = (grid(-0.2) - grid(-0.4)) / 0.2
    assert abs(found.value + 0.3) < 4 * found.standard_error
    assert found.slope == pytest.approx(slope, rel=0.2)
    assert 0.3 < 1.96 * found.standard_error * abs(slope) / 0.01 < 1.25


@pytest.mark.parametrize("call", [{"autocall_barrier": 1.0}, {"issuer_call": True}])
def test_a_solved_coupon_put_back_in_gives_the_value(call):
    def gap(coupon):
        sheet = oracles.TermSheet(coupon=coupon, **TERMS, **call)
        return oracles.note(sheet, spot=[100], volatility=0.2, rate=0.05, points=512).value - 98.5

    found = rp.solve(rp.Note(**TERMS, **call), ONE, "coupon", value=98.5, seed=1)
    assert (
        abs(found.value - brentq(gap, 0, 0.1, xtol=1e-8)) < 4 * found.standard_error + 1e-6 < 2e-4
    )
    again = rp.price(found.contract, ONE, seed=2)
    assert abs(again.value - 98.5) < 4 * (again.standard_error + found.slope * found.standard_error)


def test_a_coupon_is_solved_as_the_note_states_it():
    bond = rp.Note(observations=[0.5, 1], annual_coupon=0.01)
    found = rp.solve(bond, rp.Market(spot=1, volatility=0.2, rate=0), "coupon", 104, seed=1)
    assert (found.unknown, found.value) == ("annual_coupon", pytest.approx(0.04))


def test_two_solutions_are_both_named_and_a_range_chooses():
    def gap(volatility):
        def part(level):
            d = (math.log(100 / level) + 0.05) / volatility - volatility / 2
            return 100 * ndtr(d + volatility) - 100 * math.exp(-0.05) * ndtr(d)

        return part(100) - part(130) - 5.4

    capped = rp.European(rp.Call(100), 1, barrier=rp.Barrier("up_and_out", 130))
    roots = [brentq(gap, 0.01, 0.1), brentq(gap, 0.1, 1)]
    with pytest.raises(rp.InputError, match="more than one solution: volatility near") as caught:
        rp.solve(capped, ONE, "volatility", 5.4, seed=1)
    assert list(map(float, re.findall(r"0\.\d+", str(caught.value)))) == pytest.approx(
        roots, abs=0.02
    )
    found = rp.solve(capped, ONE, "volatility", 5.4, between=("10%", 0.5), tolerance=0.02, seed=1)
    assert abs(found.value - roots[1]) < 4 * found.standard_error + 1e-7 < 0.004


@pytest.mark.parametrize(
    ("contract", "unknown", "value", "message"),
    [
        (CALL, "volatility", 2, r"no solution: .* worth from 4\.877"),
        (CALL, "strike", 101, "no solution"),
        (rp.Note(observations=[1]), "coupon", 90, "no solution"),
        (rp.Note(observations=[1]), "volatility", 95.1229424500714, "more than one solution"),
        (rp.Note(observations=[1, 2], coupon=[0.01, 0.02]), "coupon", 99, "differs by date"),
        (CALL, "coupon", 10, "only a note"),
        (CALL, "correlation", 10, "one asset"),
        (CUSTOM, "strike", 1, "custom payoff"),
        (CALL, "strikes", 10, "did you mean 'strike'"),
        (CALL, "strike", "ten", "value is 'ten'"),
    ],
)
def test_what_cannot_be_solved_is_explained(contract, unknown, value, message):
    with pytest.raises(rp.InputError, match=message):
        rp.solve(contract, ONE, unknown, value, seed=1)
