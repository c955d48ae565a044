"""Features and hedges for best-of and worst-of payoffs.

Each asset gets odds of overtaking the leader within a near and a far horizon. The odds give a
smooth stand-in for the extreme, whatever the number of assets, and weight the hedges.
"""

import math

from readprice.domain.kernels._averages import measure_exposure
from readprice.domain.kernels._compile import inlined, routine
from readprice.domain.kernels._knots import KNOT_FEATURES, KNOT_GAINS
from readprice.domain.kernels._math import clip, exp, larger, log, normal_call, smaller, tame
from readprice.domain.kernels._simulate import correlate
from readprice.domain.kernels._tile import (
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
    RETURN,
    SCALE,
    SHOCK,
    SKEW,
    SPARE,
    STANDARDISE,
    VARIANCE,
    Rule,
    Terms,
    Tile,
    asset_rows,
    rows,
)

_MOVES = 11
EXTREME_FEATURES = KNOT_FEATURES + 32
EXTREME_GAINS = KNOT_GAINS + 4 * _MOVES

(
    _BEST,  # the leader's rank: side * log(weight * price)
    _LEADER,
    _LEADER_DEVIATION,
    _LEADER_CARRY,
    _LEADER_SHOCK,
    _LEADER_FORWARD,
    _NEAR_TOTAL,
    _FAR_TOTAL,
    _NEAR_PREMIUM,
    _FAR_PREMIUM,
    _CLOSEST,
    _SPREAD,
    _MOVE,  # the first of _MOVES
) = range(SPARE, SPARE + 13)
_RANK, _NEAR_ODDS, _FAR_ODDS, _APART, _LEAD = range(OWN, OWN + 5)
_LOGIT_SLOPE = 1.6


@inlined
def _odds(z: float) -> float:
    """Close to ``Φ(z) / Φ(−z)``; only a weight, so it need not be exact."""
    z = clip(z, -8.0, 2.5)
    return exp(z * (_LOGIT_SLOPE + 0.07 * z * z))


@routine
def extreme_index(terms: Terms, tile: Tile, date: int, width: int) -> None:
    lane, side = rows(tile.lane, 0), terms.side
    for p in range(width):
        lane[_BEST, p] = -math.inf
    for i in range(len(terms.weights)):
        asset, weight, shift = asset_rows(tile, i), terms.weights[i], terms.shift[date, i]
        offset = log(weight)
        if shift == 0:
            for p in range(width):
                asset[_RANK, p] = side * (asset[LOG, p] + offset)
        else:
            for p in range(width):
                asset[_RANK, p] = side * (log(asset[LEVEL, p] + shift) + offset)
        for p in range(width):
            rank, best, leader = asset[_RANK, p], lane[_BEST, p], lane[_LEADER, p]
            lane[_LEADER, p] = float(i) if rank > best else leader
            lane[_BEST, p] = larger(rank, best)
    for p in range(width):
        lane[INDEX, p] = exp(side * lane[_BEST, p])


@routine
def _single_out_leader(terms: Terms, tile: Tile, step: int, width: int) -> None:
    """The leader's own figures, and in COVARIANCE each asset's correlation with it."""
    lane = rows(tile.lane, 0)
    for p in range(width):
        lane[_LEADER_DEVIATION, p] = lane[_LEADER_CARRY, p] = lane[_LEADER_FORWARD, p] = 0.0
    for i in range(len(terms.weights)):
        asset, deviation, growth = (
            asset_rows(tile, i),
            terms.deviation[step, i],
            terms.growth[step, i],
        )
        carry = terms.drift[step, i] + 0.5 * deviation * deviation
        weight, shift = terms.weights[i], terms.shift[step + 1, i]
        for p in range(width):
            asset[EXPOSURE, p] = leads = 1.0 if lane[_LEADER, p] == i else 0.0
            lane[_LEADER_DEVIATION, p] += leads * deviation
            lane[_LEADER_CARRY, p] += leads * carry
            lane[_LEADER_FORWARD, p] += leads * weight * (asset[LEVEL, p] * growth + shift)
    correlate(terms, tile, step, width)


@routine
def describe_extreme(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, side, assets = rows(tile.lane, 0), terms.side, len(terms.weights)
    _single_out_leader(terms, tile, step, width)
    horizon = 1 + 0.5 * terms.rest[step]
    stretch = math.sqrt(horizon)
    shrink, typical = 1 / stretch, terms.typical[step]
    for p in range(width):
        lane[_NEAR_TOTAL, p] = lane[_FAR_TOTAL, p] = 1e-30
        lane[_NEAR_PREMIUM, p] = lane[_FAR_PREMIUM, p] = lane[_CLOSEST, p] = 0.0
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        carry = terms.drift[step, i] + 0.5 * deviation * deviation
        for p in range(width):
            other = lane[_LEADER_DEVIATION, p]
            square = deviation * deviation + other * (other - 2 * deviation * asset[COVARIANCE, p])
            # A twin of the leader is no rival; nor is the leader itself.
            rival = 1.0 if square > 1e-6 * deviation * deviation + 1e-280 else 0.0
            apart = math.sqrt(larger(square, 1e-280))
            unit = rival / apart
            gap = (asset[_RANK, p] - lane[_BEST, p]) * unit
            drift = side * (carry - lane[_LEADER_CARRY, p]) * unit
            asset[_LEAD, p] = gap + drift
            asset[_APART, p] = rival * apart
            asset[_NEAR_ODDS, p] = near = rival * _odds(gap + drift)
            asset[_FAR_ODDS, p] = far = rival * _odds(gap * shrink + drift * stretch)
            lane[_NEAR_TOTAL, p] += near
            lane[_FAR_TOTAL, p] += far
            lane[_NEAR_PREMIUM, p] += near * apart
            lane[_FAR_PREMIUM, p] += far * apart
            lane[_CLOSEST, p] = larger(lane[_CLOSEST, p], far)
    for p in range(width):
        near, far = lane[_NEAR_TOTAL, p], lane[_FAR_TOTAL, p]
        lane[_SPREAD, p] = spread = lane[_FAR_PREMIUM, p] / far
        lane[_NEAR_PREMIUM, p] *= log(1 + near) / (_LOGIT_SLOPE * near)
        lane[_FAR_PREMIUM, p] = spread * log(1 + far) * (stretch / _LOGIT_SLOPE)
        lane[_NEAR_TOTAL, p] = 1 / (1 + near)  # from here on, the leader's chance to stay ahead
        lane[_FAR_TOTAL, p] = 1 / (1 + far)
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        for p in range(width):
            leads = asset[EXPOSURE, p]
            asset[_NEAR_ODDS, p] = near = (asset[_NEAR_ODDS, p] + leads) * lane[_NEAR_TOTAL, p]
            asset[_FAR_ODDS, p] = far = (asset[_FAR_ODDS, p] + leads) * lane[_FAR_TOTAL, p]
            asset[EXPOSURE, p] = 0.5 * (near + far) * deviation
    measure_exposure(terms, tile, step, width)
    # A best-of call or a worst-of put is worth at least the same option on its leader.
    discount = terms.discount[step + 1] if terms.sign * side > 0 else 0.0
    sign, strike, rest = terms.sign, terms.strike, terms.rest[step]
    for p in range(width):
        forward = lane[_LEADER_FORWARD, p]
        lane[BOUND, p] = discount * sign * (forward - strike)
        lane[MEAN, p] = mean = forward * exp(side * smaller(lane[_NEAR_PREMIUM, p], 2.0))
        lane[FAR_MEAN, p] = forward * exp(side * smaller(lane[_FAR_PREMIUM, p], 2.0))
        lane[SKEW, p] = skew = larger(lane[VARIANCE, p] * lane[STANDARDISE, p], 1e-3 * typical)
        lane[DEVIATION, p] = mean * skew
        lane[SCALE, p] = larger(mean, abs(strike))


@routine
def extreme_features(terms: Terms, rule: Rule, tile: Tile, step: int, width: int) -> None:
    lane, feature = rows(tile.lane, 0), rows(tile.feature, KNOT_FEATURES)
    unit, far_unit = 1 / terms.typical[step], 1 / math.sqrt(1 + terms.rest[step])
    for p in range(width):
        index, delta, beyond = lane[INDEX, p], lane[DELTA, p], lane[BEYOND, p]
        near, far = (
            lane[MEAN, p] - lane[_LEADER_FORWARD, p],
            lane[FAR_MEAN, p] - lane[_LEADER_FORWARD, p],
        )
        safe, far_safe = lane[_NEAR_TOTAL, p], lane[_FAR_TOTAL, p]
        closest = lane[_CLOSEST, p] * far_safe
        risk = tame(lane[_LEADER_DEVIATION, p] * unit - 1)
        spread = tame(lane[_SPREAD, p] * unit - 1.4)
        carry = lane[_LEADER_FORWARD, p] - index
        feature[0, p] = terms.scale
        feature[1, p] = index
        feature[2, p] = carry
        feature[3, p] = near
        feature[4, p] = far
        feature[5, p] = near * safe
        feature[6, p] = far * far_safe
        feature[7, p] = near * far_safe
        feature[8, p] = far * safe
        feature[9, p] = far * closest
        feature[10, p] = near * closest
        feature[11, p] = index * closest
        feature[12, p] = index * far_safe
        feature[13, p] = index * safe
        feature[14, p] = near * delta
        feature[15, p] = far * delta
        feature[16, p] = near * beyond
        feature[17, p] = far * beyond
        feature[18, p] = far * beyond * far_safe
        feature[19, p] = far * delta * far_safe
        feature[20, p] = index * risk
        feature[21, p] = near * risk
        feature[22, p] = far * risk
        feature[23, p] = far * spread
        feature[24, p] = near * spread
        feature[25, p] = far * far_safe * risk
        feature[26, p] = index * risk * beyond
        feature[27, p] = index * risk * delta
        feature[28, p] = carry * beyond
        feature[29, p] = carry * far_safe
        feature[30, p] = carry * delta
        feature[31, p] = index * beyond * (1 - beyond)


@routine
def extreme_gains(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, side, assets = rows(tile.lane, 0), terms.side, len(terms.weights)
    for j in range(_MOVES):
        move = rows(tile.lane, _MOVE + j)
        for p in range(width):
            move[0, p] = 0.0
    for p in range(width):
        lane[_LEADER_SHOCK, p] = 0.0
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        for p in range(width):
            leads = 1.0 if lane[_LEADER, p] == i else 0.0
            lane[_LEADER_SHOCK, p] += leads * deviation * asset[SHOCK, p]
            lane[_MOVE, p] += leads * asset[RETURN, p]
            lane[_MOVE + 1, p] += asset[_NEAR_ODDS, p] * asset[RETURN, p]
            lane[_MOVE + 2, p] += asset[_FAR_ODDS, p] * asset[RETURN, p]
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        for p in range(width):
            # The asset's move against the odds-weighted pack, in Hermite polynomials.
            random = 1.0 if lane[STANDARDISE, p] > 0 else 0.0
            pack = random * lane[VARIANCE, p]
            own = deviation * asset[SHOCK, p]
            move = side * (own - lane[DRIVER, p] * pack * lane[STANDARDISE, p])
            variance = deviation * (deviation - 2 * random * asset[COVARIANCE, p]) + pack
            second = move * move - variance
            third = move * (second - 2 * variance)
            near, far = asset[_NEAR_ODDS, p], asset[_FAR_ODDS, p]
            lane[_MOVE + 3, p] += near * second
            lane[_MOVE + 4, p] += far * second
            lane[_MOVE + 5, p] += near * third
            lane[_MOVE + 6, p] += far * third
            # An option to swap the leader for the asset.
            apart, lead = asset[_APART, p], asset[_LEAD, p]
            against = side * (own - lane[_LEADER_SHOCK, p])
            swap = larger(against + apart * lead, 0.0) - apart * normal_call(lead)
            swap = swap if apart > 0 else 0.0
            lane[_MOVE + 7, p] += swap
            lane[_MOVE + 8, p] += swap * near
            lane[_MOVE + 9, p] += far * smaller(larger(lead, -4.0), 0.0) * move
            lane[_MOVE + 10, p] += near * smaller(larger(lead, -4.0), 0.0) * move
    typical = terms.typical[step]
    for p in range(width):
        unit = 1 / larger(lane[_SPREAD, p], 0.1 * typical)
        lane[_MOVE + 3, p] *= unit
        lane[_MOVE + 4, p] *= unit
        lane[_MOVE + 5, p] *= unit * unit
        lane[_MOVE + 6, p] *= unit * unit
        lane[_MOVE + 7, p] *= math.sqrt(lane[_NEAR_TOTAL, p])
    for j in range(_MOVES):
        move, gain = rows(tile.lane, _MOVE + j), rows(tile.gain, KNOT_GAINS + 4 * j)
        for p in range(width):
            gain[0, p] = plain = move[0, p] * lane[MEAN, p]
            gain[1, p] = plain * lane[DELTA, p]
            gain[2, p] = plain * lane[BEYOND, p]
            gain[3, p] = plain * lane[DELTA, p] * lane[_FAR_TOTAL, p]
