"""The dates on which paths are described, and what the hedges can read from a timeline."""

from __future__ import annotations

from functools import cache

import numpy as np

from readprice.core._types import Floats, Ints
from readprice.domain.contracts._formula import Formula, Variable, evaluate, parts
from readprice.domain.timeline._timeline import Timeline

# A hedge set once for a long stretch of looks leaves much of their noise. So a contract with few
# dates of its own has some of its looks made stages, more densely towards maturity.
_FEW_STAGES, _ENOUGH_STAGES = 8, 16
_CROWDING = 1.5
# A knock-in becomes a jump as maturity nears, so the last stage is cut where these shares are left.
_LAST_LOOKS = 0.45, 0.17, 0.05


def stage_dates(timeline: Timeline) -> Ints:
    """Today, each choice, each scheduled date and maturity, with some looks if those are few."""
    dates = {0, *timeline.choice_dates, *timeline.scheduled_dates, timeline.dates}
    if len(dates) <= _FEW_STAGES:
        if timeline.dates <= _ENOUGH_STAGES:
            return np.arange(timeline.dates + 1)
        shares = 1 - np.linspace(0, 1, _ENOUGH_STAGES + 1) ** _CROWDING
        dates |= set(np.round(shares * timeline.dates).astype(int).tolist())
    elif changing(timeline, "flag"):
        looks = timeline.dates - sorted(dates)[-2]
        dates |= {timeline.dates - int(share * looks) for share in _LAST_LOOKS}
    return np.array(sorted(dates))


def barrier_levels(timeline: Timeline) -> list[tuple[float, ...]]:
    """By date, the numbers with which the underlying is compared: where the value can jump."""

    @cache  # looks share their formulas
    def levels(formula: Formula) -> set[float]:
        comparisons = (part.operands for part in parts([formula]) if part.operation == "at_least")
        return {
            operand.detail
            for operands in comparisons
            if {operand.operation for operand in operands} == {"level", "constant"}
            for operand in operands
            if operand.operation == "constant"
        }

    return [tuple(sorted(set().union(*map(levels, event.formulas)))) for event in timeline.events]


def changing(timeline: Timeline, *roles: str) -> list[Variable]:
    """The path variables of these roles that can differ between paths before maturity."""
    looked_at = {variable for event in timeline.events[1:-1] for variable in event.looks}
    return [v for v in timeline.agenda.variables if v.role in roles and v in looked_at]


def fixing_shares(timeline: Timeline) -> tuple[Floats, Floats]:
    """By date, the shares that the running mean keeps of itself and takes of the new level."""
    kept, taken = np.ones(timeline.dates + 1), np.zeros(timeline.dates + 1)
    mean = next(v for v in timeline.agenda.variables if v.role == "mean")
    level, old = (
        np.array([0.0, 1.0]),
        {v.name: np.array([1.0, 0.0]) for v in timeline.agenda.variables},
    )
    prices = np.repeat(level[:, None], timeline.assets, axis=1)
    for date, event in enumerate(timeline.events):
        if mean in event.looks:
            kept[date], taken[date] = evaluate(event.looks[mean], prices, lambda: level, old, old)
    return kept, taken
