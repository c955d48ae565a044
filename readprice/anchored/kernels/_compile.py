"""Numba's options and its cache, in one place."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.compiler import Compiler

# Without Numba's runtime a kernel cannot allocate, and threads do not fight over the reference
# counts of shared arrays. Only fused multiply-adds are allowed, so results do not depend on
# which lane a path runs in.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

inlined: Any = njit(forceinline=True, **_INTERNAL)
routine: Any = njit(**_INTERNAL)
SUMMING = {"contract", "reassoc"}  # a sum over lanes vectorises only if it may be reordered
summing: Any = njit(forceinline=True, **{**_INTERNAL, "fastmath": SUMMING})
# Inlined before typing. Only such code may return part of an array, and each level of calls
# that it saves is one less time that LLVM optimises everything below.
merged: Any = njit(inline="always", **_INTERNAL)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile for calls from Python, without the GIL, and cache on disk where possible."""
    # Numba watches only the function's own file, and would run stale code from the others.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True, **options}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder at all
        return njit(**options)(function)


def hedge_routine(function: Callable[..., Any]) -> Any:
    """Compiled and cached alone, when a contract first needs it; the paths call its address."""
    return kernel(function, no_cpython_wrapper=True, pipeline_class=_ArraysApart)


class _ArraysApart(Compiler):
    """Promises LLVM that no two of the arguments' arrays overlap. Without that it gives up on
    vectorising a loop over more than a few of them."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


@cache
def _digest(folder: Path) -> str:
    """Of the sources that a kernel in this folder can call."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]
