"""Features and hedges for baskets, spreads and geometric means."""

import math

from readprice.anchored.kernels._compile import routine
from readprice.anchored.kernels._math import clip, exp, larger, log, tame
from readprice.anchored.kernels._simulate import correlate
from readprice.anchored.kernels._tile import (
    BASKET,
    BEYOND,
    BOUND,
    COVARIANCE,
    DELTA,
    DEVIATION,
    DRIVER,
    EXPOSURE,
    FAR_MEAN,
    INDEX,
    LEVEL,
    LOG,
    MEAN,
    OWN,
    RESIDUAL,
    RETURN,
    SCALE,
    SHOCK,
    SKEW,
    SPARE,
    STANDARDISE,
    VARIANCE,
    Terms,
    Tile,
    asset_rows,
    rows,
)
from readprice.anchored.kernels.hedges._knots import KNOT_FEATURES, KNOT_GAINS

AVERAGE_FEATURES = KNOT_FEATURES + 16
AVERAGE_GAINS = KNOT_GAINS + 12

_GROSS, _MOVE, _CARRY_MOVE, _RISK_MOVE, _RISK, _CARRY = range(SPARE, SPARE + 6)
_HOLDING, _BETA = OWN, OWN + 1


@routine
def average_index(terms: Terms, tile: Tile, date: int, width: int) -> None:
    lane, geometric = rows(tile.lane, 0), terms.family != BASKET
    for p in range(width):
        lane[INDEX, p] = 0.0
    for i in range(len(terms.weights)):
        asset, weight, shift = asset_rows(tile, i), terms.weights[i], terms.shift[date, i]
        if not geometric:
            for p in range(width):
                lane[INDEX, p] += weight * (asset[LEVEL, p] + shift)
        elif shift == 0:
            for p in range(width):
                lane[INDEX, p] += weight * asset[LOG, p]
        else:
            for p in range(width):
                lane[INDEX, p] += weight * log(asset[LEVEL, p] + shift)
    if geometric:
        for p in range(width):
            lane[INDEX, p] = exp(lane[INDEX, p])


@routine
def measure_exposure(terms: Terms, tile: Tile, step: int, width: int) -> None:
    """From EXPOSURE: COVARIANCE, VARIANCE and STANDARDISE."""
    correlate(terms, tile, step, width)
    lane = rows(tile.lane, 0)
    for p in range(width):
        lane[VARIANCE, p] = lane[STANDARDISE, p] = 0.0
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        for p in range(width):
            lane[VARIANCE, p] += asset[EXPOSURE, p] * asset[COVARIANCE, p]
            lane[STANDARDISE, p] += asset[EXPOSURE, p] * asset[EXPOSURE, p]
    for p in range(width):
        # Where the exposures all but cancel, rounding would spoil DRIVER's unit variance.
        variance = lane[VARIANCE, p]
        random = variance > 1e-6 * lane[STANDARDISE, p] + 1e-280
        lane[STANDARDISE, p] = 1 / math.sqrt(variance) if random else 0.0


@routine
def measure_driver(terms: Terms, tile: Tile, width: int) -> None:
    lane = rows(tile.lane, 0)
    for p in range(width):
        lane[DRIVER, p] = lane[RESIDUAL, p] = 0.0
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        for p in range(width):
            lane[DRIVER, p] += asset[EXPOSURE, p] * lane[STANDARDISE, p] * asset[SHOCK, p]


@routine
def describe_basket(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, assets = rows(tile.lane, 0), len(terms.weights)
    escrow = widest = 0.0
    for i in range(assets):
        escrow += terms.weights[i] * terms.shift[step + 1, i]
        widest = larger(widest, terms.deviation[step, i])
    for p in range(width):
        lane[MEAN, p] = lane[FAR_MEAN, p] = escrow
        lane[_GROSS, p] = lane[SKEW, p] = 0.0
    for i in range(assets):
        asset, amount = asset_rows(tile, i), terms.weights[i] * terms.growth[step, i]
        deviation, far = terms.deviation[step, i], terms.far_growth[step, i]
        for p in range(width):
            asset[_HOLDING, p] = holding = amount * asset[LEVEL, p]
            asset[EXPOSURE, p] = holding * deviation
            lane[MEAN, p] += holding
            lane[FAR_MEAN, p] += holding * far
            lane[_GROSS, p] += abs(holding)
    measure_exposure(terms, tile, step, width)
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        for p in range(width):
            asset[_BETA, p] = beta = deviation * asset[COVARIANCE, p] * lane[STANDARDISE, p]
            lane[SKEW, p] += asset[_HOLDING, p] * beta * beta
    least, most = 0.05 * terms.typical[step], 2 * widest + terms.typical[step]
    sign, strike, discount = terms.sign, terms.strike, terms.discount[step + 1]
    for p in range(width):
        lane[SCALE, p] = scale = larger(lane[_GROSS, p], abs(strike))
        lane[DEVIATION, p] = larger(lane[VARIANCE, p] * lane[STANDARDISE, p], 1e-14 * scale)
        skew = lane[SKEW, p] * lane[STANDARDISE, p]
        lane[SKEW, p] = math.copysign(clip(abs(skew), least, most), skew)
        lane[BOUND, p] = discount * sign * (lane[MEAN, p] - strike)  # Jensen's inequality


@routine
def describe_geometric(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane = rows(tile.lane, 0)
    for p in range(width):
        lane[MEAN, p] = 0.0
    for i in range(len(terms.weights)):
        asset, weight, shift = asset_rows(tile, i), terms.weights[i], terms.shift[step + 1, i]
        drift, exposure = terms.drift[step, i], weight * terms.deviation[step, i]
        if shift == 0:
            for p in range(width):
                asset[EXPOSURE, p] = exposure
                lane[MEAN, p] += weight * (asset[LOG, p] + drift)
        else:
            growth = exp(drift)
            for p in range(width):
                median = asset[LEVEL, p] * growth
                asset[EXPOSURE, p] = exposure * median / (median + shift)
                lane[MEAN, p] += weight * log(median + shift)
    measure_exposure(terms, tile, step, width)
    # With cash dividends MEAN is only approximate, and so bounds nothing.
    discount = 0.0 if terms.shifted else terms.discount[step + 1]
    sign, strike = terms.sign, terms.strike
    for p in range(width):
        mean = exp(lane[MEAN, p] + 0.5 * lane[VARIANCE, p])
        lane[MEAN, p] = lane[FAR_MEAN, p] = lane[_GROSS, p] = mean
        lane[SKEW, p] = skew = larger(lane[VARIANCE, p] * lane[STANDARDISE, p], 1e-12)
        lane[DEVIATION, p] = mean * skew
        lane[SCALE, p] = larger(mean, abs(strike))
        lane[BOUND, p] = discount * sign * (mean - strike)


@routine
def average_features(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, feature = rows(tile.lane, 0), rows(tile.feature, KNOT_FEATURES)
    typical, stretch = terms.typical[step], math.sqrt(1 + terms.rest[step])
    for p in range(width):
        deviation, gross = lane[DEVIATION, p], lane[_GROSS, p]
        lane[_RISK, p] = risk = tame(deviation / (gross * typical) - 1.0)
        lane[_CARRY, p] = carry = tame((lane[FAR_MEAN, p] - lane[MEAN, p]) / (deviation * stretch))
        delta, beyond = lane[DELTA, p], lane[BEYOND, p]
        feature[0, p] = terms.scale
        feature[1, p] = lane[INDEX, p]
        feature[2, p] = lane[MEAN, p]
        feature[3, p] = gross
        feature[4, p] = at_strike = deviation * delta * (1 - delta)
        feature[5, p] = at_boundary = deviation * beyond * (1 - beyond)
        feature[6, p] = at_strike * risk
        feature[7, p] = at_boundary * risk
        feature[8, p] = at_strike * carry
        feature[9, p] = at_boundary * carry
        feature[10, p] = deviation * delta * risk
        feature[11, p] = deviation * delta * carry
        feature[12, p] = deviation * delta * risk * risk
        feature[13, p] = deviation * delta * risk * carry
        feature[14, p] = deviation * delta * carry * carry
        feature[15, p] = deviation * delta


@routine
def average_gains(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, gain = rows(tile.lane, 0), rows(tile.gain, KNOT_GAINS)
    for p in range(width):
        lane[_MOVE, p] = lane[_CARRY_MOVE, p] = lane[_RISK_MOVE, p] = 0.0
    if terms.family == BASKET:
        for i in range(len(terms.weights)):
            asset, carry = asset_rows(tile, i), terms.far_growth[step, i] - 1
            for p in range(width):
                beta, holding = asset[_BETA, p], asset[_HOLDING, p]
                explained = exp(beta * (lane[DRIVER, p] - 0.5 * beta)) - 1.0
                move = holding * asset[RETURN, p]
                lane[RESIDUAL, p] += move - holding * explained
                lane[_MOVE, p] += move
                lane[_CARRY_MOVE, p] += carry * move
                lane[_RISK_MOVE, p] += beta * (move - holding * explained)
    else:
        for p in range(width):
            skew, random = lane[SKEW, p], 1.0 if lane[STANDARDISE, p] > 0 else 0.0
            lane[_MOVE, p] = (
                random * lane[MEAN, p] * (exp(skew * (lane[DRIVER, p] - 0.5 * skew)) - 1)
            )
    for p in range(width):
        delta, beyond, move = lane[DELTA, p], lane[BEYOND, p], lane[_MOVE, p]
        at_strike, at_boundary = delta * (1 - delta), beyond * (1 - beyond)
        gain[0, p] = move
        gain[1, p] = move * delta
        gain[2, p] = move * beyond
        gain[3, p] = move * at_strike * lane[_RISK, p]
        gain[4, p] = move * at_boundary * lane[_RISK, p]
        gain[5, p] = move * at_boundary * lane[_CARRY, p]
        gain[6, p] = lane[_CARRY_MOVE, p] * delta
        gain[7, p] = lane[_CARRY_MOVE, p] * beyond
        gain[8, p] = lane[_RISK_MOVE, p] * at_strike
        gain[9, p] = lane[_RISK_MOVE, p] * at_boundary
        gain[10, p] = lane[RESIDUAL, p] * at_strike
        gain[11, p] = lane[RESIDUAL, p] * at_boundary
