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
    """The call or put on an index that guides the policy and the hedge."""

    sign: float
    strike: float
    misfit: float = 0.0  # the share of a user's payoff's variance that this leaves unexplained

    @property
    def extreme(self) -> bool:
        return self.family in ("max", "min")

    def per_level(self, underlying: Underlying) -> float | None:
        """The index as a multiple of a contract's underlying, if it is one."""
        ratio = float(self.weights @ underlying.weights / (underlying.weights @ underlying.weights))
        alike = np.allclose(self.weights, ratio * underlying.weights, 1e-9, 0)
        alike &= self.family == index_family(underlying)
        return ratio if alike and (self.family != "geometric" or abs(ratio - 1) < 1e-9) else None


def likeness_of(contract: Timeline, steps: Steps) -> Likeness:
    underlying, payoff = contract.agenda.underlying, contract.agenda.payoff
    if payoff is not None and payoff.family == "custom":
        return _nearest(contract, steps)
    family = index_family(underlying)
    if payoff is not None:
        return Likeness(family, underlying.weights, payoff.sign, payoff.strike)
    # The hedges' coefficients are of order 1 if their index is in money.
    size = underlying.size(contract.spot)
    weights = underlying.weights * (1.0 if family == "geometric" else contract.scale / size)
    return Likeness(family, weights, -1.0, Underlying(family, weights).size(contract.spot))


def index_family(underlying: Underlying) -> str:
    """The best or the worst of one asset is hedged as the asset."""
    alone = len(underlying.weights) == 1 and underlying.family != "geometric"
    return "basket" if alone else underlying.family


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
