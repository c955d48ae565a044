"""Correlated shocks and exact lognormal steps."""

from readprice.anchored.kernels._compile import routine
from readprice.anchored.kernels._math import exp, normal_pair
from readprice.anchored.kernels._tile import (
    ASSET_ROWS,
    COVARIANCE,
    EXPOSURE,
    LEVEL,
    LOG,
    RETURN,
    SHOCK,
    Terms,
    Tile,
    asset_rows,
    rows,
)
from readprice.core._types import Floats


@routine
def draw_shocks(terms: Terms, tile: Tile, step: int, width: int) -> None:
    """Fill SHOCK. It is a function of the path's seed and the step, so paths can be replayed."""
    assets, factors = terms.loading.shape[1:]
    structure = terms.structure[step]
    counter = step * (assets + factors + 2)
    for f in range(0, factors, 2):
        _draw_pair(rows(tile.factor, f), rows(tile.factor, f + 1), tile, counter, width)
        counter += 2
    has_own = False
    for i in range(assets):
        has_own |= terms.own[structure, i] != 0
    if has_own:
        for i in range(0, assets, 2):
            first = rows(tile.asset, i * ASSET_ROWS + SHOCK)
            second = rows(first, ASSET_ROWS) if i + 1 < assets else rows(tile.factor, factors + 1)
            _draw_pair(first, second, tile, counter, width)
            counter += 2
    if factors:
        for i in range(assets):
            _load_factors(terms, tile, structure, i, SHOCK, SHOCK, terms.own[structure, i], width)


@routine
def _draw_pair(first: Floats, second: Floats, tile: Tile, counter: int, width: int) -> None:
    seed = tile.seed
    for p in range(width):
        first[0, p], second[0, p] = normal_pair(seed[p], counter)


@routine
def _load_factors(
    terms: Terms,
    tile: Tile,
    structure: int,
    i: int,
    target: int,
    source: int,
    own: float,
    width: int,
) -> None:
    """Asset i's row ``target`` becomes its loadings on the factor rows plus ``own * source``."""
    out = rows(tile.asset, i * ASSET_ROWS + target)
    if own == 0:
        for p in range(width):
            out[0, p] = 0.0
    elif source == target:
        for p in range(width):
            out[0, p] *= own
    else:
        given = rows(tile.asset, i * ASSET_ROWS + source)
        for p in range(width):
            out[0, p] = own * given[0, p]
    loading = terms.loading[structure, i]
    used = min(i + 1, len(loading))
    for f in range(0, used - 3, 4):
        a, b, c, d = loading[f], loading[f + 1], loading[f + 2], loading[f + 3]
        factor = rows(tile.factor, f)
        for p in range(width):
            out[0, p] += (a * factor[0, p] + b * factor[1, p]) + (
                c * factor[2, p] + d * factor[3, p]
            )
    for f in range(used & ~3, used):
        a, factor = loading[f], rows(tile.factor, f)
        for p in range(width):
            out[0, p] += a * factor[0, p]


@routine
def correlate(terms: Terms, tile: Tile, step: int, width: int) -> None:
    """COVARIANCE becomes the step's correlation matrix times EXPOSURE."""
    assets, factors = terms.loading.shape[1:]
    structure = terms.structure[step]
    loading = terms.loading[structure]
    for f in range(factors):
        factor = rows(tile.factor, f)
        for p in range(width):
            factor[0, p] = 0.0
        for i in range(f, assets - 1, 2):
            a, b, pair = loading[i, f], loading[i + 1, f], asset_rows(tile, i)
            for p in range(width):
                factor[0, p] += a * pair[EXPOSURE, p] + b * pair[ASSET_ROWS + EXPOSURE, p]
        if (assets - f) % 2:
            a, last = loading[assets - 1, f], asset_rows(tile, assets - 1)
            for p in range(width):
                factor[0, p] += a * last[EXPOSURE, p]
    for i in range(assets):
        own = terms.own[structure, i]
        _load_factors(terms, tile, structure, i, COVARIANCE, EXPOSURE, own * own, width)


@routine
def advance(terms: Terms, tile: Tile, step: int, width: int) -> None:
    """Apply SHOCK to LOG and LEVEL. RETURN is the growth over its mean, less 1."""
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        drift, deviation = terms.drift[step, i], terms.deviation[step, i]
        unit = 1 / terms.growth[step, i]
        for p in range(width):
            move = drift + deviation * asset[SHOCK, p]
            ratio = exp(move)
            asset[LOG, p] += move
            asset[LEVEL, p] *= ratio
            asset[RETURN, p] = ratio * unit - 1.0


@routine
def levels_from_logs(terms: Terms, tile: Tile, width: int) -> None:
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        for p in range(width):
            asset[LEVEL, p] = exp(asset[LOG, p])
