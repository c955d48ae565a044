"""Formulas: what a contract looks at and pays on a date, as arithmetic on prices and variables.

A formula is data. Here NumPy evaluates it on a batch of paths; the default method runs the same
formula in its kernels. Conditions are worth 1 or 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from readprice.core._types import Floats

# A level this close below a barrier, relatively, is on it: 70 × (1 / 100) must count as 70%.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Formula:
    """Built from ``LEVEL``, ``price``, a ``Variable`` and numbers, with the usual operators."""

    operation: str
    operands: tuple[Formula, ...] = ()
    detail: Any = None  # a constant's value, an asset's position, a variable's name, a function

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators below

    def __add__(self, other: Term) -> Formula:
        return _apply("add", self, other)

    def __sub__(self, other: Term) -> Formula:
        return _apply("subtract", self, other)

    def __rsub__(self, other: Term) -> Formula:
        return _apply("subtract", other, self)

    def __mul__(self, other: Term) -> Formula:
        return _apply("multiply", self, other)

    def __truediv__(self, divisor: float) -> Formula:
        return self * (1 / divisor)

    def __ge__(self, other: Term) -> Formula:
        return _apply("at_least", self, other)

    def __le__(self, other: Term) -> Formula:
        return _apply("at_least", other, self)

    def __lt__(self, other: Term) -> Formula:
        return ~(self >= other)

    def __gt__(self, other: Term) -> Formula:
        return ~(self <= other)

    def __invert__(self) -> Formula:
        return 1 - self

    def __or__(self, other: Term) -> Formula:
        return maximum(self, other)

    def __bool__(self) -> bool:
        raise TypeError("a formula has a value only on a path; use where(), &, | or ~")

    __radd__, __rmul__, __and__ = __add__, __mul__, __mul__


Term = Formula | float
Role = Literal["flag", "amount", "mean", "record"]

LEVEL = Formula("level")  # the contract's underlying


@dataclass(frozen=True, eq=False)
class Variable(Formula):
    """Something that a path remembers. Make one with ``variable``."""

    start: float = 0.0
    role: Role = "amount"

    @property
    def name(self) -> str:
        return self.detail

    @property
    def before(self) -> Formula:
        """Its value before this date's look."""
        return Formula("before", (), self.name)


def variable(name: str, start: float, role: Role) -> Variable:
    """The role guides the fit and the hedge, so a wrong one costs time and never the price.

    A ``flag`` is 0 or 1; the value is about linear in an ``amount``; a ``mean`` is a running
    mean that the payoff takes in place of a price; a ``record`` changes no later cash.
    """
    return Variable("variable", (), name, float(start), role)


def price(asset: int) -> Formula:
    return Formula("price", (), asset)


def maximum(first: Term, second: Term) -> Formula:
    return _apply("maximum", first, second)


def minimum(first: Term, second: Term) -> Formula:
    return _apply("minimum", first, second)


def where(condition: Term, then: Term, otherwise: Term) -> Formula:
    return _apply("where", condition, then, otherwise)


def call(function: Callable[[Floats], Floats], arguments: Iterable[Term] = ()) -> Formula:
    """A Python function of an array (paths, arguments); with no arguments, of the prices."""
    return Formula("call", tuple(map(as_formula, arguments)), function)


def as_formula(term: Term) -> Formula:
    return term if isinstance(term, Formula) else Formula("constant", (), float(term))


def _apply(operation: str, *operands: Term) -> Formula:
    return Formula(operation, tuple(map(as_formula, operands)))


def parts(formulas: Iterable[Formula]) -> Iterator[Formula]:
    """Each distinct part of these formulas, after its operands."""
    seen: set[Formula] = set()

    def visit(formula: Formula) -> Iterator[Formula]:
        if formula not in seen:
            seen.add(formula)
            for operand in formula.operands:
                yield from visit(operand)
            yield formula

    for formula in formulas:
        yield from visit(formula)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "at_least": lambda a, b: 1.0 * (a >= b - ROUNDING * np.abs(b)),
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
}


def evaluate(
    term: Term,
    prices: Floats,
    level: Callable[[], Floats],
    variables: Mapping[str, Floats],
    before: Mapping[str, Floats],
) -> Floats:
    """One value for each row of ``prices``."""
    formula, paths = as_formula(term), len(prices)
    values: dict[Formula, Any] = {}
    for part in parts([formula]):
        operands = [values[operand] for operand in part.operands]
        match part.operation:
            case "constant":
                values[part] = part.detail
            case "level":
                values[part] = level()
            case "price":
                values[part] = prices[:, part.detail]
            case "variable":
                values[part] = variables[part.detail]
            case "before":
                values[part] = before[part.detail]
            case "call":
                columns = [np.broadcast_to(operand, paths) for operand in operands]
                values[part] = part.detail(np.column_stack(columns) if columns else prices)
            case operation:
                values[part] = _OPERATIONS[operation](*operands)
    return np.broadcast_to(values[formula], paths)
