"""The exact path: list the space, and find the null space of sparse matrices."""

from mposhc.exact.readable import sparse_basis
from mposhc.exact.solve import check_size, solve_exact

__all__ = ["check_size", "solve_exact", "sparse_basis"]
