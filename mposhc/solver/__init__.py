"""The choice of a solver, its result, the check of that, and how it is stored."""
