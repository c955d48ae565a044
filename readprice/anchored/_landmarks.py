"""Where the knots and the rungs stand at each stage: at the places where the value bends or jumps.

They only guide the fit and the hedge, so a poor place costs variance and nothing else.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from readprice.anchored._bends import find_bends
from readprice.anchored._likeness import Likeness
from readprice.anchored._stages import barrier_levels, fixing_shares
from readprice.anchored.kernels._terms import Rule, Terms
from readprice.anchored.kernels.hedges import _knots as knots
from readprice.anchored.kernels.hedges._knots import Knot
from readprice.anchored.kernels.hedges._ladder import SHARP, Rung, Split
from readprice.core._types import Floats, Ints
from readprice.domain.timeline._dynamics import LEAST_PRICE, Dynamics
from readprice.domain.timeline._timeline import Timeline

_MOST_BARRIERS = 3  # of one date: a note has a coupon's, a call's and a knock-in's
_GRID_KNOTS, _GRID_RUNGS = 4, 8  # a rung is a digital alone, and a knot an option too
_LEARNT_KNOTS = 4  # beside a payoff's kinks: two boundaries, and their shadows
_GRID_TAIL = 0.004  # of the paths lie beyond each end of the grid
_LEAST_OWN = 0.25  # of a later variance, in a rung: two nodes cannot stand for more factor
_GRID_WIDTH = 0.55  # of the spacing: the narrowest at which rungs add up to a line without ripples
# The boundary's two shadows: their variances are these shares of powers of all that is left.
_SHADOWS = ((0.6, 1 / 3), (0.9, 2 / 3))
_MEAN_HORIZONS = (0.0, 0.1, 0.35)  # shares of the remaining stages at which a mean may be taken
_MEAN_LEADS = (-1.0, 1.0)  # of the index over the boundary, in deviations of the nearer shadow


class Ahead(NamedTuple):
    """What the backward fit knows of a stage's end."""

    boundary: float  # of the index, where the choice starts to be taken
    logs: Floats  # (assets, paths) of some training paths
    values: Floats | None  # their fitted values, if it is not maturity


class _Barrier(NamedTuple):
    level: float  # of the index
    horizon: int  # the stage that starts on its date


class Landmarks:
    def __init__(
        self, timeline: Timeline, dates: Ints, coarse: Dynamics, likeness: Likeness
    ) -> None:
        self._dates, self._coarse, self._likeness = dates, coarse, likeness
        self.has_mean = any(variable.role == "mean" for variable in timeline.agenda.variables)
        self._fixings = fixing_shares(timeline) if self.has_mean else None
        self._option = timeline.agenda.payoff is not None and bool(timeline.choice_dates)
        self._last_payoff = timeline.exercise_value
        self._early = bool(timeline.choice_dates)
        per_level = likeness.per_level(timeline.agenda.underlying)
        levels = barrier_levels(timeline) if per_level and not timeline.plain else None
        self._barriers = [
            [
                _Barrier(level * (per_level or 0), horizon)
                for level, horizon in self._seen(levels, k)
            ]
            for k in range(coarse.dates)
        ]
        self._forward = self._index_forward(coarse)
        if self.has_mean:
            self._fine_forward = self._index_forward(timeline)
            self._fine_variance = timeline.variance.mean(axis=1)
        most = max(map(len, self._barriers))
        self._grid = most > 0 or timeline.agenda.payoff is None
        self._learnt = (_LEARNT_KNOTS + len(likeness.kinks)) * (likeness.bent and not self.has_mean)
        self.rungs = self.knots = 0
        if likeness.extreme and (self._grid or likeness.bent):
            self.rungs = _GRID_RUNGS + 2 * most + 2 * self._early
        if timeline.agenda.payoff is not None or not likeness.extreme:
            self.knots = knots.FAR_BOUNDARY_KNOT + 1
            self.knots += (most + _GRID_KNOTS) * (self._grid and not self.rungs)
            self.knots += self._learnt
            self.knots += len(_MEAN_HORIZONS + _MEAN_LEADS) * (self.has_mean and self._early)

    def _seen(self, levels: list[tuple[float, ...]] | None, stage: int) -> list[tuple[float, int]]:
        """The barriers at a stage's end, at the next one's, and at maturity."""
        stages = len(self._dates) - 1
        horizons = sorted({stage + 1, min(stage + 2, stages), stages}) if levels else []
        return [(x, h) for h in horizons for x in (levels or [])[self._dates[h]][:_MOST_BARRIERS]]

    def place(self, terms: Terms, rule: Rule, stage: int, ahead: Ahead) -> None:
        boundary = ahead.boundary
        rest = terms.rest[stage]
        shadows = [share * min(rest, rest**power) for share, power in _SHADOWS]
        grid, bends = np.zeros(0), []
        if self._grid or self._likeness.bent:
            prices = self._coarse.prices(stage + 1, ahead.logs.T)
            index = self._likeness.level(prices)
            grid = np.quantile(index, [_GRID_TAIL, 1 - _GRID_TAIL])
            if self._learnt:
                values = self._last_payoff(prices) if ahead.values is None else ahead.values
                deviation = self._forward[stage + 1] * terms.typical[stage]
                bends = find_bends(index, values, deviation, self._learnt, self._likeness.kinks)
        if self.knots:
            self._place_knots(terms, rule.knots[stage], stage, boundary, shadows, grid)
            for j, bend in enumerate(bends, 1):
                rule.knots[stage, -j] = self._knot(*bend)
        if self.rungs:
            self._place_rungs(terms, rule.rungs[stage], stage, boundary, shadows[0], grid)

    def fixing_weights(self, steps: int) -> Floats:
        """By step, its part in the running mean beyond the part that the whole stage's move has."""
        weights = np.zeros(steps)
        if self.has_mean:
            shares, variance = self._mean_shares(0, steps)[1], np.diff(self._fine_variance)
            for first, last in zip(self._dates[:-1], self._dates[1:], strict=True):
                later = np.cumsum(shares[first:last][::-1])[::-1]
                weights[first:last] = later - np.average(
                    later, weights=variance[first:last] + 1e-300
                )
        return weights

    def _place_knots(
        self,
        terms: Terms,
        table: Floats,
        stage: int,
        boundary: float,
        shadows: list[float],
        ends: Floats,
    ) -> None:
        stages, rest = len(self._dates) - 1, terms.rest[stage]
        table[:, Knot.LEVEL], table[:, Knot.VARIANCE] = boundary, shadows[0]
        table[:, Knot.PER_MEAN] = self.has_mean  # the boundary is then the index's lead over it
        table[knots.BOUNDARY_KNOT, Knot.VARIANCE] = 0
        table[knots.FAR_BOUNDARY_KNOT, Knot.VARIANCE] = shadows[1]
        table[knots.STRIKE_KNOT] = self._knot(self._carried(terms.strike, stage, stages), rest)
        table[knots.STRIKE_KNOT, Knot.FAR] = 1
        free = []
        if self.has_mean:
            table[knots.STRIKE_KNOT] = on_final_mean = self._mean_knot(terms, stage, stages)
            if self._early:
                horizons = (stage + 1 + math.ceil(x * (stages - stage - 1)) for x in _MEAN_HORIZONS)
                free += [self._mean_knot(terms, stage, horizon) for horizon in horizons]
                step = self._forward[stage + 1] * terms.typical[stage] * math.sqrt(1 + shadows[0])
                for lead in _MEAN_LEADS:
                    free.append(table[knots.NEAR_BOUNDARY_KNOT].copy())
                    free[-1][Knot.LEVEL] += lead * step
            else:  # with no boundary, its knots flank the strike's
                flanks = table[knots.BOUNDARY_KNOT : knots.FAR_BOUNDARY_KNOT + 1]
                deviation = terms.typical[stage] * math.sqrt(1 + on_final_mean[Knot.VARIANCE])
                flanks[:] = on_final_mean
                flanks[:, Knot.LEVEL] += self._forward[stage + 1] * deviation * np.array([-1, 0, 1])
                flanks[1, Knot.VARIANCE] = 0.5 * on_final_mean[Knot.VARIANCE] + 0.25
        if self._grid and not self.rungs:
            for level, horizon in self._barriers[stage]:
                variance = (
                    np.square(terms.typical[stage + 1 : horizon]).sum() / terms.typical[stage] ** 2
                )
                free.append(self._knot(self._carried(level, stage, horizon), variance))
            count = len(table) - knots.FAR_BOUNDARY_KNOT - 1 - len(free) - self._learnt
            if len(ends):
                spacing = (ends[1] - ends[0]) / count
                variance = (
                    _GRID_WIDTH * spacing / (self._forward[stage + 1] * terms.typical[stage])
                ) ** 2
                levels = ends[0] + spacing * (np.arange(count) + 0.5)
                free += [self._knot(level, min(variance, 1 + rest)) for level in levels]
        for j, knot in enumerate(free, knots.FAR_BOUNDARY_KNOT + 1):
            table[j] = knot

    @staticmethod
    def _knot(level: float, variance: float, per_mean: float = 0, per_index: float = 0) -> Floats:
        knot = np.zeros(Knot.COUNT)
        knot[[Knot.LEVEL, Knot.VARIANCE]] = level, variance
        knot[[Knot.PER_MEAN, Knot.PER_INDEX]] = per_mean, per_index
        return knot

    def _mean_shares(self, first: int, last: int) -> tuple[float, Floats]:
        """In the mean on date ``last``: the share of that on ``first``, and each later level's."""
        assert self._fixings is not None
        kept, taken = (shares[first + 1 : last + 1] for shares in self._fixings)
        surviving = np.cumprod(np.append(1.0, kept[::-1]))[::-1]
        return surviving[0], taken * surviving[1:]

    def _mean_knot(self, terms: Terms, stage: int, horizon: int) -> Floats:
        """The option on the mean at a horizon, as one on the index at the stage's end."""
        first, end, last = self._dates[[stage, stage + 1, horizon]]
        kept, shares = self._mean_shares(first, last)
        amounts = shares * self._fine_forward[first + 1 : last + 1]
        variance = self._fine_variance[first : last + 1] - self._fine_variance[first]
        own = max(variance[end - first], 1e-300)
        along = np.minimum(variance[1:] / own, 1)  # each fixing's slope on the stage's end
        slope = max(amounts @ along / self._fine_forward[end], 1e-6)
        exposures = np.cumsum(amounts[::-1])[::-1] / (slope * self._fine_forward[end])
        left = np.square(exposures[end - first :]) @ np.diff(variance)[end - first :] / own
        start = amounts @ (1 - along) / self._fine_forward[first]
        return self._knot(
            terms.strike / slope, min(left, terms.rest[stage]), -kept / slope, -start / slope
        )

    def _index_forward(self, dynamics: Dynamics) -> Floats:
        """By date, the size of the index, whose ratios carry a level from one date to another."""
        likeness, lognormal = self._likeness, np.exp(dynamics.log_forward)
        if likeness.family == "basket":
            return lognormal @ np.abs(likeness.weights)
        if likeness.family == "geometric":
            deviation = np.sqrt(dynamics.variance) * likeness.weights
            spread = np.einsum("di,di->d", deviation @ dynamics.correlation, deviation)
            medians = lognormal * np.exp(-dynamics.variance / 2) + dynamics.shift
            return likeness.level(medians) * np.exp(spread / 2)
        return (dynamics.forwards * likeness.weights).mean(axis=1)

    def _carried(self, level: float, stage: int, horizon: int) -> float:
        """The index at the stage's end whose forward at the horizon is this level."""
        coarse, likeness = self._coarse, self._likeness
        if (drops := coarse.drop[stage + 2 : horizon + 1].sum(axis=0)).any():
            level += float(likeness.slopes(coarse.spot[None])[0] @ drops)
        escrow = (
            coarse.shift[[stage + 1, horizon]] @ likeness.weights * (likeness.family == "basket")
        )
        return escrow[0] + (level - escrow[1]) * self._forward[stage + 1] / self._forward[horizon]

    def _place_rungs(
        self, terms: Terms, table: Floats, stage: int, boundary: float, shadow: float, ends: Floats
    ) -> None:
        coarse, weights = self._coarse, self._likeness.weights
        split = terms.split[terms.structure[stage]]
        loading, deviation = split[:, Split.LOADING], terms.deviation[stage]
        own, rungs = np.sqrt(np.maximum(1 - loading**2, _LEAST_OWN)), []

        def add(
            level: float, horizon: int, width: Floats | float, offset: Floats | float = 0
        ) -> None:
            dropped = coarse.drop[stage + 1 : horizon + 1].sum(axis=0)
            price = np.maximum(level / weights - coarse.shift[horizon] + dropped, LEAST_PRICE)
            rung = np.empty(table.shape[1:])
            rung[:, Rung.LEVEL] = np.log(price) - terms.drift[stage:horizon].sum(axis=0) + offset
            rung[:, Rung.WIDTH] = np.maximum(width, SHARP)
            rungs.append(rung)

        for level, horizon in self._barriers[stage]:
            if horizon == stage + 1:
                add(level, horizon, 0.0)
                continue
            # A later digital is a mixture of products over the factor; two nodes stand for it.
            later = np.sqrt(np.maximum(coarse.variance[horizon] - coarse.variance[stage + 1], 0))
            for node in (-1, 1) if loading.any() else (0,):
                add(
                    level,
                    horizon,
                    later * own,
                    node * later * loading,
                )
        if self._early and stage + 1 < coarse.dates and not self.has_mean:
            for variance in (0.1, max(shadow, 0.4)):
                add(boundary, stage + 1, deviation * math.sqrt(variance))
        if len(ends):
            low, high = np.log(ends)
            spacing = (high - low) / _GRID_RUNGS
            later = np.sqrt(np.maximum(coarse.variance[-1] - coarse.variance[stage + 1], 0))
            # With choices on the way, a value is more like a payoff than a smoothed one.
            horizon = stage + 1 if self._option else coarse.dates
            widths = np.maximum(later * own * (not self._option), _GRID_WIDTH * spacing)
            for k in range(_GRID_RUNGS):
                add(math.exp(low + spacing * (k + 0.5)), horizon, widths)
        table[:, :, Rung.LEVEL] = math.inf
        for r, rung in enumerate(rungs):
            table[r] = rung
