"""Checks of the plain arguments that describe a problem."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from mposhc.errors import InputError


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
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or math.isnan(value) or value < minimum:
        raise InputError(f"{name} must be a number of at least {minimum}, not {value!r}.")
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
