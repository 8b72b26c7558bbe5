"""DMRG proper: variational sweeps from a given start. All energies here are scaled."""
