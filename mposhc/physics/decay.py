"""Eigenvalues of a circuit's or a Lindbladian's map on operators, projected on a space."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, aslinearoperator, eigs

from mposhc.constraints.floquet import Floquet
from mposhc.constraints.lindblad import Lindblad
from mposhc.constraints.linear_maps import images_with_phase
from mposhc.errors import ConvergenceWarning, InputError, LimitError
from mposhc.exact.size_estimates import check_listing
from mposhc.geometry.dense_drive import DenseDrive
from mposhc.operators.actions import added
from mposhc.operators.repeated import listed
from mposhc.problem.problem import Problem, fitted_operator, sector_of, terms_of
from mposhc.problem.solution import as_results
from mposhc.solver.option_checks import checked_options
from mposhc.solver.progress import step_reporter
from mposhc.spaces.basis import Basis, operators_of, string_coordinates
from mposhc.spaces.sectors.orthogonal import basis_outside
from mposhc.spaces.space import sector_basis
from mposhc.support.arrays import Array, real_if_possible
from mposhc.support.clock import tick, watched
from mposhc.support.graphs import components, members_of
from mposhc.support.linalg import with_real_leads
from mposhc.symmetries.circuit import Circuit

_DENSE = 1100  # operators in a block that is diagonalised whole
_SPARE, _MOST_MODES, _KRYLOV, _RESTARTS, _ACCURACY = 2, 128, 40, 500, 1e-10  # of ARPACK
_SAME_LEVEL, _HELD, _ROUNDING = 1e-7, 1e-7, 1e-9  # relative to the map's norm, or to the start's


@dataclass(frozen=True, eq=False)
class DecayModes:
    """What `decay_modes` has found.

    Attributes:
        values: Complex eigenvalues, the slowest first.
        operators: A mode of norm 1 for each. They are complex, and need not be orthogonal.
        leaks: The norm of what each mode sends out of the space.
    """

    values: Array
    operators: list[Any] = field(repr=False)
    leaks: Array


class _Block(NamedTuple):
    """The map on some `members` of the basis, which it joins to no others."""

    members: Array
    matrix: Any


def decay_modes(
    problem: Problem, count: int = 1, *, start: Any = None, progress: bool | None = None
) -> DecayModes:
    """The slowest eigenvalues of the problem's one `Floquet` or `Lindblad` map within its space.

    For a circuit they are those of x → U x U†, of largest modulus, whatever its `phase`. For a
    Lindbladian they have the largest real part. With `start`, only the modes that this operator
    holds are given, one for each level, and they may be fewer than `count`. A Lindbladian's mode
    that leaks faster than it decays comes from the edge of the space, and is warned of.

    >>> import mposhc as shc
    >>> dephasing = shc.constraints.Lindblad(shc.repeated("X0 X1 + Y0 Y1"), [shc.pauli("Z0")])
    >>> problem = shc.Problem(shc.Space.infinite(3, momentum=0.3), constraints=dephasing)
    >>> modes = decay_modes(problem, start=shc.repeated("Z0", momentum=0.3))
    >>> modes.values.real.round(6).tolist(), modes.leaks.round(4).tolist()
    ([-0.182725], [0.0198])
    """
    count, space = checked_options(problem, count=count).count or 1, problem.space
    if [type(term) for term in terms_of(problem)] not in ([Floquet], [Lindblad]):
        raise InputError(
            "decay_modes needs one Floquet or Lindblad as the only constraint. Put symmetries and "
            "charges in the space, with symmetrized and conserving."
        )
    (term,) = terms_of(problem)
    if (driven := isinstance(term, Floquet)) and not isinstance(term.circuit, Circuit):  # type: ignore[attr-defined]
        raise InputError("decay_modes needs the gates of the unitary. Give it as a Circuit.")
    with step_reporter(progress, "Decay modes") as report, watched(lambda: report("")):
        if not DenseDrive.takes(space.geometry, [term]):
            check_listing(problem)
        basis = basis_outside(space, sector_basis(space, sector_of(problem)), True)
        first = None if start is None else _coordinates(start, problem, basis)
        blocks, leak = _projected(problem, term, basis)
        scale = term.norm() or 1.0
        found = [mode for block in blocks for mode in _modes(block, first, count, driven, scale)]
    found.sort(key=lambda mode: _rank(mode[0], driven, scale))
    levels = (
        _joined(found, scale, len(basis))
        if start is not None
        else (_whole(m, len(basis)) for m in found)
    )
    values, vectors = np.zeros(0, complex), []
    for value, vector in islice(levels, count):
        values = np.append(values, value)
        vectors.append(with_real_leads(vector[:, None])[:, 0] / np.linalg.norm(vector))
    leaks = np.array([leak(*pair) for pair in zip(values, vectors, strict=True)])
    if not driven and (false := np.flatnonzero(leaks > -values.real + _ROUNDING * scale)).size:
        warnings.warn(
            f"Mode {false[0]} leaks {leaks[false[0]]:.3g} out of the space, more than its decay "
            f"rate {abs(values[false[0]].real):.3g}. It may come from the edge of the space, and "
            "not from the physics. See whether the leak falls in a wider space, or pass start=.",
            ConvergenceWarning,
            stacklevel=2,
        )
    columns = basis.in_strings(sp.csc_array(np.reshape(vectors, (len(values), len(basis))).T))
    return DecayModes(
        values, as_results(space, operators_of(basis.strings, columns, space.site)), leaks
    )


def _coordinates(start: Any, problem: Problem, basis: Basis) -> Array:
    space = problem.space
    unknown = space.geometry.unknown(own := fitted_operator("start", start, space))
    given = [] if unknown is None else [listed(unknown)]
    vector = string_coordinates(given, basis.strings, space.site).toarray().sum(axis=1)
    vector = basis.coordinates(vector)
    if np.linalg.norm(vector) <= _ROUNDING * own.norm():
        raise InputError("start has no part in the space. Check its momentum, span and symmetry.")
    return vector / np.linalg.norm(vector)


def _projected(
    problem: Problem, term: Any, basis: Basis
) -> tuple[list[_Block], Callable[[complex, Array], float]]:
    """The map within the space, and the leak of an eigenpair."""
    geometry, size = problem.space.geometry, len(basis)
    term = replace(term, phase=0.0) if isinstance(term, Floquet) else term
    if size > _DENSE and (drive := DenseDrive.where_it_pays(geometry, [term], basis.strings)):
        dtype, shape = complex if geometry.is_complex else float, (len(basis.strings),) * 2
        whole = LinearOperator(
            shape,
            lambda x: drive.inside(x.ravel()),
            lambda x: drive.backwards(x.ravel()),
            dtype=dtype,
        )
        if basis.isometry is not None:
            whole = aslinearoperator(basis.isometry).H @ whole @ aslinearoperator(basis.isometry)
        # The whole map keeps the norm.
        return [_Block(np.arange(size), whole)], lambda value, _: max(1 - abs(value) ** 2, 0) ** 0.5
    parts = geometry.images(
        term, basis.strings, lambda own, s: images_with_phase(own, s, geometry.site)
    )
    inside, outside = geometry.split(added(parts, len(basis.strings)), basis.strings).within(
        basis.isometry
    )
    matrix = sp.csr_array(inside + sp.eye_array(size) if isinstance(term, Floquet) else inside)
    blocks = [_Block(own, matrix[own][:, own]) for own in members_of(components(abs(matrix)))]
    return blocks, lambda _, vector: float(np.linalg.norm(outside @ vector))


Mode = tuple[complex, Array, Array]  # the eigenvalue, and a vector on some members


def _rank(value: complex, driven: bool, scale: float) -> tuple[float, ...]:
    slowness = abs(value) if driven else value.real / scale
    return -round(slowness, 9), round(abs(value.imag) / scale, 9), -value.imag, -value.real


def _modes(
    block: _Block, start: Array | None, count: int, driven: bool, scale: float
) -> list[Mode]:
    """The slowest of a block. With a start, each is the start's part in one level."""
    members, matrix = block
    if start is not None and not (start := real_if_possible(start[members])).any():
        return []
    wanted = count + _SPARE
    while True:
        whole = sp.issparse(matrix) and len(members) <= max(_DENSE, 2 * wanted)
        if whole:
            tick()
            values, right = scipy.linalg.eig(matrix.toarray())
        elif start is None and count > 1:
            values, right = _with_all_copies(aslinearoperator(matrix), count, driven, scale)
        else:
            values, right = _arnoldi(matrix, wanted, driven, start)
        order = sorted(range(len(values)), key=lambda k: _rank(values[k], driven, scale))
        if start is None:
            return [(values[k], members, right[:, k]) for k in order[:count]]
        # The start's share of a mode is read off with the left eigenvectors.
        left = (
            right
            if whole
            else _arnoldi(aslinearoperator(matrix).H, wanted + _SPARE, driven, start)[1]
        )
        shares = scipy.linalg.lstsq(
            *((right, start) if whole else (left.conj().T @ right, left.conj().T @ start))
        )[0]
        if not whole:  # the last level may have been cut in two
            last = _rank(values[order[-1]], driven, scale)[0]
            order = [k for k in order if _rank(values[k], driven, scale)[0] < last - _SAME_LEVEL]
        parts = [(values[k], np.arange(len(members)), shares[k] * right[:, k]) for k in order]
        held = [(value, members, x) for value, x in _joined(parts, scale, len(members))]
        if whole or len(held) >= count:
            return held[:count]
        if (wanted := 2 * wanted) > _MOST_MODES:
            raise LimitError(
                f"start holds fewer than {count} of the {_MOST_MODES // 2} slowest modes. Narrow "
                "the space to its sector."
            )


def _with_all_copies(
    matrix: LinearOperator, count: int, driven: bool, scale: float
) -> tuple[Array, Array]:
    """A run can miss a copy of a level, so it is repeated beside what is known."""
    size, rng = matrix.shape[0], np.random.default_rng(0)
    known, values, bar = np.zeros((size, 0), matrix.dtype), np.zeros(0), math.inf
    while True:
        banished = 0.0 if driven else 2 * values.real.min(initial=0) - scale

        def beside(x: Array, known: Array = known, banished: float = banished) -> Array:
            along = known @ (known.conj().T @ x)
            image = matrix @ (x - along)
            return image - known @ (known.conj().T @ image) + banished * along

        rest = LinearOperator(matrix.shape, beside, dtype=matrix.dtype)
        new, vectors = _arnoldi(rest, count + _SPARE, driven, rng.standard_normal(size))
        if any(slow := [_rank(value, driven, scale)[0] < bar - _SAME_LEVEL for value in new]):
            parts = (
                [vectors[:, slow]]
                if np.iscomplexobj(known)
                else [vectors[:, slow].real, vectors[:, slow].imag]
            )
            known = scipy.linalg.orth(np.hstack([known, *parts]), _HELD)
            values, mix = scipy.linalg.eig(known.conj().T @ (matrix @ known))
            bar = sorted(_rank(value, driven, scale)[0] for value in values)[:count][-1]
        else:
            return values, known @ mix


def _arnoldi(matrix: Any, count: int, driven: bool, start: Array | None) -> tuple[Array, Array]:
    size, own = matrix.shape[0], aslinearoperator(matrix)
    first = np.random.default_rng(0).standard_normal(size) if start is None else start

    def apply(vector: Array) -> Array:
        tick()
        return own @ vector

    operator = LinearOperator(own.shape, apply, dtype=np.result_type(own.dtype, first))
    krylov, which = min(max(_KRYLOV, 3 * count), size), "LM" if driven else "LR"
    try:
        return eigs(
            operator,
            min(count, size - 2),
            which=which,
            v0=first,
            ncv=krylov,
            maxiter=_RESTARTS,
            tol=_ACCURACY,
        )
    except ArpackError:
        raise LimitError(
            "The slowest modes lie too close for Arnoldi. Raise count, or narrow the space."
        ) from None


def _whole(mode: Mode, size: int) -> tuple[complex, Array]:
    vector = np.zeros(size, complex)
    vector[mode[1]] = mode[2]
    return mode[0], vector


def _joined(modes: list[Mode], scale: float, size: int) -> Iterator[tuple[complex, Array]]:
    """The sum of the parts in each level, unless that vanishes."""
    values, waiting = np.array([mode[0] for mode in modes]), np.ones(len(modes), bool)
    for index, value in enumerate(values):
        if waiting[index]:
            level = np.flatnonzero(waiting & (np.abs(values - value) <= _SAME_LEVEL * scale))
            waiting[level] = False
            total = np.sum([_whole(modes[k], size)[1] for k in level], axis=0)
            if np.linalg.norm(total) > _HELD:
                yield value, total
