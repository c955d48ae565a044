"""A note's observations, looks and payments on a market's clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.domain.contracts._times import evenly
from readprice.domain.market._dividends import SAME_TIME
from readprice.domain.market._market import Market
from readprice.parsing._calendars import in_years, last_day_by
from readprice.parsing._dates import Time, check_increasing, dated
from readprice.parsing._limits import MAX_DATES, MAX_TIMELINE_DATES, check_count
from readprice.parsing._schedule import Schedule
from readprice.parsing._values import show

if TYPE_CHECKING:
    from readprice.domain.contracts._note import Note


@dataclass(frozen=True, eq=False)
class NoteDates:
    """Times are years from today. The first five have an entry for past observations too."""

    written: list[Time]  # a date wherever one is known
    times: Floats
    payments: Floats
    periods: Floats  # over which each coupon accrues
    may_call: list[bool]  # from first_call on
    past: int  # the number of observations before today
    looks: Floats  # for a knock-in, from today on; equal to the bit where an observation is one
    looked_before: bool
    struck_before: bool

    @classmethod
    def of(cls, note: Note, market: Market) -> NoteDates:
        start = _start(note, market)
        written, times = _observations(note, market, start)
        past = int((times < 0).sum())
        periods = np.diff(times, prepend=start)
        if past and note.strike_date is None:
            periods[0] = periods[1]
        payments = times
        if (lag := note.payment_lag) is not None:
            clock = market.valuation_date, market.day_count
            payments = np.array(
                [lag.paid(*pair, *clock) for pair in zip(written, times.tolist(), strict=True)]
            )
        live = bool(past) or start < 0
        looks, looked_before = _looks(note, market, start, written[-1], times, live)
        may_call = _may_call(note, market, times)
        looked_before |= bool((looks < 0).any())
        looks = looks[looks >= 0]
        return cls(written, times, payments, periods, may_call, past, looks, looked_before, live)


def _years(field: str, times: list[Time], market: Market) -> Floats:
    """Below 0 for a past date, even where the day count puts it on today."""
    today = market.valuation_date
    years = in_years(field, times, today, market.day_count)
    past = [isinstance(time, date) and today is not None and time < today for time in times]
    return np.where(past, np.minimum(years, -SAME_TIME), np.maximum(years, 0))


def _start(note: Note, market: Market) -> float:
    if note.strike_date is None:
        return 0.0
    start = float(_years("strike_date", [note.strike_date], market)[0])
    if start > 0:
        raise InputError(
            f"strike_date is {note.strike_date}, after the valuation date "
            f"{market.valuation_date}; a note that is not yet struck is not supported, "
            "so value it as of its strike date"
        )
    return start


def _listed(
    field: str, note: Note, market: Market, last: Time | None = None
) -> tuple[list[Time], Floats]:
    """A list or a schedule as times and as years. ``last`` ends a schedule that has no end."""
    given, today = getattr(note, field), market.valuation_date
    if isinstance(given, Schedule) and today is None and not given.needs_today:
        given = given.years(field, market.day_count)
    if isinstance(given, Schedule) and today is None and not given.needs_today:
        given = given.years(field, market.day_count)
    if isinstance(given, Schedule):
        if today is None:
            other = ", or knock_in_count (252 a year is daily)" * (field == "knock_in_times")
            raise InputError(
                f"{field} is {given!r}, but the market has no valuation_date; give one{other}"
            )
        if isinstance(last, float):
            last = last_day_by(last, today, market.day_count)
        if given.end is None and isinstance(last, date):
            given = replace(given, end=last)
        given = given.anchored(today).dates(note.strike_date or today, field)
    times = [dated(time, today) for time in given]
    years = _years(field, times, market)
    all_dates = all(isinstance(time, date) for time in times)
    check_increasing(field, times if all_dates else years.tolist(), given)
    return times, years


def _even(start: float, end: float, count: int) -> Floats:
    times = np.append(start + evenly(end - start, count)[:-1], end)
    return np.where(np.abs(times) < SAME_TIME / 2, 0.0, times)


def _observations(note: Note, market: Market, start: float) -> tuple[list[Time], Floats]:
    field = "maturity" if note.observations is None else "observations"
    if note.observations is None:
        last = dated(note.maturity, market.valuation_date)
        times = _even(start, _years(field, [last], market)[0], note.observation_count or 1)
        written: list[Time] = [*times[:-1].tolist(), last]
    else:
        written, times = _listed(field, note, market)
    if times[-1] < 0:
        raise InputError(
            f"{field}: all observations are past (the last is {written[-1]}, and the valuation "
            f"date is {market.valuation_date}), so the note has matured; check both dates"
        )
    if note.strike_date is not None and times[0] <= start:
        raise InputError(
            f"{field} starts on {show(written[0])}, which is not after strike_date "
            f"{note.strike_date}; start with the first observation that can pay or call"
        )
    for k in np.flatnonzero((np.diff(times) <= SAME_TIME) & (times[:-1] >= 0))[:1]:
        raise InputError(
            f"{field} puts the observations {show(written[k])} and {show(written[k + 1])} at one "
            f"time under the day count {market.day_count}; give distinct times"
        )
    check_count(field, int((times > 0).sum()), MAX_DATES, "dates after today")
    return written, times


def _may_call(note: Note, market: Market, times: Floats) -> list[bool]:
    if isinstance(note.first_call, int):
        return [number >= note.first_call for number in range(1, len(times) + 1)]
    first = _years("first_call", [note.first_call], market)[0]
    if note.observations is None:  # even times fall between days, and a tenor falls on one
        first -= min(3 / 365, (times[-1] - times[0]) / len(times) / 2)
    if first > times[-1] + SAME_TIME:
        raise InputError(
            f"first_call is {show(note.first_call)}, after the last observation; "
            "give an earlier date, or the number of an observation"
        )
    return (times >= first - SAME_TIME / 2).tolist()


def _looks(
    note: Note, market: Market, start: float, last: Time, times: Floats, live: bool
) -> tuple[Floats, bool]:
    """The looks, and whether there were earlier ones that no list shows."""
    if note.knock_in is None:
        return np.zeros(0), False
    rule, maturity = note.knock_in_times, times[-1]
    if rule is None:
        count = note.knock_in_count or 1
        looks, unlisted = _even(start, maturity, count), count > 1
    else:
        written, looks = _listed("knock_in_times", note, market, last)
        unlisted = isinstance(rule, Schedule) and rule.start is None
        if isinstance(rule, Schedule) and rule.end is None:
            looks = np.append(looks[looks < maturity], maturity)
        elif looks[-1] > maturity + SAME_TIME:
            raise InputError(
                f"knock_in_times has {show(written[-1])}, after the last observation "
                f"{show(last)}; end the looks by then"
            )
    nearest = times[np.searchsorted(times, looks - SAME_TIME).clip(max=len(times) - 1)]
    same = (np.abs(nearest - looks) <= SAME_TIME) & (looks > 0)
    looks = np.unique(np.where(same, nearest, looks))
    check_count("knock_in_times", int((looks > 0).sum()), MAX_TIMELINE_DATES, "looks after today")
    return looks, unlisted and live and note.strike_date is None
