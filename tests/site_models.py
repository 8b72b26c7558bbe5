"""Models on larger sites, and each site beside the oracle's."""

import numpy as np
import site_oracle as oracle

import mposhc as shc
from mposhc.sites import boson, clock, custom, electron, spin

ONE = spin(1)
MATRICES = {"A": np.diag([1.0, 0, 0]), "T": np.eye(3, k=1) + 1j * np.eye(3, k=-2)}
SITES = {
    "half": (spin(0.5), oracle.spin(0.5)),
    "one": (ONE, oracle.spin(1)),
    "three halves": (spin(1.5), oracle.spin(1.5)),
    "boson": (boson(2), oracle.boson(2)),
    "clock": (clock(3), oracle.clock(3)),
    "electron": (electron(), oracle.electron()),
    "custom": (custom(MATRICES), MATRICES),
}


def chains(names, n):
    """The package's `kind`, and the oracle's chain of n sites."""
    return [SITES[name][0] for name in names], [SITES[names[j % len(names)]][1] for j in range(n)]


def random_terms(rng, chain, count, span=None, even=True):
    terms = {}
    while len(terms) < count:
        first = rng.integers(len(chain) - (span or len(chain)) + 1)
        sites = first + rng.integers(span or len(chain), size=rng.integers(1, 4))
        names = [rng.choice(list(chain[j])) for j in sites]
        if not even or sum(name in oracle.ODD for name in names) % 2 == 0:
            word = " ".join(f"{name}{j}" for name, j in zip(names, sites, strict=True))
            terms[word] = complex(*rng.normal(size=2))
    return terms


def hermitian(op):
    return op + (op.conj().T if isinstance(op, np.ndarray) else op.dagger())


def exchange(i, j, kind=ONE):
    return shc.operator(f"S{i}·S{j}", kind=kind)


def hubbard(bonds, sites, mu=2.0):
    terms = [f"-(Cdu{i} Cu{j} + Cdd{i} Cd{j} + h.c.)" for i, j in bonds]
    terms += [f"4 NuNd{j} - {mu} Ntot{j}" for j in sites]
    return shc.operator("\n".join(terms), kind="electron")


def bonds(n, ring=False):
    return [(j, (j + 1) % n) for j in range(n if ring else n - 1)]
