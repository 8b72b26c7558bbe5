"""TeNPy and block2 on a plain MPO, one pass at a time.

Each class takes a `PeerProblem` and a dict of settings. `step(bond)` does the peer's smallest unit
of sweeping and returns the peer's own energy.
"""

from __future__ import annotations

import logging
import tempfile
import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np


@dataclass(frozen=True)
class PeerProblem:
    """An MPO of (left, out, in, right) arrays, and a charge for each letter that it conserves.

    Charges are `additive`, or else bits that combine by exclusive-or. The sector is that of 0.
    """

    mpo: list[np.ndarray]
    letters: np.ndarray
    additive: bool

    def channel_charges(self) -> list[np.ndarray]:
        """On each bond, the charge of the output less that of the input."""
        charges = [np.zeros(1, int)]
        for tensor in self.mpo:
            largest = np.abs(tensor).reshape(-1, tensor.shape[-1]).argmax(axis=0)
            left, out, into = np.unravel_index(largest, tensor.shape[:-1])
            a, b, c = charges[-1][left], self.letters[out], self.letters[into]
            charges.append(a + b - c if self.additive else a ^ b ^ c)
        return charges

    def start(self) -> list[np.ndarray]:
        """A random product near the identity, which is a far better start than a random MPS."""
        n = len(self.mpo)
        noise = np.random.default_rng(0).normal(scale=0.3, size=(n, 3))
        vectors = np.hstack([np.ones((n, 1)), noise]) * (self.letters == 0)
        return list(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


class Tenpy:
    def __init__(self, problem: PeerProblem, settings: dict[str, Any], threads: int) -> None:
        from tenpy.algorithms import dmrg
        from tenpy.linalg import np_conserved as npc
        from tenpy.models.lattice import TrivialLattice
        from tenpy.models.model import MPOModel
        from tenpy.networks.mpo import MPO
        from tenpy.networks.mps import MPS
        from tenpy.networks.site import Site

        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        n, bits = len(problem.mpo), int(problem.letters.max()).bit_length()
        info = npc.ChargeInfo([1] if problem.additive else [2] * bits)

        def leg(charges: np.ndarray, direction: int = 1) -> Any:
            rows = charges[:, None] if problem.additive else charges[:, None] >> np.arange(bits) & 1
            return npc.LegCharge.from_qflat(info, rows, direction).bunch()[1]

        self._order = order = np.argsort(problem.letters, kind="stable")
        letters, bonds = leg(problem.letters[order]), problem.channel_charges()
        sites, tensors = [Site(letters, sort_charge=False)] * n, []
        for tensor, left, right in zip(problem.mpo, bonds, bonds[1:], strict=False):
            rows, columns = np.argsort(left, kind="stable"), np.argsort(right, kind="stable")
            legs = [leg(left[rows]), letters, letters.conj(), leg(right[columns], -1)]
            array = tensor[np.ix_(rows, order, order, columns)]
            tensors.append(npc.Array.from_ndarray(array, legs, labels=["wL", "p", "p*", "wR"]))
        start = [vector[order] for vector in problem.start()]
        first, last = [0] + [None] * n, [None] * n + [0]
        hamiltonian = MPO(sites, tensors, "finite", first, last, mps_unit_cell_width=n)
        self._psi = MPS.from_product_state(sites, start, "finite", unit_cell_width=n)
        engine = dmrg.TwoSiteDMRGEngine if settings["sites"] == 2 else dmrg.SingleSiteDMRGEngine
        self._engine = engine(
            self._psi,
            MPOModel(TrivialLattice(sites), hamiltonian),
            {
                "trunc_params": {"chi_max": 8, "svd_min": 1e-12},
                "lanczos_params": {"N_max": settings["iterations"], "P_tol": 1e-14},
                "mixer": "DensityMatrixMixer" if settings["sites"] == 1 else None,
                "mixer_params": {"amplitude": 1e-4, "decay": 1.1, "disable_after": 1000},
                "max_N_sites_per_ring": n,
                "combine": settings["sites"] == 2,
            },
        )
        self._engine.mixer_activate()

    def step(self, bond: int) -> float:
        self._engine.trunc_params["chi_max"] = bond
        self._engine.sweep()
        return float(self._engine.update_stats["E_total"][-1])

    def state(self) -> list[np.ndarray]:
        self._engine.mixer_cleanup()
        psi = self._psi
        psi.canonical_form()
        tensors = (psi.get_B(j).transpose(["vL", "p", "vR"]).to_ndarray() for j in range(psi.L))
        return [tensor[:, np.argsort(self._order)] for tensor in tensors]


class Block2:
    def __init__(self, problem: PeerProblem, settings: dict[str, Any], threads: int) -> None:
        from pyblock2.algebra.core import MPO, MPS, SubTensor, Tensor
        from pyblock2.algebra.io import MPOTools, MPSTools
        from pyblock2.driver.core import DMRGDriver, SymmetryTypes

        n, self._noise = len(problem.mpo), 1e-4 * (settings["sites"] == 1)
        self._scratch = tempfile.TemporaryDirectory()
        self._driver = driver = DMRGDriver(
            scratch=self._scratch.name, symm_type=SymmetryTypes.SZ, n_threads=threads
        )
        driver.bw.b.Random.rand_seed(1)
        driver.initialize_system(n_sites=n, n_elec=0, spin=0)

        def groups(charges: np.ndarray) -> dict[Any, np.ndarray]:
            numbers = (lambda q: (0, 2 * q, 0)) if problem.additive else (lambda q: (0, 0, q))
            kinds = np.unique(charges).tolist()
            return {driver.bw.SX(*numbers(q)): np.flatnonzero(charges == q) for q in kinds}

        self._letters = letters = groups(problem.letters)
        sizes = {q: len(members) for q, members in letters.items()}
        driver.ghamil = driver.get_custom_hamiltonian(
            [list(sizes.items())] * n, [{"": np.eye(4)}] * n
        )

        def tensors(chain: list[np.ndarray], bonds: list[np.ndarray]) -> list[Any]:
            result = []
            for j, array in enumerate(chain):
                legs = [groups(bonds[j]), *[letters] * (array.ndim - 2), groups(bonds[j + 1])]
                inner, blocks = slice(int(j == 0), array.ndim - (j == n - 1)), []
                for block in product(*(leg.items() for leg in legs)):
                    labels, members = zip(*block, strict=True)
                    if (part := array[np.ix_(*members)]).any():
                        blocks.append(SubTensor(labels[inner], part.reshape(part.shape[inner])))
                result.append(Tensor(blocks))
            return result

        mpo = MPO(tensors(problem.mpo, problem.channel_charges()))
        self._mpo = MPOTools.to_block2(mpo, [sizes] * n)
        start = [vector[None, :, None] for vector in problem.start()]
        ket = MPSTools.to_block2(MPS(tensors(start, [np.zeros(1, int)] * (n + 1))), [sizes] * n)
        self._ket = driver.adjust_mps(ket, dot=settings["sites"])[0]
        driver.dmrg(
            self._mpo,
            self._ket,
            n_sweeps=-1,
            noises=[self._noise],
            dav_max_iter=settings["iterations"],
            dav_rel_conv_thrd=settings["relative"],
            store_wfn_spectra=False,
        )
        self._dmrg = driver._dmrg
        self._dmrg.me.init_environments(False)
        self._forward = self._ket.center == 0

    def step(self, bond: int) -> float:
        energies, _, _ = self._dmrg.sweep(self._forward, bond, self._noise, 1e-8)
        self._forward = not self._forward
        return float(energies[0])

    def state(self) -> list[np.ndarray]:
        from pyblock2.algebra.io import MPSTools

        self._ket.info.bond_dim = 4096
        ket = self._driver.adjust_mps(self._ket, dot=1)[0]
        chain = MPSTools.from_block2(ket).tensors
        places: list[dict[Any, slice]] = [{} for _ in range(len(chain) + 1)]
        blocks: list[list[tuple[Any, ...]]] = [[] for _ in chain]
        for j, tensor in enumerate(chain):
            for block in tensor.blocks:
                first, last = j == 0, j == len(chain) - 1
                left, letter, right = [None] * first + list(block.q_labels) + [None] * last
                array = block.reduced.reshape((1,) * first + block.reduced.shape + (1,) * last)
                for bond, label, size in (j, left, len(array)), (j + 1, right, array.shape[-1]):
                    used = sum(part.stop - part.start for part in places[bond].values())
                    places[bond].setdefault(label, slice(used, used + size))
                blocks[j].append((left, letter, right, array))
        sizes = [max(part.stop for part in bond.values()) for bond in places]
        arrays = [np.zeros((a, 4, b)) for a, b in zip(sizes, sizes[1:], strict=False)]
        for j, dense in enumerate(arrays):
            for left, letter, right, array in blocks[j]:
                dense[places[j][left], self._letters[letter], places[j + 1][right]] = array
        return arrays


PEERS = {"TeNPy": Tenpy, "block2": Block2}
