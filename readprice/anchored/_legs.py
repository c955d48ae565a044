"""The option as a policy's value plus its regrets: the two legs of anchored READ."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from readprice.anchored._simulator import Simulator, random_key
from readprice.anchored.kernels import _paths as column
from readprice.anchored.kernels._tile import Rule
from readprice.core._moments import Moments, Tally
from readprice.core._tree import batch_size, stop_if_set
from readprice.core._types import Bools, Floats, Ints

UNHEDGED_COST = 0.6  # of a hedged step
_LEEWAY = 0.5  # for later regrets at level 0, in units of the doubt


@dataclass(frozen=True, eq=False)
class Policy:
    """A rule that paths can follow."""

    simulator: Simulator
    rule: Rule

    @property
    def today(self) -> tuple[Floats, Ints]:
        return self.simulator.steps.start[None], np.zeros(1, np.int64)

    def __call__(self, count: int, rng: np.random.Generator, cancel: threading.Event) -> Tally:
        """The policy leg: hedged paths from today."""
        simulator, total = self.simulator, Tally()
        for start in range(0, count, simulator.paths_a_call):
            stop_if_set(cancel)
            size = min(simulator.paths_a_call, count - start)
            out = simulator.follow(self.rule, *self.today, size, random_key(rng), hedged=True)
            stops, dates = out[:, column.STOP].astype(np.int64), simulator.contract.dates + 1
            endings = np.bincount(stops + dates * (out[:, column.PAID] != 0), minlength=2 * dates)
            steps = float(out[:, column.STOP].sum())
            moments = Moments.of(out[:, column.VALUE])
            total += Tally(
                moments,
                steps,
                steps * simulator.step_effort,
                {"endings": endings.reshape(2, -1), "flags": np.zeros(0)},
            )
        return total

    def hold_values(
        self,
        states: Floats,
        dates: Ints,
        paths: int,
        rng: np.random.Generator,
        cancel: threading.Event,
    ) -> tuple[Floats, Floats]:
        """The mean of fresh hedged paths from each state, and the steps that they took."""
        means, steps = np.empty(len(states)), np.empty(len(states))
        order = np.argsort(dates, kind="stable")
        together = max(self.simulator.paths_a_call // paths, 1)
        for start in range(0, len(order), together):
            stop_if_set(cancel)
            rows = order[start : start + together]
            out = self.simulator.follow(
                self.rule, states[rows], dates[rows], paths, random_key(rng), hedged=True
            ).reshape(len(rows), paths, -1)
            means[rows] = out[:, :, column.VALUE].mean(axis=1)
            steps[rows] = out[:, :, column.STOP].sum(axis=1) - paths * dates[rows]
        return means, steps

    def hold_today(self, states: Floats, seed: int) -> Floats:
        """The policy's value from other prices today, where no regression was made."""
        today, rng = np.zeros(len(states), np.int64), np.random.default_rng(seed)
        paths = int(np.clip(2**20 // max(len(states), 1), 256, self.simulator.paths_a_call))
        return self.hold_values(states, today, paths, rng, threading.Event())[0]

    def assess(self, date: int, states: Floats) -> tuple[Floats, Floats, Bools]:
        """Discounted payoffs and margins, and where exercise is not provably needless."""
        features = np.empty((self.simulator.terms.features, len(states)))
        payoff, bound, *_ = self.simulator.observe(self.rule, date, states.T.copy(), features)
        fitted = np.einsum("f,fp->p", self.rule.continuation[date], features)
        return payoff, payoff - np.maximum(fitted, bound), payoff > bound

    def sample_decisions(
        self, states: Floats, dates: Ints, repeats: int, rng: np.random.Generator
    ) -> Decisions:
        """``repeats`` fresh paths from each state; ``dates`` must ascend."""
        key = random_key(rng)
        out = self.simulator.follow(self.rule, states, dates, repeats, key, hedged=False)
        chosen = rng.random(len(out)) < out[:, column.DOUBT_TOTAL]
        return Decisions(self.simulator, states, np.repeat(dates, repeats), key, out, chosen)


@dataclass(frozen=True, eq=False)
class Decisions:
    """Paths, each with at most one of its decisions chosen for a closer look."""

    simulator: Simulator
    origins: Floats
    origin_dates: Ints
    key: np.uint64
    record: Floats
    chosen: Bools

    @cached_property
    def dates(self) -> Ints:
        return self.record[:, column.DOUBT_DATE].astype(np.int64)

    @cached_property
    def weights(self) -> Floats:
        """One over the chance that each chosen decision had of being chosen, else 0."""
        total, score = self.record[:, column.DOUBT_TOTAL], self.record[:, column.DOUBT_SCORE]
        return np.divide(np.maximum(total, 1), score, out=np.zeros(len(score)), where=self.chosen)

    @property
    def steps(self) -> Floats:
        return self.record[:, column.STOP] - self.origin_dates

    def states(self, rows: Ints) -> Floats:
        """The states in which these paths' chosen decisions were taken."""
        distinct, position = np.unique(rows, return_inverse=True)
        first, last = self.origin_dates[distinct], self.dates[distinct]
        moves = self.simulator.replay(self.key, distinct, first, last)[0].T
        return (self.origins[distinct // (len(self.record) // len(self.origins))] + moves)[position]

    def regret(self, rows: Ints, continuation: Floats) -> Floats:
        """What each chosen decision lost, had the continuation this value, times its weight."""
        record = self.record[rows]
        excess = continuation - record[:, column.DOUBT_PAYOFF]
        lost = np.where(record[:, column.DOUBT_MARGIN] > 0, excess, -excess)
        return np.maximum(lost, 0) * self.weights[rows]


@dataclass(frozen=True, eq=False)
class RegretTree:
    """The regret leg, a nested expectation whose depth counts doubtful decisions.

    A node's mean is the true continuation value of its parent's chosen decision: the policy's
    value from there (its anchor, which the root has not) plus the policy's later regrets.
    """

    policy: Policy
    base_paths: int

    @property
    def batch(self) -> int:
        return batch_size(self.policy.simulator.paths_a_call)

    @property
    def step_effort(self) -> float:
        return self.policy.simulator.step_effort

    def roots(self, size: int, rng: np.random.Generator) -> _Nodes:
        decisions = self.policy.sample_decisions(*self.policy.today, size, rng)
        return _Nodes(self, 0, decisions, np.arange(size), np.zeros(size), None)


class _Nodes:
    def __init__(
        self,
        tree: RegretTree,
        depth: int,
        decisions: Decisions,
        path: Ints,
        base_steps: Floats,
        anchor: Floats | None,
    ) -> None:
        self.tree, self.depth, self.anchor = tree, depth, anchor
        self.decisions, self.path = decisions, path
        self.terminal = ~decisions.chosen[path]
        self.cost = base_steps + UNHEDGED_COST * decisions.steps[path]

    def g(self, rows: Ints | slice, z: Floats) -> Floats:
        return self.decisions.regret(self.path[rows], z)

    def children(self, rows: Ints, rng: np.random.Generator, cancel: threading.Event) -> _Nodes:
        policy, paths = self.tree.policy, self.path[rows]
        states, dates = self.decisions.states(paths), self.decisions.dates[paths]
        base, steps = policy.hold_values(states, dates, self.tree.base_paths, rng, cancel)
        doubt = policy.rule.doubt[dates] * self.decisions.record[paths, column.DOUBT_SCALE]
        order = np.argsort(dates, kind="stable")
        decisions = policy.sample_decisions(states[order], dates[order], 1, rng)
        anchor = np.array([base, _LEEWAY * doubt])
        return _Nodes(self.tree, self.depth + 1, decisions, np.argsort(order), steps, anchor)
