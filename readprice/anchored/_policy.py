"""A fitted policy: the leg of its hedged paths, and the decisions that they meet."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from readprice.anchored._simulator import Simulator, random_key
from readprice.anchored.kernels import _paths as column
from readprice.anchored.kernels._paths import Doubt
from readprice.anchored.kernels._regression import Fact
from readprice.anchored.kernels._terms import Rule
from readprice.core._moments import Moments, Tally
from readprice.core._tree import stop_if_set
from readprice.core._types import Bools, Floats, Ints

UNHEDGED_COST = 0.6  # of a hedged step


@dataclass(frozen=True, eq=False)
class Policy:
    """A rule that paths can follow."""

    simulator: Simulator
    rule: Rule

    @property
    def today(self) -> tuple[Floats, Ints]:
        return self.simulator.start[None], np.zeros(1, np.int64)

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
                {
                    "endings": endings.reshape(2, -1),
                    "flags": out[:, column.VARIABLES :].sum(axis=0),
                },
            )
        return total

    def hold_values(
        self,
        states: Floats,
        stages: Ints,
        paths: int,
        rng: np.random.Generator,
        cancel: threading.Event,
    ) -> tuple[Floats, Floats]:
        """The mean of fresh hedged paths from each state, and the steps that they took."""
        means, steps = np.empty(len(states)), np.empty(len(states))
        order = np.argsort(stages, kind="stable")
        together = max(self.simulator.paths_a_call // paths, 1)
        for start in range(0, len(order), together):
            stop_if_set(cancel)
            rows = order[start : start + together]
            out = self.simulator.follow(
                self.rule, states[rows], stages[rows], paths, random_key(rng), hedged=True
            ).reshape(len(rows), paths, -1)
            means[rows] = out[:, :, column.VALUE].mean(axis=1)
            steps[rows] = (
                out[:, :, column.STOP].sum(axis=1)
                - paths * self.simulator.stage_dates[stages[rows]]
            )
        return means, steps

    def hold_today(self, states: Floats, seed: int) -> Floats:
        """The policy's value from other prices today, where no regression was made."""
        today, rng = np.zeros(len(states), np.int64), np.random.default_rng(seed)
        paths = int(np.clip(2**20 // max(len(states), 1), 256, self.simulator.paths_a_call))
        return self.hold_values(states, today, paths, rng, threading.Event())[0]

    def assess(self, stage: int, states: Floats) -> tuple[Floats, Floats, Bools]:
        """The choice's discounted amount, by how much it seems better to its party than going on,
        and where it is not provably needless."""
        features = np.empty((self.simulator.features, len(states)))
        facts = self.simulator.observe(self.rule, stage, states.T.copy(), features)
        amount, bound = facts[Fact.AMOUNT], facts[Fact.BOUND]
        fitted = np.maximum(np.einsum("f,fp->p", self.rule.continuation[stage], features), bound)
        return amount, self.simulator.contract.side * (amount - fitted), amount > bound

    def sample_decisions(
        self, states: Floats, stages: Ints, repeats: int, rng: np.random.Generator
    ) -> Decisions:
        """``repeats`` fresh paths from each state; ``stages`` must ascend."""
        simulator = self.simulator
        out, record = simulator.follow_in_doubt(self.rule, states, stages, repeats, random_key(rng))
        chosen = rng.random(len(out)) < record[:, Doubt.TOTAL]
        steps = out[:, column.STOP] - np.repeat(simulator.stage_dates[stages], repeats)
        return Decisions(simulator.contract.side, record, chosen, steps)


@dataclass(frozen=True, eq=False)
class Decisions:
    """Paths, each with at most one of its decisions chosen for a closer look."""

    side: int
    record: Floats
    chosen: Bools
    steps: Floats

    @cached_property
    def stages(self) -> Ints:
        return self.record[:, Doubt.STAGE].astype(np.int64)

    @cached_property
    def weights(self) -> Floats:
        """One over the chance that each chosen decision had of being chosen, else 0."""
        total, score = self.record[:, Doubt.TOTAL], self.record[:, Doubt.SCORE]
        return np.divide(np.maximum(total, 1), score, out=np.zeros(len(score)), where=self.chosen)

    def states(self, rows: Ints) -> Floats:
        """The states in which these paths' chosen decisions were taken."""
        return self.record[rows, Doubt.STATE :]

    def regret(self, rows: Ints, continuation: Floats) -> Floats:
        """What each chosen decision cost the holder, had going on this value, times its weight.
        An issuer's regret is the holder's gain."""
        excess = self.side * (continuation - self.record[rows, Doubt.AMOUNT])
        lost = np.where(self.record[rows, Doubt.MARGIN] > 0, excess, -excess)
        return self.side * np.maximum(lost, 0) * self.weights[rows]
