"""Greeks by central differences of grid values."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from oracles._grid import bermudan
from oracles._model import gbm

SPOT_BUMP = 0.01  # of the spot
VOLATILITY_BUMP = 0.005
RATE_BUMP = 0.002
CORRELATION_BUMP = 0.01


class Greeks(NamedTuple):
    """Per unit of spot, implied volatility and zero rate; all but rho by asset."""

    delta: np.ndarray
    gamma: np.ndarray
    vega: np.ndarray
    rho: float


def bump_greeks(payoff, *, spot, volatility, rate, accuracy="coarse", **rest):
    """The Greeks of ``payoff`` in the market that ``gbm`` builds from the other arguments."""
    spot = np.atleast_1d(np.asarray(spot, float))
    volatilities = np.broadcast_to(np.array(volatility, object), spot.shape)

    anchor = gbm(spot=spot, volatility=volatilities, rate=rate, **rest)

    def value(spot_by=0.0, volatility_by=0.0, rate_by=0.0):
        model = gbm(
            spot=spot + spot_by,
            volatility=volatilities + volatility_by,
            rate=rate + rate_by,
            **rest,
        )
        return bermudan(payoff, model, accuracy, anchor).value

    steps = SPOT_BUMP * spot
    up = np.array([value(spot_by=bump) for bump in np.diag(steps)])
    down = np.array([value(spot_by=-bump) for bump in np.diag(steps)])
    bumps = VOLATILITY_BUMP * np.eye(len(spot))
    vega = np.array([value(volatility_by=bump) - value(volatility_by=-bump) for bump in bumps])
    return Greeks(
        delta=(up - down) / (2 * steps),
        gamma=(up - 2 * value() + down) / steps**2,
        vega=vega / (2 * VOLATILITY_BUMP),
        rho=(value(rate_by=RATE_BUMP) - value(rate_by=-RATE_BUMP)) / (2 * RATE_BUMP),
    )


def differences(value, market, spot_bump=0.005, time_bump=0.002):
    """Every Greek of ``value(market, elapsed)`` by name, where ``market`` has ``gbm``'s keywords
    and ``elapsed`` years have passed. Without a ``time_bump`` there is no theta."""
    spot = np.atleast_1d(np.asarray(market["spot"], float))
    each = np.eye(len(spot))

    def moved(field, by):
        old = market.get(field, 0.0)
        if np.ndim(by):
            old = old if isinstance(old, list) else [old] * len(spot)
            return value(market | {field: [x + b for x, b in zip(old, by, strict=True)]}, 0.0)
        return value(market | {field: old + by}, 0.0)

    def slope(field, by, size):
        return (moved(field, size * by) - moved(field, -size * by)) / (2 * size)

    steps, middle = spot_bump * spot, value(market, 0.0)
    up, down = (np.array([moved("spot", b) for b in way * np.diag(steps)]) for way in (1, -1))
    bends = np.diag(up - 2 * middle + down)
    for i, j in combinations(range(len(spot)), 2):
        both = steps * (each[i] + each[j])
        together = moved("spot", both) - 2 * middle + moved("spot", -both)
        bends[i, j] = bends[j, i] = (together - bends[i, i] - bends[j, j]) / 2
    found = {
        "delta": (up - down) / (2 * steps),
        "gamma": np.diag(bends) / steps**2,
        "cross_gamma": bends / np.outer(steps, steps),
        "vega": np.array([slope("volatility", b, VOLATILITY_BUMP / 2) for b in each]),
        "dividend_rho": np.array([slope("dividend_yield", b, RATE_BUMP) for b in each]),
        "rho": slope("rate", 1.0, RATE_BUMP),
    }
    if len(spot) > 1:
        found["correlation"] = slope("correlation", 1.0, CORRELATION_BUMP)
    if time_bump:
        found["theta"] = (value(market, time_bump) - value(market, -time_bump)) / (2 * time_bump)
    return found
