"""The option as the paper poses it: one nesting for each exercise date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from readprice.anchored._steps import Steps, compile_steps
from readprice.core._problem import NestedExpectation
from readprice.core._types import Floats
from readprice.domain.timeline._timeline import Timeline


def stopping_problem(contract: Timeline) -> NestedExpectation:
    """The value of holding today; y_d is the state on future date d + 1."""
    functions = [partial(_best, contract, date) for date in range(1, contract.dates + 1)]
    return NestedExpectation(partial(_simulate, compile_steps(contract)), functions)


def _simulate(
    steps: Steps, history: Sequence[Floats], size: int, rng: np.random.Generator
) -> Floats:
    step = len(history)
    previous = history[-1] if step else steps.start
    return previous + steps.move(step, size, rng)


def _best(
    contract: Timeline, date: int, history: Sequence[Floats], z: Floats | None = None
) -> Floats:
    prices = np.exp(history[-1]) + contract.shift[date]
    payoff = contract.discount[date] * contract.exercise_value(prices)
    return payoff if z is None else np.maximum(payoff, z)
