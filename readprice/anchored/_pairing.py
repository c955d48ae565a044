"""One contract in several markets, on the same random numbers.

In each market the value is a policy's plus its regrets, as for a price. The policies' paths are
paired one by one, so their noise largely cancels. Each market's regrets are sampled apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from readprice.anchored._planning import Plan
from readprice.anchored._simulator import random_key
from readprice.anchored.kernels import _paths as column
from readprice.core._chunks import generator
from readprice.core._moments import Z_95, Moments, Tally
from readprice.core._runner import CHUNK_EFFORT, Leg, Run, optimal_counts
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats

_PATH_STREAM, _REGRET_STREAM = 110, 111
_LEAST_CARRIERS = 30  # paths that share a difference's variance, before it is believed
_MOST_FOR_CARRIERS = 4  # times the least paths: drawn in search of those, whatever the effort
_UNSEEN_JUMP = 10.0  # in deviations of a path: one that no pair happened to straddle
_BLOCKS = 64  # that a long run's effort is cut into
_TASKS_A_THREAD = 4  # between two looks at the clock
_GROWTH = 8  # the most that a count grows on the word of the samples so far
_BASE, _MOVED, _DIFFERENCE = range(3)


class Pair(NamedTuple):
    """The values of going on in two markets, and their difference: each with its error."""

    base: tuple[float, float]
    moved: tuple[float, float]
    difference: tuple[float, float]
    finished: bool


class Aim(NamedTuple):
    """A difference gets as near a half-width as some effort allows, and within a tolerance."""

    half_width: float
    effort: float
    tolerance: float


class Pairing:
    """Work comes in numbered blocks, and each pair uses the first so many. So the base market's
    blocks serve every pair, and no pair's estimate depends on which others there are."""

    def __init__(self, base: Plan, moved: Sequence[Plan], run: Run, aim: Aim) -> None:
        self._plans, self._run, self._aim = [base, *moved], run, aim
        self._size = min(base.policy.simulator.paths_a_call, base.legs[0].least)
        self._paths = [Moments() for _ in self._plans]  # of base, moved and difference together
        self._regrets: list[list[Tally]] = [[] for _ in self._plans]

    def pairs(self) -> list[Pair]:
        markets = range(1, len(self._plans))
        wanted = {k: self._blocks(k, [leg.least for leg in self._legs(k)]) for k in markets}
        done: dict[int, Pair] = {}
        while wanted:
            finished = self._draw(wanted)
            for k, blocks in list(wanted.items()):
                wanted[k] = self._more(k, blocks) if finished else blocks
                if wanted[k] == blocks:
                    done[k] = self._pair(k, wanted.pop(k), finished)
        return [done[k] for k in markets]

    def _legs(self, k: int) -> list[Leg]:
        """The paired paths, the base market's regrets and the moved one's."""
        (paths, base), (other, moved) = self._plans[0].legs, self._plans[k].legs
        paired = replace(paths, effort=paths.effort + other.effort)
        return [paired, *(replace(leg, least_effort=leg.least_effort / 2) for leg in (base, moved))]

    def _sizes(self, k: int) -> list[int]:
        return [self._size, self._roots(0), self._roots(k)]

    def _roots(self, k: int) -> int:
        """In a block of a market's regrets."""
        leg = self._plans[k].legs[1]
        return max(leg.least, int(min(self._aim.effort / _BLOCKS, CHUNK_EFFORT[1]) / leg.effort))

    def _blocks(self, k: int, counts: Sequence[float]) -> list[int]:
        return [math.ceil(n / size) for n, size in zip(counts, self._sizes(k), strict=True)]

    def _moments(self, k: int, blocks: Sequence[int]) -> list[Moments]:
        base, moved = (
            sum(self._regrets[i][:n], Tally()) for i, n in ((0, blocks[1]), (k, blocks[2]))
        )
        return [_row(self._paths[k], _DIFFERENCE), base.moments, moved.moments]

    def _more(self, k: int, blocks: list[int]) -> list[int]:
        legs, moments, aim = self._legs(k), self._moments(k, blocks), self._aim

        def counts_for(half_width: float) -> Floats:
            if Z_95 * math.hypot(*(m.guarded_error for m in moments)) <= half_width:
                return np.zeros(len(legs))
            variances = [m.guarded_variance for m in moments]
            return np.array(optimal_counts(legs, variances, half_width), float)

        counts, paths = counts_for(aim.half_width), moments[0]
        believable = paths.count * _LEAST_CARRIERS / paths.effective_count
        counts[0] = max(counts[0], believable)
        counts *= min(aim.effort / float(counts @ [leg.effort for leg in legs]), 1.0)
        counts[0] = max(counts[0], min(believable, _MOST_FOR_CARRIERS * legs[0].least))
        more = self._blocks(k, np.maximum(counts, counts_for(aim.tolerance)).tolist())
        return [min(max(new, old), _GROWTH * old) for new, old in zip(more, blocks, strict=True)]

    def _draw(self, wanted: dict[int, list[int]]) -> bool:
        """Bring every leg up to its blocks; False if the deadline came first."""
        tasks: list[tuple[float, Callable[[], Any], Callable[[Any], None]]] = []
        drawn = {k: self._paths[k].count // self._size for k in wanted}
        for block in range(min(drawn.values()), last := max(b[0] for b in wanted.values())):
            if markets := [k for k in wanted if drawn[k] <= block < wanted[k][0]]:
                tasks.append((block / last, partial(self._follow, block, markets), self._add_paths))
        regrets = {0: max(b[1] for b in wanted.values())} | {k: b[2] for k, b in wanted.items()}
        for k, last in regrets.items():
            for block in range(len(self._regrets[k]), last):
                tasks.append(
                    (block / last, partial(self._regret, k, block), self._regrets[k].append)
                )
        tasks.sort(key=lambda task: task[0])  # in proportion, wherever the deadline falls
        step = _TASKS_A_THREAD * self._run.threads.workers
        for start in range(0, len(tasks), step):
            if tasks[start][0] and self._run.overdue:
                return False
            group = tasks[start : start + step]
            results = self._run.threads.map(lambda task: task[1](), group)
            for (_, _, keep), result in zip(group, results, strict=True):
                keep(result)
        return True

    def _follow(self, block: int, markets: Sequence[int]) -> dict[int, Moments]:
        key = random_key(generator(self._run.settings.seed, _PATH_STREAM, block))

        def values(k: int) -> Floats:
            stop_if_set(self._run.threads.cancel)
            policy = self._plans[k].policy
            return policy.follow(*policy.today, self._size, key)[:, column.VALUE]

        base = values(0)
        moved = ((k, values(k)) for k in markets)
        return {k: Moments.of(np.array([base, other, other - base])) for k, other in moved}

    def _add_paths(self, block: dict[int, Moments]) -> None:
        for k, moments in block.items():
            self._paths[k] += moments

    def _regret(self, k: int, block: int) -> Tally:
        leg = self._plans[k].legs[1]
        rng = generator(self._run.settings.seed, _REGRET_STREAM, bool(k), block)
        return Tally(leg.sampler(self._roots(k), rng, self._run.threads.cancel).moments)

    def _pair(self, k: int, blocks: Sequence[int], finished: bool) -> Pair:
        difference, *regrets = self._moments(k, blocks)
        base, moved = (_row(self._paths[k], row) for row in (_BASE, _MOVED))
        unseen = _UNSEEN_JUMP * math.sqrt(base.variance) / base.count
        old, new = (
            (float(paths.mean + regret.mean), math.hypot(paths.guarded_error, regret.guarded_error))
            for paths, regret in zip((base, moved), regrets, strict=True)
        )
        error = math.hypot(unseen, *(m.guarded_error for m in (difference, *regrets)))
        return Pair(old, new, (new[0] - old[0], error), finished)


def _row(moments: Moments, row: int) -> Moments:
    sums = moments.mean, moments.sum2, moments.sum3, moments.sum4
    return Moments(moments.count, *(float(column[row]) for column in sums))
