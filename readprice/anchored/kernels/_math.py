"""Branch-free exp, log, normal CDF and normal draws, which LLVM can run eight at a time.

The C library's cannot be vectorised. Each of these is within 1e-13 of it; the tests show so.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from readprice.anchored.kernels._compile import inlined


def polynomial(coefficients: Sequence[float]) -> Any:
    """By Estrin's scheme, whose short chains keep the vector units busy; constant term first."""

    fuse = ["contract"]

    def define(_: Any, x: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            terms, power = [ir.DoubleType()(float(c)) for c in coefficients], arguments[0]
            while len(terms) > 1:
                paired = [
                    builder.fadd(builder.fmul(high, power, flags=fuse), low, flags=fuse)
                    for low, high in zip(terms[0::2], terms[1::2], strict=False)
                ]
                terms, power = paired + terms[2 * len(paired) :], builder.fmul(power, power)
            return terms[0]

        return types.float64(types.float64), generate

    return intrinsic(define)


def _bit_cast(source: Any, target: Any) -> Any:
    def define(_: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(define)


_TAIL_END = 12.0  # the normal tail is 2e-33 here
_TAIL_BEND = 4.0


def _mills_coefficients() -> Any:
    """Interpolate ``exp(x²/2) · P(Z > x)`` in the variable ``(4 − x) / (4 + x)``."""

    def ratio(t: Any) -> Any:
        x = _TAIL_BEND * (1 - t) / (1 + t)
        return np.exp(x * x / 2) * np.array([math.erfc(v / math.sqrt(2)) / 2 for v in x])

    domain = [(_TAIL_BEND - _TAIL_END) / (_TAIL_BEND + _TAIL_END), 1]
    fit = np.polynomial.Chebyshev.interpolate(ratio, 14, domain)
    return fit.convert(kind=np.polynomial.Polynomial).coef


_to_float, _to_bits = _bit_cast(types.uint64, types.float64), _bit_cast(types.float64, types.uint64)
_exp_series = polynomial([1 / math.factorial(k) for k in range(13)])
_log_series = polynomial([2 / (2 * k + 1) for k in range(10)])
_sin_series = polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])
_cos_series = polynomial([(-1) ** k / math.factorial(2 * k) for k in range(8)])
_mills_ratio = polynomial(_mills_coefficients())

_U = np.uint64
_LN2 = math.log(2)
_LN2_HIGH = round(_LN2 * 2**32) / 2**32  # short, so that its multiples are exact
_LN2_LOW = -4.2009150726810846e-11  # log(2) less the above
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_ONE, _TWO_TO_52 = _U(0x3FF0000000000000), _U(0x4330000000000000)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(_U)
_MANTISSA = _U(2**52 - 1)
_GOLDEN = _U(0x9E3779B97F4A7C15)


@inlined
def larger(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def clip(x: float, low: float, high: float) -> float:
    return smaller(larger(x, low), high)


@inlined
def tame(x: float) -> float:
    """x near 0, and never beyond ±1."""
    return x / (1.0 + abs(x))


@inlined
def exp(x: float) -> float:
    x = clip(x, -700.0, 700.0)
    shifted = x * (1 / _LN2) + _ROUNDER
    power = shifted - _ROUNDER
    remainder = (x - power * _LN2_HIGH) - power * _LN2_LOW
    return _exp_series(remainder) * _to_float((_to_bits(shifted) << _U(52)) + _ONE)


@inlined
def log(x: float) -> float:
    """For positive normal numbers."""
    bits = _to_bits(x) + (_ONE - _ROOT_HALF)
    power = _to_float((bits >> _U(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = _to_float((bits & _MANTISSA) + _ROOT_HALF)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return power * _LN2 + z * _log_series(z * z)


@inlined
def _tail(x: float) -> tuple[float, float]:
    """``P(Z > |x|)`` and ``exp(−x²/2)``."""
    x = smaller(abs(x), _TAIL_END)
    bell = exp(-0.5 * x * x)
    return bell * _mills_ratio((_TAIL_BEND - x) / (_TAIL_BEND + x)), bell


@inlined
def normal_cdf(x: float) -> float:
    tail, _ = _tail(x)
    return 1.0 - tail if x > 0 else tail


@inlined
def normal_call(x: float) -> float:
    """``E[(Z + x)⁺]`` for a standard normal Z."""
    tail, bell = _tail(x)
    return bell * (1 / math.sqrt(2 * math.pi)) - abs(x) * tail + larger(x, 0.0)


@inlined
def random_bits(seed: Any, counter: int) -> Any:
    """Output number ``counter`` of SplitMix64, so that any draw can be had again directly."""
    z = seed + _GOLDEN * _U(counter + 1)
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@inlined
def uniform(bits: Any) -> float:
    """In the open interval (0, 1), from the top 52 bits."""
    return _to_float((bits >> _U(12)) | _ONE) - (1 - 2.0**-53)


@inlined
def normal_pair(seed: Any, counter: int) -> tuple[float, float]:
    """Box-Muller on outputs ``counter`` and ``counter + 1``."""
    radius = math.sqrt(-2.0 * log(uniform(random_bits(seed, counter))))
    bits = random_bits(seed, counter + 1)
    # An angle within a quarter turn; two spare bits choose the quarter.
    angle = (uniform(bits) - 0.5) * (math.pi / 2)
    across = radius * angle * _sin_series(angle * angle)
    along = radius * _cos_series(angle * angle)
    along = -along if bits & _U(1) else along
    swap = (bits & _U(2)) != 0
    return (along if swap else across), (across if swap else along)
