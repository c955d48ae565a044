"""Paths that follow the policy, and their replay."""

from typing import Any

import numpy as np

from readprice.anchored.kernels._compile import kernel, merged, routine
from readprice.anchored.kernels._hedging import Phase, run_hedges
from readprice.anchored.kernels._math import larger, random_bits, uniform
from readprice.anchored.kernels._names import Names, numbered
from readprice.anchored.kernels._simulate import draw_shocks
from readprice.anchored.kernels._stage import add_copies, cross, describe, has_choice, take_up
from readprice.anchored.kernels._terms import Rule, Terms, Walk
from readprice.anchored.kernels._tile import (
    Asset,
    Lane,
    Tile,
    asset_rows,
    fill,
    rows,
    whole_vectors,
)
from readprice.core._types import Floats, Ints

# Columns of follow_policy's output: the hedged value, all the cash, and the date of the ending.
# A hedged path then has its last path variables.
VALUE, PAID, STOP, VARIABLES = range(4)
_CHOICE_STREAM = np.uint64(0xD1B54A32D192ED03)


@numbered
class Doubt(Names):
    """Columns of follow_policy's second output: the one decision that a path sampled."""

    TOTAL: int  # of the scores of all its decisions
    STAGE: int
    SCORE: int
    AMOUNT: int
    FITTED: int
    MARGIN: int  # by how much the choice seemed better, to its party, than going on
    SCALE: int
    STATE: int  # the first of the logs and the path variables


@kernel
def follow_policy(
    walk: Walk,
    terms: Terms,
    rule: Rule,
    tile: Tile,
    states: Floats,
    stages: Ints,
    key: Any,
    out: Floats,
    doubts: Floats,
) -> None:
    """Run equally many paths from each state, going on at its own stage. ``stages`` must ascend.

    If ``doubts`` is empty the paths are hedged. If it has a row of zeros for each, they are not,
    and each samples one of its decisions in proportion to its doubt.
    """
    total, hedged = len(out), len(doubts) == 0
    repeats = total // len(states)
    for first in range(0, total, walk.lanes):
        waiting, end = first, min(first + walk.lanes, total)
        count = stage = 0
        while (count or waiting < end) and not tile.callback[1]:
            if not count:
                stage = stages[waiting // repeats]
            arrived = count
            while waiting < end and stages[waiting // repeats] == stage:
                state = waiting // repeats
                joining = min((state + 1) * repeats, end) - waiting
                _join(walk, tile, states[state], key, waiting, count, joining)
                waiting += joining
                count += joining
            width = whole_vectors(count)
            if count > arrived:
                take_up(walk, tile, stage, width)
            deciding = arrived > 0 and has_choice(walk, stage)
            if hedged or deciding:
                describe(walk, terms, rule, tile, stage, count, width)
            if deciding:
                run_hedges(walk, terms, rule, tile, Phase.FEATURES, stage, count, width)
                fill(tile.lane, Lane.FITTED, 0.0, width)
                add_copies(tile, Lane.FITTED, tile.feature, rule.continuation[stage], width)
                if not hedged:
                    _sample_doubt(walk, rule, tile, stage, arrived, doubts)
                if _decide(walk, tile, stage, arrived, out) == count:
                    count = 0
                    continue
            cross(walk, terms, tile, stage, count, width)
            if hedged:
                run_hedges(walk, terms, rule, tile, Phase.GAINS, stage, count, width)
                add_copies(tile, Lane.GAINS, tile.gain, rule.hedge[stage], width)
            count = _close_ranks(walk, tile, count, out)
            stage += 1


@routine
def _join(
    walk: Walk, tile: Tile, state: Floats, key: Any, path: int, first_lane: int, count: int
) -> None:
    lane, assets = rows(tile.lane, 0), len(walk.weights)
    for p in range(count):
        tile.path[first_lane + p] = path + p
        tile.seed[first_lane + p] = random_bits(key, path + p)
        lane[Lane.CASH, first_lane + p] = lane[Lane.GAINS, first_lane + p] = 0.0
    for i in range(len(state)):
        row = tile.asset[i * Asset.COUNT + Asset.LOG] if i < assets else tile.register[i - assets]
        joining, value = row[first_lane:], state[i]
        for p in range(count):
            joining[p] = value


@merged
def _finish(tile: Tile, p: int, amount: float, date: float, out: Floats) -> None:
    lane, path = rows(tile.lane, 0), tile.path[p]
    out[path, PAID] = paid = lane[Lane.CASH, p] + amount
    out[path, VALUE] = paid - lane[Lane.GAINS, p]
    out[path, STOP] = date
    for v in range(out.shape[1] - VARIABLES):
        out[path, VARIABLES + v] = tile.register[v, p]
    tile.path[p] = -1


@routine
def _decide(walk: Walk, tile: Tile, stage: int, count: int, out: Floats) -> int:
    """Finish the paths on which the choice is taken, and return how many they are."""
    lane, stopped = rows(tile.lane, 0), 0
    for p in range(count):
        amount = lane[Lane.AMOUNT, p]
        if (walk.side * (amount - lane[Lane.FITTED, p]) > 0) & (amount > lane[Lane.BOUND, p]):
            _finish(tile, p, amount, walk.stage_date[stage], out)
            stopped += 1
    return stopped


@routine
def _sample_doubt(walk: Walk, rule: Rule, tile: Tile, stage: int, count: int, out: Floats) -> None:
    """Weighted reservoir sampling. Going on has no regret where the amount is within BOUND."""
    lane, assets = rows(tile.lane, 0), len(walk.weights)
    for p in range(count):
        if lane[Lane.AMOUNT, p] > lane[Lane.BOUND, p]:
            record = out[tile.path[p]]
            margin = walk.side * (lane[Lane.AMOUNT, p] - lane[Lane.FITTED, p])
            distance = margin / (rule.doubt[stage] * lane[Lane.SCALE, p])
            score = larger(1 / (1 + distance * distance), rule.doubt_floor)
            record[Doubt.TOTAL] += score
            chance = uniform(random_bits(tile.seed[p] ^ _CHOICE_STREAM, stage))
            if chance * record[Doubt.TOTAL] <= score:
                record[Doubt.STAGE] = stage
                record[Doubt.SCORE] = score
                record[Doubt.AMOUNT] = lane[Lane.AMOUNT, p]
                record[Doubt.FITTED] = lane[Lane.FITTED, p]
                record[Doubt.MARGIN] = margin
                record[Doubt.SCALE] = lane[Lane.SCALE, p]
                for i in range(assets):
                    record[Doubt.STATE + i] = tile.asset[i * Asset.COUNT + Asset.LOG, p]
                for v in range(walk.variables):
                    record[Doubt.STATE + assets + v] = tile.register[v, p]


@routine
def _close_ranks(walk: Walk, tile: Tile, count: int, out: Floats) -> int:
    """Finish the paths that ended by rule, and move the last running paths into the finished
    ones' lanes; return how many run."""
    lane, path = rows(tile.lane, 0), tile.path
    for p in range(count - 1, -1, -1):
        if (path[p] >= 0) & (lane[Lane.ALIVE, p] != 0):
            continue
        if path[p] >= 0:
            _finish(tile, p, 0.0, lane[Lane.END_DATE, p], out)
        count -= 1
        if p < count:
            path[p], tile.seed[p] = path[count], tile.seed[count]
            lane[Lane.CASH, p], lane[Lane.GAINS, p] = (
                lane[Lane.CASH, count],
                lane[Lane.GAINS, count],
            )
            lane[Lane.UNDERLYING, p] = lane[Lane.UNDERLYING, count]
            for i in range(len(walk.weights)):
                asset = asset_rows(tile, i)
                asset[Asset.LOG, p] = asset[Asset.LOG, count]
                asset[Asset.LEVEL, p] = asset[Asset.LEVEL, count]
            for v in range(walk.variables):
                tile.register[v, p] = tile.register[v, count]
    return count


@kernel
def replay(
    walk: Walk,
    tile: Tile,
    key: Any,
    paths: Ints,
    first: Ints,
    last: Ints,
    drift: Floats,
    deviation: Floats,
    out: Floats,
) -> None:
    """Add ``drift + deviation * shock`` over each path's steps ``first`` to ``last - 1``.

    The coefficients are (sums, steps, assets), and ``out`` is (sums, assets, paths).
    """
    active = rows(tile.lane, Lane.ALIVE)
    for start in range(0, len(paths), walk.lanes):
        count = min(walk.lanes, len(paths) - start)
        earliest, latest = len(walk.drift), 0
        for p in range(count):
            tile.seed[p] = random_bits(key, paths[start + p])
            earliest, latest = min(earliest, first[start + p]), max(latest, last[start + p])
        for step in range(earliest, latest):
            draw_shocks(walk, tile, step, whole_vectors(count))
            for p in range(count):
                active[0, p] = first[start + p] <= step < last[start + p]
            for j in range(len(out)):
                for i in range(len(walk.weights)):
                    asset, total = asset_rows(tile, i), out[j, i, start:]
                    a, b = drift[j, step, i], deviation[j, step, i]
                    if a != 0 or b != 0:
                        for p in range(count):
                            total[p] += active[0, p] * (a + b * asset[Asset.SHOCK, p])
