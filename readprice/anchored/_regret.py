"""The regret leg: what the policy's decisions lose, as a tree for the core engine."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from readprice.anchored._policy import UNHEDGED_COST, Decisions, Policy
from readprice.anchored.kernels._paths import Doubt
from readprice.core._tree import batch_size
from readprice.core._types import Floats, Ints

_LEEWAY = 0.5  # for later regrets at level 0, in units of the doubt


@dataclass(frozen=True, eq=False)
class RegretTree:
    """The regret leg, a nested expectation whose depth counts doubtful decisions.

    A node's mean is the true continuation value of its parent's chosen decision: the policy's
    value from there (its anchor, which the root has not) plus the policy's later regrets, which
    count against the holder where the issuer chooses.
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
        states, stages = self.decisions.states(paths), self.decisions.stages[paths]
        base, steps = policy.hold_values(states, stages, self.tree.base_paths, rng, cancel)
        doubt = policy.rule.doubt[stages] * self.decisions.record[paths, Doubt.SCALE]
        order = np.argsort(stages, kind="stable")
        decisions = policy.sample_decisions(states[order], stages[order], 1, rng)
        anchor = np.array([base, _LEEWAY * doubt])
        return _Nodes(self.tree, self.depth + 1, decisions, np.argsort(order), steps, anchor)
