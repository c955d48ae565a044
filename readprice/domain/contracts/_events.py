"""How any contract states itself: as events on dates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from readprice.core._errors import Notice
from readprice.domain.contracts._formula import Formula, Term, Variable, as_formula
from readprice.domain.contracts._underlying import Underlying
from readprice.domain.market._market import Market

if TYPE_CHECKING:
    from readprice.domain.contracts._payoffs import Payoff

HOLDER, ISSUER = 1, -1


@dataclass(frozen=True, eq=False)
class Event:
    """What happens on one date, in the order of the fields, after any dividend.

    ``looks`` see the variables as they arrive, and the other fields see them updated. Amounts are
    the holder's, in money of the payment date.
    """

    time: float  # years from today; 0 is today
    _: KW_ONLY
    looks: Mapping[Variable, Term] = field(default_factory=dict)  # the variables' new values
    cash: Term | None = None
    ends: Term | None = None  # a condition; the last event ends the contract in any case
    ending_amount: Term = 0.0
    choice: Term | None = None  # the amount for which one party may end it; no ``.before`` here
    payment_time: float | None = None  # if later than ``time``
    scheduled: bool = True  # an exercise or observation date, which results list; else a look

    @property
    def formulas(self) -> list[Formula]:
        terms = *self.looks.values(), self.cash, self.ends, self.ending_amount, self.choice
        return [as_formula(term) for term in terms if term is not None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Agenda:
    """A contract's events in one market."""

    underlying: Underlying  # what ``LEVEL`` means
    events: Sequence[Event]  # by increasing time
    scale: float  # the contract's size in money
    variables: Sequence[Variable] = ()
    side: int = HOLDER  # who has the choices
    # For an option: the payoff that its choices and its maturity pay, on the prices or on their
    # means. It promises that no amount is negative, so a choice of 0 need not be weighed.
    payoff: Payoff | None = None
    tolerance: float | None = None  # the default half-width, in place of 0.1% of the price
    funding_spread: float = 0.0  # added to the rate in discounting only
    chances: Sequence[Variable] = ()  # flags whose chance of ending at 1 the result reports
    notices: Sequence[Notice] = ()
    days: Mapping[float, date] = field(default_factory=dict)  # of times that were given as dates


class Contract(ABC):
    """Anything that ``price`` takes."""

    @abstractmethod
    def _agenda(self, market: Market) -> Agenda:
        """The events from today on, or an ``InputError`` if the market does not fit."""

    def _pinned(self, market: Market) -> Contract:
        """With any level that defaults to today's spots fixed, so that a shock leaves it."""
        return self
