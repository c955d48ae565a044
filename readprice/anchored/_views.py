"""A timeline as the arrays that the kernels read."""

from __future__ import annotations

import numpy as np

from readprice.anchored._families import padded
from readprice.anchored._likeness import Likeness
from readprice.anchored._programs import Programs
from readprice.anchored._split import split_table
from readprice.anchored._stages import changing
from readprice.anchored._steps import Steps
from readprice.anchored.kernels._hedging import Routine
from readprice.anchored.kernels._terms import Family, Terms, Walk
from readprice.anchored.kernels._tile import LANES
from readprice.anchored.landmarks._landmarks import Landmarks
from readprice.core._types import Bools, Floats, Ints
from readprice.domain.timeline._dynamics import Dynamics
from readprice.domain.timeline._timeline import Timeline

NUMERAIRE_VARIANCE = 1.5  # volatility² × years, past which a price's kurtosis is over 600
_WIDEST_HEDGED = 2.5  # the same, over one stage
_MANY_ASSETS = 64  # past this, half the lanes keep a tile in the cache
_TYPICAL_AMOUNT = 0.1  # of the scale: an amount's copy then has coefficients like the others'
# Floors under the index's variance in a stage, which the hedges divide by: as a share of its
# assets' own, as a share of its whole life's, and absolutely.
_LEAST_SHARE, _LEAST_OF_LIFE, _LEAST_VARIANCE = 1e-4, 1e-10, 1e-24


def walk_of(
    timeline: Timeline, dates: Ints, steps: Steps, programs: Programs, landmarks: Landmarks
) -> Walk:
    variables, copied = timeline.agenda.variables, changing(timeline, "flag", "amount")
    # The value's dependence on a flag or an amount is fitted by a copy of every feature and gain.
    copy_scale = np.zeros((1 + len(copied), padded(len(variables))))
    for copy, variable in enumerate(copied, 1):
        unit = 1.0 if variable.role == "flag" else _TYPICAL_AMOUNT * timeline.scale
        copy_scale[copy, variables.index(variable)] = 1 / unit
    extreme = timeline.agenda.underlying.family in ("max", "min")
    return Walk(
        side=float(timeline.side),
        never_negative=timeline.agenda.payoff is not None and timeline.side > 0,
        family=getattr(Family, timeline.agenda.underlying.family.upper()),
        variables=len(variables),
        lanes=LANES if programs.calls or timeline.assets <= _MANY_ASSETS else LANES // 2,
        looks_at_logs=extreme
        and not (programs.reads_prices or timeline.shift.any() or timeline.drop.any()),
        weights=np.array(timeline.weights, float),
        log_weights=np.log(timeline.weights if extreme else np.ones(timeline.assets)),
        stage_date=dates,
        discount=np.array(timeline.discount),
        shift=np.array(timeline.shift, order="C"),
        drop=np.array(timeline.drop, order="C"),
        drift=steps.drift,
        deviation=steps.deviation,
        structure=steps.structure,
        loading=steps.loading,
        own=steps.own,
        holding=np.zeros((0, 0)),
        correlation=np.zeros((0, 0, 0)),
        hedged=np.zeros(0),
        code=programs.code,
        constant=programs.constants,
        program=programs.spans,
        fixing_weight=landmarks.fixing_weights(timeline.dates),
        copy_scale=copy_scale,
        routines=np.zeros((0, Routine.COUNT), np.int64),
        shared=np.zeros(0, np.int64),
    )


def very_volatile(timeline: Timeline) -> Bools:
    return timeline.variance[-1] > NUMERAIRE_VARIANCE


def numeraire_of(timeline: Timeline, dates: Ints, steps: Steps) -> dict[str, Floats]:
    """The fields of a walk under the measure of a portfolio, if any asset is volatile enough to
    need it: half cash, and half those assets in equal parts of their forwards."""
    volatile = very_volatile(timeline)
    if not volatile.any():
        return {}
    correlation = steps.loading @ steps.loading.transpose(0, 2, 1)
    correlation[:, np.arange(timeline.assets), np.arange(timeline.assets)] = 1
    holding = np.exp(-timeline.log_forward[:-1]) * volatile / volatile.sum()
    # Over a very wide stage, a hedge's small miss where the portfolio collapses gets a huge weight.
    hedged = np.diff(timeline.variance[dates], axis=0).max(axis=1) <= _WIDEST_HEDGED
    return {
        "holding": np.ascontiguousarray(holding),
        "correlation": correlation,
        "hedged": np.repeat(hedged.astype(float), np.diff(dates)),
    }


def terms_of(
    timeline: Timeline,
    dates: Ints,
    coarse: Dynamics,
    strides: Steps,
    likeness: Likeness,
    landmarks: Landmarks,
) -> Terms:
    """``coarse`` and ``strides`` are the market seen on the stages' dates alone."""
    sizes = np.exp(coarse.log_forward[1:]) * likeness.weights
    gross = np.abs(sizes).sum(axis=1)
    if likeness.extreme:
        variance = np.square(strides.deviation).mean(axis=1)
    else:
        shares = sizes / gross[:, None] if likeness.family == "basket" else likeness.weights
        exposures = shares * strides.deviation
        variance = np.array([strides.variance_of(k, row) for k, row in enumerate(exposures)])
        variance = np.maximum(variance, _LEAST_SHARE * np.square(exposures).sum(axis=1))
    variance = np.maximum(variance, max(_LEAST_OF_LIFE * variance.sum(), _LEAST_VARIANCE))
    later = np.append(np.cumsum(variance[:0:-1])[::-1], 0)
    to_maturity = np.exp(coarse.log_forward[-1] - coarse.log_forward[1:])
    index_today = abs(float(likeness.level(timeline.spot[None])[0]))
    size = max(abs(likeness.strike), index_today) if timeline.agenda.payoff else 0
    return Terms(
        family=getattr(Family, likeness.family.upper()),
        sign=float(likeness.sign),
        strike=float(likeness.strike),
        scale=float(size or timeline.scale),
        own_index=likeness.per_level(timeline.agenda.underlying) != 1,
        weights=np.array(likeness.weights, float),
        mean_weights=_mean_weights(timeline, likeness),
        shift=np.array(coarse.shift, order="C"),
        next_shift=np.array((coarse.shift - coarse.drop)[1:], order="C"),
        bound_discount=coarse.discount[1:] * _jensen_holds(timeline, dates, coarse),
        drift=strides.drift,
        deviation=strides.deviation,
        growth=np.exp(strides.drift + strides.deviation**2 / 2),
        far_growth=np.array(to_maturity * (gross / gross[-1])[:, None], order="C"),
        rest=later / variance,
        typical=np.sqrt(variance),
        structure=strides.structure,
        loading=strides.loading,
        own=strides.own,
        split=split_table(strides) if landmarks.rungs else np.zeros((1, 1, 1)),
    )


def _jensen_holds(timeline: Timeline, dates: Ints, coarse: Dynamics) -> Bools:
    """By stage, whether going on is surely worth the payoff at the index's next mean."""
    payoff = timeline.agenda.payoff
    if (
        payoff is None
        or payoff.family == "custom"
        or timeline.agenda.variables
        or any(event.ends is not None for event in timeline.events[1:-1])
        # With cash dividends a geometric mean's is only approximate.
        or (payoff.family == "geometric" and coarse.shift.any())
    ):
        return np.zeros(coarse.dates, bool)
    can_exercise = np.isin(dates[1:], (*timeline.choice_dates, timeline.dates))
    return can_exercise & ~coarse.drop[1:].any(axis=1)


def _mean_weights(timeline: Timeline, likeness: Likeness) -> Floats:
    """A user's payoff has a mean for each asset, and any other one for the underlying."""
    is_mean = np.array([variable.role == "mean" for variable in timeline.agenda.variables], bool)
    weights, payoff = is_mean.astype(float), timeline.agenda.payoff
    if payoff is not None and payoff.family == "custom" and is_mean.sum() == timeline.assets:
        weights[is_mean] = likeness.weights / (timeline.assets if likeness.extreme else 1)
        return weights
    return weights * (likeness.per_level(timeline.agenda.underlying) or 1)
