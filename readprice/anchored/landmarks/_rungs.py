"""The rungs: each barrier now and as later dates smooth it, the boundary, and a grid."""

from __future__ import annotations

import math

import numpy as np

from readprice.anchored.kernels._terms import Terms
from readprice.anchored.kernels.hedges._ladder import SHARP, Rung, Split
from readprice.anchored.landmarks._survey import GRID_TAIL, GRID_WIDTH, LONG, Ahead, Survey, shadows
from readprice.core._types import Floats
from readprice.domain.timeline._dynamics import LEAST_PRICE

_GRID_RUNGS = 8  # more cost more time than they save
_LEAST_OWN = 0.25  # of a later variance, in a rung: two nodes cannot stand for more factor
_BOUNDARY_VARIANCES = (0.1, 0.4)  # at least, in the stage's: a kink is a ramp, and no step
_MOST_RECURRING = 2  # barriers with passages: a coupon's and a call's
_LEAST_SPACING = 1e-6  # in logs; a sharper grid would only round
# The rungs that have tangents: quantiles of the paths, and widths in deviations to maturity.
_TANGENTS = (0.2, 0.6), (0.75, 0.35)
_MOST_TOLD_APART = 12  # assets; with more, each matters too little to repay its coefficients
# The chance of reaching a barrier on any of many dates is like a digital that is nearer and
# narrower than the last of them: powers of the stages left, then offsets and widths in deviations.
_PASSAGES = (1 / 3, 0.5, 0.6), (0.62, 0.7, 0.5)


class Rungs:
    def __init__(self, survey: Survey) -> None:
        self._survey, likeness = survey, survey.likeness
        self._has_boundary = bool(survey.timeline.choice_dates) and not survey.has_mean
        self.count, self.has_tangents = 0, False
        self._recurring = [
            sorted({level for level, horizon in barriers if horizon < survey.stages})
            if survey.stages > LONG and survey.timeline.agenda.payoff is None
            else []
            for barriers in survey.barriers
        ]
        if likeness.rank_weights is not None:
            self.count = _GRID_RUNGS
        elif likeness.extreme and (survey.needs_grid or likeness.bent):
            self.count = _GRID_RUNGS + 2 * survey.most_barriers + 2 * self._has_boundary
            self.has_tangents = survey.timeline.assets <= _MOST_TOLD_APART
            self.count += len(_TANGENTS) * self.has_tangents
            self.count += len(_PASSAGES) * min(max(map(len, self._recurring)), _MOST_RECURRING)

    def at(self, terms: Terms, stage: int, ahead: Ahead) -> list[Floats]:
        """A stage may use fewer than ``count``."""
        survey, coarse, end = self._survey, self._survey.coarse, stage + 1
        prices, ranked = survey.prices(stage, ahead), survey.likeness.rank_weights
        weights = survey.likeness.weights if ranked is None else ranked
        loading = terms.split[terms.structure[stage], :, Split.LOADING]
        own = np.sqrt(np.maximum(1 - loading**2, _LEAST_OWN))

        def rung(
            level: float, horizon: int, width: Floats | float, offset: Floats | float = 0
        ) -> Floats:
            dropped = coarse.drop[end : horizon + 1].sum(axis=0)
            price = np.maximum(level / weights - coarse.shift[horizon] + dropped, LEAST_PRICE)
            table = np.empty((len(weights), Rung.COUNT))
            table[:, Rung.LEVEL] = np.log(price) - terms.drift[stage:horizon].sum(axis=0) + offset
            table[:, Rung.WIDTH] = np.maximum(width, SHARP)
            return table

        def later(horizon: int) -> Floats:
            return np.sqrt(np.maximum(coarse.variance[horizon] - coarse.variance[end], 0))

        seen = survey.likeness.level(prices) if ranked is None else prices * ranked
        low, high = np.log(np.quantile(seen, [GRID_TAIL, 1 - GRID_TAIL]))
        spacing = max((high - low) / _GRID_RUNGS, _LEAST_SPACING)
        # An option with choices on the way is more like its payoff than like a smoothed one.
        early = survey.timeline.agenda.payoff is not None and survey.timeline.choice_dates
        horizon = end if early else survey.stages
        widths = np.maximum(later(horizon) * own, GRID_WIDTH * spacing)
        rungs = [
            rung(math.exp(low + spacing * (k + 0.5)), horizon, widths) for k in range(_GRID_RUNGS)
        ]
        if ranked is not None:
            return rungs
        if self.has_tangents:
            whole = np.hypot(later(survey.stages), terms.deviation[stage])
            rungs[:0] = [rung(np.quantile(seen, q), end, share * whole) for q, share in _TANGENTS]
        way, recurring = 1 if survey.likeness.family == "min" else -1, self._recurring[stage]
        for level in recurring[:1] + recurring[1:][-1:]:
            for power, offset, share in _PASSAGES:
                horizon = end + round((survey.stages - end) ** power)
                spread = later(horizon)
                rungs.append(rung(level, horizon, share * spread, -way * offset * spread))
        for level, horizon in survey.barriers[stage]:
            # A later digital is a mixture of products over the factor; two nodes stand for it.
            for node in (-1, 1) if horizon > end and loading.any() else (0,):
                rungs.append(
                    rung(level, horizon, later(horizon) * own, node * later(horizon) * loading)
                )
        if self._has_boundary and end < survey.stages:
            for variance in np.maximum(_BOUNDARY_VARIANCES, [0, shadows(terms.rest[stage])[0]]):
                rungs.append(
                    rung(ahead.boundary, end, terms.deviation[stage] * math.sqrt(variance))
                )
        return rungs
