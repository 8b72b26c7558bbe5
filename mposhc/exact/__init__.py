"""The exact path: list the space, and find the null space of sparse matrices."""

from mposhc.exact.readable import sparse_basis
from mposhc.exact.solve import solve_exact
from mposhc.problem.basis import MAX_DIMENSION

__all__ = ["MAX_DIMENSION", "solve_exact", "sparse_basis"]
