"""What can be told of the index, stage by stage, before any path is drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from readprice.anchored._likeness import Likeness
from readprice.anchored._stages import barrier_levels
from readprice.core._types import Floats, Ints
from readprice.domain.timeline._dynamics import Dynamics
from readprice.domain.timeline._timeline import Timeline

_MOST_BARRIERS = 3  # of one date: a note has a coupon's, a call's and a knock-in's
LONG = 16  # stages
GRID_TAIL = 0.004  # of the paths lie beyond each end of a grid
GRID_WIDTH = (
    0.55  # of its spacing: the narrowest at which digitals add up to a line without ripples
)
# A boundary's two shadows: their variances are these shares of powers of all that is left.
_SHADOWS = ((0.6, 1 / 3), (0.9, 2 / 3))


class Ahead(NamedTuple):
    """What the backward fit knows of a stage's end."""

    boundary: float  # of the index, where the choice starts to be taken
    logs: Floats  # (assets, paths) of some training paths
    values: Floats | None  # their fitted values, if it is not maturity


class Barrier(NamedTuple):
    level: float  # of the index
    horizon: int  # the stage that starts on its date


class Survey:
    """``coarse`` is the market on the stages' ``dates`` alone."""

    def __init__(
        self, timeline: Timeline, dates: Ints, coarse: Dynamics, likeness: Likeness
    ) -> None:
        self.timeline, self.dates, self.coarse, self.likeness = timeline, dates, coarse, likeness
        self.stages = stages = coarse.dates
        self.forward = index_forward(likeness, coarse)
        self.has_mean = any(variable.role == "mean" for variable in timeline.agenda.variables)
        per_level = likeness.per_level(timeline.agenda.underlying) or 0.0
        levels = barrier_levels(timeline) if per_level else [()] * (timeline.dates + 1)
        # By stage: the barriers at its end, and at a few later horizons.
        self.barriers = [
            [
                Barrier(level * per_level, horizon)
                for horizon in _horizons(stage + 1, stages)
                for level in levels[dates[horizon]][:_MOST_BARRIERS]
            ]
            for stage in range(stages)
        ]
        self.most_barriers = max(map(len, self.barriers))
        # The value is then no call or put, and a grid must cover wherever the paths go.
        self.needs_grid = self.most_barriers > 0 or timeline.agenda.payoff is None

    def prices(self, stage: int, ahead: Ahead) -> Floats:
        return self.coarse.prices(stage + 1, ahead.logs.T)

    def carried(self, level: float, stage: int, horizon: int) -> float:
        """The index at the stage's end whose forward at the horizon is this level."""
        coarse, likeness = self.coarse, self.likeness
        if (drops := coarse.drop[stage + 2 : horizon + 1].sum(axis=0)).any():
            level += float(likeness.slopes(coarse.spot[None])[0] @ drops)
        escrow = coarse.shift[[stage + 1, horizon]] @ likeness.weights
        escrow *= likeness.family == "basket"
        return escrow[0] + (level - escrow[1]) * self.forward[stage + 1] / self.forward[horizon]


def _horizons(end: int, stages: int) -> list[int]:
    """Now, next and last; and a quarter of the way, if those lie too far apart to span it."""
    between = end + (stages - end) // 4 if stages - end >= LONG else end
    return sorted({end, min(end + 1, stages), between, stages})


def shadows(rest: float) -> list[float]:
    """How far a boundary's kink is smoothed by later ones: variances, in units of the stage's."""
    return [share * min(rest, rest**power) for share, power in _SHADOWS]


def index_forward(likeness: Likeness, dynamics: Dynamics) -> Floats:
    """By date, the size of the index, whose ratios carry a level from one date to another."""
    lognormal = np.exp(dynamics.log_forward)
    if likeness.family == "basket":
        return lognormal @ np.abs(likeness.weights)
    if likeness.family == "geometric":
        deviation = np.sqrt(dynamics.variance) * likeness.weights
        spread = np.einsum("di,di->d", deviation @ dynamics.correlation, deviation)
        medians = lognormal * np.exp(-dynamics.variance / 2) + dynamics.shift
        return likeness.level(medians) * np.exp(spread / 2)
    return (dynamics.forwards * likeness.weights).mean(axis=1)
