"""An American price from Bermudan ones, and its error.

With N steps the Bermudan price falls short by about c / N, which 2 P(N) − P(N / 2) removes. What
is left is measured by how far that moves from the same value one grid coarser.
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
_CERTAIN = 4.0  # standard errors


class GridEstimate(NamedTuple):
    doublings: int  # of the finest grid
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
    value, error = combined(WEIGHTS, runs)
    correction, noise = combined((1, -1), runs)
    change, change_noise = combined((2, -3, 1), runs) if runs[2:] else (correction, noise)
    amount = timeline.today.choice
    near_boundary = amount and runs[0].value - amount < _NEAR * abs(correction)
    share = _BOUNDARY_ERROR if near_boundary else LEAST_ERROR / math.sqrt(steps)
    # With little volatility all grids can miss the best moment alike, by this much.
    carry = np.abs(np.diff(np.log(timeline.discount))).sum() / steps
    unseen = abs(value) * carry**2 / 2
    return GridEstimate(
        doublings,
        value,
        error,
        max(abs(change), share * abs(correction), unseen),
        max(abs(change) - change_noise, share * (abs(correction) - noise), unseen),
    )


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
        return GridEstimate(estimate.doublings, amount, 0.0, 0.0, 0.0)
    above = max(estimate.value - amount, 0)
    return estimate._replace(value=amount, grid_error=estimate.grid_error + above)


def combined(weights: Sequence[float], runs: Sequence[Outcome]) -> tuple[float, float]:
    pairs = list(zip(weights, runs, strict=False))
    error = math.hypot(*(weight * run.standard_error for weight, run in pairs))
    return float(sum(weight * run.value for weight, run in pairs)), error
