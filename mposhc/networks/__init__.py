"""MPS and MPO routines on plain arrays, for any local dimension."""
