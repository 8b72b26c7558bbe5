"""TeNPy, block2 and quimb on a plain MPO, one pass at a time.

Each class takes the MPO as (left, out, in, right) arrays and a dict of settings. `step(bond)`
does the peer's smallest unit of sweeping and returns the peer's own energy.
"""

from __future__ import annotations

import logging
import tempfile
import warnings
from typing import Any

import numpy as np


def product_start(n: int) -> list[np.ndarray]:
    """A random product state near the identity, which is a far better start than a random MPS."""
    vectors = np.hstack([np.ones((n, 1)), np.random.default_rng(0).normal(scale=0.3, size=(n, 3))])
    return list(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


class Tenpy:
    passes_per_step = 2

    def __init__(self, mpo: list[np.ndarray], settings: dict[str, Any], threads: int) -> None:
        from tenpy.algorithms import dmrg
        from tenpy.linalg import np_conserved as npc
        from tenpy.models.lattice import TrivialLattice
        from tenpy.models.model import MPOModel
        from tenpy.networks.mpo import MPO
        from tenpy.networks.mps import MPS
        from tenpy.networks.site import Site

        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        n = len(mpo)
        sites = [Site(npc.LegCharge.from_trivial(4), sort_charge=False)] * n
        tensors = [npc.Array.from_ndarray_trivial(w, labels=["wL", "p", "p*", "wR"]) for w in mpo]
        for tensor in tensors:
            tensor.legs[2:] = [leg.conj() for leg in tensor.legs[2:]]
        first, last = [0] + [None] * n, [None] * n + [0]
        hamiltonian = MPO(sites, tensors, "finite", first, last, mps_unit_cell_width=n)
        self._psi = MPS.from_product_state(sites, product_start(n), "finite", unit_cell_width=n)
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
        return [psi.get_B(j).transpose(["vL", "p", "vR"]).to_ndarray() for j in range(psi.L)]


class Block2:
    passes_per_step = 1

    def __init__(self, mpo: list[np.ndarray], settings: dict[str, Any], threads: int) -> None:
        from pyblock2.algebra.core import MPO, MPS, SubTensor, Tensor
        from pyblock2.algebra.io import MPOTools, MPSTools
        from pyblock2.driver.core import DMRGDriver, SymmetryTypes

        n, self._settings = len(mpo), settings
        self._scratch = tempfile.TemporaryDirectory()
        self._driver = driver = DMRGDriver(
            scratch=self._scratch.name, symm_type=SymmetryTypes.SZ, n_threads=threads
        )
        driver.bw.b.Random.rand_seed(1)
        driver.initialize_system(n_sites=n, n_elec=0, spin=0)
        neutral = driver.bw.SX(0, 0, 0)
        driver.ghamil = driver.get_custom_hamiltonian([[(neutral, 4)]] * n, [{"": np.eye(4)}] * n)
        basis = [{neutral: 4}] * n

        def tensors(chain: list[np.ndarray]) -> list[Any]:
            arrays = map(np.ascontiguousarray, [chain[0][0], *chain[1:-1], chain[-1][..., 0]])
            return [Tensor([SubTensor((neutral,) * array.ndim, array)]) for array in arrays]

        self._mpo = MPOTools.to_block2(MPO(tensors(mpo)), basis)
        start = MPS(tensors([vector[None, :, None] for vector in product_start(n)]))
        ket = MPSTools.to_block2(start, basis, center=0)
        self._ket = driver.adjust_mps(ket, dot=settings["sites"])[0]
        driver.dmrg(
            self._mpo,
            self._ket,
            n_sweeps=-1,
            noises=[settings["noise"]],
            dav_max_iter=settings["iterations"],
            dav_rel_conv_thrd=settings["relative"],
            store_wfn_spectra=False,
        )
        self._dmrg = driver._dmrg
        self._dmrg.me.init_environments(False)
        self._forward = self._ket.center == 0

    def step(self, bond: int) -> float:
        threshold = self._settings["threshold"]
        energies, _, _ = self._dmrg.sweep(self._forward, bond, self._settings["noise"], threshold)
        self._forward = not self._forward
        return float(energies[0])

    def state(self) -> list[np.ndarray]:
        from pyblock2.algebra.io import MPSTools

        self._ket.info.bond_dim = 4096
        ket = self._driver.adjust_mps(self._ket, dot=1)[0]
        arrays = [tensor.blocks[0].reduced for tensor in MPSTools.from_block2(ket).tensors]
        return [arrays[0][None], *arrays[1:-1], arrays[-1][..., None]]


class Quimb:
    passes_per_step = 1

    def __init__(self, mpo: list[np.ndarray], settings: dict[str, Any], threads: int) -> None:
        import quimb.tensor as qtn

        warnings.simplefilter("ignore")
        arrays = [tensor.transpose(0, 3, 1, 2) for tensor in mpo]
        hamiltonian = qtn.MatrixProductOperator([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])
        start = qtn.MPS_product_state(product_start(len(mpo)))
        self._dmrg = qtn.DMRG2(hamiltonian, p0=start)
        self._dmrg.opts.update(local_eig_tol=settings["tolerance"], local_eig_ncv=settings["ncv"])
        self._steps = 0

    def step(self, bond: int) -> float:
        self._steps += 1
        energy = self._dmrg.sweep(
            "LR"[self._steps % 2],
            canonize=self._steps == 1,
            max_bond=bond,
            cutoff=0.0,
            cutoff_mode="sum2",
            method="svd",
        )
        return float(energy)

    def state(self) -> list[np.ndarray]:
        state = self._dmrg.state
        state.permute_arrays("lpr")
        arrays = state.arrays
        return [arrays[0][None], *arrays[1:-1], arrays[-1][..., None]]


PEERS = {"TeNPy": Tenpy, "block2": Block2, "quimb": Quimb}
