"""A short digest that is equal for equal contracts, however their files spell them."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.contracts._european import European
from readprice.domain.contracts._formula import parts
from readprice.domain.timeline._timeline import Timeline


def fingerprint(timeline: Timeline) -> str:
    """Baselines store it, so what goes into a plain option's must never change."""
    if timeline.plain and isinstance(timeline.contract, Bermudan | European):
        payoff = timeline.payoff
        title = f"{payoff.family} {timeline.exercise_today}"
        head, terms = [payoff.sign, payoff.strike], []
    else:
        title = f"{type(timeline.contract).__name__} {timeline.agenda.underlying.family}"
        head, terms = [], list(_terms(timeline))
    digest = hashlib.sha256(title.encode())
    for item in (
        [*head, timeline.assets, *sorted(timeline.step_correlation)],
        timeline.weights,
        timeline.times,
        timeline.discount,
        timeline.log_forward,
        timeline.variance,
        timeline.shift,
        timeline.correlation,
        *(matrix for _, matrix in sorted(timeline.step_correlation.items())),
        *terms,
    ):
        digest.update(item.encode() if isinstance(item, str) else _rounded(item))
    return digest.hexdigest()[:16]


def _rounded(numbers: Any) -> bytes:
    mantissa, exponent = np.frexp(np.asarray(numbers, float))
    rounded = np.ldexp(np.round(mantissa, 12), exponent) + 0.0  # the sum clears -0.0
    return rounded.astype("<f8").tobytes()


def _terms(timeline: Timeline) -> Iterator[Any]:
    """Every formula of every date, as texts and numbers."""
    yield timeline.drop
    yield [timeline.side, *(variable.start for variable in timeline.agenda.variables)]
    for event in timeline.events:
        given = [term is not None for term in (event.cash, event.ends, event.choice)]
        yield f"{[variable.name for variable in event.looks]} {given}"
        formulas = event.formulas
        places = {part: place for place, part in enumerate(parts(formulas))}
        yield [places[formula] for formula in formulas]
        for part in places:
            yield f"{part.operation} {[places[operand] for operand in part.operands]}"
            if isinstance(part.detail, str | int | float):
                yield part.detail
