"""Checks of plain arguments: numbers, sites, flags and choices."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.support.arrays import Array


def integer(name: str, value: Any, *, minimum: int | None = None) -> int:
    """Return `value` as a Python integer, refusing floats and booleans."""
    try:
        number = None if isinstance(value, bool | np.bool_) else operator.index(value)
    except TypeError:
        number = None
    if number is None or (minimum is not None and number < minimum):
        bound = "" if minimum is None else f" of at least {minimum}"
        raise InputError(f"{name} must be an integer{bound}, not {value!r}.")
    return number


def integers(name: str, values: Any, *, minimum: int) -> tuple[int, ...]:
    """Return an iterable of integers as a tuple, in its own order."""
    try:
        items = list(values)
    except TypeError:
        raise InputError(
            f"{name} must be a list of integers, such as [1, 2] or range(1, 3), not {values!r}."
        ) from None
    return tuple(integer(f"Each entry of {name}", item, minimum=minimum) for item in items)


def checked_sites(name: str, values: Any, n: int | None = None) -> tuple[int, ...]:
    """Return distinct sites, below `n` if that is given, in their own order."""
    sites = integers(name, values, minimum=0)
    if len(set(sites)) < len(sites):
        raise InputError(f"{name} must name each site once, not {sites}.")
    if n is not None and max(sites, default=0) >= n:
        raise InputError(f"{name} holds {max(sites)}, outside the sites 0 to {n - 1}. Remove it.")
    return sites


def real(name: str, value: Any, *, minimum: float) -> float:
    """Return `value` as a float, which may be infinite."""
    if not (number := real_or_nan(value)) >= minimum:
        raise InputError(f"{name} must be a number of at least {minimum}, not {value!r}.")
    return number


def finite(name: str, value: Any) -> float:
    if not math.isfinite(number := real_or_nan(value)):
        raise InputError(f"{name} must be a finite real number, not {value!r}.")
    return number


def real_or_nan(value: Any) -> float:
    """A real number as a float. Anything else gives NaN, which fails every comparison."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def reals_or_empty(values: Any) -> Array:
    """Finite real numbers as an array of floats. Anything else gives an empty one."""
    try:
        array = np.zeros(0) if np.iscomplexobj(values) else np.array(values, float, ndmin=1)
    except TypeError, ValueError, OverflowError:
        return np.zeros(0)
    return array if np.isfinite(array).all() else np.zeros(0)


def tolerance(value: Any) -> float:
    """Return the argument `tol`, a relative residual."""
    if not 0 < real_or_nan(value) < 1:
        raise InputError(f"tol must be a number between 0 and 1, such as 1e-8, not {value!r}.")
    return float(value)


def as_tuple(value: Any) -> tuple[Any, ...]:
    """A lone object counts as a list of one, so that its type gets checked and named."""
    if value is None:
        return ()
    lone = isinstance(value, str | dict) or hasattr(value, "tensor_map")
    return (value,) if lone or not isinstance(value, Iterable) else tuple(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing things that are merely truthy."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: tuple[str | None, ...]) -> Any:
    """Return `value` if it is one of `options`."""
    if not (value is None or isinstance(value, str)) or value not in options:
        listed = ", ".join(map(repr, options[:-1])) + f" or {options[-1]!r}"
        raise InputError(f"{name} must be {listed}, not {value!r}.")
    return value


def as_text(value: Any) -> Any:
    """Bytes, as h5py returns text, are decoded. Anything else stays as it is."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "SUO":
        value = value.item()
    if not isinstance(value, bytes | bytearray):
        return value
    try:
        return value.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{value!r:.40} is not UTF-8 text. Decode it first.") from None
