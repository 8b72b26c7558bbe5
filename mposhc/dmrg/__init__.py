"""The tensor-network path."""

from mposhc.dmrg.solve import check_size, solve_dmrg
from mposhc.dmrg.stages import NoProof

__all__ = ["NoProof", "check_size", "solve_dmrg"]
