"""Fitting a policy that suits the run, and measuring both legs on discarded samples."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from readprice.anchored._legs import UNHEDGED_COST, Policy
from readprice.anchored._pilot import Calibration, calibrate
from readprice.anchored._precision import (
    paths_to_rule_out_payment,
    paths_to_see_payment,
)
from readprice.anchored._simulator import Simulator
from readprice.anchored._training import Fit, train
from readprice.core._chunks import generator
from readprice.core._moments import Tally
from readprice.core._read import ReadSampler
from readprice.core._runner import Leg, Run, optimal_counts, proportional_counts
from readprice.core._settings import Settings
from readprice.domain.timeline._timeline import Timeline

_TRAINING_STREAM, _PILOT_STREAM = 100, 101  # apart from the legs' streams, 0 and 1
_TRAINING_COST = 5.0  # of a training path, in pricing paths
_TRAINING_SHARE = 0.08  # of a long run
_FIRST_TRAINING = 8192
_MOST_TRAINING = 1 << 18
_TRAINING_NUMBERS = 3e7  # held at once
_AFFORDABLE = 2e9  # nominal nanoseconds that any one precaution may take
_LEAST_PATHS = 32_768
_LEAST_LIVE = 400  # regret samples that reach a doubtful decision


@dataclass(frozen=True)
class Training:
    """How to fit. The last two fields serve checks of the regret leg."""

    paths: int | None = None
    handicap: float = 0.0  # exercise early, by this fraction of the contract's scale
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    fit: Fit
    calibration: Calibration
    legs: tuple[Leg, Leg]  # policy, regret
    guess: float

    @property
    def policy(self) -> Policy:
        return self.calibration.tree.policy


def most_training_paths(assets: int) -> int:
    return int(_TRAINING_NUMBERS / (assets + 110))


def plan_run(
    simulator: Simulator, run: Run, training: Training, half_width: Callable[[float], float]
) -> Plan:
    """Start with a small fit, and fit again if the run will be long enough to repay it."""
    path_effort = simulator.step_effort * simulator.contract.dates
    training_effort = _TRAINING_COST * path_effort
    paths = training.paths or _affordable(_FIRST_TRAINING, training_effort * _haste(run), 2048)
    plan = _plan(simulator, run, training, paths, 0)
    if training.paths or training.seed is not None or run.overdue:
        return plan
    settings, legs = run.settings, plan.legs
    if settings.samples is None:
        counts = optimal_counts(legs, [leg.pilot_variance for leg in legs], half_width(plan.guess))
    else:
        counts = proportional_counts(legs, settings.samples)
    effort = sum(count * leg.effort for count, leg in zip(counts, legs, strict=True))
    effort = min(effort, 1e9 * (settings.max_seconds or math.inf))
    wanted = _TRAINING_SHARE * effort / training_effort
    if plan.calibration.narrowing < 1:
        wanted = max(wanted, _affordable(8 * paths, training_effort, 0))
    wanted = min(wanted, _MOST_TRAINING, most_training_paths(simulator.contract.assets))
    if wanted < 2 * paths:
        return plan
    try:
        return _plan(simulator, run, training, int(wanted), 1)
    except KeyboardInterrupt:  # the first pilot is an estimate worth handing back
        run.interrupted = True
        return plan


def fit_rule(simulator: Simulator, run: Run, training: Training, paths: int, attempt: int) -> Fit:
    seed = run.settings.seed if training.seed is None else training.seed
    run.progress.show(0, "fitting the policy")
    fit = train(simulator, paths, generator(seed, _TRAINING_STREAM, attempt), run.threads)
    return fit.lowered(simulator, training.handicap) if training.handicap else fit


def _plan(simulator: Simulator, run: Run, training: Training, paths: int, attempt: int) -> Plan:
    fit = fit_rule(simulator, run, training, paths, attempt)
    run.progress.show(0, "pilot")
    rng = generator(run.settings.seed, _PILOT_STREAM, attempt)
    calibration = calibrate(simulator, fit, rng, run.threads)
    tree, live = calibration.tree, max(calibration.live_share, 0.01)
    regret = ReadSampler(tree, [calibration.law], coupled=True)
    path_effort = simulator.step_effort * simulator.contract.dates
    children = calibration.law.mean_children * calibration.tree_size
    root_effort = path_effort * (UNHEDGED_COST + 0.5 * live * children * tree.base_paths)
    pilots = [
        (tree.policy, _affordable(_LEAST_PATHS // 4, 4 * path_effort * _haste(run), 256)),
        (regret, _affordable(_LEAST_LIVE / 4 / live, 4 * root_effort * _haste(run), 16)),
    ]
    first, second = run.threads.map(
        lambda job: job[0](job[1], job[2], run.threads.cancel),
        [(*pilot, stream) for pilot, stream in zip(pilots, rng.spawn(2), strict=True)],
    )
    policy_leg = _leg(tree.policy, first, _least_paths(first, simulator.contract, run.settings))
    regret_leg = dataclasses.replace(
        _leg(regret, second, _affordable(_LEAST_LIVE / live, root_effort, 64)),
        # Its samples are heavy-tailed, so it is kept to a small part of the variance.
        caution=4.0,
        least_effort=0.15,
    )
    guess = float(first.moments.mean + second.moments.mean)
    return Plan(fit, calibration, (policy_leg, regret_leg), guess)


def _least_paths(pilot: Tally, contract: Timeline, settings: Settings) -> int:
    """Enough that many samples carry the variance, and that many end in the money."""
    count = pilot.moments.count
    paying = int(np.sum(pilot.parts["endings"][1]))
    wanted = max(100 * count / pilot.moments.effective_count, paths_to_see_payment(paying, count))
    least = _affordable(max(wanted, _LEAST_PATHS), pilot.effort_per_sample, 1024)
    if paying:
        return least
    reassuring = paths_to_rule_out_payment(contract, settings)
    return _affordable(reassuring, pilot.effort_per_sample / 30, least)


def _leg(sampler: Callable[..., Tally], pilot: Tally, least: int) -> Leg:
    return Leg(sampler, least, pilot.effort_per_sample, pilot)


def _haste(run: Run) -> float:
    """Above 1 under a deadline so short that fitting and pilot must shrink to leave time."""
    return max(2 * _AFFORDABLE / (1e9 * (run.settings.max_seconds or math.inf)), 1)


def _affordable(wanted: float, effort: float, least: int) -> int:
    return max(math.ceil(min(wanted, _AFFORDABLE / effort)), least)
