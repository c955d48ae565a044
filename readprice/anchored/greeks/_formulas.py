"""What the Greeks read from a contract's formulas: slopes, jumps, and dates that change nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from readprice.core._types import Floats
from readprice.domain.contracts._formula import Formula, Term, as_formula, evaluate, parts
from readprice.domain.contracts._underlying import Underlying
from readprice.domain.timeline._timeline import Timeline

_SLOPE_BUMP = 1e-6  # relative, for a user's function
_REACH = 8.5  # deviations: the chance of going further, 1e-17, is below rounding
_LINES, _POINTS, _SUSPECTS, _ZOOMS, _PIECES = 48, 256, 6, 9, 8
_LEAST_JUMP = 1e-7  # of the scale
_MOST_PROBED = 32  # assets


class Slopes(NamedTuple):
    by_price: Floats  # (assets, paths)
    by_variable: Mapping[str, Any]


def slopes_of(
    term: Term,
    underlying: Underlying,
    prices: Floats,
    variables: Mapping[str, Floats],
    before: Mapping[str, Floats],
) -> Slopes:
    """A formula's derivatives at these prices, (paths, assets), with no comparison changing."""
    level = cache(lambda: underlying.level(prices))
    value = cache(lambda part: evaluate(part, prices, level, variables, before))
    formula = as_formula(term)
    by_price, by_variable = np.zeros(prices.shape[::-1]), defaultdict[str, Any](float)
    weights: dict[Formula, Any] = {formula: 1.0}
    for part in reversed(list(parts([formula]))):
        if (weight := weights.get(part)) is None:
            continue
        if part.operation == "level":
            by_price += weight * underlying.slopes(prices).T
        elif part.operation == "price":
            by_price[part.detail] += weight
        elif part.operation == "variable":
            by_variable[part.detail] += weight
        elif part.operation == "call" and not part.operands:
            by_price += weight * _differences(part.detail, prices)
        for operand, slope in zip(part.operands, _by_operand(part, value), strict=False):
            weights[operand] = weights.get(operand, 0.0) + weight * slope
    return Slopes(by_price, by_variable)


def _by_operand(part: Formula, value: Callable[[Formula], Floats]) -> Any:
    operands = part.operands
    match part.operation:
        case "add":
            return 1.0, 1.0
        case "subtract":
            return 1.0, -1.0
        case "multiply":
            return value(operands[1]), value(operands[0])
        case "maximum" | "minimum":
            first = 1.0 * (value(part) != value(operands[1]))
            return first, 1 - first
        case "where":
            holds = 1.0 * (value(operands[0]) != 0)
            return 0.0, holds, 1 - holds
        case "call" if operands:
            return _differences(part.detail, np.column_stack(list(map(value, operands))))
    return ()


def _differences(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    slopes, moved = np.empty(points.shape[::-1]), np.array(points)
    for i, column in enumerate(points.T):
        moved[:, i] = column * (1 + _SLOPE_BUMP)
        up = function(moved)
        moved[:, i] = column * (1 - _SLOPE_BUMP)
        slopes[i] = (up - function(moved)) / (2 * _SLOPE_BUMP * column)
        moved[:, i] = column
    return slopes


def is_continuous(contract: Timeline) -> bool:
    """Whether this is an option that pays one continuous function of the path, when it ends."""
    *earlier, last = contract.events
    if contract.agenda.payoff is None or any(v.role != "mean" for v in contract.agenda.variables):
        return False
    if any(
        event.cash is not None
        or event.ends is not None
        or not (event.choice is None or event.choice is last.ending_amount)
        for event in earlier
    ):
        return False
    if contract.payoff.family != "custom":
        return True
    return contract.assets <= _MOST_PROBED and not _payoff_jumps(contract)


def _payoff_jumps(contract: Timeline) -> bool:
    """Search lines across the likely prices, zooming in wherever the payoff bends most. A kink's
    bend vanishes on the way, and a jump's stays."""
    rng, assets = np.random.default_rng(0), contract.assets
    dates = rng.integers(1, contract.dates + 1, _LINES)
    deviation = np.sqrt(contract.variance[dates]) + _SLOPE_BUMP
    centre = np.log(contract.forwards[dates]) - deviation**2 / 2
    common = rng.uniform(2, 6, (_LINES, 1)) * (rng.random((_LINES, 1)) < 0.75)
    way = deviation * (common + 2 * rng.standard_normal((_LINES, assets)))
    start = centre + deviation * rng.standard_normal((_LINES, assets)) / 2 - way
    span, points, kept = 2 * way, _POINTS, _SUSPECTS
    for _ in range(_ZOOMS + 1):
        step = span / points
        logs = start[:, None] + step[:, None] * np.arange(-1, points + 2)[:, None]
        values = contract.exercise_value(np.exp(logs).reshape(-1, assets)).reshape(len(start), -1)
        bends = np.abs(np.diff(values, 2))
        places = np.argsort(-bends, axis=1)[:, :kept]
        start = (start[:, None] + step[:, None] * (places[..., None] - 1)).reshape(-1, assets)
        span, points, kept = np.repeat(2 * step, kept, axis=0), 2 * _PIECES, 1
    return bool((bends.max(axis=1) > _LEAST_JUMP * (contract.scale + values.max(axis=1))).any())


def first_telling_date(contract: Timeline) -> int:
    """The first date whose prices matter. On those before it, every level that is looked at is
    too far away to be reached, so the steps up to it may be taken as one."""
    underlying = contract.agenda.underlying
    for date in range(1, contract.dates):
        event, variance = contract.events[date], contract.variance[date]
        if event.choice is not None or contract.drop[date].any():
            return date
        moves = np.outer([-_REACH, _REACH], np.sign(underlying.weights) * np.sqrt(variance))
        low, high = underlying.level(
            contract.prices(date, contract.log_forward[date] - variance / 2 + moves)
        )
        if not all(_is_settled(formula, low, high) for formula in event.formulas):
            return date
    return contract.dates


def _is_settled(formula: Formula, low: float, high: float) -> bool:
    """Whether it has one value wherever the underlying is within these bounds."""
    operands = {operand.operation: operand for operand in formula.operands}
    if formula.operation == "at_least" and operands.keys() == {"level", "constant"}:
        return not low <= operands["constant"].detail <= high
    if formula.operation in ("level", "price", "call"):
        return False
    return all(_is_settled(operand, low, high) for operand in formula.operands)
