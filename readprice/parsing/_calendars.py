"""Day counts and holiday calendars by name. QuantLib is imported only when it is needed."""

import bisect
import functools
import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.parsing._dates import Time, dated
from readprice.parsing._limits import MAX_YEARS
from readprice.parsing._tenors import Tenor
from readprice.parsing._values import plain, show, suggestion

_DAYS_A_YEAR = {"act/365": 365, "act/360": 360, "act/364": 364, "act/365.25": 365.25}
_QUANTLIB_COUNTERS = {
    "act/act": ("ActualActual", "ISDA"),
    "act/act afb": ("ActualActual", "AFB"),
    "nl/365": ("Actual365Fixed", "NoLeap"),
    "30/360": ("Thirty360", "BondBasis"),
    "30/360 us": ("Thirty360", "USA"),
    "30e/360": ("Thirty360", "European"),
}
# Market usage, and the names that QuantLib's own objects give.
_OTHER_NAMES = {
    "act/365f": "act/365",
    "act/365 fixed": "act/365",
    "act/365 no leap": "nl/365",
    "act/act isda": "act/act",
    "30/360 bond basis": "30/360",
    "30e/360 eurobond basis": "30e/360",
}
_CALENDAR_NAMES = {"uk": "UnitedKingdom", "london": "UnitedKingdom", "us": "UnitedStates"}


def _squeezed(text: str) -> str:
    return re.sub(r"[\s/()_-]", "", plain(text).lower()).replace("actual", "act")


_DAY_COUNTS = {_squeezed(name): name for name in (*_DAYS_A_YEAR, *_QUANTLIB_COUNTERS)} | {
    _squeezed(other): name for other, name in _OTHER_NAMES.items()
}


def checked_day_count(value: Any) -> str:
    """Our name for a day count given by name or as a QuantLib object."""
    text = value.name() if hasattr(value, "yearFraction") else value
    if isinstance(text, str):
        if name := _DAY_COUNTS.get(_squeezed(text)):
            return name
        if match := re.fullmatch(r"bus(?:iness)?/?252\W*(.*?)\)?", plain(text)[:200], re.I):
            return f"bus/252 {calendar_name('day_count', match[1] or 'Brazil')}"
    choices = ", ".join([*_DAYS_A_YEAR, *_QUANTLIB_COUNTERS, "bus/252 <calendar>"])
    raise InputError(f"day_count is {show(text)}; use one of {choices}")


@functools.cache
def _calendars() -> dict[str, Any]:
    """QuantLib's calendars, as ``"TARGET"`` or ``"UnitedStates.NYSE"``."""
    import QuantLib as ql

    found = {}
    for name, kind in vars(ql).items():
        if not (isinstance(kind, type) and issubclass(kind, ql.Calendar)):
            continue
        if name in ("Calendar", "JointCalendar", "BespokeCalendar"):
            continue
        markets = {m: code for m, code in vars(kind).items() if isinstance(code, int)}
        found[name] = kind(markets["Settlement"]) if name == "UnitedStates" else kind()
        found |= {f"{name}.{market}": kind(code) for market, code in markets.items()}
    return found


def calendar_name(field: str, text: str) -> str:
    """Our name for a calendar, or for several joined by ``+``."""
    return "+".join(_one_calendar_name(field, part) for part in text.split("+"))


def _one_calendar_name(field: str, text: str) -> str:
    def key(name: str) -> str:
        return _squeezed(name).replace(".", "")

    wanted = key(_CALENDAR_NAMES.get(key(text), text))
    calendars = _calendars()
    for matches in (
        [name for name in calendars if key(name) == wanted],
        [name for name in calendars if key(calendars[name].name()) == wanted][:1],
        [name for name in calendars if key(name.rpartition(".")[2]) == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
    known = ["TARGET", "UnitedStates.NYSE", "WeekendsOnly"]
    remedy = suggestion(text.strip(), [*known, *(name for name in calendars if name not in known)])
    raise InputError(f"{field} has the unknown calendar {show(text.strip())}; {remedy}")


def quantlib_calendar(name: str) -> Any:
    import QuantLib as ql

    return functools.reduce(ql.JointCalendar, [_calendars()[part] for part in name.split("+")])


def quantlib_date(day: date) -> Any:
    import QuantLib as ql

    return ql.Date(day.day, day.month, day.year)


def _quantlib_counter(day_count: str) -> Any:
    import QuantLib as ql

    if day_count.startswith("bus/252"):
        return ql.Business252(quantlib_calendar(day_count.partition(" ")[2]))
    name, convention = _QUANTLIB_COUNTERS[day_count]
    kind = getattr(ql, name)
    return kind(getattr(kind, convention))


def in_years(field: str, times: Sequence[Time], today: date | None, day_count: str) -> Floats:
    """Each time in years from today; past dates are 0 or less."""
    years = np.empty(len(times))
    counter = None
    for i, time in enumerate(dated(time, today) for time in times):
        if isinstance(time, Tenor):
            years[i] = time.years(_DAYS_A_YEAR.get(day_count, 365))
        elif not isinstance(time, date):
            years[i] = time
        elif today is None:
            raise InputError(
                f"{field} has the date {time}, but the market has no valuation_date; "
                "give one, or give the time in years"
            )
        elif day_count in _DAYS_A_YEAR:
            years[i] = (time - today).days / _DAYS_A_YEAR[day_count]
        else:
            counter = counter or _quantlib_counter(day_count)
            try:
                years[i] = counter.yearFraction(quantlib_date(today), quantlib_date(time))
            except RuntimeError as error:
                raise InputError(f"{field} has {time}, where {day_count} fails: {error}") from None
        if years[i] > MAX_YEARS:
            raise InputError(f"{field} has {time}; the limit is {MAX_YEARS} years from today")
    return years


def last_day_by(years: float, today: date, day_count: str) -> date:
    """The last date that lies no more than these years from today."""

    def distance(days: int) -> float:
        return float(in_years("maturity", [today + timedelta(days)], today, day_count)[0])

    # Every day count's year is within a few per cent of the calendar's.
    reach = int(12 * abs(years)) + 12
    near = range(int(365 * years) - reach, int(365 * years) + reach)
    return today + timedelta(near[0] + bisect.bisect(near, years + 1e-9, key=distance) - 1)
