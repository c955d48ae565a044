"""Pathwise Greeks under a fixed policy; gamma adds the first step's likelihood ratio."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from readprice.anchored._policy import UNHEDGED_COST, Policy
from readprice.anchored._simulator import Simulator, random_key
from readprice.anchored.kernels import _paths as column
from readprice.core._moments import Moments, Tally
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats, Ints
from readprice.domain.timeline._timeline import Timeline

_SLOPE_BUMP = 1e-5  # relative, for a user's payoff
_GAMMA_BUMP = 0.05  # of the underlying's deviation to maturity
_LEAST_OWN_RISK = 1e-3  # likewise; with less, an asset's likelihood ratio is too noisy
_NUMBERS_A_BATCH = 1 << 16  # so that NumPy's temporaries stay in the cache


class GreeksSampler:
    """Samples of the vector (delta by asset, gamma by asset, vega by asset, rho)."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        simulator = policy.simulator
        contract, steps = simulator.contract, simulator.steps
        self.start = np.exp(steps.start)
        self.coefficients = _coefficients(simulator)
        total_deviation = np.sqrt(contract.variance[-1].max())
        self.log_bump = max(_GAMMA_BUMP * total_deviation, 1e-6)
        self.precision, own_risk = _first_step_precision(contract, steps.deviation[0])
        self.bumped = np.flatnonzero(own_risk <= _LEAST_OWN_RISK * total_deviation)
        self.precision[self.bumped] = 0
        # A volatility shift turns these steps' shocks; this is the turn to expect, given them.
        self.turns = {
            step: steps.deviation[step][:, None]
            * change
            @ np.linalg.pinv(contract.step_correlation[step], 1e-10, hermitian=True)
            for step, change in contract.step_correlation_by_volatility.items()
        }
        self.diagonal = not steps.factors
        self.effort = simulator.step_effort * contract.dates * (1 + 2 * len(self.bumped))
        self.batch = min(simulator.paths_a_call, max(_NUMBERS_A_BATCH // contract.assets, 128))

    def __call__(self, count: int, rng: np.random.Generator, cancel: threading.Event) -> Tally:
        total, pieces = Tally(), -(-count // self.batch)
        for i in range(pieces):
            size = (i + 1) * count // pieces - i * count // pieces
            total += self._batch(size, random_key(rng), cancel)
        return total

    def _batch(self, size: int, key: np.uint64, cancel: threading.Event) -> Tally:
        contract = self.policy.simulator.contract
        paths, dates, paid, slopes, sums, steps = self._exercise(self.start, size, key, cancel)
        samples = np.zeros((3 * contract.assets + 1, size))
        delta, gamma, vega = np.split(samples[:-1], 3)
        held = slopes * np.exp(sums[0])  # the payoff's derivative by the log of each start
        delta[:, paths] = held
        held *= self.start[:, None]
        for step, turn in self.turns.items():
            shocks = self._shocks(step, key, paths)
            sums[1] += (step < dates) * np.einsum("ij,jp->ip", turn, shocks)
        vega[:, paths] = held * sums[1]
        samples[-1, paths] = -contract.times[dates] * paid + (
            held * contract.log_forward_by_rate[dates].T + slopes * contract.shift_by_rate[dates].T
        ).sum(axis=0)

        shocks = self._shocks(0, key, np.arange(size))
        if self.diagonal:
            score = np.diag(self.precision)[:, None] * shocks
        else:
            score = np.einsum("ij,jp->ip", self.precision, shocks)
        # The other paths' mean is independent of a path's score, so taking it off adds no bias.
        others = (delta.sum(axis=1, keepdims=True) - delta) / max(size - 1, 1)
        gamma[:] = ((delta - others) * score - delta) / self.start[:, None]
        for asset in self.bumped.tolist():
            gamma[asset] = self._bumped_gamma(asset, size, key, cancel)
        cost = UNHEDGED_COST * steps * (1 + 2 * len(self.bumped))
        return Tally(Moments.of(samples[0]), cost, parts={"greeks": Moments.of(samples)})

    def _shocks(self, step: int, key: np.uint64, paths: Ints) -> Floats:
        first, shape = np.full(len(paths), step), (1, step + 1, len(self.start))
        unit = np.zeros(shape), np.ones(shape)
        return self.policy.simulator.replay(key, paths, first, first + 1, unit)[0]

    def _exercise(
        self, start: Floats, size: int, key: np.uint64, cancel: threading.Event
    ) -> tuple[Ints, Ints, Floats, Floats, Floats, float]:
        """The paths that pay: their numbers, dates, discounted payoffs and slopes, and sums."""
        stop_if_set(cancel)
        simulator, today = self.policy.simulator, np.zeros(1, np.int64)
        contract = simulator.contract
        out = simulator.follow(
            self.policy.rule, np.log(start)[None], today, size, key, hedged=False
        )
        paths = np.flatnonzero(out[:, column.PAID] > 0)
        # Sorted by date, so that a tile's paths all need about the same steps.
        paths = paths[np.argsort(out[paths, column.STOP], kind="stable")]
        dates = out[paths, column.STOP].astype(np.int64)
        sums = simulator.replay(key, paths, np.zeros_like(dates), dates, self.coefficients)
        prices = start[:, None] * np.exp(sums[0]) + contract.shift[dates].T
        slopes = payoff_slopes(contract, prices.T).T * contract.discount[dates]
        return paths, dates, out[paths, column.PAID], slopes, sums, out[:, column.STOP].sum()

    def _bumped_gamma(
        self, asset: int, size: int, key: np.uint64, cancel: threading.Event
    ) -> Floats:
        """A central difference of delta on common random numbers."""
        difference, bump = np.zeros(size), self.start[asset] * np.tanh(self.log_bump)
        for direction in (1, -1):
            start = self.start.copy()
            start[asset] += direction * bump
            paths, _, _, slopes, sums, _ = self._exercise(start, size, key, cancel)
            difference[paths] += direction * slopes[asset] * np.exp(sums[0, asset])
        return difference / (2 * bump)


def _coefficients(simulator: Simulator) -> tuple[Floats, Floats]:
    """For replay: the change of state, and its derivative by the asset's volatility."""
    contract, steps = simulator.contract, simulator.steps
    variance_change = np.diff(contract.variance_by_volatility, axis=0)
    # From zero volatility, a step's deviation grows as the root of its length.
    deviation_change = np.sqrt(np.diff(contract.times))[:, None] * (contract.variance[1:] == 0)
    np.divide(variance_change, 2 * steps.deviation, out=deviation_change, where=steps.deviation > 0)
    return np.array([steps.drift, -variance_change / 2]), np.array(
        [steps.deviation, deviation_change]
    )


def _first_step_precision(contract: Timeline, deviation: Floats) -> tuple[Floats, Floats]:
    """The matrix that turns the first shocks into scores, and each asset's unspanned deviation."""
    correlation = contract.step_correlation.get(0, contract.correlation)
    random = deviation > 0
    precision, own_risk = np.zeros(correlation.shape), np.zeros(len(deviation))
    values, vectors = np.linalg.eigh(correlation[np.ix_(random, random)])
    kept = values > 1e-10
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    precision[np.ix_(random, random)] = inverse / deviation[random, None]
    spanned = np.square(vectors[:, ~kept]).sum(axis=1) > 1e-12
    own_risk[random] = np.where(spanned, 0, deviation[random] / np.sqrt(np.diag(inverse)))
    return precision, own_risk


def payoff_slopes(contract: Timeline, prices: Floats) -> Floats:
    """The derivative by each price of a payoff that is in the money; prices are (paths, assets)."""
    payoff = contract.payoff
    if payoff.family == "custom":
        return _differences(lambda _, bumped: contract.exercise_value(bumped), prices, _SLOPE_BUMP)
    return payoff.sign * contract.agenda.underlying.slopes(prices)


def intrinsic_greeks(contract: Timeline) -> Floats:
    """The same vector for an option that is exercised today."""
    greeks, spot = np.zeros(3 * contract.assets + 1), contract.spot[None]
    if contract.intrinsic > 0:
        delta, gamma, _ = np.split(greeks[:-1], 3)
        delta[:] = payoff_slopes(contract, spot)[0]
        if contract.payoff.family in ("geometric", "custom"):
            gamma[:] = _differences(lambda i, x: payoff_slopes(contract, x)[:, i], spot, 1e-3)[0]
    return greeks


def _differences(function: Callable[[int, Floats], Floats], prices: Floats, bump: float) -> Floats:
    slopes, moved = np.empty(prices.shape), np.array(prices)
    for i, price in enumerate(prices.T):
        moved[:, i] = price * (1 + bump)
        up = function(i, moved)
        moved[:, i] = price * (1 - bump)
        slopes[:, i] = (up - function(i, moved)) / (2 * bump * price)
        moved[:, i] = price
    return slopes
