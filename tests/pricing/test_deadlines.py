"""A deadline ends every stage, and too few samples give no interval."""

import json
import math
import threading

import numpy as np
import pytest

import readprice as rp
from readprice.anchored import _planning
from readprice.core._moments import Moments, Tally
from readprice.core._runner import Leg, Run
from readprice.core._settings import Settings

MAX_CALL = rp.Bermudan(rp.MaxCall(100), maturity=3, exercise_count=9)
MARKET = rp.Market(spot=[100, 100], volatility=0.2, rate=0.05, dividend_yield=0.1)

pytestmark = pytest.mark.filterwarnings("ignore::readprice.PricingWarning")


def names(notices):
    return [notice.name for notice in notices]


def stall_fits(monkeypatch, larger_than):
    train = _planning.train

    def stalling(simulator, paths, rng, threads):
        if paths > larger_than:
            threads.call(threads.cancel.wait)
        return train(simulator, paths, rng, threads)

    monkeypatch.setattr(_planning, "train", stalling)


@pytest.mark.parametrize("method", ["read", "dual"])
def test_a_first_fit_that_outlasts_the_deadline_gives_no_value(monkeypatch, method):
    stall_fits(monkeypatch, 0)
    result = rp.price(MAX_CALL, MARKET, method, max_seconds=0.01, seed=1, greeks=method == "read")
    assert not result.converged
    assert names(result.warnings) == ["tolerance-not-reached", "too-few-samples"]
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["value"], stored["standard_error"]) == (None, None)
    assert stored["interval"] == [None, None]
    assert "none: too few samples" in str(result)


def test_a_larger_fit_that_runs_late_is_given_up_for_the_first(monkeypatch):
    stall_fits(monkeypatch, 4096)
    monkeypatch.setattr(_planning, "_KEPT_FOR_SAMPLING", 1.0)
    result = rp.price(MAX_CALL, MARKET, tolerance=0.003, max_seconds=60, seed=1, workers=2)
    assert result.details["training_paths"] <= 4096
    assert abs(result.value - 13.9018) < 4 * result.standard_error < 0.01


def test_a_few_samples_give_a_value_but_no_error_bar():
    first = threading.Semaphore(1)

    def sampler(count, rng, cancel):
        if not first.acquire(blocking=False):
            cancel.wait()
        return Tally(Moments.of(np.arange(float(count))))

    with Run(Settings.checked(samples=1000, max_seconds=0.01, seed=0, workers=1)) as run:
        run.sample([Leg(sampler, 1000, 1e7)], lambda _: 0)
    assert 1 < run.samples < 100
    assert (run.value, run.standard_error) == ((run.samples - 1) / 2, math.inf)
    assert names(run.notices()) == ["tolerance-not-reached", "too-few-samples"]
