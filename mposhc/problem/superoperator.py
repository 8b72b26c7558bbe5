"""The superoperator Hamiltonian as one real, compressed MPO."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mposhc.networks import mpo, mps
from mposhc.networks.arrays import Array
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.quimb_networks import open_mpo
from mposhc.problem.circuits import LETTERS
from mposhc.problem.factors import Term, terms_of

if TYPE_CHECKING:
    from mposhc.problem.problem import Problem

MAX_SYMMETRY_BOND = 5000


def hamiltonian_mpo(terms: Sequence[Term], weights: Iterable[float], n: int) -> list[Array]:
    """Σ weight LᵀL on `n` sites."""
    if not terms:
        return mps.scaled(mpo.identity(n, LETTERS), 0.0)
    squares = [
        LocalMPO(term.square.start, mps.scaled(term.square.tensors, weight))
        for term, weight in zip(terms, weights, strict=True)
    ]
    return mpo.local_sum(squares).padded(n)


def quimb_mpo(problem: Problem) -> Any:
    """The problem's superoperator, in the paper's units, as a quimb MPO."""
    terms = terms_of(problem, MAX_SYMMETRY_BOND)
    tensors = hamiltonian_mpo(terms, [term.weight for term in terms], problem.space.n)
    return open_mpo([tensor.transpose(0, 3, 1, 2).copy() for tensor in tensors])
