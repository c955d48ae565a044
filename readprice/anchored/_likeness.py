"""The one number that a payoff is a call or put on; for a user's payoff, the nearest such."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from readprice.anchored._steps import Steps
from readprice.domain.contracts._underlying import Underlying
from readprice.domain.timeline._timeline import Timeline

_TRIAL_PATHS = 4096


@dataclass(frozen=True, eq=False)
class Likeness(Underlying):
    sign: float
    strike: float
    misfit: float = 0.0  # the share of a user's payoff's variance that this leaves unexplained


def likeness_of(contract: Timeline, steps: Steps) -> Likeness:
    underlying, payoff = contract.agenda.underlying, contract.agenda.payoff
    if payoff is None:  # a put at the money only sets the scale of the hedges
        return Likeness(underlying.family, underlying.weights, -1.0, underlying.size(contract.spot))
    if payoff.family == "custom":
        return _nearest(contract, steps)
    return Likeness(underlying.family, underlying.weights, payoff.sign, payoff.strike)


def _nearest(contract: Timeline, steps: Steps) -> Likeness:
    """The call or put that explains most of the payoff at maturity. It only guides the policy
    and the hedge, so a poor likeness costs variance and nothing else."""
    rng = np.random.default_rng(0)
    deviation = np.sqrt(contract.variance[-1])
    widening = rng.uniform(1, 2, (_TRIAL_PATHS, 1))
    moves = widening * deviation * steps.shocks(contract.dates - 1, _TRIAL_PATHS, rng)
    prices = np.exp(contract.log_forward[-1] - deviation**2 / 2 + moves) + contract.shift[-1]
    paid = contract.exercise_value(prices)
    even = np.full(contract.assets, 1 / contract.assets)
    best, least = Likeness("basket", even, 1.0, float(even @ contract.spot), 1.0), np.inf
    paying = paid > 0
    if paying.sum() < 8 or not paid.std():
        return best
    shapes = [("basket", even), ("geometric", even)]
    shapes += [(f, w) for f in ("max", "min") for w in (np.ones(len(even)), 1 / contract.spot)]
    if paying.sum() > 4 * contract.assets:
        centred = prices[paying] - prices[paying].mean(axis=0)
        if (fitted := np.linalg.lstsq(centred, paid[paying], rcond=1e-8)[0]).any():
            shapes.insert(0, ("basket", fitted * np.copysign(1, fitted.sum())))
    for family, weights in shapes:
        level = Underlying(family, weights).level(prices)
        if not level[paying].std():
            continue
        slope, intercept = np.polyfit(level[paying], paid[paying], 1)
        strikes = list(np.quantile(level, np.linspace(0.05, 0.95, 19)))
        if slope:
            strikes.insert(0, -intercept / slope)
        for strike in strikes:
            for sign in (1.0, -1.0):
                likeness = np.maximum(sign * (level - strike), 0)
                if not likeness.std():
                    continue
                size = np.cov(likeness, paid)[0, 1] / likeness.var(ddof=1)
                misfit = (paid - size * likeness).var()
                if size > 0 and misfit < 0.999 * least:
                    size, least = 1.0 if family == "geometric" else size, misfit
                    best = Likeness(
                        family, size * weights, sign, size * strike, misfit / paid.var()
                    )
    return best
