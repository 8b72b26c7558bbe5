"""The kinds of term that a superoperator Hamiltonian can have, for `Problem(constraints=)`.

>>> import mposhc as shc
>>> shc.Problem(shc.Space(1), constraints=[Commute(shc.pauli("Z0"))]).commute
(pauli('Z0'),)
"""

from mposhc.constraints.brackets import Anticommute, Commute
from mposhc.constraints.floquet import Floquet
from mposhc.constraints.invariant import AntiInvariant, Invariant
from mposhc.constraints.ladder import Ladder
from mposhc.constraints.lindblad import Lindblad

__all__ = ["AntiInvariant", "Anticommute", "Commute", "Floquet", "Invariant", "Ladder", "Lindblad"]
