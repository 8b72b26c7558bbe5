"""Hamiltonians from symmetries, and conserved quantities from Hamiltonians.

>>> import mposhc as shc
>>> H = shc.repeated("σ0·σ1").on_chain(10)
>>> shc.solve(shc.Problem(shc.Space(10, span=3), commute=[H])).nullity
4
"""

from mposhc import constraints, lattices, sites
from mposhc.errors import ConvergenceWarning, IncompleteWarning, InputError, LimitError
from mposhc.lattices import Lattice
from mposhc.operators.algebra import anticommutator, commutator, overlap
from mposhc.operators.constructors import fermion, majorana, operator, pauli, repeated
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.physics.decay import decay_modes
from mposhc.physics.gauge_potentials import gauge_potential
from mposhc.physics.ladders import ladder_operators
from mposhc.physics.lbits import lbit
from mposhc.physics.memories import memory
from mposhc.physics.special_couplings import special_points
from mposhc.physics.spin_liquid import ground_space, wilson_loops
from mposhc.physics.zero_mode import zero_mode_hamiltonian, zero_modes
from mposhc.problem.problem import Problem
from mposhc.scans.scan import scan
from mposhc.solver.cross_validation import cross_validate
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.solver.storage.reading import load
from mposhc.spaces.space import Space
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.symmetry import Symmetry

__version__ = "0.1.0"

__all__ = [
    "Circuit",
    "ConvergenceWarning",
    "IncompleteWarning",
    "InputError",
    "Lattice",
    "LimitError",
    "Operator",
    "OperatorMPS",
    "Problem",
    "Result",
    "Space",
    "Symmetry",
    "anticommutator",
    "commutator",
    "constraints",
    "cross_validate",
    "decay_modes",
    "fermion",
    "gauge_potential",
    "ground_space",
    "ladder_operators",
    "lattices",
    "lbit",
    "load",
    "majorana",
    "memory",
    "operator",
    "overlap",
    "pauli",
    "repeated",
    "scan",
    "sites",
    "solve",
    "special_points",
    "wilson_loops",
    "zero_mode_hamiltonian",
    "zero_modes",
]
