"""The plots draw the numbers that they are given."""

import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import readprice as rp

ONE = rp.Market(spot=36, volatility=0.2, rate=0.06)
PUT = rp.Bermudan(rp.Put(strike=40), maturity=1, exercise_count=4)
TWO = rp.Market(spot={"$A^$": 100, "B": 50}, volatility=0.2, rate=0.05, dividend_yield=0.1)
MAX_CALL = rp.Bermudan(rp.MaxCall(strike=100, weights=[1, 2]), exercise=[0, 1, 2, 3])


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=30)  # names between dollars must not be read as TeX


@pytest.fixture(scope="module")
def result():
    return rp.price(PUT, ONE, seed=1, name=r"$\no$ trade")


def test_convergence_ends_on_the_result(result, ax):
    assert rp.plot_convergence(result, ax=ax) is ax
    assert tuple(ax.lines[0].get_xydata()[-1]) == (result.samples, result.value)
    band = ax.collections[0].get_paths()[0].vertices
    last = band[band[:, 0] == result.samples, 1]
    assert (last.min(), last.max()) == pytest.approx(result.interval, abs=1e-12)


def test_convergence_of_a_nested_expectation(ax):
    problem = rp.NestedExpectation(lambda _, size, rng: rng.random(size), [lambda y: y[0]])
    estimate = rp.estimate_read(problem, samples=10**6, seed=1)
    assert rp.plot_convergence(estimate, ax=ax).lines[0].get_ydata()[-1] == estimate.value


def test_the_profile_has_a_bar_for_each_date(result, ax):
    rp.plot_exercise_profile(result, ax=ax)
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx([0.25, 0.5, 0.75, 1])
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(result.exercise.probability)
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(sum(result.exercise.probability))


def test_a_puts_boundary_rises_to_the_strike(ax):
    rp.plot_exercise_region(rp.fit_policy(PUT, ONE, seed=1), ax=ax)
    exercise = to_hex(ax.get_legend().legend_handles[0].get_facecolor())
    bars = [bar for bar in ax.patches if to_hex(bar.get_facecolor()) == exercise]
    boundary = [bar.get_y() + bar.get_height() for bar in bars]
    assert len(boundary) == 4
    assert boundary == sorted(boundary)
    # A quarter before expiry, 40 - S equals the Black-Scholes put at S = 36.94.
    assert boundary[-2:] == pytest.approx([36.94, 40], abs=0.3)


def test_a_max_call_is_held_where_the_two_assets_are_level(ax):
    rp.plot_exercise_region(rp.fit_policy(MAX_CALL, TWO, seed=1), ax=ax)
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()[:-1, :-1]

    def region(*prices):
        return mesh.get_array().flat[np.linalg.norm(corners - prices, axis=-1).argmin()]

    states = [(150, 40), (80, 75), (140, 70), (80, 40)]
    assert [region(*prices) for prices in states] == [2, 2, 1, 0]
    assert (ax.get_xlabel(), ax.get_title()) == ("price of $A^$", "Exercise region at 2 years")


def test_an_average_is_exercised_where_the_price_would_spoil_the_mean(ax):
    option = rp.Bermudan(rp.Put(40), [0.5, 1], average=rp.Average(count=2))
    rp.plot_exercise_region(rp.fit_policy(option, ONE, training_paths=4096, seed=1), ax=ax)
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()[:-1, :-1]
    nearest = [
        np.linalg.norm(corners - state, axis=-1).argmin()
        for state in [(42, 35), (30, 35), (36, 44)]
    ]
    assert mesh.get_array().flat[nearest].tolist() == [2, 1, 0]
    assert (ax.get_ylabel(), ax.get_title()) == ("mean so far", "Exercise region at 0.5 years")


def test_what_cannot_be_drawn_is_refused_with_the_reason(result, ax):
    pde = rp.price(PUT, ONE, "quantlib-pde")
    policy = rp.fit_policy(MAX_CALL, TWO, training_paths=256, seed=1)
    three = rp.Market(spot=[100] * 3, volatility=0.2, rate=0.05)
    basket = rp.Bermudan(rp.BasketPut(strike=100), exercise=[1, 2])
    for draw, complaint in [
        (lambda: rp.plot_convergence(pde), "no running estimate"),
        (lambda: rp.plot_convergence(4.2), "result is 4.2"),
        (lambda: rp.plot_convergence(result, ax=ax.figure), "one Matplotlib Axes"),
        (lambda: rp.plot_exercise_profile(pde), "method read"),
        (lambda: rp.plot_exercise_profile(policy), "what rp.price returned"),
        (lambda: rp.plot_exercise_region(result), "what rp.fit_policy returned"),
        (lambda: rp.plot_exercise_region(policy, 1.5), "time is 1.5"),
        (lambda: rp.plot_exercise_region(policy, 0), "only today"),
        (lambda: rp.plot_exercise_region(rp.fit_policy(basket, three, seed=1)), "3 assets"),
    ]:
        with pytest.raises(rp.InputError, match=complaint):
            draw()


def test_matplotlib_is_imported_only_to_draw():
    check = "import sys, readprice.cli._main; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_dates_that_were_given_label_the_axis():
    market = rp.Market(spot=100, volatility=0.2, rate=0.05, valuation_date="2026-12-21")
    days = ["2027-06-21", "2027-12-14", "2027-12-21"]
    result = rp.price(rp.Bermudan(rp.Put(100), days), market, samples=2000, seed=1)
    ax = rp.plot_exercise_profile(result)
    assert [label.get_text() for label in ax.get_xticklabels()] == days[::2]
    assert ax.get_xticks().tolist() == [182 / 365, 1]
