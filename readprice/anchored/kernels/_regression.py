"""What the backward fit needs from one date: a design matrix, and its weighted Gram matrix."""

from typing import Any

from readprice.anchored.kernels._compile import SUMMING, kernel, merged, routine, summing
from readprice.anchored.kernels._math import random_bits
from readprice.anchored.kernels._simulate import advance, draw_shocks, levels_from_logs
from readprice.anchored.kernels._state import describe, measure_gains
from readprice.anchored.kernels._tile import (
    BOUND,
    INDEX,
    LOG,
    PAYOFF,
    SCALE,
    SHOCK,
    Rule,
    Terms,
    Tile,
    asset_rows,
    whole_vectors,
)
from readprice.core._types import Floats

_REPORTED = (PAYOFF, BOUND, SCALE, INDEX)


@kernel
def observe(
    terms: Terms,
    rule: Rule,
    tile: Tile,
    callback: int,
    date: int,
    rewind: bool,
    key: Any,
    states: Floats,
    facts: Floats,
    design: Floats,
) -> None:
    """Describe ``states`` (assets, paths) on a date.

    ``facts`` gets payoff, bound, scale and index; ``design`` gets the features. With ``rewind``
    the states come from the next date and are first stepped back in place, and ``design`` also
    gets that step's gains. So training keeps one date in memory, not all.
    """
    assets, total = states.shape
    for start in range(0, total, terms.lanes):
        count = min(terms.lanes, total - start)
        width = whole_vectors(count)
        if rewind:
            for p in range(count):
                tile.seed[p] = random_bits(key, start + p)
            draw_shocks(terms, tile, date, width)
        for i in range(assets):
            asset, state = asset_rows(tile, i), states[i, start:]
            if rewind:
                drift, deviation = terms.drift[date, i], terms.deviation[date, i]
                for p in range(count):
                    state[p] -= drift + deviation * asset[SHOCK, p]
            _copy(state, asset[LOG], count)
        levels_from_logs(terms, tile, width)
        if not describe(terms, rule, tile, callback, date, count, width):
            return
        for j, row in enumerate(_REPORTED):
            _copy(tile.lane[row], facts[j, start:], count)
        for j in range(terms.features):
            _copy(tile.feature[j], design[j, start:], count)
        if rewind:
            advance(terms, tile, date, width)
            measure_gains(terms, rule, tile, date, width)
            for j in range(terms.gains):
                _copy(tile.gain[j], design[terms.features + j, start:], count)


@routine
def _copy(source: Floats, target: Floats, count: int) -> None:
    for p in range(count):
        target[p] = source[p]


def _add_gram(design: Floats, weights: Floats, out: Floats) -> None:
    """Add the lower triangle of ``design @ diag(weights) @ design.T``, in 4 x 4 blocks.

    BLAS would start threads of its own, which the caller's ``workers`` could not limit.
    """
    for start in range(0, len(weights), 256):
        w = weights[start : start + 256]
        for i in range(0, len(out), 4):
            a0, a1, a2, a3 = _four(design, i, start)
            for j in range(0, i + 1, 4):
                b0, b1, b2, b3 = _four(design, j, start)
                s0 = s1 = s2 = s3 = (0.0, 0.0, 0.0, 0.0)
                for p in range(len(w)):
                    b = w[p] * b0[p], w[p] * b1[p], w[p] * b2[p], w[p] * b3[p]
                    s0, s1 = _plus(s0, a0[p], b), _plus(s1, a1[p], b)
                    s2, s3 = _plus(s2, a2[p], b), _plus(s3, a3[p], b)
                for k in range(4):
                    out[i, j + k] += s0[k]
                    out[i + 1, j + k] += s1[k]
                    out[i + 2, j + k] += s2[k]
                    out[i + 3, j + k] += s3[k]


@merged
def _four(design: Floats, row: int, start: int) -> Any:
    return (
        design[row, start:],
        design[row + 1, start:],
        design[row + 2, start:],
        design[row + 3, start:],
    )


@summing
def _plus(sums: Any, a: float, b: Any) -> Any:
    return sums[0] + a * b[0], sums[1] + a * b[1], sums[2] + a * b[2], sums[3] + a * b[3]


def _combine(coefficients: Floats, design: Floats, out: Floats) -> None:
    """Add ``coefficients @ design``."""
    for j in range(len(coefficients)):
        coefficient, row = coefficients[j], design[j]
        for p in range(len(out)):
            out[p] += coefficient * row[p]


add_gram = kernel(_add_gram, fastmath=SUMMING)
add_product = kernel(_combine)
