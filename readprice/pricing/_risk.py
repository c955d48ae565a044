"""Greeks and the early-exercise premium, added to a finished price."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

import numpy as np

from readprice.core._chunks import generator
from readprice.core._errors import Notice
from readprice.core._runner import Leg, Run
from readprice.core._settings import Settings
from readprice.core._types import Floats
from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._method import Outcome
from readprice.pricing._read import Read
from readprice.pricing._result import Greeks, Result

_GREEKS_STREAM, _EUROPEAN_STREAM = 103, 104
_WANTED_PATHS = 1 << 20  # the hedge does not help the Greeks, so they need more than the price
_AFFORDABLE = 3e9  # nominal nanoseconds


def with_risk(
    result: Result, contract: Timeline, settings: Settings, outcome: Outcome, started: float
) -> Result:
    """Both use random streams of their own, so asking for them leaves the price as it was."""
    from readprice.anchored._greeks import intrinsic_greeks

    def following(stream: int, **changes: Any) -> Settings:
        seed = int(generator(settings.seed, stream).integers(2**62))
        left = settings.max_seconds and max(
            settings.max_seconds + started - time.perf_counter(), 1e-3
        )
        return dataclasses.replace(settings, seed=seed, max_seconds=left, **changes)

    profile: Any = result.exercise
    notices = result.warnings
    if profile is None:  # the deadline left no price to speak of
        return result
    if profile.expected_life == 0:
        values = intrinsic_greeks(contract)
        errors = np.zeros_like(values)
    else:
        values, errors, complete = _sampled_greeks(contract, following(_GREEKS_STREAM), outcome)
        if not complete:
            message = "max_seconds ended the Greeks early, so their errors are wider. Raise it."
            notices += (Notice.of("greeks-cut-short", message),)
    premium = error = 0.0
    if len(contract.exercise_times) > 1:
        european = Read()._run(contract.european(), following(_EUROPEAN_STREAM))
        if european.interrupted:
            raise KeyboardInterrupt
        premium = result.value - european.value
        error = math.hypot(result.standard_error, european.standard_error)
    profile = dataclasses.replace(
        profile, early_exercise_premium=premium, early_exercise_premium_standard_error=error
    )
    greeks = _greeks(contract, values, errors)
    return dataclasses.replace(result, greeks=greeks, exercise=profile, warnings=notices)


def _sampled_greeks(
    contract: Timeline, settings: Settings, outcome: Outcome
) -> tuple[Floats, Floats, bool]:
    from readprice.anchored._greeks import GreeksSampler

    with Run(settings) as run:
        sampler = GreeksSampler(outcome.policy or Read()._plan(contract, run).policy)
        plenty = int(min(_WANTED_PATHS, _AFFORDABLE / sampler.effort))
        samples = settings.samples or max(
            outcome.samples // (1 + 2 * len(sampler.bumped)), plenty, 256
        )
        run.settings = dataclasses.replace(settings, tolerance=None, samples=samples)
        run.sample([Leg(sampler, samples, sampler.effort)], lambda _: math.inf)
    if run.interrupted:
        raise KeyboardInterrupt
    if run.standard_error == math.inf:
        unknown = np.full(3 * contract.assets + 1, np.nan)
        return unknown, unknown, False
    moments = run.tallies[0].parts["greeks"]
    return moments.mean, moments.standard_error, run.converged


def _greeks(contract: Timeline, values: Floats, errors: Floats) -> Greeks:
    fields: dict[str, Any] = {}
    for suffix, vector in (("", values), ("_standard_error", errors)):
        fields[f"rho{suffix}"] = float(vector[-1])
        for name, part in zip(("delta", "gamma", "vega"), np.split(vector[:-1], 3), strict=True):
            fields[f"{name}{suffix}"] = tuple(part.tolist())
    return Greeks(**fields, assets=contract.names or tuple(map(str, range(contract.assets))))
