"""Options on a shifted lognormal stand-in for the index: features and hedges for every family.

DRIVER is exactly standard normal given the state, so each option's next value less today's has
mean zero however well the stand-in fits. Today's values then serve as regression features.
"""

import math

from readprice.anchored.kernels._compile import inlined, routine
from readprice.anchored.kernels._math import clip, exp, larger, log, normal_cdf
from readprice.anchored.kernels._tile import (
    BEYOND,
    DELTA,
    DEVIATION,
    DIGITAL,
    DIGITAL_SIZE,
    DRIVER,
    FAR_MEAN,
    GROWTH,
    KNOT_ROWS,
    KNOTS,
    MEAN,
    MONEYNESS,
    OPTION,
    REACH,
    RESIDUAL,
    SKEW,
    STANDARDISE,
    STRIKE,
    Rule,
    Terms,
    Tile,
    rows,
)

KNOT_FEATURES = KNOT_GAINS = 2 * KNOTS


@inlined
def _black(moneyness: float, deviation: float, direction: float) -> tuple[float, float]:
    """The chances of ending beyond the strike, under the share and the cash measures."""
    centre = moneyness / deviation
    half = 0.5 * deviation
    return normal_cdf(direction * (centre + half)), normal_cdf(direction * (centre - half))


@routine
def value_knots(terms: Terms, rule: Rule, tile: Tile, step: int, width: int) -> None:
    """Fill the first KNOT_FEATURES features, from MEAN, FAR_MEAN, DEVIATION and SKEW."""
    lane, sign = rows(tile.lane, 0), terms.sign
    for p in range(width):
        lane[REACH, p] = lane[DEVIATION, p] / lane[SKEW, p]
    for j in range(KNOTS):
        knot, feature = rows(tile.knot, j * KNOT_ROWS), rows(tile.feature, 2 * j)
        level, stretch = rule.knot_level[step, j], math.sqrt(1 + rule.knot_variance[step, j])
        far = 1.0 if j == 0 else 0.0
        for p in range(width):
            mean = lane[MEAN, p] + far * (lane[FAR_MEAN, p] - lane[MEAN, p])
            strike = clip(1.0 + (level - mean) / lane[REACH, p], 1e-12, 1e12)
            knot[STRIKE, p] = strike
            knot[MONEYNESS, p] = -log(strike)
        for p in range(width):
            reach, strike = lane[REACH, p], knot[STRIKE, p]
            deviation = abs(lane[SKEW, p]) * stretch
            share, cash = _black(knot[MONEYNESS, p], deviation, sign if reach > 0 else -sign)
            knot[DIGITAL, p] = cash
            knot[DIGITAL_SIZE, p] = size = abs(reach) * strike * deviation
            knot[OPTION, p] = feature[0, p] = sign * reach * (share - strike * cash)
            feature[1, p] = size * cash
    knot = rows(tile.knot, 0)
    for p in range(width):
        lane[DELTA, p] = knot[DIGITAL, p]
        lane[BEYOND, p] = knot[2 * KNOT_ROWS + DIGITAL, p]


@routine
def knot_gains(terms: Terms, rule: Rule, tile: Tile, step: int, width: int) -> None:
    """Fill the first KNOT_GAINS gains, from DRIVER and RESIDUAL."""
    lane, sign = rows(tile.lane, 0), terms.sign
    for p in range(width):
        skew = lane[SKEW, p]
        lane[GROWTH, p] = exp(skew * (lane[DRIVER, p] - 0.5 * skew))
    for j in range(KNOTS):
        knot, gain = rows(tile.knot, j * KNOT_ROWS), rows(tile.gain, 2 * j)
        stretch = larger(math.sqrt(rule.knot_variance[step, j]), 1e-9)
        for p in range(width):
            skew, reach = lane[SKEW, p], lane[REACH, p]
            moneyness = knot[MONEYNESS, p] + skew * (lane[DRIVER, p] - 0.5 * skew)
            share, cash = _black(moneyness, abs(skew) * stretch, sign if reach > 0 else -sign)
            option = sign * reach * (lane[GROWTH, p] * share - knot[STRIKE, p] * cash)
            random = 1.0 if lane[STANDARDISE, p] > 0 else 0.0
            # RESIDUAL has mean zero given DRIVER, so any function of DRIVER may weight it.
            gain[0, p] = random * (option - knot[OPTION, p]) + sign * share * lane[RESIDUAL, p]
            gain[1, p] = random * knot[DIGITAL_SIZE, p] * (cash - knot[DIGITAL, p])
