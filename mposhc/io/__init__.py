"""Problem files, and the types of other libraries."""

from mposhc.io.interchange import (
    from_openfermion,
    from_qiskit,
    from_stim,
    from_tenpy,
    to_openfermion,
    to_qiskit,
    to_stim,
)
from mposhc.io.problem_file import read_problem

__all__ = [
    "from_openfermion",
    "from_qiskit",
    "from_stim",
    "from_tenpy",
    "read_problem",
    "to_openfermion",
    "to_qiskit",
    "to_stim",
]
