"""The one place that says how kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with floating point: the error analysis relies on
# the order of operations.
OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# Numba checks only the file that a kernel is in, so after an edit or an update, a cached kernel
# would go on running the old code of those that it calls. This ties the cache to all of them.
EDITION = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def kernel(function: F) -> F:
    """Compile on first call, release the GIL, and cache on disk if any folder is writable."""
    return _compile(function, OPTIONS)


def inlined(function: F) -> F:
    """A small kernel that is merged into those that call it."""
    return _compile(function, OPTIONS | {"forceinline": True})


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, OPTIONS | {"fastmath": {"contract", "reassoc"}})


def _compile(function: F, options: dict[str, Any]) -> F:
    function.__qualname__ += f"_{EDITION:08x}"  # Numba names the cached file after this
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found nowhere to keep a cache
        return cast(F, numba.njit(**options)(function))
