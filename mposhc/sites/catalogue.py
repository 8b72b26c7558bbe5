"""The sites that there are."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, integer, real_or_nan
from mposhc.support.arrays import Array

_SPIN = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_LADDER = np.array([[[1, 0], [0, 1]], [[0, 0], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [0, 1]]])
_INDEPENDENT = 1e-6  # the least part of a matrix that makes a new letter


def _spin_operators(states: int) -> dict[str, Array]:
    m = (states - 1) / 2 - np.arange(states)
    up = np.diag(np.sqrt(m[0] * (m[0] + 1) - m[1:] * (m[1:] + 1)), 1)
    return {"Sx": (up + up.T) / 2, "Sy": (up - up.T) / 2j, "Sz": np.diag(m), "Sp": up, "Sm": up.T}


def _turns(states: int) -> dict[str, Any]:
    """Half a turn about y, which reverses time, and about x."""
    flip = np.eye(states)[::-1]
    return {"reversal": flip * (-1.0) ** np.arange(states), "flip": flip}


PAULI = Site(
    "pauli",
    _SPIN,
    ("", "X%d", "Y%d", "Z%d"),
    operators=_spin_operators(2) | dict(zip("XYZ", _SPIN[1:], strict=True)),
    printed=("Sz", "Sx", "Sy"),
    recipe=("spin", 0.5),
    **_turns(2),
)
MAJORANA = Site("majorana", _SPIN, ("", "a%d", "b%d", "d%d"), fermionic=True, plain=PAULI)
FERMION = Site("fermion", _LADDER, ("", "%d^", "%d"), fermionic=True, ladder=True, plain=PAULI)

# Arithmetic between two kinds gives the one that comes first.
SITES = {site.name: site for site in (PAULI, MAJORANA, FERMION)}


def spin(S: float) -> Site:
    """A spin S, with the states m = S … -S and the names Sx, Sy, Sz, Sp and Sm.

    `spin(0.5)` is the Pauli site, with S = σ/2.

    >>> spin(1.5)
    spin(1.5)
    """
    if not (real_or_nan(S) >= 0.5 and (2 * real_or_nan(S)) % 1 == 0):
        raise InputError(f"S must be one of 0.5, 1, 1.5 and so on, not {S!r}.")
    return _spin(_checked(int(2 * S) + 1))


@cache
def _spin(states: int) -> Site:
    if states == 2:
        return PAULI
    operators, size = _spin_operators(states), (states - 1) / 2
    basis = _by_diagonals(operators["Sp"], operators["Sz"])
    return _site(
        f"spin({size:g})", basis, operators, ("Sz", "Sx", "Sy"), ("spin", size), **_turns(states)
    )


def boson(n_max: int) -> Site:
    """A boson mode that is cut off above n_max quanta, with the names B, Bd and N.

    >>> boson(2)
    boson(2)
    """
    return _boson(_checked(integer("n_max", n_max, minimum=1) + 1))


@cache
def _boson(states: int) -> Site:
    lower, number = np.diag(np.sqrt(np.arange(1, states)), 1), np.diag(1.0 * np.arange(states))
    operators, basis = {"B": lower, "Bd": lower.T, "N": number}, _by_diagonals(lower, number)
    return _site(f"boson({states - 1})", basis, operators, ("Bd", "N", "B"), ("boson", states - 1))


def clock(q: int) -> Site:
    """A clock of q states: Z = diag(1, ω, …), X, which lowers the state, and Zhc and Xhc.

    >>> clock(3)
    clock(3)
    """
    return _clock(_checked(integer("q", q, minimum=2)))


@cache
def _clock(q: int) -> Site:
    z, x = cleaned(np.diag(np.exp(2j * np.pi * np.arange(q) / q))), np.roll(np.eye(q), 1, axis=1)
    power = np.linalg.matrix_power
    # Real and imaginary parts apart, so that complex conjugation only changes signs.
    shifts = (
        power(x, a) @ part for a, b in product(range(q), repeat=2) for part in _parts(power(z, b))
    )
    operators = {"Z": z, "Zhc": z.conj(), "X": x, "Xhc": x.T}
    flip = np.eye(q)[-np.arange(q)]
    return _site(
        f"clock({q})", _letters(shifts, q), operators, tuple(operators), ("clock", q), flip=flip
    )


@cache
def electron() -> Site:
    """Two fermion modes, up first, with the names Cu, Cdu, Cd, Cdd, Nu and Nd.

    Cu and Cd annihilate, and Cdu and Cdd create. The states are empty, down, up and both.

    >>> electron()
    electron()
    """
    up, down = np.kron(_LADDER[2], _SPIN[0].real), np.kron(_SPIN[3].real, _LADDER[2])
    operators = {
        "Cdu": up.T,
        "Cdd": down.T,
        "Nu": up.T @ up,
        "Nd": down.T @ down,
        "Cd": down,
        "Cu": up,
    }
    return _site(
        "electron()",
        np.array([np.kron(p, q) for p in _SPIN for q in _SPIN]),
        operators,
        tuple(operators),
        ("electron",),
        fermion_parity=np.array([1, -1, -1, 1]),
        flip=np.kron(_SPIN[1], _SPIN[2]),
    )


@cache
def t_j() -> Site:
    """An electron site without double occupancy. The states are empty, up and down.

    It has the names of `electron`, and is what TeNPy's SpinHalfHoleSite becomes.

    >>> t_j().states
    3
    """
    up, down = np.outer([1, 0, 0], [0, 1, 0]), np.outer([1, 0, 0], [0, 0, 1])
    numbers = {"Nu": up.T @ up, "Nd": down.T @ down}
    return custom({"Cdu": up.T, "Cdd": down.T, **numbers, "Cd": down, "Cu": up}, [1, -1, -1])


def custom(operators: Mapping[str, Any], parities: Iterable[int] | None = None) -> Site:
    """A site whose named operators are these matrices.

    Operators on different sites commute, unless there are `parities`: 1 or -1 for each state.
    Those that change it then anticommute, as fermions do.
    Any site also reads `|a><b|` as a name. Results use it where the given names do not suffice.

    >>> custom({"P": [[1, 0, 0], [0, 0, 0], [0, 0, 0]]}).states
    3
    """
    if not isinstance(operators, Mapping) or not operators:
        raise InputError(f"operators must map some names to matrices, not {operators!r:.60}.")
    named = {name: _matrix(name, value, operators) for name, value in operators.items()}
    sizes = sorted({len(matrix) for matrix in named.values()})
    if len(sizes) > 1:
        raise InputError(f"operators has matrices of {sizes[0]} and of {sizes[1]} states.")
    states, digest = _checked(sizes[0]), hashlib.sha256()
    for name, matrix in named.items():
        digest.update(name.encode() + (matrix + 0.0).tobytes())
    given = [part for matrix in named.values() for part in _parts(matrix)]
    units = (np.outer(a, b) for a, b in product(np.eye(states), repeat=2))
    basis = _SPIN if states == 2 else _letters([*given, *units], states)
    name = f"custom({', '.join(named)}; {digest.hexdigest()[:8]})"
    plain = _site(name, basis, named, tuple(named), ("custom", named))
    return plain if parities is None else _with_parities(plain, parities)


def _with_parities(plain: Site, parities: Iterable[int]) -> Site:
    signs = np.array([real_or_nan(sign) for sign in as_tuple(parities)])
    if len(signs) != plain.states or (np.abs(signs) != 1).any():
        raise InputError(
            f"parities must be 1 or -1 for each of the {plain.states} states, not {parities!r:.60}."
        )
    odd = signs[:, None] != signs
    for name, matrix in plain.operators.items():
        if matrix[odd].any() and matrix[~odd].any():
            raise InputError(
                f"operators[{name!r}] partly keeps the parity and partly changes it. Give its "
                "even and its odd part a name each."
            )
    if not odd.any():
        return plain
    text = "".join("+" if sign > 0 else "-" for sign in signs)
    recipe = (*plain.recipe, signs.astype(int).tolist())
    name = f"{plain.name[:-1]}; {text})"
    return replace(plain, name=name, plain=plain, fermion_parity=signs.astype(int), recipe=recipe)


def _matrix(name: Any, value: Any, others: Iterable[Any]) -> Array:
    if (
        not isinstance(name, str)
        or name == "I"
        or not re.fullmatch(r"[A-Za-z]\w*[+-]?", name, re.A)
    ):
        raise InputError(f"{name!r:.40} cannot name an operator. Begin with a letter, and leave I.")
    for other in others:
        if (
            isinstance(other, str)
            and re.fullmatch(re.escape(name) + r"_?\d*", other)
            and other != name
        ):
            raise InputError(f"The name {other!r} could be {name!r} and a site. Rename one.")
    try:
        matrix = np.array(value.toarray() if hasattr(value, "toarray") else value, complex)
    except TypeError, ValueError:
        matrix = np.zeros(0, complex)
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 1 or not np.isfinite(matrix).all():
        raise InputError(f"operators[{name!r}] must be a finite square matrix of 2 states or more.")
    return matrix


def _checked(states: int) -> int:
    limits.SITE_STATES.check(states)
    return states


def _site(name: str, basis: Array, operators: Any, printed: Any, recipe: Any, **more: Any) -> Site:
    for matrix in basis, *operators.values():
        matrix.flags.writeable = False
    return Site(name, basis, operators=operators, printed=printed, recipe=recipe, **more)


def _parts(matrix: Array) -> tuple[Array, Array]:
    return cleaned(matrix.real), cleaned(matrix.imag)


def _letters(matrices: Iterable[Array], states: int) -> Array:
    """Gram-Schmidt on the identity and the Hermitian parts of the matrices, in their order."""
    basis = np.eye(states, dtype=complex).reshape(1, -1)
    for matrix in matrices:
        size = np.linalg.norm(matrix)
        for part in matrix + matrix.conj().T, -1j * (matrix - matrix.conj().T):
            rest = part.ravel().astype(complex)
            for _ in range(2):
                rest = rest - (basis.conj() @ rest).real @ basis / states
            if np.linalg.norm(rest) > _INDEPENDENT * size:
                basis = np.vstack([basis, cleaned(rest * states**0.5 / np.linalg.norm(rest))])
    return basis.reshape(-1, states, states)


def _by_diagonals(step: Array, diagonal: Array) -> Array:
    """Powers of a step times polynomials of a diagonal, by degree: the multipoles of a spin."""
    states = len(step)

    def on_diagonal(power: int) -> Iterator[Array]:
        rows = [np.linalg.matrix_power(step, power).diagonal(power)]
        points = np.linspace(1, -1, states - power) * np.sign(diagonal[0, 0] - diagonal[1, 1])
        for _ in points:
            for _ in range(2):
                rows[-1] = rows[-1] - sum((row @ rows[-1]) * row for row in rows[:-1])
            rows[-1] = rows[-1] / np.linalg.norm(rows[-1])
            yield np.diag(rows[-1], power)
            rows.append(rows[-1] * points)

    found = [(p + k, -p, m) for p in range(states) for k, m in enumerate(on_diagonal(p))]
    return _letters((matrix for _, _, matrix in sorted(found, key=lambda entry: entry[:2])), states)


def other_names(own: Mapping[str, Array]) -> dict[str, Array]:
    """What TeNPy and ITensor call a site's operators, and their usual sums and products."""
    found: dict[str, Array] = {}
    if {"Cu", "Cd", "Cdu", "Cdd", "Nu", "Nd"} <= own.keys():
        up, total, both = own["Cdu"] @ own["Cd"], own["Nu"] + own["Nd"], own["Nu"] @ own["Nd"]
        found |= {"Ntot": total, "N": total, "NuNd": both, "Nupdn": both}
        found |= {"Cup": own["Cu"], "Cdn": own["Cd"], "Cdagup": own["Cdu"], "Cdagdn": own["Cdd"]}
        found |= {"Nup": own["Nu"], "Ndn": own["Nd"], "Sp": up, "Sm": up.T.conj()}
        found |= {"Sx": (up + found["Sm"]) / 2, "Sy": (up - found["Sm"]) / 2j}
        found["Sz"] = (own["Nu"] - own["Nd"]) / 2
    if {"B", "N"} <= own.keys():
        found |= {"A": own["B"], "NN": own["N"] @ own["N"]}
    ladders = {"S+": "Sp", "S-": "Sm"}.items()
    return found | {new: known[old] for new, old in ladders if old in (known := {**found, **own})}
