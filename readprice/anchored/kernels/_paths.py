"""Paths that follow the policy, and their replay."""

from typing import Any

import numpy as np

from readprice.anchored.kernels._compile import kernel, routine
from readprice.anchored.kernels._math import larger, random_bits, uniform
from readprice.anchored.kernels._simulate import advance, draw_shocks, levels_from_logs
from readprice.anchored.kernels._state import add_combination, describe, measure_gains
from readprice.anchored.kernels._tile import (
    BOUND,
    GAINS,
    LEVEL,
    LOG,
    MARGIN,
    PAYOFF,
    SCALE,
    SHOCK,
    Rule,
    Terms,
    Tile,
    asset_rows,
    rows,
    whole_vectors,
)
from readprice.core._types import Floats, Ints

# Columns of follow_policy's output. The last five describe the one decision that was sampled.
VALUE, PAID, STOP, DOUBT_TOTAL, DOUBT_DATE, DOUBT_SCORE, DOUBT_PAYOFF, DOUBT_MARGIN, DOUBT_SCALE = (
    range(9)
)
HEDGED_COLUMNS, DOUBT_COLUMNS = 3, 9
_CHOICE_STREAM = np.uint64(0xD1B54A32D192ED03)


@kernel
def follow_policy(
    terms: Terms,
    rule: Rule,
    tile: Tile,
    callback: int,
    states: Floats,
    dates: Ints,
    key: Any,
    out: Floats,
) -> None:
    """Run equally many paths from each state, holding on its own date. ``dates`` must ascend.

    With HEDGED_COLUMNS the paths are hedged. With DOUBT_COLUMNS, all zero, they are not, and
    each samples one of its decisions in proportion to its doubt.
    """
    lane, maturity = rows(tile.lane, 0), len(terms.drift)
    total, hedged = len(out), out.shape[1] == HEDGED_COLUMNS
    repeats = total // len(states)
    for first in range(0, total, terms.lanes):
        waiting, end = first, min(first + terms.lanes, total)
        count = date = 0
        while count or waiting < end:
            if not count:
                date = dates[waiting // repeats]
            deciding = count
            while waiting < end and dates[waiting // repeats] == date:
                state = waiting // repeats
                joining = min((state + 1) * repeats, end) - waiting
                _join(tile, states[state], key, waiting, count, joining)
                waiting += joining
                count += joining
            width = whole_vectors(count)
            if count > deciding:
                levels_from_logs(terms, tile, width)
            if not describe(terms, rule, tile, callback, date, count, width):
                return
            if date == maturity:
                for p in range(count):
                    _finish(tile, p, date, out)
                count = 0
                continue
            stopped = 0
            if deciding:
                stopped = _decide(rule, tile, date, deciding, width, out)
            if stopped == count:
                count = 0
                continue
            draw_shocks(terms, tile, date, width)
            advance(terms, tile, date, width)
            if hedged:
                measure_gains(terms, rule, tile, date, width)
                add_combination(rows(lane, GAINS), tile.gain, rule.hedge[date], 1.0, width)
            if stopped:
                count = _close_ranks(terms, tile, count)
            date += 1


@routine
def _join(tile: Tile, state: Floats, key: Any, path: int, first_lane: int, count: int) -> None:
    lane = rows(tile.lane, 0)
    for p in range(count):
        tile.path[first_lane + p] = path + p
        tile.seed[first_lane + p] = random_bits(key, path + p)
        lane[GAINS, first_lane + p] = 0.0
    for i in range(len(state)):
        logs, value = asset_rows(tile, i)[LOG, first_lane:], state[i]
        for p in range(count):
            logs[p] = value


@routine
def _finish(tile: Tile, p: int, date: int, out: Floats) -> None:
    lane, path = rows(tile.lane, 0), tile.path[p]
    out[path, VALUE] = lane[PAYOFF, p] - lane[GAINS, p]
    out[path, PAID] = lane[PAYOFF, p]
    out[path, STOP] = date
    tile.path[p] = -1


@routine
def _decide(rule: Rule, tile: Tile, date: int, count: int, width: int, out: Floats) -> int:
    """Finish the paths that exercise, and return how many they are."""
    lane = rows(tile.lane, 0)
    for p in range(width):
        lane[MARGIN, p] = lane[PAYOFF, p]
    add_combination(rows(lane, MARGIN), tile.feature, rule.continuation[date], -1.0, width)
    if out.shape[1] == DOUBT_COLUMNS:
        _sample_doubt(rule, tile, date, count, out)
    stopped = 0
    for p in range(count):
        if (lane[MARGIN, p] > 0) & (lane[PAYOFF, p] > lane[BOUND, p]):
            _finish(tile, p, date, out)
            stopped += 1
    return stopped


@routine
def _sample_doubt(rule: Rule, tile: Tile, date: int, count: int, out: Floats) -> None:
    """Weighted reservoir sampling. Holding has no regret where the payoff is within BOUND."""
    lane = rows(tile.lane, 0)
    for p in range(count):
        if lane[PAYOFF, p] > lane[BOUND, p]:
            record = out[tile.path[p]]
            distance = lane[MARGIN, p] / (rule.doubt[date] * lane[SCALE, p])
            score = larger(1 / (1 + distance * distance), rule.doubt_floor)
            record[DOUBT_TOTAL] += score
            chance = uniform(random_bits(tile.seed[p] ^ _CHOICE_STREAM, date))
            if chance * record[DOUBT_TOTAL] <= score:
                record[DOUBT_DATE] = date
                record[DOUBT_SCORE] = score
                record[DOUBT_PAYOFF] = lane[PAYOFF, p]
                record[DOUBT_MARGIN] = lane[MARGIN, p]
                record[DOUBT_SCALE] = lane[SCALE, p]


@routine
def _close_ranks(terms: Terms, tile: Tile, count: int) -> int:
    """Move the last running paths into the finished ones' lanes; return how many run."""
    lane, path = rows(tile.lane, 0), tile.path
    for p in range(count - 1, -1, -1):
        if path[p] < 0:
            count -= 1
            path[p], tile.seed[p], lane[GAINS, p] = (
                path[count],
                tile.seed[count],
                lane[GAINS, count],
            )
            for i in range(len(terms.weights)):
                asset = asset_rows(tile, i)
                asset[LOG, p], asset[LEVEL, p] = asset[LOG, count], asset[LEVEL, count]
    return count


@kernel
def replay(
    terms: Terms,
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
    active = rows(tile.lane, GAINS)
    for start in range(0, len(paths), terms.lanes):
        count = min(terms.lanes, len(paths) - start)
        earliest, latest = len(terms.drift), 0
        for p in range(count):
            tile.seed[p] = random_bits(key, paths[start + p])
            earliest, latest = min(earliest, first[start + p]), max(latest, last[start + p])
        for step in range(earliest, latest):
            draw_shocks(terms, tile, step, whole_vectors(count))
            for p in range(count):
                active[0, p] = first[start + p] <= step < last[start + p]
            for j in range(len(out)):
                for i in range(len(terms.weights)):
                    asset, total = asset_rows(tile, i), out[j, i, start:]
                    a, b = drift[j, step, i], deviation[j, step, i]
                    if a != 0 or b != 0:
                        for p in range(count):
                            total[p] += active[0, p] * (a + b * asset[SHOCK, p])
