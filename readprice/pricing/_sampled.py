"""Turning a finished run into a method's outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from readprice.core._errors import Notice
from readprice.core._moments import Z_95
from readprice.core._runner import Run
from readprice.domain._contract import Contract
from readprice.pricing._method import Outcome, target_half_width

FEW_PAYING_PATHS = 30
HEAVY_TAILED_VARIANCE = 3.0


def outcome_of(
    run: Run, contract: Contract, paying: float, notices: Sequence[Notice] = (), **extras: Any
) -> Outcome:
    """``paying`` is how many samples ended in the money."""
    error, found = run.standard_error, [*notices, *run.notices()]
    converged = run.converged
    if paying < min(FEW_PAYING_PATHS, run.samples / 10) and not contract.riskless:
        if not paying:
            error = math.hypot(error, unseen_value(contract, run.samples) / Z_95)
            target = target_half_width(contract, run.settings, run.value)
            converged &= run.settings.samples is not None or Z_95 * error <= target
        found = [notice for notice in found if notice.name != "variance-dominated"]
        message = (
            f"{paying:.0f} of {run.samples:,} paths ended in the money, too few for a reliable "
            "error bar; the price is near 0. Check the strike, or give a larger number of samples."
        )
        found.append(Notice.of("few-paths-in-the-money", message))
    if (variance := contract.variance[-1].max()) > HEAVY_TAILED_VARIANCE:
        message = (
            f"an asset's volatility² × years is {variance:.3g}, so much of its mean lies in paths "
            "too rare to sample, and the price may lie outside the error bar. Compare several "
            "seeds with many more samples, or use quantlib-pde on up to three assets."
        )
        found.append(Notice.of("heavy-tailed-prices", message))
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


def unseen_value(contract: Contract, samples: int) -> float:
    """What an event that no sample showed may be worth, by the rule of three.

    A path that only just reaches the money pays little: a tenth of the scale is allowed for it.
    """
    return 3 * 0.1 * contract.scale / samples
