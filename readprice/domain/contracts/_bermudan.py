"""The option: a payoff and the dates on which it may be taken."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from readprice.core._errors import InputError, Notice
from readprice.core._types import Floats
from readprice.domain.contracts._events import Agenda, Contract, Event
from readprice.domain.contracts._payoffs import Payoff
from readprice.domain.market._market import Market
from readprice.parsing._calendars import in_years
from readprice.parsing._dates import Time, check_increasing, checked_time, dated
from readprice.parsing._limits import MAX_DATES, check_count
from readprice.parsing._schedule import Schedule, is_schedule_text
from readprice.parsing._values import count, flag, is_list, listed, show

_MOST_LISTED = 20 * MAX_DATES  # past dates do not count towards the limit


@dataclass(frozen=True, init=False, repr=False)
class Bermudan(Contract):
    """The right to take a payoff once, on one of several dates.

    Args:
        payoff: such as ``BasketPut(strike=100)``.
        exercise: increasing years from today (0 is today), tenors or dates; a QuantLib schedule;
            or a schedule in words, such as ``"quarterly to 2029-12-21, TARGET"``.
        maturity: in place of ``exercise``, the last time: years, a tenor or a date.
        exercise_count: with ``maturity``, the number of evenly spaced times after today.
        exercise_today: also allow exercise today.
    """

    payoff: Payoff
    exercise: tuple[Time, ...] | Schedule | None
    maturity: Time | None
    exercise_count: int | None
    exercise_today: bool

    def __init__(
        self,
        payoff: Payoff,
        exercise: Any = None,
        *,
        maturity: Any = None,
        exercise_count: int | None = None,
        exercise_today: bool = False,
    ) -> None:
        if not isinstance(payoff, Payoff):
            raise InputError(
                f"payoff is {show(payoff)}; give one such as BasketPut(strike=100), "
                "or CustomPayoff(function) for your own"
            )
        if exercise is not None:
            for field, value in (("maturity", maturity), ("exercise_count", exercise_count)):
                if value is not None:
                    raise InputError(
                        f"{field} is {show(value)}, but exercise is given too; "
                        "give either exercise, or maturity with exercise_count"
                    )
            exercise = _checked_exercise(exercise)
        elif maturity is None:
            raise InputError(
                "exercise is missing; give the exercise times, or maturity with exercise_count"
            )
        elif exercise_count is None:
            raise InputError(
                "exercise_count is missing; give the number of evenly spaced dates up to the "
                "maturity (1 is a European option)"
            )
        else:
            maturity = checked_time("maturity", maturity)
            exercise_count = count("exercise_count", exercise_count, 1, MAX_DATES)
            if maturity == 0:
                raise InputError("maturity is 0; give years above 0, or exercise = [0] for today")
        object.__setattr__(self, "payoff", payoff)
        object.__setattr__(self, "exercise", exercise)
        object.__setattr__(self, "maturity", maturity)
        object.__setattr__(self, "exercise_count", exercise_count)
        object.__setattr__(self, "exercise_today", flag("exercise_today", exercise_today))

    def _agenda(self, market: Market) -> Agenda:
        underlying = self.payoff._underlying(market.names, market.assets)
        future, exercise_today, notices = self._times(market.valuation_date, market.day_count)
        paid = self.payoff._formula()
        times = [0.0] * exercise_today + future.tolist()
        events = [Event(time, choice=paid) for time in times]
        events[-1] = Event(times[-1], choice=paid, ending_amount=paid)
        return Agenda(
            underlying=underlying,
            events=events,
            scale=self.payoff._scale(underlying, market.spot),
            payoff=self.payoff,
            notices=notices,
        )

    def _times(self, today: date | None, day_count: str) -> tuple[Floats, bool, list[Notice]]:
        """The exercise times after today in years, whether today is one too, and notes."""
        field = "maturity" if self.exercise is None else "exercise"
        written = self._listed(today)
        given = [dated(time, today) for time in written]
        years = in_years(field, given, today, day_count)
        all_dates = all(isinstance(time, date) for time in given)
        check_increasing(field, given if all_dates else years.tolist(), written)
        past = np.array([isinstance(t, date) and today is not None and t < today for t in given])
        if past.all():
            raise InputError(
                f"{field}: all exercise dates are past (the last is {given[-1]}, and the "
                f"valuation date is {today}), so the option has expired; check both dates"
            )
        notices = []
        if past.any():
            message = (
                f"dropped {past.sum()} of {len(given)} exercise dates as past (the last was "
                f"{given[past.sum() - 1]}; the valuation date is {today}). "
                "The price assumes that the option was not exercised then."
            )
            notices.append(Notice.of("past-dates-dropped", message))
        years = years[~past]
        if self.exercise_count is not None:
            years = np.append(
                years * np.arange(1, self.exercise_count) / self.exercise_count, years
            )
        # A day count such as 30/360 can give two dates the same time.
        future = np.unique(years[years > 0])
        check_count(field, len(future), MAX_DATES, "dates after today")
        return future, self.exercise_today or bool((years <= 0).any()), notices

    def _listed(self, today: date | None) -> tuple[Time, ...]:
        if isinstance(self.exercise, Schedule):
            if today is None:
                raise InputError(
                    f"exercise is {self.exercise!r}, but the market has no valuation_date; give one"
                )
            return tuple(self.exercise.dates(today))
        if self.exercise is not None:
            return self.exercise
        assert self.maturity is not None
        return (self.maturity,)

    def __repr__(self) -> str:
        def text(time: Time | None) -> str:
            return f"'{time}'" if isinstance(time, date) else show(time)

        if self.exercise is None:
            when = f"maturity={text(self.maturity)}, exercise_count={self.exercise_count}"
        elif isinstance(self.exercise, Schedule):
            when = f"exercise={self.exercise!r}"
        else:
            times = list(map(text, self.exercise))
            if len(times) > 8:
                times[3:-1] = [f"... {len(times) - 4} more"]
            when = f"exercise=[{', '.join(times)}]"
        return f"Bermudan({self.payoff!r}, {when}{', exercise_today=True' * self.exercise_today})"


def _checked_exercise(value: Any) -> tuple[Time, ...] | Schedule:
    if isinstance(value, Schedule):
        return value
    if isinstance(value, str) and is_schedule_text(value):
        return Schedule.parse(value)
    if type(value).__module__.startswith("QuantLib") and hasattr(value, "dates"):
        if type(value).__name__ == "AmericanExercise":
            raise InputError("exercise is American; list the dates on which it is allowed")
        value = value.dates()
    if not is_list(value):
        return (checked_time("exercise", value),)
    items = listed("exercise", value, _MOST_LISTED, "times")
    if not items:
        raise InputError("exercise is empty; give at least one time, such as [1, 2, 3]")
    times = tuple(checked_time(f"exercise[{i}]", item) for i, item in enumerate(items))
    check_increasing("exercise", times)
    ahead = sum(isinstance(time, float) and time > 0 for time in times)
    check_count("exercise", ahead, MAX_DATES, "dates after today")
    return times
