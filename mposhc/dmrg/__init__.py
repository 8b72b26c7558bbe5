"""The tensor-network path."""

from mposhc.dmrg.solve import solve_dmrg

__all__ = ["solve_dmrg"]
