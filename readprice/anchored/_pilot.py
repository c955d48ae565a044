"""Choosing the regret leg's settings from samples that are then thrown away."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np

from readprice.anchored._policy import Policy
from readprice.anchored._regret import RegretTree
from readprice.anchored._simulator import Simulator
from readprice.anchored._training import Fit
from readprice.anchored.kernels._paths import Doubt
from readprice.core._chunks import Threads
from readprice.core._estimate import steps_per_sample
from readprice.core._levels import LevelLaw
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats, Ints

LEVEL_R = 1 - 2**-1.25

_PROBES = 96
_PROBE_ROOTS = 4096
_STAGE_GROUPS = 4
_FIRST_PATHS, _FEWEST_PATHS, _MOST_PATHS = 64, 8, 4096  # in a base
_DOUBT_WIDTH = 1.5  # in units of the policy's error and the base's noise together
_FLOOR_MASS = 0.02  # the floor summed over all stages
_PROBE_EFFORT = 4e9  # nominal nanoseconds
_EASY_TREE, _LARGEST_TREE = 2.5, 40.0  # live nodes to expect from a live root


@dataclass(frozen=True, eq=False)
class Calibration:
    tree: RegretTree
    law: LevelLaw
    live_share: float  # of the roots
    tree_size: float  # live nodes to expect from a live root
    narrowing: float  # under 1 if the doubt had to be narrower than the policy's error calls for

    @property
    def strained(self) -> bool:
        return self.narrowing < 0.6


@dataclass(frozen=True, eq=False)
class _Probes:
    """Doubtful decisions from today's paths."""

    states: Floats
    stages: Ints
    record: Floats
    live_share: float


def calibrate(
    simulator: Simulator, fit: Fit, rng: np.random.Generator, threads: Threads
) -> Calibration:
    """Make the doubt as wide as the policy's error and the base's noise, and no wider.

    Narrower would hide regret in rare heavy samples; wider would let the trees branch too much.
    More base paths narrow it until the trees die out quickly, or until the policy's error is all
    that is left. If they are still enormous it is narrowed all the same, and the result warns.
    """
    stages = simulator.stages
    rule = fit.rule._replace(doubt_floor=_FLOOR_MASS / stages)
    error = np.zeros(stages)  # squared, relative to scale
    paths, narrowing, law = _FIRST_PATHS, 1.0, LevelLaw(LEVEL_R, 0.5)

    def survey() -> tuple[Policy, _Probes]:
        doubt = narrowing * _DOUBT_WIDTH * np.sqrt(fit.noise**2 / paths + error)
        policy = Policy(simulator, rule._replace(doubt=doubt))
        return policy, _draw_probes(policy, rng, threads)

    def error_over_noise() -> float:
        seen = probes.stages if len(probes.stages) else np.arange(stages)
        return paths * error[seen].sum() / np.square(fit.noise[seen]).sum()

    policy, probes = survey()
    while True:
        # Probes drawn with far too narrow a doubt may miss where the policy errs: look again.
        for _ in range(2):
            if len(probes.stages):
                error = _policy_error(policy, fit.noise**2 / paths, probes, paths, rng, threads)
            policy, probes = survey()
            if error_over_noise() < 10:
                break
        shares = threads.call(_live_shares, policy, probes, rng, threads.cancel)
        affordable = (
            2 * paths * _PROBES * simulator.contract.dates * simulator.step_effort < _PROBE_EFFORT
        )
        more_would_help = error_over_noise() < 2 and paths < _MOST_PATHS and affordable
        if _tree_size(shares, law) < _EASY_TREE or not more_would_help:
            break
        paths *= 4
    if error_over_noise() > 8:
        paths = max(math.ceil(8 * paths / error_over_noise()), _FEWEST_PATHS)
    if _tree_size(shares, law) > _EASY_TREE:
        law = LevelLaw(LEVEL_R, 0.25)
    while _tree_size(shares, law) > _LARGEST_TREE and narrowing > 1e-6:
        narrowing *= 0.7 if narrowing > 0.1 else 0.3
        policy, probes = survey()
        shares = threads.call(_live_shares, policy, probes, rng, threads.cancel)
    size = _tree_size(shares, law)
    return Calibration(RegretTree(policy, paths), law, probes.live_share, size, narrowing)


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
    order = np.argsort(record[:, Doubt.STAGE], kind="stable")
    stages = record[order, Doubt.STAGE].astype(np.int64)
    return _Probes(np.concatenate(states)[order], stages, record[order], sum(live) / sum(roots))


def _policy_error(
    policy: Policy,
    base_variance: Floats,
    probes: _Probes,
    paths: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Floats:
    """By stage, the fitted continuation's squared error near the boundary, relative to scale."""
    fitted = probes.record[:, Doubt.FITTED]
    unit = probes.record[:, Doubt.SCALE]

    def miss(stream: np.random.Generator) -> Floats:
        values, _ = policy.hold_values(
            probes.states, probes.stages, paths // 2, stream, threads.cancel
        )
        return (values - fitted) / unit

    # The product of two independent misses leaves out their noise.
    first, second = threads.map(miss, rng.spawn(2))
    square = first * second
    # An error counts as far as it could turn the decision.
    reach = 4 * (np.maximum(square, 0) + base_variance[probes.stages])
    weight = reach / (reach + np.square(probes.record[:, Doubt.MARGIN] / unit))
    groups = np.array_split(np.arange(len(square)), min(_STAGE_GROUPS, math.ceil(len(square) / 24)))
    errors = [max(np.average(square[rows], weights=weight[rows]), 0) for rows in groups]
    centres = [probes.stages[rows].mean() + 1e-6 * i for i, rows in enumerate(groups)]
    return np.interp(np.arange(len(base_variance)), centres, errors)


def _live_shares(
    policy: Policy, probes: _Probes, rng: np.random.Generator, cancel: threading.Event
) -> list[float]:
    """By depth, the chance that a live node's child is live. It falls as maturity nears."""
    states, stages = probes.states, probes.stages
    shares: list[float] = []
    while len(stages) and math.prod(2 * share for share in shares) > 0.01 and len(shares) < 40:
        stop_if_set(cancel)
        decisions = policy.sample_decisions(states, stages, -(-_PROBES // len(stages)), rng)
        shares.append(float(np.minimum(decisions.record[:, Doubt.TOTAL], 1).mean()))
        rows = rng.permutation(np.flatnonzero(decisions.chosen))[:_PROBES]
        rows = rows[np.argsort(decisions.stages[rows], kind="stable")]
        states, stages = decisions.states(rows), decisions.stages[rows]
    return shares


def _tree_size(shares: list[float], law: LevelLaw) -> float:
    return steps_per_sample(share * law.mean_children for share in shares)
