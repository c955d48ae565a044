"""The joint law of the assets on the exercise dates."""

from dataclasses import dataclass, replace

import numpy as np

SUBSTEPS = 2000  # of each step, to integrate the covariance under volatility curves


@dataclass(frozen=True)
class ZeroCurve:
    """Zero rates whose product with time is linear between the quotes. Adding shifts the quotes."""

    times: list[float]
    quotes: list[float]

    def __call__(self, at):
        return self._interpolate(self.quotes, at)

    def __add__(self, shift):
        return replace(self, quotes=np.add(self.quotes, shift))

    def _interpolate(self, rates, at):
        if at.max() > self.times[-1]:
            raise ValueError("the curve ends too early")
        accrued = np.interp(at, [0, *self.times], [0, *np.multiply(rates, self.times)])
        return accrued / np.maximum(at, 1e-300)


class ImpliedCurve(ZeroCurve):
    """Implied volatilities, linear in total variance."""

    def __call__(self, at):
        return np.sqrt(self._interpolate(np.square(self.quotes), at))


@dataclass(frozen=True)
class Model:
    """Row 0 is today and row k the k-th future date. A price is a lognormal plus ``shift``."""

    discount: np.ndarray  # (dates + 1,)
    forward: np.ndarray  # (dates + 1, assets), the mean of the lognormal
    covariance: np.ndarray  # (dates + 1, assets, assets), of its logarithm, cumulative
    shift: np.ndarray  # (dates + 1, assets), cash dividends in escrow
    exercise_today: bool = False

    @classmethod
    def from_steps(
        cls, *, discount, forward, variance, correlation=0.0, step_correlation=None, shift=0.0,
        exercise_today=False,
    ):  # fmt: skip
        """From cumulative variances; ``step_correlation[k]`` holds from date k to k + 1."""
        forward = np.asarray(forward, float)
        assets = forward.shape[1]
        covariance = np.zeros((len(forward), assets, assets))
        for k, deviation in enumerate(np.sqrt(np.diff(variance, axis=0))):
            matrix = correlation_matrix((step_correlation or {}).get(k, correlation), assets)
            covariance[k + 1] = covariance[k] + matrix * np.outer(deviation, deviation)
        shift = np.broadcast_to(shift, forward.shape)
        return cls(np.asarray(discount, float), forward, covariance, shift, exercise_today)

    @property
    def variance(self):
        return np.diagonal(self.covariance, axis1=1, axis2=2)

    def geometric(self, weights=None):
        """The one-asset model of the product of the prices, each to the power of its weight."""
        if self.shift.any():
            raise ValueError("with cash dividends a geometric basket is not lognormal")
        assets = self.forward.shape[1]
        weights = np.full(assets, 1 / assets) if weights is None else np.asarray(weights, float)
        variance = self.covariance @ weights @ weights
        forward = np.exp((np.log(self.forward) - self.variance / 2) @ weights + variance / 2)
        return Model(
            self.discount,
            forward[:, None],
            variance[:, None, None],
            self.shift[:, :1],
            self.exercise_today,
        )


def gbm(*, spot, volatility, rate, times, dividend_yield=0.0, correlation=0.0, dividends=()):
    """Geometric Brownian motions seen at the exercise ``times``, of which the first may be 0.

    A rate, yield or volatility is a number or a curve; the last two may be lists by asset.
    A dividend is a dict of ``asset``, ``time`` and either ``cash`` (escrowed) or ``fraction``.
    """
    spot = np.atleast_1d(np.asarray(spot, float))
    assets = len(spot)
    dates = np.array([0.0, *(time for time in times if time > 0)])

    def by_asset(field, at):
        curves = field if isinstance(field, list | tuple | np.ndarray) else [field] * assets
        return np.stack([_curve(curve, at) for curve in curves], axis=1)

    def growth(at):
        """Of the lognormal part's mean, from today."""
        factor = np.exp((_curve(rate, at)[:, None] - by_asset(dividend_yield, at)) * at[:, None])
        for paid in dividends:
            factor[at >= paid["time"], paid["asset"]] *= 1 - paid.get("fraction", 0.0)
        return factor

    shift = np.zeros((len(dates), assets))
    for paid in dividends:
        if "cash" in paid and paid["time"] <= dates[-1]:
            asset, before = paid["asset"], dates < paid["time"]
            then = growth(np.array([float(paid["time"])]))[0, asset]
            shift[before, asset] += paid["cash"] * growth(dates)[before, asset] / then

    curved = any(map(callable, np.atleast_1d(volatility)))
    covariance = np.zeros((len(dates), assets, assets))
    for k in range(1, len(dates)):
        at = np.linspace(dates[k - 1], dates[k], SUBSTEPS + 1 if curved else 2)
        variance = by_asset(volatility, at) ** 2 * at[:, None]
        deviations = np.sqrt(np.diff(variance, axis=0).clip(0))
        step = correlation_matrix(correlation, assets) * (deviations.T @ deviations)
        covariance[k] = covariance[k - 1] + step

    discount = np.exp(-_curve(rate, dates) * dates)
    return Model(discount, (spot - shift[0]) * growth(dates), covariance, shift, min(times) == 0)


def correlation_matrix(correlation, assets):
    matrix = np.array(np.broadcast_to(correlation, (assets, assets)), float)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _curve(curve, at):
    return curve(at) if callable(curve) else np.full(len(at), float(curve))
