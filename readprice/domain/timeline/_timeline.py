"""A contract in a market, laid out by date: all that a method sees."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from readprice.core._types import Bools, Floats
from readprice.domain.contracts._events import Agenda, Contract, Event
from readprice.domain.contracts._formula import Term, evaluate, parts
from readprice.domain.contracts._payoffs import Payoff
from readprice.domain.market._market import Market
from readprice.domain.timeline._dynamics import Dynamics


class Arrival(NamedTuple):
    """Paths after a date's look, cash and ending by rule."""

    variables: Floats  # (paths, variables)
    cash: Floats  # discounted to today, with any ending amount
    ended: Bools


class Today(NamedTuple):
    """What today's prices have already settled."""

    variables: Floats
    cash: float
    ended: bool
    choice: float | None  # the amount for which the contract may be ended now


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline(Dynamics):
    """On each date a dividend drops the price, a look updates the path variables, cash is paid,
    the contract may end by rule, and one party may end it by choice: in that order."""

    contract: Contract
    market: Market
    agenda: Agenda
    events: tuple[Event, ...]  # by date, today's first; the last one ends the contract

    @property
    def side(self) -> int:
        """+1 if the holder has the choices, -1 if the issuer does."""
        return self.agenda.side

    @property
    def scale(self) -> float:
        return self.agenda.scale

    @property
    def weights(self) -> Floats:
        return self.agenda.underlying.weights

    @property
    def payoff(self) -> Payoff:
        """For an option only."""
        assert self.agenda.payoff is not None
        return self.agenda.payoff

    @cached_property
    def riskless(self) -> bool:
        """Also where no formula reads a price, as for a note that is only a bond."""
        formulas = {formula for event in self.events for formula in event.formulas}
        reads = (part.operation in ("level", "price", "call") for part in parts(formulas))
        return super().riskless or not any(reads)

    @cached_property
    def plain(self) -> bool:
        """Whether this is a Bermudan or European option and no more, on prices that never drop."""
        return (
            self.agenda.payoff is not None
            and not self.agenda.variables
            and not self.drop.any()
            and len(self.choice_dates) == max(self.dates - 1, 0)
            and all(event.ends is None and event.cash is None for event in self.events[:-1])
        )

    @cached_property
    def choice_dates(self) -> tuple[int, ...]:
        """The dates after today on which a party may end the contract."""
        return tuple(k for k in range(1, self.dates) if self.events[k].choice is not None)

    @property
    def nestings(self) -> int:
        """The expectations that the price nests: one for each later choice, and one more."""
        return len(self.choice_dates) + bool(self.dates)

    @cached_property
    def scheduled_dates(self) -> tuple[int, ...]:
        """The exercise or observation dates, today included if it is one."""
        return tuple(k for k, event in enumerate(self.events) if event.scheduled)

    @property
    def exercise_times(self) -> tuple[float, ...]:
        return tuple(self.times[list(self.scheduled_dates)].tolist())

    @property
    def exercise_dates(self) -> tuple[datetime.date | None, ...] | None:
        """The same as dates, where they were given so; None if none was."""
        days = tuple(map(self.agenda.days.get, self.exercise_times))
        return days if any(days) else None

    @property
    def exercise_today(self) -> bool:
        return self.today.choice is not None

    @cached_property
    def today(self) -> Today:
        spot, start = self.spot[None], np.array([[v.start for v in self.agenda.variables]])
        variables, cash, ended = self.arrive(0, spot, start)
        open_choice = self.events[0].choice is not None and not ended[0]
        choice = float(self.choice(0, spot, variables)[0]) if open_choice else None
        return Today(variables[0], float(cash[0]), bool(ended[0]), choice)

    @property
    def intrinsic(self) -> float:
        """An option's payoff at today's prices, whether or not today is an exercise date."""
        return float(self.exercise_value(self.spot[None])[0])

    def exercise_value(self, prices: Floats) -> Floats:
        """An option's undiscounted payoff for prices of shape (paths, assets)."""
        return self.payoff._evaluate(prices, self.weights)

    def arrive(self, date: int, prices: Floats, variables: Floats) -> Arrival:
        """Paths reach a date with these prices, after any drop, and these variables."""
        event, value = self.events[date], self._evaluator(prices, variables)
        updated = np.array(variables, float)
        for variable, term in event.looks.items():
            updated[:, self.agenda.variables.index(variable)] = value(term, variables)
        cash, ended = np.zeros(len(prices)), np.zeros(len(prices), bool)
        if event.cash is not None:
            cash += value(event.cash, updated)
        if event.ends is not None:
            ended = value(event.ends, updated) != 0
            cash += ended * value(event.ending_amount, updated)
        return Arrival(updated, self.discount[date] * cash, ended)

    def choice(self, date: int, prices: Floats, variables: Floats) -> Floats:
        """The discounted amount of a date's choice, for the variables after its look."""
        return self.discount[date] * self.amount(self.events[date].choice, prices, variables)

    def amount(self, term: Term | None, prices: Floats, variables: Floats) -> Floats:
        """A term's value in these states, in money of its own date."""
        return self._evaluator(prices, variables)(term, variables)

    def chosen(self, amount: Any, going_on: Any) -> Any:
        """The value once the party with the choice has taken what suits it."""
        return (np.maximum if self.side > 0 else np.minimum)(amount, going_on)

    def _evaluator(self, prices: Floats, before: Floats) -> Any:
        names = [variable.name for variable in self.agenda.variables]
        level = cache(lambda: self.agenda.underlying.level(prices))

        def value(term: Term, variables: Floats) -> Floats:
            now, then = (dict(zip(names, table.T, strict=True)) for table in (variables, before))
            return evaluate(term, prices, level, now, then)

        return value

    def european(self) -> Timeline:
        """A plain option with only its last date, for its price and not its Greeks."""
        ends = self.on_dates(np.array([0, self.dates]))
        return replace(self, **vars(ends), events=(Event(0.0, scheduled=False), self.events[-1]))
