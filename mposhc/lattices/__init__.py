"""The common lattices. Their Bravais vectors have length 1.

`periodic` is one flag for all axes, or one for each.

>>> kagome(4, 4, periodic=True)
<kagome Lattice of 4x4 cells, periodic=True>
"""

from mposhc.lattices.catalogue import chain, cubic, honeycomb, kagome, square, triangular
from mposhc.lattices.lattice import Lattice

__all__ = ["Lattice", "chain", "cubic", "honeycomb", "kagome", "square", "triangular"]
