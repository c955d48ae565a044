"""A contract as the paper poses it: one nesting for each choice."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from readprice.anchored._steps import Steps, compile_steps
from readprice.core._problem import NestedExpectation
from readprice.core._types import Bools, Floats
from readprice.domain.timeline._timeline import Timeline

# A node's row ends with these, after the logs and the path variables.
_CASH, _ENDED = -2, -1


def stopping_problem(timeline: Timeline) -> NestedExpectation:
    """The value of going on today. y_d is a path at its choice number d, or at maturity."""
    stops = (0, *timeline.choice_dates, timeline.dates)
    functions: list[Any] = [
        *(partial(_value, timeline, date) for date in timeline.choice_dates),
        _cash,
    ]
    ends_early = any(event.ends is not None for event in timeline.events[1:-1])
    simulate = partial(_simulate, timeline, compile_steps(timeline), stops)
    return NestedExpectation(simulate, functions, _ended if ends_early else None)


def _simulate(
    timeline: Timeline,
    steps: Steps,
    stops: Sequence[int],
    history: Sequence[Floats],
    size: int,
    rng: np.random.Generator,
) -> Floats:
    depth = len(history)
    if depth:
        logs, variables = _state(timeline, history[-1])
    else:
        logs, variables = steps.start, np.tile(timeline.today.variables, (size, 1))
    cash, ended = np.zeros(size), np.zeros(size, bool)
    for date in range(stops[depth] + 1, stops[depth + 1] + 1):
        logs = timeline.after_drop(date, logs + steps.move(date - 1, size, rng))
        event = timeline.events[date]
        if event.looks or event.cash is not None or event.ends is not None:
            variables, paid, ends = timeline.arrive(date, timeline.prices(date, logs), variables)
            cash += paid * ~ended
            ended |= ends
    # Most nodes are leaves, which are read only for their cash. Roots keep their state, because
    # the engine sizes its batches by their width.
    leaves = depth > 0 and stops[depth + 1] == timeline.dates
    return np.column_stack([cash, ended] if leaves else [logs, variables, cash, ended])


def _state(timeline: Timeline, nodes: Floats) -> tuple[Floats, Floats]:
    return nodes[:, : timeline.assets], nodes[:, timeline.assets : _CASH]


def _value(timeline: Timeline, date: int, history: Sequence[Floats], z: Floats) -> Floats:
    nodes = history[-1]
    logs, variables = _state(timeline, nodes)
    amount = timeline.choice(date, timeline.prices(date, logs), variables)
    return nodes[:, _CASH] + (1 - nodes[:, _ENDED]) * timeline.chosen(amount, z)


def _cash(history: Sequence[Floats]) -> Floats:
    return history[-1][:, _CASH]


def _ended(history: Sequence[Floats]) -> Bools:
    return history[-1][:, _ENDED] != 0
