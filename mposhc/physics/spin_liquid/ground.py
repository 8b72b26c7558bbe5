"""The ground space and the spectrum of a Hamiltonian, with exact degeneracies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.operator import Operator
from mposhc.physics.spin_liquid import trellis
from mposhc.physics.spin_liquid.parts import parts_of
from mposhc.physics.spin_liquid.paulis import dependencies, hermitian_terms
from mposhc.physics.spin_liquid.states import States
from mposhc.support import limits
from mposhc.support.arguments import integer, real
from mposhc.support.arrays import Array

DEFAULT_TOL = 1e-12
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class GroundSpace:
    """The lowest level of a Hamiltonian on `n` sites.

    `gap` is the distance to the next level, or None if there is no other.

    >>> from mposhc import pauli
    >>> ground_space(pauli("-Z0 Z1"), 3)
    GroundSpace(energy=-1.0, degeneracy=4, gap=2.0, n=3)
    """

    energy: float
    degeneracy: int
    gap: float | None
    n: int
    _states: Callable[[], States] = field(repr=False)

    @cached_property
    def states(self) -> Array | States:
        """Orthonormal ground states, each with 2^n amplitudes, ordered as in `to_dense`.

        It is an array with one state a row. If that would pass 2^25 amplitudes, it is a sequence
        that computes each state when asked.

        >>> from mposhc import pauli
        >>> abs(ground_space(pauli("Z0 - Z1"), 2).states).tolist()
        [[0.0, 0.0, 1.0, 0.0]]
        """
        states = self._states()
        if self.degeneracy << self.n > limits.STATE_AMPLITUDES.most:
            return states
        rows = states[:]
        rows.flags.writeable = False
        return rows


def ground_space(H: Operator, n: int, *, tol: float = DEFAULT_TOL) -> GroundSpace:
    """The energy, degeneracy, gap and states of the lowest level of a Hermitian H on `n` sites.

    Every Pauli string that commutes with H is found and used, so a degeneracy costs nothing when
    such strings explain it. Energies count as equal within `tol` times the sum of the absolute
    Pauli coefficients of H, without its constant.

    >>> from mposhc import pauli
    >>> ferromagnet = pauli({f"{p}{j} {p}{j + 1}": -1 for j in range(5) for p in "XYZ"})
    >>> ground = ground_space(ferromagnet, 6)
    >>> round(ground.energy, 10), ground.degeneracy, ground.states.shape
    (-5.0, 7, (7, 64))
    """
    constant, energies, counts, states = _levels(H, n, tol, keep=2)
    gap = float(energies[1] - energies[0]) if len(energies) > 1 else None
    return GroundSpace(float(constant + energies[0]), int(counts[0]), gap, int(n), states)


def spectrum(H: Operator, n: int, *, tol: float = DEFAULT_TOL) -> tuple[Array, Array]:
    """All distinct energies of H in ascending order, and the degeneracy of each.

    `tol` is that of `ground_space`.

    >>> from mposhc import pauli
    >>> energies, degeneracies = spectrum(pauli("X0 X1 + Y0 Y1 + Z0 Z1"), 2)
    >>> energies.tolist(), degeneracies.tolist()
    ([-3.0, 1.0], [1, 3])
    """
    constant, energies, counts, _ = _levels(H, n, tol, keep=None)
    return constant + energies, counts


def _levels(
    H: Operator, n: int, tol: float, keep: int | None
) -> tuple[float, Array, Array, Callable[[], States]]:
    """The constant of H, the energies without it, their degeneracies, and how to get the states."""
    n = integer("n", n, minimum=1)
    if real("tol", tol, minimum=_ROUNDING) >= 1:
        raise InputError(f"tol={tol} is relative to the size of H, so it must be below 1.")
    strings, values = hermitian_terms("H", H, n)
    varying = strings.weights > 0
    constant = float(values[~varying].sum())
    # A power of two, so that integer energies stay exact.
    unit = np.ldexp(0.5, np.frexp(np.abs(values[varying]).max(initial=0))[1])
    strings, values = strings.take(varying), values[varying] / unit
    tol = tol * np.abs(values).sum()

    parts = parts_of(strings, values, n, whole_spectrum=keep is None)
    steps = trellis.plan(parts)
    tables = [part.levels(tol, keep) for part in parts]
    total = trellis.combined(steps, tables, tol, keep, np.int64 if n < 63 else object)
    centre = [pauli for part in parts for pauli in part.centre]
    used = len(centre) - len(dependencies(centre)) + sum(part.spins for part in parts)
    counts = total.counts * (1 << n - used)
    solved = list(zip(parts, tables, strict=True))
    states = partial(States, strings, values, n, solved, int(counts[0]), tol)
    return constant, unit * total.energies, counts, states
