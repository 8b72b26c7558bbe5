"""The sites that there are: a spin 1/2, and a fermion mode in two bases."""

from __future__ import annotations

import numpy as np

from mposhc.sites.site import Site

_SPIN = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_LADDER = np.array([[[1, 0], [0, 1]], [[0, 0], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [0, 1]]])

PAULI = Site("pauli", _SPIN, ("", "X%d", "Y%d", "Z%d"))
MAJORANA = Site("majorana", _SPIN, ("", "a%d", "b%d", "d%d"), fermionic=True)
FERMION = Site("fermion", _LADDER, ("", "%d^", "%d"), fermionic=True, ladder=True)

# Arithmetic between two kinds gives the one that comes first.
SITES = {site.name: site for site in (PAULI, MAJORANA, FERMION)}
