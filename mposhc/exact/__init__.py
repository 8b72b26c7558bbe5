"""The exact path: list the space, and find the null space of sparse matrices."""

from mposhc.exact.by_range import basis_by_range
from mposhc.exact.census import TooManyNull
from mposhc.exact.foresight import check_size
from mposhc.exact.readable import sparse_basis
from mposhc.exact.solve import solve_exact

__all__ = ["TooManyNull", "basis_by_range", "check_size", "solve_exact", "sparse_basis"]
