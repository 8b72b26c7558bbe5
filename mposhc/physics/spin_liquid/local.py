"""The integrals of motion that live on a cluster of sites."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np

from mposhc.errors import ConvergenceWarning, InputError
from mposhc.exact.readable import sparse_basis
from mposhc.exact.solve import solve_in_basis
from mposhc.operators.operator import AnyOperator, Operator, as_sum, expand, extent, hermitian_kind
from mposhc.operators.products import interacting_pairs
from mposhc.operators.strings import Strings, without_identities
from mposhc.problem.problem import Problem
from mposhc.sites.site import Site
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import Space, basis_of
from mposhc.support import limits
from mposhc.support.arguments import checked_sites

_TOL = 1e-10


def local_integrals(H: AnyOperator, sites: Iterable[int]) -> list[Operator]:
    """A readable basis of the traceless operators on `sites` that commute with H.

    All 4^m - 1 strings on the m sites are searched: Majorana strings if H is written in fermions.

    >>> from mposhc import pauli
    >>> [str(op) for op in local_integrals(pauli("X0 X1 + Z1 Z2 + X2 X3"), [0, 1])]
    ['X0', 'Y0 Z1', 'Z0 Z1']
    """
    H = as_sum("H", H)
    cluster = checked_sites("sites", sites)
    if not cluster:
        raise InputError("sites is empty. Give the sites of the cluster, such as a plaquette.")
    limits.CLUSTER_SITES.check(len(cluster))
    kind = hermitian_kind(H)
    space = Space(max(extent(H), max(cluster) + 1), kind=kind.name, sites=cluster)
    strings, lone = basis_of(space).strings, _lone_terms(H, cluster, kind)
    for index in range(len(lone)):
        allowed = np.ones(len(strings), bool)
        allowed[interacting_pairs(strings, lone.take([index]), kind)[0]] = False
        strings = strings.take(allowed)
    solution = solve_in_basis(Problem(space, commute=[H]), Basis(strings), count=None, tol=_TOL)
    if not solution.complete:
        warnings.warn(solution.advice, ConvergenceWarning, stacklevel=2)
    return sparse_basis(solution.operators, kind, 1e-12)  # type: ignore[arg-type]


def _lone_terms(H: Operator, cluster: tuple[int, ...], kind: Site) -> Strings:
    """The terms whose part outside the cluster no other term has.

    Nothing can cancel their commutators, so every string of an integral of motion commutes with
    them. That rules out most strings before any matrix is built.
    """
    terms, values = expand(H, kind)
    letters = np.where(np.isin(terms.sites, cluster), 0, terms.letters).astype(np.uint8)
    outside = without_identities(terms.offsets, terms.sites, letters)
    groups = outside.unique()[1]
    strong = np.abs(values) > 1e-6 * np.abs(values).max(initial=0)  # tol decides on weaker ones
    return terms.take(
        (np.bincount(groups)[groups] == 1) & (outside.weights < terms.weights) & strong
    )
