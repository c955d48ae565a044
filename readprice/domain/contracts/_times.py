"""The times at which something happens to an option, as written and then in years."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.domain.market._dividends import SAME_TIME
from readprice.domain.market._market import Market
from readprice.parsing._calendars import in_years, last_day_by
from readprice.parsing._dates import Time, check_increasing, checked_time, dated
from readprice.parsing._limits import MAX_TIMELINE_DATES
from readprice.parsing._quantlib_objects import is_quantlib, schedule_dates
from readprice.parsing._schedule import Schedule, is_schedule_text
from readprice.parsing._values import count, is_list, listed, show

Times = tuple[Time, ...] | Schedule

MOST_LISTED = 20_000  # past dates too, which count towards no other limit


class Placed(NamedTuple):
    past: list[date]
    ahead: Floats  # in years; 0 is today
    days: tuple[tuple[float, date], ...] = ()  # those that were given as dates


def checked_times(field: str, value: Any, open_ended: bool = False) -> Times:
    """One time, a list of them, a QuantLib schedule or a schedule in words."""
    if isinstance(value, Schedule):
        return value
    if isinstance(value, str) and is_schedule_text(value):
        return Schedule.parse(value, field=field, open_ended=open_ended)
    if is_quantlib(value, "Schedule"):
        value = schedule_dates(field, value)
    if not is_list(value):
        return (checked_time(field, value),)
    items = listed(field, value, MOST_LISTED, "times")
    if not items:
        raise InputError(f"{field} is empty; give at least one time, such as [1, 2, 3]")
    times = tuple(checked_time(f"{field}[{i}]", item) for i, item in enumerate(items))
    check_increasing(field, times)
    return times


def checked_looks(owner: str, number: Any, times: Any) -> tuple[int | None, Times | None]:
    """The ``count`` or the ``times`` of a barrier or an average."""
    if number is not None and times is not None:
        raise InputError(
            f"{owner}.count is {show(number)}, but {owner}.times is given too; give one of them"
        )
    return (
        None if number is None else count(f"{owner}.count", number, 1, MAX_TIMELINE_DATES),
        None if times is None else checked_times(f"{owner}.times", times, open_ended=True),
    )


def place(field: str, times: Times, market: Market) -> Placed:
    today = market.valuation_date
    if isinstance(times, Schedule):
        if today is None and times.needs_today:
            raise InputError(
                f"{field} is {times!r}, but the market has no valuation_date; give one"
            )
        times = tuple(times.dates(today, field) if today else times.years(field, market.day_count))
    given = [dated(time, today) for time in times]
    years = in_years(field, given, today, market.day_count)
    all_dates = all(isinstance(time, date) for time in given)
    check_increasing(field, given if all_dates else years.tolist(), times)
    past = [day for day in given if isinstance(day, date) and today and day < today]
    ahead = np.maximum(years[len(past) :], 0.0)
    return Placed(past, ahead, dated_times(ahead, given[len(past) :]))


def dated_times(years: Floats, given: Sequence[Time]) -> tuple[tuple[float, date], ...]:
    pairs = zip(years.tolist(), given, strict=True)
    return tuple((time, day) for time, day in pairs if isinstance(day, date))


def place_looks(owner: str, looks: int | Times, market: Market, maturity: float) -> Placed:
    if isinstance(looks, int):
        return Placed([], evenly(maturity, looks))
    if isinstance(looks, Schedule) and looks.end is None and (today := market.valuation_date):
        # It runs to the maturity, which is its last date even if that is no business day.
        last = last_day_by(maturity, today, market.day_count)
        placed = place(f"{owner}.times", replace(looks, end=last), market)
        earlier = placed.ahead[:-1][placed.ahead[:-1] < maturity - SAME_TIME]
        return placed._replace(ahead=np.append(earlier, maturity))
    if isinstance(looks, Schedule) and looks.end is None and not (looks.start or looks.calendar):
        rule: Any = replace(looks, end=maturity)  # type: ignore[arg-type]
        looks = tuple(rule.years(f"{owner}.times", market.day_count))
    placed = place(f"{owner}.times", looks, market)
    if len(placed.ahead) and placed.ahead[-1] > maturity + SAME_TIME:
        raise InputError(
            f"{owner}.times runs to {placed.ahead[-1]:.10g} years from today, after the option's "
            f"last date at {maturity:.10g}; end it on that date or before"
        )
    return placed


def evenly(end: float, number: int) -> Floats:
    """That many even times in (0, end]."""
    return np.append(end * np.arange(1, number) / number, end)


def merged(first: Floats, *others: Floats) -> Floats:
    """All these times in order. Of two that are the same but for rounding, the earlier list's."""
    for times in others:
        times = np.unique(times)
        times = times[np.diff(times, prepend=-1) > SAME_TIME]
        first = np.union1d(first, times[~among(times, first)])
    return first


def nearest(grid: Floats, times: Floats | float) -> Any:
    """Where each time stands in an increasing grid."""
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, times)


def among(times: Floats, others: Floats) -> Any:
    """For each time, whether it is one of the others but for rounding."""
    others = np.unique(np.append(others, -1.0))
    return np.abs(others[nearest(others, times)] - times) <= SAME_TIME


def as_written(value: Any) -> str:
    """A time, a list or any other term, as a contract's repr shows it."""
    if isinstance(value, tuple):
        items = list(map(as_written, value))
        if len(items) > 8:
            items[3:-1] = [f"... {len(items) - 4} more"]
        return f"[{', '.join(items)}]"
    if isinstance(value, date):
        return f"'{value}'"
    return show(value) if isinstance(value, float) else repr(value)


def keywords(owner: Any, *names: str) -> list[str]:
    """``name=value`` for each of these terms that is given."""
    values = {name: getattr(owner, name) for name in names}
    return [f"{name}={as_written(value)}" for name, value in values.items() if value is not None]
