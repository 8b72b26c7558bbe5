"""Arrays of real numbers with an unbounded exponent, for amplitudes that a float cannot hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mposhc.support.arrays import Array

_ZERO_EXPONENT = -(2**58)
_ROUNDING = 4 * np.finfo(float).eps
MAX_LOG = 1e12  # beyond this a logarithm has too few digits after the point


@dataclass(frozen=True, eq=False)
class Wide:
    """mantissa * 2**exponent, entry by entry. Zeros have the lowest exponent."""

    mantissa: Array
    exponent: Array

    @staticmethod
    def of(values: Array, exponent: Array | int = 0) -> Wide:
        """values * 2**exponent, exactly."""
        mantissa, shift = np.frexp(values)
        total = shift.astype(np.int64) + exponent
        return Wide(mantissa, np.where(mantissa == 0, _ZERO_EXPONENT, total))

    @staticmethod
    def exp(logarithms: Array) -> Wide:
        """The exponential of finite numbers."""
        exponent = np.floor(logarithms / np.log(2))
        return Wide.of(np.exp(logarithms - exponent * np.log(2)), exponent.astype(np.int64))

    def floats(self, unit: Array | int = 0) -> Array:
        """The numbers in units of 2**unit. They may underflow to 0 or overflow to infinity."""
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(self.mantissa, (self.exponent - unit).clip(-4000, 4000).astype(np.intc))

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.mantissa[index], self.exponent[index])

    def __mul__(self, other: Wide) -> Wide:
        return Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __neg__(self) -> Wide:
        return Wide(-self.mantissa, self.exponent)

    def __sub__(self, other: Wide) -> Wide:
        """The difference, which is zero where rounding has left it no correct digit."""
        unit = np.maximum(self.exponent, other.exponent)
        first = self.floats(unit)
        difference = first - other.floats(unit)
        return Wide.of(difference * (np.abs(difference) > _ROUNDING * np.abs(first)), unit)
