"""A European option on one asset's arithmetic mean, by a recursion in one variable.

Let R be a step's growth, and put(x) the mean of (x − the later fixings' sum)⁺ for a price of 1.
One fixing earlier it is E[R put(x / R − 1)], and before the last fixing it is Black's put.
"""

from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from oracles._grid import Value

REACH = 9.0  # standard deviations


def european_asian(option, points=2000):
    """For a ``PathOption``. The error is the change from half the points."""
    fine, coarse = (_solve(option, size) for size in (points, points // 2))
    return Value(fine, abs(fine - coarse))


def _solve(option, points):
    (spot,), carry = option.spot, option.rate - option.dividend_yield
    later = np.array([time for time in option.fixings if time > 0])
    count = len(option.past) + len(option.fixings)
    known = sum(option.past) + spot * (len(option.fixings) - len(later))
    strike = (count * option.strike - known) / spot
    steps = np.diff(later, prepend=0)
    z = np.linspace(-REACH, REACH, points // 8)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    reach = REACH * option.volatility * np.sqrt(later[-1])
    x = np.geomspace(np.exp(-reach), strike * np.exp(reach), points)

    put = partial(_black, np.exp(carry * steps[-1]), option.volatility * np.sqrt(steps[-1]))
    for k in reversed(range(len(steps) - 1)):
        deviation = option.volatility * np.sqrt(steps[k])
        growth = np.exp(carry * steps[k] + deviation * (z - deviation / 2))
        values = put(x[:, None] / growth - 1) @ (weights * growth)
        put = partial(_between, x, CubicSpline(x, values))
    forward = np.exp(carry * later).sum() - strike
    value = float(put(np.array(strike))) + forward * (option.sign > 0)
    return np.exp(-option.rate * option.exercise[-1]) * value * spot / count


def _black(forward, deviation, strike):
    strike = np.maximum(strike, 1e-300)
    d = np.log(strike / forward) / deviation + deviation / 2
    return strike * ndtr(d) - forward * ndtr(d - deviation)


def _between(x, spline, strike):
    """Worthless below the grid, and sure to pay above it."""
    inside = spline(np.clip(strike, x[0], x[-1])) + np.maximum(strike - x[-1], 0)
    return np.where(strike > x[0], inside, 0)
