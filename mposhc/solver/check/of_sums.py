"""The check of operators that are sums of strings. Random combinations test them all at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.mpo_factors import ComplexSummand
from mposhc.errors import LimitError
from mposhc.geometry.dense_drive import DenseDrive
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.algebras import algebra_of
from mposhc.operators.amplitudes import amplitudes
from mposhc.operators.operator import Operator, OperatorMPS, expand, from_strings
from mposhc.operators.strings import Strings
from mposhc.problem.matrix import residuals_in
from mposhc.problem.mpo import is_complex
from mposhc.problem.problem import Problem, sector_of, terms_of, with_short_sums
from mposhc.sites.site import Site
from mposhc.solver.check.claims import Claims, FailedCheck, in_turn, require_small
from mposhc.solver.check.membership import require_combination_inside, require_strings_inside
from mposhc.spaces.basis import Basis
from mposhc.support.arrays import Array, distinct, offsets_of, ranges, real_if_possible, row_sums
from mposhc.support.clock import unchecked

_TOLERANCE = 1e-9  # of an amplitude
_RESIDUAL_ROUNDING = 1e-12
_MANY_STRINGS, _UNLIKELY = 5000, 1e3  # no value exceeds so many root mean squares, but once in 1e6
_CACHED_FACTORS = 2**15
_MEASURED = 24  # operators whose energies are recomputed one by one


def check_sums(claims: Claims) -> None:
    problem, space = claims.problem, claims.problem.space
    strings, columns = _columns(claims.operators, space.site)
    require_strings_inside(space, strings)
    if not is_complex(space, problem.constraints):
        require_small(np.abs(columns.data.imag).max(initial=0), _TOLERANCE, "one is not Hermitian")
    # For orthonormal columns X, XᵀX r = r. For any others that fails at almost every r.
    mix = np.random.default_rng(0).uniform(1, 2, columns.shape[1])
    mixture = columns @ mix
    errors = (mixture.conj() @ columns).conj() - mix
    scale = float(np.linalg.norm(mix))
    require_small(np.abs(errors).max(), _TOLERANCE * scale, "the operators are not orthonormal")
    if space.operators or space.excluded or sector_of(problem).restrictions:
        mixed = from_strings(strings, mixture / scale, space.site)
        require_combination_inside(problem, mixed, _TOLERANCE)
    if claims.null.all() and len(strings) > _MANY_STRINGS and _has_small_mpos(problem):
        _check_by_evaluation(claims, strings, mixture, mix)
    else:
        _check_energies(claims, strings, columns, mix * claims.null)


def _has_small_mpos(problem: Problem) -> bool:
    site, geometry = problem.space.site, problem.space.geometry
    has_mpos = geometry.per_cell and not (geometry.why_no_mpo or site.tabled)
    return has_mpos and all(c.reach(site) <= 2 for c in problem.constraints)


def _check_by_evaluation(claims: Claims, strings: Strings, mixture: Array, mix: Array) -> None:
    """Long charges hold most of the strings that were listed, so L on them costs as much again.

    Instead each letter of L x is replaced by a random sign. The mean square of the number that
    comes out is ‖L x‖², and L acts on those signs as an MPO, with no list of its images.
    """
    space, rng = claims.problem.space, np.random.default_rng(0)
    strings, phases = algebra_of(space.site).matrix_form(strings)
    halves = _Halves(strings, phases * mixture)
    for summand in space.geometry.summands(claims.problem.constraints, unchecked):
        assert isinstance(summand, ComplexSummand)
        most = mix @ (claims.energies / summand.strength) ** 0.5 + _RESIDUAL_ROUNDING * mix.sum()
        for chains in summand.maps:
            signs = rng.choice([-1.0, 1.0], (len(chains[0][1]), len(space.site)))
            signs[:, 0] = 1
            pulled_back = [
                mps.scaled(
                    [np.einsum("o,woiv->wiv", *pair) for pair in zip(signs, chain, strict=True)], c
                )
                for c, chain in chains
            ]
            value = halves.contracted_with(mps.add(*pulled_back))
            require_small(
                abs(value), _UNLIKELY * most, "a mixture of the null operators is not null"
            )


class _Halves:
    """A sum as a matrix between the left and the right halves of its strings, which are few."""

    def __init__(self, strings: Strings, coefficients: Array) -> None:
        self.cut = int(strings.sites.max()) // 2 + 1
        starts, ends = strings.offsets[:-1], strings.offsets[1:]
        middles, keys = starts + row_sums(strings.sites < self.cut, strings.offsets), _keys(strings)
        self.left, rows = _distinct_parts(strings, keys, starts, middles)
        self.right, columns = _distinct_parts(strings, keys, middles, ends)
        self.matrix = sp.coo_array((coefficients, (rows, columns)))

    def contracted_with(self, state: Chain) -> complex:
        """The sum of each coefficient times the amplitude of its string."""
        ends = self.right
        backwards = Strings(
            ends.offsets[-1] - ends.offsets[::-1],
            len(state) - 1 - ends.sites[::-1],
            ends.letters[::-1],
        )
        left = amplitudes(state[: self.cut], self.left)
        right = amplitudes([tensor.T for tensor in state[self.cut :][::-1]], backwards)[::-1]
        return complex(np.sum(left * (self.matrix @ right)))


def _check_energies(claims: Claims, strings: Strings, columns: sp.csc_array, mix: Array) -> None:
    """Some operators one by one, and a mixture of all the null ones."""
    chosen = in_turn(columns.shape[1])[:_MEASURED]
    short = with_short_sums(claims.problem)
    if any(isinstance(op, OperatorMPS) for op in values_of(short.constraints, FieldType.OPERATOR)):
        # Contracting an MPS with all the strings would take as long as the run.
        chosen, mix = chosen[:1], 0 * mix
    probes = sp.hstack([columns[:, chosen], columns @ sp.csc_array(mix[:, None])], format="csr")
    used = np.flatnonzero(np.diff(probes.indptr))
    own = strings.take(used), probes[used]
    try:
        squares, strengths = squared_residuals(short, terms_of(short), *own)
    except LimitError:  # long-range terms can be too many, and yet have a small bond
        if short is claims.problem:
            raise
        squares, strengths = squared_residuals(claims.problem, terms_of(claims.problem), *own)
    for index, square in zip(chosen, squares.T, strict=False):
        rounding = _RESIDUAL_ROUNDING * (2 * square.max(initial=0) ** 0.5 + _RESIDUAL_ROUNDING)
        claims.require_energy(index, square, strengths, rounding)
    # The triangle inequality bounds the residual of the mixture.
    excess = (squares[:, -1] @ strengths) ** 0.5 - 1.001 * mix @ claims.energies**0.5
    allowed = _RESIDUAL_ROUNDING * mix.sum() * strengths.sum() ** 0.5
    if not excess <= allowed:
        raise FailedCheck("a mixture of the null operators lies above their energies")


def squared_residuals(
    problem: Problem, some: Sequence[Constraint], strings: Strings, vectors: sp.csr_array
) -> tuple[Array, Array]:
    """(constraint, column) for `some` constraints, and the energy at a residual of 1."""
    if drive := DenseDrive.where_it_pays(
        problem.space.geometry, some, strings, vectors.shape[1] * 2
    ):
        images = map(drive.residual, real_if_possible(vectors.T.toarray()))
        return np.array([[np.linalg.norm(image) ** 2 for image in images]]), np.ones(1)
    residuals = residuals_in(problem.space.geometry, some, Basis(strings))
    rows = np.arange(len(residuals.owners))
    shape = len(residuals.scales), len(rows)
    by_owner = sp.csr_array((np.ones(len(rows)), (residuals.owners, rows)), shape)
    vectors = vectors if vectors.data.imag.any() else vectors.real
    squares = by_owner @ abs(residuals.matrix @ vectors).power(2)
    return squares.toarray(), residuals.scales**2


def _columns(operators: Sequence[Operator], kind: Site) -> tuple[Strings, sp.csc_array]:
    """All their strings, and a column for each."""
    sums = [expand(op, kind) for op in operators]
    every = Strings.concatenate([strings for strings, _ in sums])
    strings, rows = _distinct_parts(every, _keys(every), every.offsets[:-1], every.offsets[1:])
    values = np.concatenate([values for _, values in sums])
    starts = offsets_of([len(strings) for strings, _ in sums])
    return strings, sp.csc_array((values, rows, starts), (len(strings), len(sums)))


def _distinct_parts(
    strings: Strings, keys: Array, starts: Array, ends: Array
) -> tuple[Strings, Array]:
    """The different runs of factors from `starts` to `ends`, and which of them each run is."""
    some, numbers = distinct(keys[ends] - keys[starts])
    lengths = ends[some] - starts[some]
    factors = ranges(starts[some], lengths)
    return Strings(offsets_of(lengths), strings.sites[factors], strings.letters[factors]), numbers


def _keys(strings: Strings) -> Array:
    """Running totals of a random 64-bit key for each factor. They tell strings apart quickly."""
    factors = np.random.default_rng(0).integers(2**64, size=2, dtype=np.uint64) | np.uint64(1)
    totals = np.zeros(len(strings.sites) + 1, np.uint64)
    for start in range(0, len(strings.sites), _CACHED_FACTORS):
        some = slice(start, start + _CACHED_FACTORS)
        keys = (strings.sites[some] * 256 + strings.letters[some]).astype(np.uint64)
        for factor in factors:
            keys *= factor
            keys ^= keys >> np.uint64(29)
        totals[1:][some] = keys
    return np.cumsum(totals, out=totals)
