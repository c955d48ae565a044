"""Choosing the regret leg's settings from samples that are then thrown away."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from readprice.core._chunks import Threads
from readprice.core._levels import LevelLaw
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats, Ints
from readprice.domain._anchored import Policy, RegretTree
from readprice.domain._simulator import Simulator
from readprice.domain._training import Fit
from readprice.domain.kernels import _paths as column

LEVEL_R = 1 - 2**-1.25

# Live children of a live node; at 1 the trees no longer die out.
_EASY_BRANCHING, _MOST_BRANCHING = 0.6, 0.8
_PROBES = 192
_PROBE_ROOTS = 8192
_DATE_GROUPS = 4
_BASE_PATHS = (64, 256, 1024, 4096)
_DOUBT_WIDTH = 1.5  # in units of the policy's error and the base's noise together
_FLOOR_MASS = 0.02  # the floor summed over all dates
_PROBE_EFFORT = 4e9  # nominal nanoseconds


@dataclass(frozen=True, eq=False)
class Calibration:
    tree: RegretTree
    law: LevelLaw
    live_share: float  # of the roots
    branching: float
    narrowing: float  # under 1 if the doubt had to be narrower than the policy's error calls for

    @property
    def strained(self) -> bool:
        return self.narrowing < 0.3


@dataclass(frozen=True, eq=False)
class _Probes:
    """Doubtful decisions from today's paths."""

    states: Floats
    dates: Ints
    record: Floats
    live_share: float


def calibrate(
    simulator: Simulator, fit: Fit, rng: np.random.Generator, threads: Threads
) -> Calibration:
    """Make the doubt as wide as the policy's error and the base's noise, and no wider.

    Narrower would hide regret in rare heavy samples; wider would let the trees branch too much.
    More base paths narrow it until the trees die out, or until the policy's error is all that
    is left. Beyond that it is narrowed all the same, so that the cost stays finite.
    """
    dates = simulator.contract.dates
    rule = fit.rule._replace(doubt_floor=_FLOOR_MASS / dates)
    error = np.zeros(dates)  # squared, as a multiple of the noise's square

    def widened(paths: int, narrowing: float = 1.0) -> Policy:
        doubt = narrowing * _DOUBT_WIDTH * fit.noise * np.sqrt(1 / paths + error)
        return Policy(simulator, rule._replace(doubt=doubt))

    law = LevelLaw(LEVEL_R, 0.5)
    for paths in _BASE_PATHS:
        probes = _draw_probes(widened(paths), rng, threads)
        if not len(probes.dates):
            return Calibration(RegretTree(widened(paths), paths), law, 0.0, 0.0, 1.0)
        error = _policy_error(widened(paths), fit.noise, probes, paths, rng, threads)
        noise_matters = np.median(error[probes.dates]) * paths < 2
        probes = _draw_probes(widened(paths), rng, threads)
        live = threads.call(_live_share, widened(paths), probes, rng)
        affordable = 2 * paths * _PROBES * dates * simulator.step_effort < _PROBE_EFFORT
        if live * law.mean_children < _EASY_BRANCHING or not noise_matters or not affordable:
            break
    if live * law.mean_children > _EASY_BRANCHING:
        law = LevelLaw(LEVEL_R, 0.25)
    narrowing = 1.0
    while live * law.mean_children > _MOST_BRANCHING and narrowing > 1e-6:
        narrowing *= 0.7 if narrowing > 0.1 else 0.3
        probes = _draw_probes(widened(paths, narrowing), rng, threads)
        live = threads.call(_live_share, widened(paths, narrowing), probes, rng)
    tree = RegretTree(widened(paths, narrowing), paths)
    return Calibration(tree, law, probes.live_share, live * law.mean_children, narrowing)


def _draw_probes(policy: Policy, rng: np.random.Generator, threads: Threads) -> _Probes:
    def draw(stream: np.random.Generator) -> tuple[Floats, Floats, int, int]:
        states, records, roots, live = [], [], 0, 0
        wanted = _PROBES // 2
        while roots < _PROBE_ROOTS // 2 and live < wanted:
            stop_if_set(threads.cancel)
            size = min(policy.simulator.paths_a_call, 1024)
            decisions = policy.sample_decisions(*policy.today, size, stream)
            rows = np.flatnonzero(decisions.chosen)
            kept = rows[: wanted - live]
            states.append(decisions.states(kept))
            records.append(decisions.record[kept])
            roots, live = roots + size, live + len(rows)
        return np.concatenate(states), np.concatenate(records), roots, live

    states, records, roots, live = zip(*threads.map(draw, rng.spawn(2)), strict=True)
    record = np.concatenate(records)
    order = np.argsort(record[:, column.DOUBT_DATE], kind="stable")
    dates = record[order, column.DOUBT_DATE].astype(np.int64)
    return _Probes(np.concatenate(states)[order], dates, record[order], sum(live) / sum(roots))


def _policy_error(
    policy: Policy,
    noise: Floats,
    probes: _Probes,
    paths: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Floats:
    """By date, the fitted continuation's squared error as a multiple of the squared noise."""
    fitted = probes.record[:, column.DOUBT_PAYOFF] - probes.record[:, column.DOUBT_MARGIN]
    unit = noise[probes.dates] * probes.record[:, column.DOUBT_SCALE]

    def miss(stream: np.random.Generator) -> Floats:
        values, _ = policy.hold_values(
            probes.states, probes.dates, paths // 2, stream, threads.cancel
        )
        return (values - fitted) / unit

    # The product of two independent misses leaves out their noise.
    first, second = threads.map(miss, rng.spawn(2))
    square = first * second
    # An error counts as far as it could turn the decision.
    reach = 4 * (np.maximum(square, 0) + 1 / paths)
    weight = reach / (reach + np.square(probes.record[:, column.DOUBT_MARGIN] / unit))
    groups = np.array_split(np.arange(len(square)), min(_DATE_GROUPS, math.ceil(len(square) / 24)))
    errors = [max(np.average(square[rows], weights=weight[rows]), 0) for rows in groups]
    centres = [probes.dates[rows].mean() + 1e-6 * i for i, rows in enumerate(groups)]
    return np.interp(np.arange(len(noise)), centres, errors)


def _live_share(policy: Policy, probes: _Probes, rng: np.random.Generator) -> float:
    """The chance that a live node's child is live."""
    if not len(probes.dates):
        return 0.0
    decisions = policy.sample_decisions(probes.states, probes.dates, 4, rng)
    return float(np.minimum(decisions.record[:, column.DOUBT_TOTAL], 1).mean())
