"""One date's work on a tile, for any family: payoff, features, margin, step and gains."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from readprice.anchored.kernels._compile import merged, routine
from readprice.anchored.kernels._math import larger
from readprice.anchored.kernels._tile import (
    BASKET,
    BOUND,
    EXTREME,
    INDEX,
    PAYOFF,
    SCALE,
    Rule,
    Terms,
    Tile,
    rows,
)
from readprice.anchored.kernels.hedges._averages import (
    average_features,
    average_gains,
    average_index,
    describe_basket,
    describe_geometric,
    measure_driver,
)
from readprice.anchored.kernels.hedges._extremes import (
    describe_extreme,
    extreme_features,
    extreme_gains,
    extreme_index,
)
from readprice.anchored.kernels.hedges._knots import knot_gains, value_knots
from readprice.anchored.kernels.hedges._probed import probed_gains
from readprice.core._types import Floats


@intrinsic
def _call(_: Any, address: Any, date: Any, count: Any) -> Any:
    """Call the C function ``int64 f(int64, int64)`` at an address."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(64)
        function = ir.FunctionType(integer, [integer, integer]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], function), arguments[1:])

    return types.int64(types.int64, types.int64, types.int64), generate


@merged
def describe(
    terms: Terms, rule: Rule, tile: Tile, callback: int, date: int, count: int, width: int
) -> bool:
    """Fill PAYOFF and, before maturity, BOUND and the features. False if a callback failed."""
    lane = rows(tile.lane, 0)
    if terms.family == EXTREME:
        extreme_index(terms, tile, date, width)
    else:
        average_index(terms, tile, date, width)
    discount, sign, strike = terms.discount[date], terms.sign, terms.strike
    for p in range(width):
        lane[PAYOFF, p] = discount * larger(sign * (lane[INDEX, p] - strike), 0.0)
    if date < len(terms.drift):
        if terms.family == EXTREME:
            describe_extreme(terms, tile, date, width)
        elif terms.family == BASKET:
            describe_basket(terms, tile, date, width)
        else:
            describe_geometric(terms, tile, date, width)
        value_knots(terms, rule, tile, date, width)
        if terms.family == EXTREME:
            extreme_features(terms, tile, date, width)
        else:
            average_features(terms, tile, date, width)
        # A payoff that only rounding puts above the bound is a tie, and holding loses nothing.
        proven, rounding = (0.0, 0.0) if terms.custom else (1.0, 1e-14 * discount)
        for p in range(width):
            lane[BOUND, p] = proven * larger(lane[BOUND, p] + rounding * lane[SCALE, p], 0.0)
    return not terms.custom or _call(callback, date, count) == 0


@merged
def measure_gains(terms: Terms, rule: Rule, tile: Tile, step: int, width: int) -> None:
    """After ``describe`` and ``advance``: the step's gains, each of mean zero."""
    measure_driver(terms, tile, width)
    if terms.family == EXTREME:
        extreme_gains(terms, tile, step, width)
    else:
        average_gains(terms, tile, step, width)
    knot_gains(terms, rule, tile, step, width)
    if terms.probed:
        probed_gains(terms, tile, width)


@routine
def add_combination(
    out: Floats, basis: Floats, coefficients: Floats, sign: float, width: int
) -> None:
    """Add ``sign * coefficients @ basis`` to a row. There is a multiple of four coefficients."""
    for j in range(0, len(coefficients), 4):
        a, b, c, d = coefficients[j], coefficients[j + 1], coefficients[j + 2], coefficients[j + 3]
        four = rows(basis, j)
        for p in range(width):
            out[0, p] += sign * (
                (a * four[0, p] + b * four[1, p]) + (c * four[2, p] + d * four[3, p])
            )
