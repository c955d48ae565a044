"""Tenors: 18M, 2y, 1W, 1Y6M, "90 days"."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from readprice.parsing._values import plain

_PART = r"(\d{1,6}(?:[.,]\d{1,6})?) ?(y(?:ea)?rs?|y|m(?:on)?ths?|mos?|m|w(?:ee)?ks?|w|days?|d)"
_TENOR = re.compile(rf"\+?{_PART}(?: ?{_PART})?", re.ASCII)
_MONTHS_AND_DAYS = {"y": (12, 0), "m": (1, 0), "w": (0, 7), "d": (0, 1)}
_SHORTEST_DAYS = {"y": 336, "m": 28, "w": 7, "d": 1}
_OVERNIGHT = ("on", "o/n", "overnight")


@dataclass(frozen=True, repr=False)
class Tenor:
    """A length of calendar time from today."""

    months: int = 0
    days: int = 0

    def after(self, start: date) -> date:
        """The date, not rolled. A day that the month lacks becomes the month's last."""
        year, month = divmod(12 * start.year + start.month - 1 + self.months, 12)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        return date(year, month + 1, day) + timedelta(days=self.days)

    def years(self, days_a_year: float = 365) -> float:
        """Its length where there is no date to start from."""
        return self.months / 12 + self.days / days_a_year

    def __str__(self) -> str:
        months = f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"
        days = f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        return (months if self.months else "") + (days if self.days else "") or "0D"

    def __repr__(self) -> str:
        return repr(str(self))


def as_tenor(value: Any) -> Tenor | None:
    """The tenor that a text or a QuantLib period spells, or None."""
    if isinstance(value, Tenor):
        return value
    if type(value).__name__ == "Period" and hasattr(value, "units"):
        value = str(value)
    if not isinstance(value, str) or len(value) > 40:
        return None
    words = " ".join(plain(value).lower().split())
    if words in _OVERNIGHT:
        return Tenor(days=1)
    if not (match := _TENOR.fullmatch(words)):
        return None
    parts = [
        (float(size.replace(",", ".")), unit[0])
        for size, unit in (match.group(1, 2), match.group(3, 4))
        if size
    ]
    # 1Y6M is one tenor, but 1Y 18M is two.
    if len(parts) == 2 and parts[1][0] * _SHORTEST_DAYS[parts[1][1]] >= _SHORTEST_DAYS[parts[0][1]]:
        return None
    months, days = (sum(size * _MONTHS_AND_DAYS[unit][i] for size, unit in parts) for i in (0, 1))
    return Tenor(int(months), int(days)) if months % 1 == days % 1 == 0 else None
