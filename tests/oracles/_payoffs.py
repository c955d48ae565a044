"""Payoffs as functions of prices of shape (points, assets)."""

from functools import reduce

import numpy as np


def payoff(name, strike, weights=None):
    """The payoff called ``name``, such as "min_put", "spread_call" or "put"."""
    family, _, side = name.rpartition("_")
    sign = {"call": 1.0, "put": -1.0}[side]

    def function(prices):
        assets = prices.shape[1]
        default = {"spread": [1, -1], "max": [1] * assets, "min": [1] * assets}.get(
            family, [1 / assets] * assets
        )
        scales = np.asarray(default if weights is None else weights, float)
        if family == "geometric":
            underlying = np.exp(np.log(prices) @ scales)
        elif family in ("max", "min"):
            pick = np.maximum if family == "max" else np.minimum
            underlying = reduce(pick, (prices * scales).T)
        elif family in ("basket", "spread", ""):
            underlying = prices @ scales
        else:
            raise ValueError(f"unknown payoff {name!r}")
        return np.maximum(sign * (underlying - strike), 0.0)

    return function
