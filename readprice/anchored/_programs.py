"""A timeline's formulas as instructions for the kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from readprice.anchored.kernels._events import Operation, Span
from readprice.core._types import Floats
from readprice.domain.contracts._events import Event
from readprice.domain.contracts._formula import Term, as_formula, parts
from readprice.domain.timeline._timeline import Timeline

_OPERANDS = 3


class Call(NamedTuple):
    function: Callable[[Floats], Floats]
    target: int
    arguments: tuple[int, ...]  # registers; none means the prices


class Programs:
    """The registers hold the path variables, their values before the look, and then the rest."""

    def __init__(self, timeline: Timeline) -> None:
        self._variables = {v.name: i for i, v in enumerate(timeline.agenda.variables)}
        self.registers = 2 * len(self._variables) + 1
        self.calls: dict[int, Call] = {}
        self._code: list[tuple[int, ...]] = []
        self._constants: list[float] = []
        self._known: dict[Any, int] = {}  # the register of each value in the current program
        self.spans = np.zeros((timeline.dates + 1, Span.COUNT), np.int64)
        compiled: dict[Any, tuple[int, ...]] = {}  # daily looks share one program
        for date, event in enumerate(timeline.events[1:], 1):
            key = (*event.looks.items(), event.cash, event.ends, event.ending_amount, event.choice)
            if key not in compiled:
                compiled[key] = (
                    *self._span(self._arrival, event),
                    *self._span(self._choice, event),
                )
            self.spans[date] = compiled[key]
        self.code = np.array(self._code, np.int64)
        self.constants = np.array(self._constants)
        self.reads_prices = bool(self.calls) or Operation.PRICE in self.code[:, 0]

    def _span(self, write: Callable[[Event], None], event: Event) -> tuple[int, int]:
        first, self._known = len(self._code), {}
        write(event)
        return first, len(self._code)

    def _arrival(self, event: Event) -> None:
        count = len(self._variables)
        looked_at = {variable.name for variable in event.looks}
        before = {name: i + count * (name in looked_at) for name, i in self._variables.items()}
        for variable in event.looks:
            self._emit(Operation.COPY, before[variable.name], self._variables[variable.name])
        for variable, term in event.looks.items():
            new, is_flag = self._value(term, before, before), float(variable.role == "flag")
            self._emit(Operation.REMEMBER, self._variables[variable.name], new, constant=is_flag)
        if event.cash is not None:
            self._emit(Operation.PAY, 0, self._value(event.cash, self._variables, before))
        if event.ends is not None:
            terms = event.ends, event.ending_amount
            self._emit(Operation.END, 0, *(self._value(t, self._variables, before) for t in terms))

    def _choice(self, event: Event) -> None:
        if event.choice is not None:
            amount = self._value(event.choice, self._variables, self._variables)
            self._emit(Operation.OFFER, 0, amount)

    def _value(self, term: Term, now: dict[str, int], before: dict[str, int]) -> int:
        """The register that holds a term, once the instructions written here have run."""
        formula, registers = as_formula(term), {}
        for part in parts([formula]):
            if part.operation in ("variable", "before"):
                registers[part] = (now if part.operation == "variable" else before)[part.detail]
                continue
            operands = tuple(registers[operand] for operand in part.operands)
            # A user's function need not be hashable, so a call is known by its formula.
            key = part.operation, operands, part if part.operation == "call" else part.detail
            if key not in self._known:
                self._known[key] = target = 2 * len(self._variables) + len(self._known)
                self.registers = max(self.registers, target + 1)
                self._compute(part.operation, part.detail, target, operands)
            registers[part] = self._known[key]
        return registers[formula]

    def _compute(self, operation: str, detail: Any, target: int, operands: tuple[int, ...]) -> None:
        if operation == "call":
            self.calls[len(self._code)] = Call(detail, target, operands)
            self._emit(Operation.CALL, target)
        elif operation == "constant":
            self._emit(Operation.CONSTANT, target, constant=detail)
        elif operation == "price":
            self._emit(Operation.PRICE, target, detail)
        else:
            self._emit(getattr(Operation, operation.upper()), target, *operands)

    def _emit(self, operation: int, target: int, *operands: int, constant: float = 0.0) -> None:
        self._code.append((operation, target, *operands, *[0] * (_OPERANDS - len(operands))))
        self._constants.append(constant)
