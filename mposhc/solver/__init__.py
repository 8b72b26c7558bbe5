"""The choice of path, its result, and the cross-check of the two."""
