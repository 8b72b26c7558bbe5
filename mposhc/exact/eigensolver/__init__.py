"""The null space and the lowest singular vectors of a sparse matrix."""
