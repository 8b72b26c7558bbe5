"""The tensor-network path."""

from mposhc.dmrg.solve import solve_dmrg
from mposhc.dmrg.strategies import NoProof

__all__ = ["NoProof", "solve_dmrg"]
