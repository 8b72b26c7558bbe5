"""DMRG proper: variational sweeps from a given start."""
