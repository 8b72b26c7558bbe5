"""The two-site operator that commutes with two modes, for many bonds at once.

On the Majoranas a_i, b_i, a_j, b_j it is the Hodge dual of the wedge product of the two modes:
the coefficient of each pair is the 2 x 2 determinant of the amplitudes on the other pair. This is
the paper's general bond operator, written so that no two coefficients have to cancel.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.interface import chain_length
from mposhc.operators.strings import Strings
from mposhc.physics.zero_mode.arguments import check_sites
from mposhc.physics.zero_mode.mode import Mode, as_mode, table_of
from mposhc.physics.zero_mode.wide import Wide
from mposhc.support.arrays import Array, Indices, offsets_of

TERMS = 7  # of a bond: 1, d_i, d_j, i a_i a_j, i a_i b_j, i b_i a_j, i b_i b_j
_WEIGHTS = [0, 1, 1, 2, 2, 2, 2]
_ENDS = [0, 1, 0, 1, 0, 1, 0, 1, 0, 1]
_LETTERS = [3, 3, 1, 1, 1, 2, 2, 1, 2, 2]
_A, _B = 0, 1
_PARALLEL = 1e-14


@dataclass(frozen=True, eq=False)
class ModePair:
    """The (n, 2) amplitudes of two independent modes."""

    first: Wide
    second: Wide

    @staticmethod
    def checked(gamma1: Any, gamma2: Any, n: int | None) -> ModePair:
        """The pair on n sites, by default as many as the modes reach."""
        modes = as_mode("gamma1", gamma1), as_mode("gamma2", gamma2)
        if isinstance(gamma1, Mode) and isinstance(gamma2, Mode) and len(gamma1) != len(gamma2):
            raise InputError(
                f"gamma1 has {len(gamma1)} sites and gamma2 has {len(gamma2)}. "
                "Make both on the same positions."
            )
        n = check_sites(chain_length(n, max(map(len, modes))))
        tables = [table_of(mode, n) for mode in modes]
        u, v = (table.floats(table.exponent.max()).ravel() for table in tables)
        peak = np.abs(u).argmax()
        if np.abs(v - u * (v[peak] / u[peak])).max() <= _PARALLEL:
            raise InputError(
                "gamma1 and gamma2 are proportional, so they are not independent and every bond "
                'operator is zero. Use two different modes, such as one of "a" and one of "b".'
            )
        return ModePair(*tables)

    @property
    def n(self) -> int:
        """The number of sites."""
        return len(self.first.mantissa)

    def wedge(self, p: Any, q: Any) -> Wide:
        """The determinant of the two modes on the Majoranas p and q, each (sites, letter)."""
        return self.first[p] * self.second[q] - self.first[q] * self.second[p]

    def determinants(self) -> Wide:
        """D_j = α¹_j β²_j - β¹_j α²_j for each site."""
        return self.wedge(np.s_[:, _A], np.s_[:, _B])


@dataclass(frozen=True, eq=False)
class BondTable:
    """J h for each pair of sites."""

    pairs: Indices
    coefficients: Array  # (bonds, TERMS)
    signs: Array  # of J
    underflowed: Array  # whether a non-zero bond is too small for a float

    def strings(self) -> Strings:
        """The Majorana strings that the flattened coefficients multiply."""
        count = len(self.pairs)
        return Strings(
            offsets_of(np.tile(_WEIGHTS, count)),
            self.pairs[:, _ENDS].ravel(),
            np.tile(_LETTERS, count),
        )


def bond_table(modes: ModePair, pairs: Indices, strengths: Array, uniform: bool) -> BondTable:
    """The bond operators times `strengths`, or scaled to the hoppings -`strengths` if `uniform`."""
    i, j = pairs.T
    on_site = modes.determinants()
    aa, ab = -modes.wedge((i, _B), (j, _B)), modes.wedge((i, _B), (j, _A))
    ba, bb = modes.wedge((i, _A), (j, _B)), -modes.wedge((i, _A), (j, _A))
    scale = Wide.of(strengths)
    if uniform:
        scale = -scale * _inverse_hopping(ab - ba, aa - -bb, pairs)
    terms = [scale * term for term in (-on_site[j], -on_site[i], aa, ab, ba, bb)]
    values = np.column_stack([term.floats() for term in terms])
    if (huge := np.flatnonzero(~np.isfinite(values).all(axis=1))).size:
        raise InputError(
            f"The coefficients of bond {tuple(pairs[huge[0]].tolist())} overflow, so they are not "
            "finite. Rescale the modes or the strengths, or use smoother modes."
        )
    non_zero = np.any([term.mantissa != 0 for term in terms], axis=0)
    underflowed = non_zero & (np.abs(values).max(axis=1) < np.finfo(float).tiny)
    coefficients = np.column_stack([-values[:, 0] - values[:, 1], values])
    return BondTable(pairs, coefficients, np.sign(scale.mantissa), underflowed)


def _inverse_hopping(real: Wide, imaginary: Wide, pairs: Indices) -> Wide:
    """1/t for a real hopping. J must be real, so a complex one keeps its phase."""
    unit = np.maximum(real.exponent, imaginary.exponent)
    x, y = real.floats(unit), imaginary.floats(unit)
    size = np.hypot(x, y)
    if (stuck := np.flatnonzero(size == 0)).size:
        raise InputError(
            f"uniform_hopping=True cannot scale bond {tuple(pairs[stuck[0]].tolist())}: its "
            f"operator has no hopping ({len(stuck)} of the {len(pairs)} bonds have none). Add a "
            "small background where the modes are zero. If their amplitudes underflowed, pass a "
            "profile such as Mode.gaussian in place of an Operator."
        )
    return Wide.of(np.sign(np.where(x != 0, x, y)) / size, -unit)
