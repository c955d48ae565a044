"""Where most of an asset's mean lies in paths too rare to draw."""

import numpy as np
import oracles
import pytest

import readprice as rp
from benchmarks.coverage_contracts import Case, even

WILD = rp.Market(spot=[100, 100], volatility=2, rate=0.03, correlation=0.3)


def over(payoff, years=3):
    return rp.Bermudan(payoff, maturity=years, exercise_count=6)


@pytest.mark.parametrize("years", [3, 10, 90])
def test_a_best_of_call(years):
    known = oracles.european_extreme(
        "max_call", 100, spot=[100, 100], volatility=2, rate=0.03, maturity=years, loading=0.3**0.5
    )
    result = rp.price(over(rp.MaxCall(100), years), WILD, samples=40_000, seed=1)
    assert result.converged
    assert abs(result.value - known.value) < 4 * result.standard_error < 0.03 * known.value


@pytest.mark.parametrize("weakness", [0, 0.03])
def test_a_call_that_is_exercised_early_equals_its_mirrored_put(weakness):
    """Spot and strike swap, and so do rate and yield; a put's payoff is bounded."""
    known = Case("", "put", 100, even(6, 3), [110], 2.0, 0.15, 0.03).reference("medium")
    market = rp.Market(spot=100, volatility=2, rate=0.03, dividend_yield=0.15)
    method = rp.Read()._weakened(weakness)
    result = rp.price(over(rp.Call(110)), market, method, tolerance=0.1, seed=1)
    assert abs(result.value - known.value) < 4 * result.standard_error < 0.21


def test_chances_are_weighted_back_to_the_cash_measure():
    market = rp.Market(spot=100, volatility=2, rate=0.03)
    result = rp.price(rp.Bermudan(rp.Call(100), exercise=[3]), market, samples=100_000, seed=1)
    assert result.exercise.probability[0] == pytest.approx(0.0440, abs=0.002)  # Φ(d₂)


@pytest.mark.filterwarnings("ignore:variance-dominated")
def test_a_users_payoff_is_outside_the_promise_only_if_it_outgrows_the_prices():
    linear = rp.CustomPayoff(lambda s: np.abs(s[:, 0] - s[:, 1]))
    assert rp.price(over(linear), WILD, samples=8000, seed=1).converged
    with pytest.warns(rp.PricingWarning) as caught:
        result = rp.price(over(rp.CustomPayoff(lambda s: s[:, 0] ** 2)), WILD, samples=2000, seed=1)
    assert "12 and the payoff grows faster" in str(caught[0].message)
    assert not result.converged


def test_methods_without_the_numeraire_do_not_converge():
    with pytest.warns(rp.PricingWarning) as caught:
        result = rp.price(rp.Bermudan(rp.MaxCall(100), [3]), WILD, "nmc", samples=2000, seed=1)
    assert str(caught[0].message).startswith("heavy-tailed-prices")
    assert not result.converged


def test_a_note_that_is_only_a_bond_is_exact_at_any_volatility():
    bond = rp.Note(maturity=2, observation_count=2, coupon=0.05)
    result = rp.price(bond, rp.Market(spot=100, volatility=1.8, rate=0.03), greeks=True, seed=1)
    assert result.value == pytest.approx(5 * np.exp(-0.03) + 105 * np.exp(-0.06), abs=1e-10)
    assert result.standard_error == 0
    assert result.greeks.delta[0] == pytest.approx(0, abs=1e-8)
    assert result.greeks.rho == pytest.approx(-5 * np.exp(-0.03) - 210 * np.exp(-0.06), rel=1e-4)
