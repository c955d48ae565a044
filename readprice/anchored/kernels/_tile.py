"""The kernels' inputs, and the scratch rows in which they advance a tile of paths together.

A path is a column (a *lane*); each quantity is a row. Row numbers and the row length are
compile-time constants, which is what lets LLVM prove the lane loops safe to vectorise.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from readprice.anchored.kernels._compile import inlined, merged
from readprice.core._types import Floats, Ints

LANES = 128
ROW = LANES + 8  # not a power of two, so that rows fall into different cache sets

BASKET, GEOMETRIC, EXTREME = range(3)

# Rows of Tile.lane.
(
    GAINS,  # the hedge's gains so far
    PAYOFF,  # discounted
    MARGIN,  # payoff less fitted continuation
    BOUND,  # a proven lower bound on the continuation, discounted
    SCALE,  # the size of the state, in price units
    INDEX,  # the underlying: the basket, the geometric mean, the best or the worst
    MEAN,  # its expected next value, or a smooth stand-in
    FAR_MEAN,  # the same, allowing for what a longer horizon adds
    DEVIATION,  # its one-step standard deviation
    SKEW,  # the log deviation of a shifted lognormal with its shape
    VARIANCE,  # of exposure @ shocks
    STANDARDISE,  # 1 / sqrt(VARIANCE), or 0 where there is no variance
    REACH,  # the shifted lognormal's own mean, signed
    DRIVER,  # exposure @ shocks, standardised
    RESIDUAL,  # the basket's move that DRIVER does not explain
    GROWTH,  # of the shifted lognormal over the step
    DELTA,  # chance of ending in the money
    BEYOND,  # chance of passing the exercise boundary
    SPARE,  # the first of the rows for each family's own use
) = range(19)
LANE_ROWS = SPARE + 33

# Rows of Tile.asset, for each asset.
LOG, LEVEL, SHOCK, RETURN, EXPOSURE, COVARIANCE, OWN = range(7)
ASSET_ROWS = OWN + 12

# Rows of Tile.knot, for each knot; the first knot is the strike, the others the boundary.
KNOTS = 4
MONEYNESS, STRIKE, OPTION, DIGITAL, DIGITAL_SIZE = range(5)
KNOT_ROWS = 5


class Terms(NamedTuple):
    """The contract. Arrays by date have today in row 0; step k leads from date k to k + 1."""

    family: int
    sign: float  # +1 call, -1 put
    side: float  # +1 best-of, -1 worst-of
    strike: float
    scale: float
    custom: bool  # the user's function pays; the above only describe a payoff like it
    probed: bool  # and it is unlike them, so the callback supplies more hedges
    shifted: bool  # there are cash dividends
    features: int
    gains: int
    lanes: int
    weights: Floats
    discount: Floats
    shift: Floats
    drift: Floats
    deviation: Floats
    growth: Floats  # expected, over each step
    far_growth: Floats  # from each step's end to maturity, relative to the index's
    rest: Floats  # the index's variance after each step, as a multiple of the step's
    typical: Floats  # the index's log deviation over each step, on the forward curve
    structure: Ints
    loading: Floats
    own: Floats


class Rule(NamedTuple):
    """The fitted policy and hedge, by date."""

    continuation: Floats  # coefficients of the features
    hedge: Floats  # coefficients of the gains
    knot_level: Floats
    knot_variance: Floats  # as a multiple of the step's
    doubt: Floats  # the margin, relative to SCALE, within which a decision is in doubt
    doubt_floor: float


class Tile(NamedTuple):
    lane: Floats
    asset: Floats
    knot: Floats
    factor: Floats
    feature: Floats
    gain: Floats
    seed: Any
    path: Ints


def new_tile(terms: Terms) -> Tile:
    assets, factors = terms.loading.shape[1:]
    counts = LANE_ROWS, assets * ASSET_ROWS, KNOTS * KNOT_ROWS, factors + 2
    lane, asset, knot, factor = map(_aligned_rows, counts)
    feature, gain = _aligned_rows(terms.features), _aligned_rows(terms.gains)
    return Tile(
        lane, asset, knot, factor, feature, gain, np.zeros(ROW, np.uint64), np.zeros(ROW, np.int64)
    )


def _aligned_rows(count: int) -> Floats:
    memory = np.ones(count * ROW + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + count * ROW].reshape(count, ROW)


@intrinsic
def rows(_: Any, array: Any, first: Any) -> Any:
    """``array[first:]``, with the row length known to the compiler."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        length = context.get_constant(types.intp, ROW)
        view.data = builder.gep(view.data, [builder.mul(arguments[1], length)], inbounds=True)
        view.shape = builder.insert_value(view.shape, length, 1)
        return view._getvalue()

    return array(array, types.intp), generate


@merged
def asset_rows(tile: Tile, asset: int) -> Floats:
    return rows(tile.asset, asset * ASSET_ROWS)


@inlined
def whole_vectors(count: int) -> int:
    """Stale lanes fill the last vector: computing them is cheaper than a scalar remainder."""
    return (count + 7) & ~7
