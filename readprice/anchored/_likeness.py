"""The one number that a payoff is a call or put on; for a user's payoff, the nearest such."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from readprice.anchored._steps import Steps
from readprice.core._types import Floats
from readprice.domain.contracts._underlying import Underlying
from readprice.domain.timeline._timeline import Timeline

_TRIAL_PATHS = 4096
# Shares of a payoff's variance: what a call or put may leave unexplained, and what any function
# of its index may, which can be measured only more roughly.
_ALIKE, _EXPLAINED = 1e-3, 1e-2
_FURTHEST_STRIKE = 1e3  # in the index's usual levels
_MOST_RANKED = 12  # assets; the fit takes the square of their number
_MOST_KINKS = 3  # as a butterfly has
_LINE_POINTS, _LINE_TAIL = 1025, 4  # where they are sought; it ends this many paths from the last
_SLOPE_NUMBERS = 1 << 22  # prices that finding a payoff's main direction may take


@dataclass(frozen=True, eq=False)
class Likeness(Underlying):
    """The call or put on an index that guides the policy and the hedge."""

    sign: float
    strike: float
    # For a user's payoff: whether it is some other function of the index, and not even that.
    bent: bool = False
    needs_probes: bool = False
    rank_weights: Floats | None = None  # if it depends only on the sorted weights × prices
    kinks: tuple[float, ...] = ()  # the levels at which that function bends or jumps most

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
    if np.count_nonzero(paid) < 8 or not paid.std():
        return Likeness("basket", even, 1.0, float(even @ contract.spot), True, True)
    indices = [Underlying("basket", _main_direction(contract, prices[paid > 0], even))]
    if contract.assets > 1:
        indices += [Underlying(family, even) for family in ("basket", "geometric")]
        indices += [
            Underlying(f, w)
            for f in ("max", "min")
            for w in (np.ones(len(even)), 1 / contract.spot)
        ]
    misfit, best = min((_call_or_put(index, prices, paid) for index in indices), key=_rounded)
    if misfit <= _ALIKE:
        return best
    # Between neighbours on an index that explains it, the payoff hardly changes.
    rough, index = min(
        (
            (np.square(np.diff(paid[np.argsort(x.level(prices))])).mean() / (2 * paid.var()), x)
            for x in indices
        ),
        key=_rounded,
    )
    likeness = replace(_call_or_put(index, prices, paid)[1], bent=True)
    if rough > _EXPLAINED:
        weights = _rank_weights(contract, prices, paid)
        return replace(likeness, needs_probes=weights is None, rank_weights=weights)
    return replace(likeness, kinks=_kinks(contract, likeness, prices))


def _rank_weights(contract: Timeline, prices: Floats, paid: Floats) -> Floats | None:
    """Weights under which sorting the prices, or the performances, leaves the payoff as it is."""
    if contract.assets <= _MOST_RANKED:
        for weights in np.ones(contract.assets), 1 / contract.spot:
            in_order = np.sort(prices * weights, axis=1) / weights
            if np.allclose(contract.exercise_value(in_order), paid, 0, 1e-6 * paid.std()):
                return weights
    return None


def _kinks(contract: Timeline, index: Underlying, prices: Floats) -> tuple[float, ...]:
    """Found on a line between prices far apart, and then by looking ever closer."""
    low, high = prices[np.argsort(index.level(prices))[[_LINE_TAIL, -_LINE_TAIL]]]

    def bends(shares: Floats) -> Floats:
        paid = contract.exercise_value(low + np.outer(shares, high - low))
        return np.abs(np.diff(paid, 2))

    line = np.linspace(0, 1, _LINE_POINTS)
    found: list[float] = []
    sizes = bends(line)
    least = max(20 * float(np.median(sizes)), 1e-4 * sizes.max())  # well above a smooth curve's
    while len(found) < _MOST_KINKS and sizes.max() > least:
        shares, at = line, int(sizes.argmax())
        sizes[max(at - 2, 0) : at + 3] = 0
        for _ in range(4):
            shares = np.linspace(shares[at], shares[at + 2], 65)
            at = int(bends(shares).argmax())
        found.append(float(index.level((low + shares[at + 1] * (high - low))[None])[0]))
    return tuple(found)


def _rounded(scored: tuple[float, Any]) -> float:
    """So that of two indices that only rounding tells apart, the first is taken."""
    return round(scored[0], 6)


def _main_direction(contract: Timeline, prices: Floats, otherwise: Floats) -> Floats:
    """The weights along which the payoff changes most: a basket's own, if it depends on one."""
    prices = prices[: max(_SLOPE_NUMBERS // contract.assets**2, 1)][:256]
    paid, bumps = contract.exercise_value(prices), np.diag(1e-6 * contract.spot)
    slopes = np.array([contract.exercise_value(prices + bump) - paid for bump in bumps])
    if not (sizes := np.linalg.norm(slopes, axis=0)).any():
        return otherwise
    directions = slopes[:, sizes > 0] / sizes[sizes > 0]
    weights = np.linalg.svd(directions, full_matrices=False)[0][:, 0] / contract.spot
    return weights * np.copysign(1 / np.abs(weights).sum(), weights.sum())


def _call_or_put(index: Underlying, prices: Floats, paid: Floats) -> tuple[float, Likeness]:
    """The best on an index, and the share of the payoff's variance that it leaves."""
    level, paying = index.level(prices), paid > 0
    strikes = np.quantile(level, np.linspace(0.05, 0.95, 19))
    if not np.ptp(level[paying]) > 1e-12 * np.abs(level).max():
        return 1.0, Likeness(index.family, index.weights, 1.0, float(strikes[9]))
    slope, intercept = np.polyfit(level[paying], paid[paying], 1)
    # A flat payoff's slope is rounding, and would give a strike that swamps the contract's scale.
    is_near = abs(intercept) < _FURTHEST_STRIKE * abs(slope) * np.abs(strikes).max()
    strikes = np.repeat(np.append(-intercept / slope if is_near else strikes[0], strikes), 2)
    signs = np.resize([1.0, -1.0], len(strikes))
    options = np.maximum(signs[:, None] * (level - strikes[:, None]), 0)
    options -= options.mean(axis=1, keepdims=True)
    variances = np.square(options).mean(axis=1) + 1e-300
    sizes = np.maximum(np.einsum("kp,p->k", options, paid) / len(paid), 0) / variances
    best = int(np.argmax(sizes * sizes * variances))
    misfit = 1 - sizes[best] ** 2 * variances[best] / paid.var()
    # The index is in money, so that the coefficients are of order 1.
    size = 1.0 if index.family == "geometric" else max(sizes[best], paid.std() / level.std())
    return misfit, Likeness(index.family, size * index.weights, signs[best], size * strikes[best])
