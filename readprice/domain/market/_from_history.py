"""A market's fields from a history of prices."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from readprice.core._errors import InputError
from readprice.core._settings import positive_number
from readprice.core._types import Floats
from readprice.domain.market._curves import LARGEST_BARE_VOLATILITY
from readprice.parsing._assets import checked_names, positions
from readprice.parsing._dates import checked_date
from readprice.parsing._values import Percent, show

_TRADING_DAYS = 252
# Periods in a year, by the least and the most days between rows.
_SPACINGS = {(5, 9): 52, (26, 33): 12, (86, 95): 4}


def market_fields(prices: Any, periods_per_year: Any, valuation_date: Any) -> dict[str, Any]:
    if isinstance(prices, pd.Series):
        prices = prices.to_frame()
    if not isinstance(prices, pd.DataFrame):
        raise InputError(f"prices is {show(prices)}; give a DataFrame with a column for each asset")
    names = checked_names("prices", prices.columns)
    if len(prices) < 3 or not names:
        raise InputError(f"prices has shape {prices.shape}; give at least 3 rows and 1 column")
    prices = _in_time_order(prices)
    dated = isinstance(prices.index, pd.DatetimeIndex)
    if periods_per_year is None:
        periods_per_year = _periods_per_year(prices.index) if dated else _TRADING_DAYS
    if valuation_date is not None:
        valuation_date = checked_date("valuation_date", valuation_date)
    if dated:
        latest = prices.index[-1].date()
        if valuation_date is not None and valuation_date < latest:
            raise InputError(
                f"valuation_date is {valuation_date}, but the prices run to {latest}; cut them "
                f"off there: prices.loc[:'{valuation_date}']"
            )
        valuation_date = valuation_date or latest
    levels = _levels(prices)
    covariance = np.atleast_2d(np.cov(np.diff(np.log(levels), axis=0), rowvar=False))
    deviation = np.sqrt(np.diag(covariance))
    divisor = np.where(deviation > 0, deviation, 1)  # a constant price is correlated with nothing
    correlation = covariance / np.outer(divisor, divisor)
    np.fill_diagonal(correlation, 1)
    volatility = deviation * np.sqrt(positive_number("periods_per_year", periods_per_year))
    return {
        "spot": levels[-1],
        "volatility": [Percent(x) if x > LARGEST_BARE_VOLATILITY else x for x in volatility],
        "correlation": correlation,
        "names": None if names == positions(len(names)) else names,
        "valuation_date": valuation_date,
    }


def _in_time_order(prices: Any) -> Any:
    index = prices.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    elif not isinstance(index, pd.DatetimeIndex):
        is_compact = index.dtype.kind == "i" and index.min() > 19_000_000 and index.max() < 3e7
        if not (is_compact or isinstance(index[0], str | date)):
            return prices
        index = pd.DatetimeIndex([checked_date("prices' index", day) for day in index.tolist()])
    if index.hasnans or index.has_duplicates:
        fault = index[index.isna() | index.duplicated()][0]
        raise InputError(f"prices has a missing or repeated date ({fault}); give each date once")
    return prices.set_axis(index).sort_index()


def _periods_per_year(index: Any) -> float:
    gaps = np.diff(index.tz_localize(None).normalize().to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.median(gaps))
    if gaps.min() > 0 and usual <= 2:
        # A market that trades on every day of the week has more returns in a year.
        return 365 if len(set(index.day_of_week)) == 7 and gaps.mean() < 1.15 else _TRADING_DAYS
    for (least, most), periods in _SPACINGS.items():
        if least <= usual <= most:
            return periods
    raise InputError(
        f"prices has rows about {usual:g} days apart, which is not daily, weekly, monthly or "
        "quarterly; give periods_per_year"
    )


def _levels(prices: Any) -> Floats:
    for name, column in prices.items():
        if column.dtype.kind not in "fiu":
            raise InputError(
                f"prices has the column {show(name)} of {column.dtype}, not numbers; "
                "drop it, convert it, or if it holds the dates, make it the index"
            )
    levels = prices.to_numpy(dtype=float, na_value=np.nan)
    for row, column in np.argwhere(~((levels > 0) & np.isfinite(levels)))[:1]:
        remedy = (
            "drop such rows with prices.dropna()"
            if np.isnan(levels[row, column])
            else "give prices above 0, not returns"
        )
        raise InputError(
            f"prices has {show(levels[row, column])} for {show(prices.columns[column])} at "
            f"{show(prices.index[row])}; {remedy}"
        )
    return levels
