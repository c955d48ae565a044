"""Turning a finished run into a method's outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from readprice.anchored._precision import allow_for_few_paying, heavy_tails, target_half_width
from readprice.core._errors import Notice
from readprice.core._moments import Z_95
from readprice.core._runner import Run
from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._method import Outcome


def without_interval(run: Run) -> Outcome:
    """A run that was cut short with too few samples, or none."""
    return Outcome(
        run.value, math.inf, run.samples, run.cost, False, run.interrupted, tuple(run.notices())
    )


def outcome_of(
    run: Run,
    contract: Timeline,
    paying: float,
    doubts: Sequence[Notice] = (),
    *,
    weighted: bool = False,
    **extras: Any,
) -> Outcome:
    """``paying`` is how many samples ended in the money. ``doubts`` put the error bar outside its
    promise, so the result has not converged. ``weighted`` paths were drawn under a numeraire."""
    if run.standard_error == math.inf:
        return without_interval(run)
    doubts = [*doubts, *heavy_tails(contract, weighted)]
    found, converged = [*doubts, *run.notices()], run.converged and not doubts
    error, few = allow_for_few_paying(contract, paying, run.samples, run.standard_error)
    if few:
        found = [*(notice for notice in found if notice.name != "variance-dominated"), few]
    if error > run.standard_error and run.settings.samples is None:
        converged &= Z_95 * error <= target_half_width(contract, run.settings, run.value)
    return Outcome(
        value=run.value,
        standard_error=error,
        samples=run.samples,
        cost=run.cost,
        converged=converged,
        interrupted=run.interrupted,
        warnings=tuple(found),
        extras={"convergence": tuple(run.trace), **extras},
    )
