"""Numba's options and its cache, in one place."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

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

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:12]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile for calls from Python, without the GIL, and cache on disk where possible."""
    # Numba watches only the function's own file, and would run stale code from the others.
    function.__qualname__ += f"_{_SOURCES}"
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True, **options}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder at all
        return njit(**options)(function)
