"""The contracts of the coverage study, and their prices by the independent oracles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import oracles

import readprice as rp

Numbers = float | Sequence[float]


@dataclass(frozen=True)
class Case:
    """A contract in plain numbers, from which readprice and the oracles each build their own."""

    name: str
    payoff: str
    strike: float
    times: Sequence[float]
    spot: Sequence[float]
    volatility: Numbers
    rate: float
    dividend_yield: Numbers = 0.0
    correlation: float | Sequence[Sequence[float]] = 0.0
    weights: Sequence[float] | None = None
    tolerance: float | None = None  # None: the default

    @property
    def fields(self) -> dict:
        """The market, in the keywords that readprice and the oracles share."""
        names = ("spot", "volatility", "rate", "dividend_yield", "correlation")
        return {name: getattr(self, name) for name in names}

    def option(self) -> rp.Bermudan:
        kind = getattr(rp, self.payoff.title().replace("_", ""))
        weights = {} if self.weights is None else {"weights": self.weights}
        return rp.Bermudan(kind(strike=self.strike, **weights), exercise=self.times)

    def market(self) -> rp.Market:
        return rp.Market(**self.fields)

    def reference(self, accuracy: str = "fine") -> oracles.Value:
        model = oracles.gbm(**self.fields, times=self.times)
        if self.payoff.startswith("geometric"):
            side = oracles.payoff(self.payoff.removeprefix("geometric_"), self.strike)
            return oracles.bermudan(side, model.geometric(self.weights), accuracy)
        if np.linalg.matrix_rank(model.covariance[-1], tol=1e-10) <= 3:
            payoff = oracles.payoff(self.payoff, self.strike, self.weights)
            return oracles.bermudan(payoff, model, accuracy)
        # Without dividends these convex payoffs, discounted, only grow in expectation.
        never_early = {"max_call": self.rate >= 0, "min_put": self.rate <= 0}.get(self.payoff)
        if not never_early or np.any(self.dividend_yield):
            raise ValueError(f"no oracle prices {self.name!r}")
        return oracles.european_extreme(
            self.payoff,
            self.strike,
            spot=self.spot,
            volatility=self.volatility,
            rate=self.rate,
            maturity=self.times[-1],
            loading=np.sqrt(self.correlation),
            weights=self.weights or 1.0,
        )


def even(count: int, maturity: float) -> list[float]:
    return [maturity * date / count for date in range(1, count + 1)]


def ramp(first: float, last: float, count: int) -> list[float]:
    return np.linspace(first, last, count).tolist()


def two_factors(count: int) -> list[list[float]]:
    """A correlation matrix of rank two, so that a two-dimensional grid prices all the assets."""
    angles = np.linspace(0, 1.4, count)
    return np.cos(np.subtract.outer(angles, angles)).tolist()


UNEVEN = [0.1, 0.25, 0.3, 0.9, 1.0, 1.7, 2.0]
THREE = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]

# fmt: off
CASES = [
    # name, payoff, strike, times, spot, volatility, rate, dividend yield, correlation, weights
    Case("put", "put", 40, even(50, 1), [36], 0.2, 0.06),
    Case("put, volatility 40%", "put", 40, even(100, 2), [44], 0.4, 0.06),
    Case("put, far out of the money", "put", 60, even(12, 1), [100], 0.2, 0.05),
    Case("put, far in the money", "put", 150, even(12, 1), [100], 0.3, 0.03),
    Case("put, rate 0.1%", "put", 105, even(24, 2), [100], 0.25, 0.001),
    Case("call, volatility 80%", "call", 100, even(12, 3), [100], 0.8, 0.03, 0.07),
    Case("call, negative rate", "call", 90, even(8, 2), [100], 0.15, -0.01),
    Case("basket put, uneven dates", "basket_put", 100, UNEVEN, [100, 95], [0.2, 0.35], 0.05,
         0.0, 0.4, [0.6, 0.4]),
    Case("basket put, correlation -0.8", "basket_put", 100, even(12, 1), [100, 100], [0.25, 0.3],
         0.04, 0.0, -0.8),
    Case("basket call", "basket_call", 100, even(6, 2), [100, 110, 90], [0.2, 0.3, 0.4], 0.03,
         [0.08, 0.05, 0.06], THREE),
    Case("basket put, two factors", "basket_put", 100, even(12, 3), ramp(90, 110, 10),
         ramp(0.15, 0.4, 10), 0.05, 0.01, two_factors(10)),
    Case("spread call, correlation 0.9", "spread_call", 5, even(12, 1), [105, 100], [0.3, 0.25],
         0.03, [0.08, 0.02], 0.9),
    Case("spread put, correlation -0.5", "spread_put", 10, UNEVEN, [100, 95], [0.2, 0.4], 0.06,
         [0.0, 0.05], -0.5),
    Case("max call", "max_call", 100, even(9, 3), [100, 100], 0.2, 0.05, 0.1),
    Case("max call, tolerance 0.01", "max_call", 100, even(9, 3), [100, 100], [0.08, 0.4], 0.05,
         0.1, tolerance=0.01),
    Case("max call, far out of the money", "max_call", 180, even(9, 2), [100, 100], 0.2, 0.05,
         0.08, 0.3),
    Case("max call, far in the money", "max_call", 50, even(3, 3), [100, 110], [0.3, 0.2], 0.05,
         0.06, -0.3),
    Case("max call, three assets", "max_call", 100, even(9, 3), [100] * 3, 0.2, 0.05, 0.1),
    Case("max put, tolerance 0.05", "max_put", 105, even(12, 2), [100, 95], [0.3, 0.2], 0.05, 0.0,
         0.5, tolerance=0.05),
    Case("min call", "min_call", 90, even(18, 1.5), [100, 105], [0.25, 0.35], 0.03, 0.02, 0.2),
    Case("min put on performances", "min_put", 1, even(12, 3), [48, 230], [0.22, 0.34], 0.04,
         [0.02, 0.0], 0.55, [1 / 48, 1 / 230]),
    Case("min put, correlation 0.98", "min_put", 100, even(50, 1), [100, 100], [0.25, 0.3], 0.05,
         0.0, 0.98),
    Case("min put, volatilities 70% and 90%", "min_put", 90, even(8, 2), [100, 100], [0.7, 0.9],
         0.08, 0.0, -0.4),
    Case("min put, rate 0", "min_put", 90, even(6, 1.5), [100] * 10, ramp(0.15, 0.4, 10), 0.0,
         0.0, 0.5),
    Case("geometric call", "geometric_call", 100, even(10, 2), [100] * 7, 0.4, 0.03, 0.05, 0.1),
    Case("geometric put, uneven dates", "geometric_put", 100, UNEVEN, ramp(90, 115, 20),
         ramp(0.15, 0.5, 20), 0.06, 0.0, 0.35),
    Case("geometric put, many assets", "geometric_put", 50, even(5, 0.5), [49] * 100, 0.2, 0.02,
         0.0, 0.2),
    Case("max call, no dividends, 5 assets", "max_call", 100, even(9, 3), [100] * 5,
         ramp(0.15, 0.35, 5), 0.05, 0.0, 0.3),
    Case("max call, no dividends, 20 assets", "max_call", 130, even(9, 3), [100] * 20, 0.2, 0.01),
    Case("max call, no dividends, 50 assets", "max_call", 100, even(3, 1), ramp(80, 110, 50), 0.25,
         0.03, 0.0, 0.4),
    Case("min call, far apart", "min_call", 80, even(24, 1), [150, 90], [0.25, 0.45], 0.01,
         [0.01, 0.0], 0.9),
    Case("min call, one quiet asset", "min_call", 82.2, even(36, 0.1), [108, 84], [0.79, 0.08],
         0.005, [0.01, 0.0], -0.5),
    Case("max put, five weeks", "max_put", 105.3, even(36, 0.1), [106, 99], [0.19, 0.35], 0.03,
         [0.03, 0.06], 0.7),
    Case("max call, volatility² × years of 16", "max_call", 100, even(8, 4), [100] * 4, 2.0, 0.03,
         0.0, 0.3),
]
# fmt: on

BY_NAME = {case.name: case for case in CASES}

# Each policy exercises early by this fraction of the contract's scale.
WEAKENED = [
    (replace(BY_NAME["put"], name="put, tolerance 0.02", tolerance=0.02), 0.002),
    (BY_NAME["basket put, uneven dates"], 0.01),
    (BY_NAME["max call"], 0.01),
    (BY_NAME["min put on performances"], 0.005),
    (BY_NAME["geometric put, uneven dates"], 0.005),
]

# A fit on very few paths errs both ways, and by different amounts in different states.
UNDERFITTED = [
    replace(BY_NAME[name], tolerance=tolerance)
    for name, tolerance in [("put", 0.002), ("max call", 0.05), ("min call", 0.06)]
]

WITHOUT_ORACLE = [
    Case(f"max call, dividends, {assets} assets", "max_call", 100, even(9, 3), [100] * assets, 0.2,
         0.05, 0.1)
    for assets in (20, 100)
]  # fmt: skip
