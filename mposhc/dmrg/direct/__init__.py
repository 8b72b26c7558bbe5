"""The solvers that need one pass and no start."""
