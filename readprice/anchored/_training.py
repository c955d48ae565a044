"""Fitting the exercise policy and the hedge, backwards, on paths that are then thrown away."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from readprice.anchored._simulator import Simulator, random_key
from readprice.anchored.kernels._regression import add_gram, add_product
from readprice.anchored.kernels._tile import EXTREME, Rule
from readprice.anchored.kernels.hedges._knots import KNOT_FEATURES
from readprice.core._chunks import Threads
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats

_BLOCK = 4096
_TARGET_ROWS = 4  # the target, then padding for the Gram kernel's blocks
_DISPERSED_SHARE = 4  # one path in this many starts away from today's prices
_DISPERSED_WEIGHT = 0.25
_FEATURE_PRIOR, _GAIN_PRIOR = 3.0, 1.0  # all columns are in price units, so coefficients are O(1)
_NEAR_SHARE = 0.1  # of the decisions count as near the exercise boundary
_FAR_WEIGHT = 0.003
_LEAST_NOISE = 1e-10


@dataclass(frozen=True, eq=False)
class Fit:
    rule: Rule
    noise: Floats  # by date: a hedged path's deviation from near the boundary, relative to scale
    paths: int

    def lowered(self, simulator: Simulator, fraction: float) -> Fit:
        """With the continuation value too low by a fraction of the scale."""
        continuation = self.rule.continuation.copy()
        continuation[:, KNOT_FEATURES] -= fraction  # this feature is the scale
        return Fit(self.rule._replace(continuation=continuation), self.noise, self.paths)


def train(simulator: Simulator, paths: int, rng: np.random.Generator, threads: Threads) -> Fit:
    """The blocks and the order of their sums do not depend on the number of threads."""
    contract, terms, rule = simulator.contract, simulator.terms, simulator.blank_rule()
    count = max(2, -(-paths // _BLOCK))
    blocks: list[_Block] = threads.map(
        lambda stream: _Block(simulator, rule, -(-paths // count), stream, threads),
        rng.spawn(count),
    )

    def fit(rows: int, prepare: Callable[[_Block], Floats]) -> tuple[Floats, float]:
        parts = threads.map(lambda block: block.gram(rows, prepare(block)), blocks)
        grams, weights = zip(*parts, strict=True)
        return _solve(np.sum(grams, axis=0), sum(weights), terms.features)

    noise, boundary = np.full(contract.dates, _LEAST_NOISE), terms.strike
    strikes = _european_strikes(simulator)
    policy_rows = _TARGET_ROWS + terms.features
    for date in reversed(range(contract.dates)):
        rest = terms.rest[date]
        rule.knot_level[date] = strikes[date], boundary, boundary, boundary
        rule.knot_variance[date] = (
            rest,
            0,
            0.6 * min(rest, rest ** (1 / 3)),
            0.9 * min(rest, rest ** (2 / 3)),
        )
        rough, _ = fit(policy_rows, partial(_Block.step_back, date=date))
        width = blocks[0].near_width(rough)
        joint, _ = fit(
            policy_rows + terms.gains, partial(_Block.hedge_weights, policy=rough, width=width)
        )
        policy, rule.hedge[date] = joint[: terms.features], joint[terms.features :]
        if date == 0:
            break
        for hedge in (rule.hedge[date], None):
            width = blocks[0].near_width(policy)
            policy, variance = fit(
                policy_rows,
                partial(_Block.boundary_weights, policy=policy, width=width, hedge=hedge),
            )
        rule.continuation[date] = policy
        noise[date] = max(np.sqrt(variance), _LEAST_NOISE)
        boundary = blocks[0].boundary(policy)
        for block in blocks:
            block.pending = policy
    return Fit(rule, noise, paths)


class _Block:
    """Some training paths on the current date. ``design[0]`` is their hedged later cash flow."""

    def __init__(
        self,
        simulator: Simulator,
        rule: Rule,
        size: int,
        rng: np.random.Generator,
        threads: Threads,
    ) -> None:
        terms, dates = simulator.terms, simulator.contract.dates
        self.simulator, self.rule, self.key = simulator, rule, random_key(rng)
        self.states = np.repeat(simulator.steps.start[:, None], size, axis=1)
        dispersed = size // _DISPERSED_SHARE
        self.states[:, :dispersed] += _dispersal(simulator, dispersed, rng)
        self.relevance = np.where(np.arange(size) < dispersed, _DISPERSED_WEIGHT, 1.0)
        stride = max(dates * simulator.paths_a_call // size, 1)
        for first in range(0, dates, stride):
            stop_if_set(threads.cancel)
            span = np.full(size, first), np.full(size, min(first + stride, dates))
            self.states += simulator.replay(self.key, np.arange(size), *span)[0]
        self.design = np.zeros((_TARGET_ROWS + terms.features + terms.gains, size))
        self.features = self.design[_TARGET_ROWS : _TARGET_ROWS + terms.features]
        self.gains = self.design[_TARGET_ROWS + terms.features :]
        self.pending: Floats | None = None  # the date's final policy, not yet applied
        self._observe(dates, None)
        self.design[0] = self.payoff

    def _observe(self, date: int, key: np.uint64 | None) -> None:
        facts = self.simulator.observe(
            self.rule, date, self.states, self.design[_TARGET_ROWS:], key
        )
        self.payoff, bound, self.scale, self.index = facts
        self.eligible = self.payoff > bound

    def margin(self, policy: Floats) -> Floats:
        """Payoff less fitted continuation, relative to scale."""
        margin = self.payoff.copy()
        add_product(-policy, self.features, margin)
        return margin / self.scale

    def step_back(self, date: int) -> Floats:
        if self.pending is not None:
            stops = self.eligible & (self.margin(self.pending) > 0)
            np.copyto(self.design[0], self.payoff, where=stops)
        self._observe(date, self.key)
        return self.relevance

    def near_width(self, policy: Floats) -> float:
        distances = np.abs(self.margin(policy)[self.eligible])
        if not len(distances):
            return 1.0
        rank = min(max(int(_NEAR_SHARE * len(distances)), 200), len(distances) - 1)
        return max(float(np.partition(distances, rank)[rank]), _LEAST_NOISE)

    def hedge_weights(self, policy: Floats, width: float) -> Floats:
        """The hedge matters where paths go on, and just past the boundary for the regret leg."""
        past = self.eligible * np.maximum(self.margin(policy) / width, 0)
        return self.relevance * (0.05 + 1 / (1 + past * past))

    def boundary_weights(self, policy: Floats, width: float, hedge: Floats | None) -> Floats:
        """The policy matters near the boundary; the floor keeps it sane far away."""
        if hedge is not None:
            add_product(-hedge, self.gains, self.design[0])
        distance = self.margin(policy) / width
        return np.where(self.eligible, _FAR_WEIGHT + 1 / (1 + distance * distance), _FAR_WEIGHT / 4)

    def gram(self, rows: int, weights: Floats) -> tuple[Floats, float]:
        out = np.zeros((rows, rows))
        add_gram(self.design, weights / self.scale / self.scale, out)
        return out, float(weights.sum())

    def boundary(self, policy: Floats) -> float:
        """The index level beyond which lie as many paths as exercise. A best-of exercises only
        with a clear leader, so there it is the level at which the first paths do."""
        terms = self.simulator.terms
        stops = self.eligible & (self.margin(policy) > 0)
        if not stops.any():
            return terms.strike
        depth = terms.sign * self.index
        if terms.family == EXTREME and len(terms.weights) > 1:
            return terms.sign * float(np.quantile(depth[stops], 0.1))
        return terms.sign * float(np.quantile(depth, 1 - stops.mean()))


def _solve(lower: Floats, total_weight: float, features: int) -> tuple[Floats, float]:
    """Ridge coefficients and the residual variance.

    The penalty is the residual variance over a prior's, so an exact fit is left exact while a
    column that few paths have excited stays small.
    """
    gram = np.tril(lower) + np.tril(lower, -1).T
    square, right, matrix = gram[0, 0], gram[_TARGET_ROWS:, 0], gram[_TARGET_ROWS:, _TARGET_ROWS:]
    prior = np.where(np.arange(len(right)) < features, _FEATURE_PRIOR, _GAIN_PRIOR)
    rounding = 1e-13 * np.diag(matrix) + 1e-20 * np.trace(matrix) + 1e-300
    variance = 1e-4 * square / total_weight
    for _ in range(2):
        coefficients = np.linalg.solve(matrix + np.diag(rounding + variance / prior**2), right)
        misfit = square - coefficients @ (2 * right - matrix @ coefficients)
        variance = max(misfit, 1e-15 * square) / total_weight
    return coefficients, variance


def _european_strikes(simulator: Simulator) -> Floats:
    """For each step, the index level at its end whose forward at maturity is the strike."""
    contract, underlying = simulator.contract, simulator.underlying
    lognormal = np.exp(contract.log_forward[1:])
    if underlying.family == "basket":
        gross = (lognormal * np.abs(underlying.weights)).sum(axis=1)
        escrow = (contract.shift[1:] * underlying.weights).sum(axis=1)
        return escrow + (underlying.strike - escrow[-1]) * gross / gross[-1]
    if underlying.family == "geometric":
        medians = lognormal * np.exp(-contract.variance[1:] / 2) + contract.shift[1:]
        levels = underlying.level(medians) * np.exp(np.cumsum(simulator.terms.typical**2) / 2)
    else:
        levels = (contract.forwards[1:] * underlying.weights).mean(axis=1)
    return underlying.strike * levels / levels[-1]


def _dispersal(simulator: Simulator, size: int, rng: np.random.Generator) -> Floats:
    """Moves of the starting logs that spread paths from the strike to well in the money.

    From today's prices alone, a distant strike or exercise boundary would see too few paths.
    """
    contract, underlying = simulator.contract, simulator.underlying
    deviation = np.sqrt(np.square(simulator.terms.typical).sum())
    levels = underlying.level(contract.forwards[1:])
    if levels.min() > 0 and underlying.strike > 0 and underlying.weights.min() >= 0:
        distances = underlying.sign * np.log(underlying.strike / levels)
    else:
        gross = (contract.forwards[1:] * np.abs(underlying.weights)).sum(axis=1)
        distances = underlying.sign * (underlying.strike - levels) / gross
    low = np.clip(distances.min(), -5 * deviation, 0)
    high = np.clip(distances.max(), 0, 8 * deviation) + 1.2 * deviation
    direction = underlying.sign * np.sign(underlying.weights)
    variance = 0.3 * contract.variance[-1][:, None] * rng.random(size) ** 2
    scatter = np.sqrt(variance) * simulator.steps.shocks(0, size, rng).T - variance / 2
    return np.outer(direction, rng.uniform(low, high, size)) + scatter
