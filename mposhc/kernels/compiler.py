"""How a kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba.extending

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled at its first call. The code is kept beside the package, or else in the user's cache.

    Where neither can be written, each process compiles it anew.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def kernel_part(function: Callable[..., Any]) -> Any:
    """A function that only kernels call, which is much quicker to compile."""
    return numba.extending.register_jitable(**_OPTIONS)(function)
