"""An arithmetic average that stands in for the underlying."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.domain.contracts._formula import LEVEL, Formula, Variable, price, variable
from readprice.domain.contracts._payoffs import Payoff
from readprice.domain.contracts._times import MOST_LISTED, checked_looks, keywords, place_looks
from readprice.domain.contracts._underlying import Underlying
from readprice.domain.market._market import Market
from readprice.parsing._assets import is_frame, per_asset, spread
from readprice.parsing._schedule import Schedule
from readprice.parsing._values import amount, is_list, listed, show


@dataclass(frozen=True, repr=False, kw_only=True)
class Average:
    """The arithmetic mean of the underlying's fixings, which the payoff takes in its place.

    Early exercise pays on the mean so far, so it is open only from the first fixing on. A custom
    payoff's function gets each asset's own mean.

    Args:
        count: the number of evenly spaced fixings after today, up to the maturity.
        times: in place of ``count``, times or a schedule; 0 is today's spot.
        past: the fixings before today: one for each past date of ``times``, or any number beside
            ``count`` or times in years. For a custom payoff on several assets, rows of prices.
    """

    count: int | None = None
    times: Any = None
    past: Any = ()

    def __post_init__(self) -> None:
        count, times = checked_looks("average", self.count, self.times)
        if count is None and times is None:
            raise InputError(
                "average.count is missing; give the number of evenly spaced fixings, "
                "or average.times"
            )
        object.__setattr__(self, "count", count)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "past", _checked_past(self.past))

    def _fixings(self, market: Market, maturity: float) -> Floats:
        """The fixings from today on."""
        fixings = place_looks("average", self.count or self.times, market, maturity)
        if isinstance(self.times, Schedule):
            complete = isinstance(self.times.start, date)
        else:
            complete = self.times is not None and all(isinstance(t, date) for t in self.times)
        if (complete or fixings.past) and len(fixings.past) != len(self.past):
            today = len(fixings.ahead) and fixings.ahead[0] == 0
            raise InputError(
                f"average.past has {len(self.past)} fixings, but {len(fixings.past)} dates of "
                f"average.times are before the valuation date {market.valuation_date}; list every "
                "fixing date, and give one fixing for each that is past"
                + (" (today's is the spot)" if today else "")
            )
        return fixings.ahead

    def _means(
        self, payoff: Payoff, underlying: Underlying, market: Market
    ) -> dict[Variable, Formula]:
        """Each running mean, and what it is the mean of."""
        if payoff.family == "custom" and market.assets > 1:
            starts = self._past_prices(market).mean(axis=0) if self.past else market.spot
            return {variable(f"mean_{i}", x, "mean"): price(i) for i, x in enumerate(starts)}
        levels = self._past_levels(underlying) if self.past else underlying.level(market.spot[None])
        source = price(0) if payoff.family == "custom" else LEVEL
        return {variable("mean", levels.mean(), "mean"): source}

    def _past_levels(self, underlying: Underlying) -> Floats:
        for i, fixing in enumerate(self.past):
            if not isinstance(fixing, float):
                raise InputError(
                    f"average.past[{i}] is {show(fixing)}; give one number, the level that the "
                    "payoff's underlying had on that date"
                )
        return _positive(np.array(self.past), underlying.weights.min() >= 0)

    def _past_prices(self, market: Market) -> Floats:
        rows = []
        for i, row in enumerate(self.past):
            if isinstance(row, float):
                raise InputError(
                    f"average.past[{i}] is {show(row)}; a custom payoff sees each asset's mean, "
                    f"so give the {market.assets} prices of that date"
                )
            rows.append(spread(f"average.past[{i}]", row, market.names, market.assets))
        return _positive(np.array(rows), True)

    def __repr__(self) -> str:
        return (
            f"Average({', '.join(keywords(self, 'count', 'times', *['past'] * bool(self.past)))})"
        )


def _checked_past(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    if is_frame(value):
        value = (row for _, row in value.iterrows())
    if not is_list(value):
        return (amount("average.past", value),)
    items = listed("average.past", value, MOST_LISTED, "fixings")
    return tuple(per_asset(f"average.past[{i}]", item, amount) for i, item in enumerate(items))


def _positive(fixings: Floats, required: bool) -> Floats:
    if required and fixings.min() <= 0:
        raise InputError(
            f"average.past has the fixing {show(fixings.min())}; give levels above 0, as the "
            "underlying is, and only for the dates that are past"
        )
    return fixings
