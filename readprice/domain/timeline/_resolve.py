"""From a contract and a market to their timeline."""

from dataclasses import replace

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.domain.contracts._events import Contract, Event
from readprice.domain.contracts._payoffs import Call, CustomPayoff, Put
from readprice.domain.market._dividends import SAME_TIME
from readprice.domain.market._doubts import doubts
from readprice.domain.market._market import Market
from readprice.domain.timeline._calendar_effects import holiday_notices, without_idle_ties
from readprice.domain.timeline._dynamics import check_variance, drop_times, lay_out
from readprice.domain.timeline._timeline import Timeline
from readprice.parsing._limits import MAX_LOG_GROWTH, MAX_TIMELINE_DATES, check_count
from readprice.parsing._values import show


def resolve(option: Contract, market: Market) -> Timeline:
    """Check that the two fit each other, and lay them out by date."""
    if not isinstance(option, Contract):
        raise InputError(
            f"option is {show(option)}; give a Bermudan(payoff, exercise=...) or another "
            "contract, then the market"
        )
    if not isinstance(market, Market):
        raise InputError(f"market is {show(market)}; give a Market(spot=..., ...)")
    agenda = option._agenda(market)
    events = _with_today_and_drops(without_idle_ties(agenda, market), market)
    check_count("the contract", len(events) - 1, MAX_TIMELINE_DATES, "looks, dates and dividends")
    times = np.array([event.time for event in events])
    payment_times = np.array([event.payment_time or event.time for event in events])
    dynamics = lay_out(market, times, payment_times, agenda.funding_spread)
    is_single = isinstance(agenda.payoff, Call | Put | CustomPayoff)
    doubted = doubts(market, needs_several=agenda.payoff is not None and not is_single)
    holidays = holiday_notices(option, market, payment_times.max())
    dynamics = replace(dynamics, notices=(*doubted, *agenda.notices, *holidays, *dynamics.notices))
    timeline = Timeline(
        **vars(dynamics), contract=option, market=market, agenda=agenda, events=tuple(events)
    )
    if agenda.underlying.family == "geometric":
        _check_geometric(timeline)
    if isinstance(agenda.payoff, CustomPayoff):
        agenda.payoff._check_rows_are_separate(_trial_prices(timeline))
    return timeline


def _with_today_and_drops(events: list[Event], market: Market) -> list[Event]:
    last = events[-1]
    if last.time > 0 or last.choice is None:  # a last chance today may still be declined
        events[-1] = replace(last, ends=1.0, choice=None)
    times = np.array([event.time for event in events])
    if times[0] > 0:
        events.append(Event(0.0, scheduled=False))
    for time in drop_times(market, last.time).tolist():
        if np.abs(times - time).min() > SAME_TIME:
            events.append(Event(time, scheduled=False))
    return sorted(events, key=lambda event: event.time)


def _check_geometric(timeline: Timeline) -> None:
    weights = timeline.weights
    log_level = np.abs(np.log(timeline.forwards) @ weights).max()
    if log_level > 2 * MAX_LOG_GROWTH:
        raise InputError(
            f"weights sum to {weights.sum():.6g}, and as exponents they put the geometric mean "
            f"near exp(±{log_level:.4g}); give weights that sum to about 1"
        )
    deviations = weights * np.sqrt(timeline.variance[-1])
    check_variance("weights", deviations @ timeline.correlation @ deviations)


def _trial_prices(timeline: Timeline) -> Floats:
    """Widely spread prices, in a number of rows that cannot be mistaken for the assets."""
    rows = np.arange(1, 62 if timeline.assets != 61 else 63)[:, None]
    shocks = 1.5 * (np.sin(rows**2 * np.sqrt(np.arange(timeline.assets) + 2)) + np.sin(rows))
    deviation = np.minimum(np.sqrt(timeline.variance[-1]), 1)
    return timeline.prices(-1, timeline.log_forward[-1] + deviation * shocks)
