"""An option and its market, resolved to arrays by exercise date."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from readprice.core._errors import Notice
from readprice.core._types import Floats

if TYPE_CHECKING:
    from readprice.domain.contracts._payoffs import Payoff


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that a pricing method needs. Row 0 of each array is today, row k the k-th future date.

    Asset i's price on date k is ``X[k, i] + shift[k, i]``, where X is lognormal with mean
    ``exp(log_forward[k, i])`` and log variance ``variance[k, i]``, and ``shift`` is the value of
    the cash dividends still in escrow.
    """

    payoff: Payoff
    weights: Floats  # (assets,), defaults filled in; (1, -1) for a spread; ones for a user's payoff
    names: tuple[str, ...] | None
    spot: Floats  # (assets,)
    exercise_today: bool
    times: Floats  # (dates + 1,) in years, from 0; dates is 0 when only today is left
    discount: Floats  # (dates + 1,)
    log_forward: Floats  # (dates + 1, assets)
    variance: Floats  # (dates + 1, assets), cumulative
    shift: Floats  # (dates + 1, assets)
    correlation: Floats  # (assets, assets), of the Brownian motions
    # The correlation of the log returns from date k to k + 1, where it is not the one above:
    # volatility curves of different shapes that bend inside the step lower it.
    step_correlation: Mapping[int, Floats]
    # Derivatives by a parallel shift of the asset's implied volatilities, and of the zero rates.
    variance_by_volatility: Floats  # (dates + 1, assets)
    log_forward_by_rate: Floats  # (dates + 1, assets)
    shift_by_rate: Floats  # (dates + 1, assets)
    # For those steps, entry (i, j) of their correlation by asset i's volatility.
    step_correlation_by_volatility: Mapping[int, Floats]
    notices: tuple[Notice, ...] = ()

    @property
    def assets(self) -> int:
        return len(self.spot)

    @property
    def dates(self) -> int:
        """The number of exercise dates after today."""
        return len(self.times) - 1

    @property
    def exercise_times(self) -> tuple[float, ...]:
        return tuple(self.times[0 if self.exercise_today else 1 :].tolist())

    @property
    def riskless(self) -> bool:
        return not self.variance[-1].any()

    @property
    def forwards(self) -> Floats:
        """Expected prices, (dates + 1, assets)."""
        return np.exp(self.log_forward) + self.shift

    @property
    def intrinsic(self) -> float:
        """The payoff at today's prices, whether or not today is an exercise date."""
        return float(self.exercise_value(self.spot[None])[0])

    @property
    def scale(self) -> float:
        """The contract's size in price units: the larger of the strike and the underlying."""
        if self.payoff.family == "custom":
            return max(self.intrinsic, float(self.spot.mean()))
        sizes = np.abs(self.weights) * self.spot
        if self.payoff.family == "geometric":
            underlying = np.exp(self.weights @ np.log(self.spot))
        else:
            underlying = {"basket": sizes.sum(), "max": sizes.max(), "min": sizes.min()}[
                self.payoff.family
            ]
        return max(abs(self.payoff.strike), float(underlying))

    def european(self) -> Timeline:
        """The same option with only its last date, for its price and not its Greeks."""
        by_date = ("times", "discount", "log_forward", "variance", "shift")
        by_date_too = ("variance_by_volatility", "log_forward_by_rate", "shift_by_rate")
        ends: Any = {name: getattr(self, name)[[0, -1]] for name in by_date + by_date_too}
        deviation = np.sqrt(np.maximum(np.diff(self.variance, axis=0), 0))
        total = np.sqrt(self.variance[-1])
        shares = np.divide(deviation, total, out=np.zeros_like(deviation), where=total > 0)
        correlation = self.correlation * (shares.T @ shares)
        for step, matrix in self.step_correlation.items():
            correlation += (matrix - self.correlation) * np.outer(shares[step], shares[step])
        np.fill_diagonal(correlation, 1)
        random = np.outer(total > 0, total > 0)
        same = np.abs(correlation - self.correlation)[random].max(initial=0) < 1e-12
        return replace(
            self, exercise_today=False, step_correlation={} if same else {0: correlation}, **ends
        )

    def exercise_value(self, prices: Floats) -> Floats:
        """The undiscounted payoff for prices of shape (paths, assets)."""
        return self.payoff._evaluate(prices, self.weights)
