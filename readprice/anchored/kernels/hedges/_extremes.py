"""Features and hedges for best-of and worst-of payoffs.

Each asset gets odds of overtaking the leader within a near and a far horizon. The odds give a
smooth stand-in for the extreme, whatever the number of assets, and weight the hedges.
"""

import math

from readprice.anchored.kernels._compile import inlined, routine
from readprice.anchored.kernels._math import clip, exp, larger, log, normal_call, smaller, tame
from readprice.anchored.kernels._simulate import correlate
from readprice.anchored.kernels._tile import (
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
    Terms,
    Tile,
    asset_rows,
    rows,
)
from readprice.anchored.kernels.hedges._averages import measure_exposure
from readprice.anchored.kernels.hedges._knots import KNOT_FEATURES, KNOT_GAINS

_MOVES = 17
EXTREME_FEATURES = KNOT_FEATURES + 32
EXTREME_GAINS = KNOT_GAINS + 4 * _MOVES

(
    _BEST,  # the leader's rank: side * log(weight * price)
    _LEADER,
    _LEADER_DEVIATION,
    _LEADER_CARRY,
    _LEADER_FORWARD,
    _NEAR_TOTAL,
    _FAR_TOTAL,
    _NEAR_PREMIUM,
    _FAR_PREMIUM,
    _CLOSEST,
    _SPREAD,
    _SCATTER,
    _PACK_RISK,
    _CALLS,
    _LEADER_SHOCK,
    _LINEAR,  # the first of the _MOVES rows, each of mean zero
) = range(SPARE, SPARE + 16)
_KINKED, _SQUARED, _CUBED = _LINEAR + 6, _LINEAR + 11, _LINEAR + 16
(
    _RANK,
    _NEAR_ODDS,
    _FAR_ODDS,
    _APART,  # the deviation of the asset's move against the leader's
    _LEAD,  # its lead over the leader, in those deviations
    _ALONE,  # the deviation of its move against the pack's
    _SHORTFALL,
    _CALL,
) = range(OWN, OWN + 8)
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
    near_stretch = larger(0.35 * stretch, 1.0)
    shrink, near_shrink, typical = 1 / stretch, 1 / near_stretch, terms.typical[step]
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
            asset[_NEAR_ODDS, p] = near = rival * _odds(gap * near_shrink + drift * near_stretch)
            asset[_FAR_ODDS, p] = far = rival * _odds(gap * shrink + drift * stretch)
            lane[_NEAR_TOTAL, p] += near
            lane[_FAR_TOTAL, p] += far
            lane[_NEAR_PREMIUM, p] += near * apart
            lane[_FAR_PREMIUM, p] += far * apart
            lane[_CLOSEST, p] = larger(lane[_CLOSEST, p], far)
    for p in range(width):
        near, far = lane[_NEAR_TOTAL, p], lane[_FAR_TOTAL, p]
        lane[_SPREAD, p] = spread = lane[_FAR_PREMIUM, p] / far
        lane[_NEAR_PREMIUM, p] *= near_stretch * log(1 + near) / (_LOGIT_SLOPE * near)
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
    sign, strike = terms.sign, terms.strike
    for p in range(width):
        forward = lane[_LEADER_FORWARD, p]
        lane[BOUND, p] = discount * sign * (forward - strike)
        lane[MEAN, p] = mean = forward * exp(side * smaller(lane[_NEAR_PREMIUM, p], 2.0))
        lane[FAR_MEAN, p] = forward * exp(side * smaller(lane[_FAR_PREMIUM, p], 2.0))
        lane[SKEW, p] = skew = larger(lane[VARIANCE, p] * lane[STANDARDISE, p], 1e-3 * typical)
        lane[DEVIATION, p] = mean * skew
        lane[SCALE, p] = larger(mean, abs(strike))


@routine
def extreme_features(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, feature = rows(tile.lane, 0), rows(tile.feature, KNOT_FEATURES)
    side, typical, unit = terms.side, terms.typical[step], 1 / terms.typical[step]
    for p in range(width):
        lane[_SCATTER, p] = lane[_PACK_RISK, p] = lane[_CALLS, p] = 0.0
    for i in range(len(terms.weights)):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        inverse = 1 / deviation if deviation > 1e-140 else 0.0
        carry = side * (terms.drift[step, i] + 0.5 * deviation * deviation)
        for p in range(width):
            far = asset[_FAR_ODDS, p]
            variance = deviation * (deviation - 2 * asset[COVARIANCE, p]) + lane[VARIANCE, p]
            asset[_ALONE, p] = alone = math.sqrt(larger(variance, 0.0)) * unit
            # A one-step call on the asset, struck where the extreme is expected.
            target = lane[_BEST, p] + side * lane[_LEADER_CARRY, p] + lane[_NEAR_PREMIUM, p]
            asset[_SHORTFALL, p] = shortfall = (asset[_RANK, p] + carry - target) * inverse
            asset[_CALL, p] = call = deviation * normal_call(shortfall)
            lane[_SCATTER, p] += far * alone
            lane[_PACK_RISK, p] += far * deviation
            lane[_CALLS, p] += call
    stretch = math.sqrt(1 + 0.5 * terms.rest[step])
    for p in range(width):
        index, delta, beyond = lane[INDEX, p], lane[DELTA, p], lane[BEYOND, p]
        forward, safe, far_safe = (
            lane[_LEADER_FORWARD, p],
            lane[_NEAR_TOTAL, p],
            lane[_FAR_TOTAL, p],
        )
        near, far, carry = lane[MEAN, p] - forward, lane[FAR_MEAN, p] - forward, forward - index
        closest = lane[_CLOSEST, p] * far_safe
        risk = tame(lane[_LEADER_DEVIATION, p] * unit - 1)
        spread = tame(lane[_SPREAD, p] * unit - 1.4)
        scatter = index * lane[_SCATTER, p] * typical * stretch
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
        feature[10, p] = index * closest
        feature[11, p] = index * far_safe
        feature[12, p] = near * delta
        feature[13, p] = far * delta
        feature[14, p] = near * beyond
        feature[15, p] = far * beyond
        feature[16, p] = far * beyond * far_safe
        feature[17, p] = far * delta * far_safe
        feature[18, p] = index * risk
        feature[19, p] = near * risk
        feature[20, p] = far * risk
        feature[21, p] = far * spread
        feature[22, p] = far * far_safe * spread
        feature[23, p] = index * risk * beyond
        feature[24, p] = index * risk * delta
        feature[25, p] = carry * beyond
        feature[26, p] = carry * far_safe
        feature[27, p] = scatter
        feature[28, p] = scatter * far_safe
        feature[29, p] = scatter * lane[_SCATTER, p]
        feature[30, p] = index * lane[_PACK_RISK, p] * stretch
        feature[31, p] = index * lane[_CALLS, p]


@routine
def extreme_gains(terms: Terms, tile: Tile, step: int, width: int) -> None:
    lane, side, assets = rows(tile.lane, 0), terms.side, len(terms.weights)
    typical, log_strike = terms.typical[step], log(larger(terms.strike, 1e-300))
    for j in range(_MOVES + 1):
        move = rows(tile.lane, _LEADER_SHOCK + j)
        for p in range(width):
            move[0, p] = 0.0
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        risk = tame(deviation / typical - 1)
        for p in range(width):
            leads = 1.0 if lane[_LEADER, p] == i else 0.0
            near, far, change = asset[_NEAR_ODDS, p], asset[_FAR_ODDS, p], asset[RETURN, p]
            own = deviation * asset[SHOCK, p]
            square = own * own - deviation * deviation
            call = larger(side * own + deviation * asset[_SHORTFALL, p], 0.0) - asset[_CALL, p]
            lane[_LEADER_SHOCK, p] += leads * own
            lane[_LINEAR, p] += leads * change
            lane[_LINEAR + 1, p] += near * change
            lane[_LINEAR + 2, p] += far * change
            lane[_LINEAR + 3, p] += far * change * asset[_ALONE, p]
            lane[_LINEAR + 4, p] += far * change * risk
            lane[_KINKED, p] += call if deviation > 1e-140 else 0.0
            lane[_SQUARED, p] += leads * square
            lane[_SQUARED + 1, p] += near * square
            lane[_SQUARED + 2, p] += far * square
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        for p in range(width):
            # The asset's move against the odds-weighted pack, in Hermite polynomials.
            random = 1.0 if lane[STANDARDISE, p] > 0 else 0.0
            pack, own = random * lane[VARIANCE, p], deviation * asset[SHOCK, p]
            move = side * (own - lane[DRIVER, p] * pack * lane[STANDARDISE, p])
            variance = deviation * (deviation - 2 * random * asset[COVARIANCE, p]) + pack
            second, near = move * move - variance, asset[_NEAR_ODDS, p]
            lane[_SQUARED + 3, p] += near * second
            lane[_SQUARED + 4, p] += asset[_FAR_ODDS, p] * second
            lane[_CUBED, p] += near * move * (second - 2 * variance)
            # An option to swap the leader for the asset.
            apart, lead = asset[_APART, p], asset[_LEAD, p]
            against = side * (own - lane[_LEADER_SHOCK, p])
            swap = larger(against + apart * lead, 0.0) - apart * normal_call(lead)
            swap = swap if apart > 0 else 0.0
            lane[_KINKED + 1, p] += swap
            lane[_KINKED + 2, p] += swap * near
    sign, rest = terms.sign, larger(terms.rest[step], 1e-12)
    for i in range(assets):
        asset, deviation = asset_rows(tile, i), terms.deviation[step, i]
        if deviation < 1e-12:
            continue
        offset = terms.drift[step, i] * (1 + rest) - log_strike
        before, after = deviation * math.sqrt(1 + rest), deviation * math.sqrt(rest)
        for p in range(width):
            # An option on this asset's log alone, to maturity: all that matters far from the money.
            money = clip(sign * (side * asset[_RANK, p] + offset), -10 * before, 10 * before)
            moved = money + sign * deviation * asset[SHOCK, p]
            alone = after * normal_call(moved * (1 / after)) - before * normal_call(
                money * (1 / before)
            )
            lane[_KINKED + 3, p] += alone * asset[_FAR_ODDS, p]
            lane[_KINKED + 4, p] += alone
    for p in range(width):
        remote = 1 - lane[DELTA, p]
        lane[_KINKED + 4, p] *= remote * remote * terms.strike / lane[MEAN, p]
        unit = 1 / larger(lane[_SPREAD, p], 0.3 * typical)
        lane[_LINEAR + 5, p] = lane[_LINEAR + 2, p] * lane[_SCATTER, p]
        lane[_KINKED + 1, p] *= math.sqrt(lane[_NEAR_TOTAL, p])
        for j in range(5):
            lane[_SQUARED + j, p] *= unit
        lane[_CUBED, p] *= unit * unit
    for j in range(_MOVES):
        move, gain = rows(tile.lane, _LINEAR + j), rows(tile.gain, KNOT_GAINS + 4 * j)
        for p in range(width):
            gain[0, p] = plain = move[0, p] * lane[MEAN, p]
            gain[1, p] = plain * lane[DELTA, p]
            gain[2, p] = plain * lane[BEYOND, p]
            gain[3, p] = plain * lane[DELTA, p] * lane[_FAR_TOTAL, p]
