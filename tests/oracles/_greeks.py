"""Greeks by central differences of grid values."""

from typing import NamedTuple

import numpy as np

from oracles._grid import bermudan
from oracles._model import gbm

SPOT_BUMP = 0.01  # of the spot
VOLATILITY_BUMP = 0.005
RATE_BUMP = 0.002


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
