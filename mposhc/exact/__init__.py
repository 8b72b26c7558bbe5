"""The exact path: list the space, and find the null space of sparse matrices."""

from mposhc.exact.readable import sparse_basis
from mposhc.exact.solve import solve_exact

__all__ = ["solve_exact", "sparse_basis"]
