"""Problem files, and the types of other libraries."""

from mposhc.foreign.arrays import from_matrix, from_vector
from mposhc.foreign.libraries import (
    from_cirq,
    from_openfermion,
    from_pennylane,
    from_qiskit,
    from_qutip,
    from_stim,
    from_tenpy,
    to_openfermion,
    to_qiskit,
    to_stim,
    to_tenpy,
)
from mposhc.foreign.quspin_lists import from_quspin
from mposhc.io.problem_file import read_problem

__all__ = [
    "from_cirq",
    "from_matrix",
    "from_openfermion",
    "from_pennylane",
    "from_qiskit",
    "from_quspin",
    "from_qutip",
    "from_stim",
    "from_tenpy",
    "from_vector",
    "read_problem",
    "to_openfermion",
    "to_qiskit",
    "to_stim",
    "to_tenpy",
]
