"""An American price from Bermudan ones, and its error.

With N steps the Bermudan price falls short by about c / N, which 2 P(N) − P(N / 2) removes. What
is left is measured by how far that moves from the same value one grid coarser.

A holder who exercises on a jump or a concave corner of the payoff (a digital, a cap, the diagonal
of a worst-of call) misses it by a step's move. The shortfall is then c / √N, with other weights.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from readprice.core._moments import Z_95
from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._method import Outcome

WEIGHTS = (2.0, -1.0)  # finest first
# Two extrapolations can agree by chance, so the error is at least this share of the last
# correction, over the root of the steps. With it, 98% of 260 random exact prices were covered.
LEAST_ERROR = 0.5
# Within this many corrections of exercising today, the spot is a step's move from the boundary.
# The error is then of the correction's own order: up to 0.26 of it, on any grid.
_NEAR, _BOUNDARY_ERROR = 3.0, 0.3
_SLOW_WEIGHTS = (2 + math.sqrt(2), -1 - math.sqrt(2))
_SLOW_RATIO = 1.85  # of one correction to the next: 2 for c / N, and √2 for c / √N
# Both measures of its error count this much more; that covered 95% of 80 digitals and capped calls.
_SLOW_CHANGE, _SLOW_SHARE = 1.5, 2.0
_CERTAIN = 4.0  # standard errors


class GridEstimate(NamedTuple):
    doublings: int  # of the finest grid
    weights: tuple[float, float]  # of that grid and the next
    value: float
    sampling_error: float  # a standard error
    grid_error: float  # a half-width
    proven_grid_error: float  # what is left of it once sampling noise has been allowed for

    @property
    def half_width(self) -> float:
        return math.hypot(Z_95 * self.sampling_error, self.grid_error)


def extrapolated(
    timeline: Timeline, runs: Sequence[Outcome], doublings: int, steps: int
) -> GridEstimate:
    """From two or three grids' values of going on, finest first. That one has ``steps``."""
    correction, noise = combined((1, -1), runs)
    slow = correction > 3 * noise and _shrinks_slowly(timeline, runs)
    weights = _SLOW_WEIGHTS if slow else WEIGHTS
    value, error = combined(weights, runs)
    change, change_noise = combined(change_weights(weights) if runs[2:] else (1, -1), runs)
    share = LEAST_ERROR / math.sqrt(steps)
    amount = timeline.today.choice
    if amount and runs[0].value - amount < _NEAR * abs(correction):
        share = max(share, _BOUNDARY_ERROR)
    if slow:
        change, change_noise = _SLOW_CHANGE * change, _SLOW_CHANGE * change_noise
        share *= _SLOW_SHARE
    # With little volatility all grids can miss the best moment alike, by this much.
    carry = np.abs(np.diff(np.log(timeline.discount))).sum() / steps
    least = abs(value) * float(carry) ** 2 / 2
    if (
        timeline.payoff.family == "custom" and not slow
    ):  # a part of the shortfall may yet shrink slowly
        least = max(least, -_SLOW_WEIGHTS[1] * (change - change_noise))
    return GridEstimate(
        doublings,
        weights,
        value,
        error,
        max(abs(change), share * abs(correction), least),
        max(abs(change) - 2 * change_noise, share * (abs(correction) - noise), least),
    )


def change_weights(weights: Sequence[float]) -> tuple[float, float, float]:
    """Of three grids, for an extrapolation less the same one a grid coarser."""
    return weights[0], weights[1] - weights[0], -weights[1]


def _shrinks_slowly(timeline: Timeline, runs: Sequence[Outcome]) -> bool:
    """A custom payoff's corners show only in its prices."""
    if timeline.payoff.family != "custom":
        return timeline.payoff.name in ("min_call", "max_put") and timeline.assets > 1
    if not runs[2:]:
        return False
    fine, middle, coarse = (run.value for run in runs)
    return middle - coarse < _SLOW_RATIO * (fine - middle)


def settled(timeline: Timeline, runs: Sequence[Outcome], estimate: GridEstimate) -> GridEstimate:
    """Where the grids exercise today, so does the estimate, unless it clearly should not."""
    amount = timeline.today.choice
    if not amount or runs[0].value > amount or estimate.value - estimate.half_width > amount:
        return estimate
    # Deep in the exercise region waiting loses from the start, and all paths stop at once.
    slope, noise = combined((4, -1), runs)
    profile = runs[0].extras.get("exercise")
    at_once = profile is not None and sum(profile.probability[:2]) > 0.99
    if at_once and slope - 3 * amount < -_CERTAIN * noise:
        return GridEstimate(estimate.doublings, estimate.weights, amount, 0.0, 0.0, 0.0)
    above = max(estimate.value - amount, 0)
    return estimate._replace(value=amount, grid_error=estimate.grid_error + above)


def combined(weights: Sequence[float], runs: Sequence[Outcome]) -> tuple[float, float]:
    pairs = list(zip(weights, runs, strict=False))
    error = math.hypot(*(weight * run.standard_error for weight, run in pairs))
    return float(sum(weight * run.value for weight, run in pairs)), error
