"""Options on a shifted lognormal stand-in for the index: features and hedges for every family.

DRIVER is exactly standard normal given the state, so each option's next value less today's has
mean zero however well the stand-in fits. Today's values then serve as regression features.
"""

import math
from typing import NamedTuple

from readprice.anchored.kernels._compile import addressed, inlined, merged
from readprice.anchored.kernels._hedging import Hedge, Phase, Place
from readprice.anchored.kernels._math import clip, exp, far_normal_cdf, larger, log
from readprice.anchored.kernels._names import Names, numbered
from readprice.anchored.kernels._terms import Rule, Terms
from readprice.anchored.kernels._tile import Lane, Tile, rows
from readprice.core._types import Floats

_FARTHEST = 1e12  # a strike, in units of the stand-in, whose log and its products stay finite
# The first knots have a meaning that other families use; the rest are free.
STRIKE_KNOT, BOUNDARY_KNOT, NEAR_BOUNDARY_KNOT, FAR_BOUNDARY_KNOT, NAMED_KNOTS = range(5)


class KnotTerms(NamedTuple):
    """A row of ``Rule.knots``. The strike is ``level`` plus two terms that a mean needs."""

    level: float
    variance: float  # left at the stage's end, as a multiple of the stage's
    per_mean: float = 0.0  # times RUNNING_MEAN
    per_index: float = 0.0
    far: float = 0.0  # 1 if it looks to FAR_MEAN, 0 if to MEAN


@numbered
class Knot(Names):
    """Those columns."""

    LEVEL: int
    VARIANCE: int
    PER_MEAN: int
    PER_INDEX: int
    FAR: int


@numbered
class Instrument(Names):
    """Each knot's features and gains."""

    OPTION: int
    DIGITAL: int


@numbered
class Own(Names):
    REACH: int  # the shifted lognormal's own mean, signed
    GROWTH: int  # its growth over the stage


@numbered
class Each(Names):
    """Own rows for each knot."""

    STRIKE: int  # in units of REACH
    MONEYNESS: int
    OPTION: int
    CHANCE: int
    DIGITAL_SIZE: int


def knots(count: int) -> Hedge:
    names = [f"{name} {knot}" for knot in range(count) for name in Instrument.ALL]
    routines = (Phase.DESCRIBE, value_knots), (Phase.GAINS, knot_gains)
    return Hedge(names, names, Own.COUNT, count * Each.COUNT, 7.0 * count, routines)


@merged
def _own_rows(tile: Tile, place: Place, knot: int) -> Floats:
    return rows(tile.each, place.each + knot * Each.COUNT)


@inlined
def _black(moneyness: float, deviation: float, direction: float) -> tuple[float, float]:
    """The chances of ending beyond the strike, under the share and the cash measures."""
    centre = moneyness / deviation
    half = 0.5 * deviation
    return far_normal_cdf(direction * (centre + half)), far_normal_cdf(direction * (centre - half))


@merged
def _knot_gains(
    lane: Floats, own: Floats, mine: Floats, p: int, sign: float, share: float, cash: float
) -> tuple[float, float]:
    """The option's and the digital's, from the two chances after the stage."""
    option = sign * own[Own.REACH, p] * (own[Own.GROWTH, p] * share - mine[Each.STRIKE, p] * cash)
    random = 1.0 if lane[Lane.STANDARDISE, p] > 0 else 0.0
    # RESIDUAL has mean zero given DRIVER, so any function of DRIVER may weight it.
    residual = sign * share * lane[Lane.RESIDUAL, p]
    digital = mine[Each.DIGITAL_SIZE, p] * (cash - mine[Each.CHANCE, p])
    return random * (option - mine[Each.OPTION, p]) + residual, random * digital


@addressed
def value_knots(terms: Terms, rule: Rule, tile: Tile, place: Place, stage: int, width: int) -> None:
    """Fill the features, DELTA and BEYOND, from MEAN, FAR_MEAN, DEVIATION and SKEW."""
    lane, own, sign = rows(tile.lane, 0), rows(tile.own, place.own), terms.sign
    for p in range(width):
        own[Own.REACH, p] = lane[Lane.DEVIATION, p] / lane[Lane.SKEW, p]
    for j in range(rule.knots.shape[1]):
        mine, knot = _own_rows(tile, place, j), rule.knots[stage, j]
        feature = rows(tile.feature, place.feature + Instrument.COUNT * j)
        level, per_mean, per_index = knot[Knot.LEVEL], knot[Knot.PER_MEAN], knot[Knot.PER_INDEX]
        far, stretch = knot[Knot.FAR], math.sqrt(1 + knot[Knot.VARIANCE])
        for p in range(width):
            mean = lane[Lane.MEAN, p] + far * (lane[Lane.FAR_MEAN, p] - lane[Lane.MEAN, p])
            gap = level + per_mean * lane[Lane.RUNNING_MEAN, p] + per_index * lane[Lane.INDEX, p]
            strike = clip(1.0 + (gap - mean) / own[Own.REACH, p], -_FARTHEST, _FARTHEST)
            mine[Each.STRIKE, p] = strike  # at 0 or below, the option is a forward or nothing
            mine[Each.MONEYNESS, p] = -log(larger(strike, 1 / _FARTHEST))
        for p in range(width):
            reach, strike = own[Own.REACH, p], mine[Each.STRIKE, p]
            deviation = abs(lane[Lane.SKEW, p]) * stretch
            share, cash = _black(mine[Each.MONEYNESS, p], deviation, sign if reach > 0 else -sign)
            option, size = (
                sign * reach * (share - strike * cash),
                abs(reach) * larger(strike, 0.0) * deviation,
            )
            mine[Each.CHANCE, p], mine[Each.DIGITAL_SIZE, p] = cash, size
            mine[Each.OPTION, p] = feature[Instrument.OPTION, p] = option
            feature[Instrument.DIGITAL, p] = size * cash
    at_strike = _own_rows(tile, place, STRIKE_KNOT)
    at_boundary = _own_rows(tile, place, NEAR_BOUNDARY_KNOT)
    for p in range(width):
        lane[Lane.DELTA, p] = at_strike[Each.CHANCE, p]
        lane[Lane.BEYOND, p] = at_boundary[Each.CHANCE, p]


@addressed
def knot_gains(terms: Terms, rule: Rule, tile: Tile, place: Place, stage: int, width: int) -> None:
    """From DRIVER and RESIDUAL."""
    lane, own, sign = rows(tile.lane, 0), rows(tile.own, place.own), terms.sign
    for p in range(width):
        skew = lane[Lane.SKEW, p]
        own[Own.GROWTH, p] = exp(skew * (lane[Lane.DRIVER, p] - 0.5 * skew))
    for j in range(rule.knots.shape[1]):
        mine, gain = _own_rows(tile, place, j), rows(tile.gain, place.gain + Instrument.COUNT * j)
        stretch = math.sqrt(rule.knots[stage, j, Knot.VARIANCE])
        if stretch == 0:
            for p in range(width):
                strike = larger(mine[Each.STRIKE, p], 1 / _FARTHEST)
                beyond = (own[Own.GROWTH, p] - strike) * sign * own[Own.REACH, p]
                paid = 1.0 if beyond > 0 else 0.0
                gain[Instrument.OPTION, p], gain[Instrument.DIGITAL, p] = _knot_gains(
                    lane, own, mine, p, sign, paid, paid
                )
            continue
        for p in range(width):
            skew, way = lane[Lane.SKEW, p], sign if own[Own.REACH, p] > 0 else -sign
            moneyness = mine[Each.MONEYNESS, p] + skew * (lane[Lane.DRIVER, p] - 0.5 * skew)
            share, cash = _black(moneyness, abs(skew) * stretch, way)
            gain[Instrument.OPTION, p], gain[Instrument.DIGITAL, p] = _knot_gains(
                lane, own, mine, p, sign, share, cash
            )
