"""Conversions, against the matrices that the other libraries make themselves."""

import sys

import numpy as np
import openfermion as of
import pytest
import stim
from oracle import dense
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp
from tenpy.linalg import np_conserved as npc
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel
from tenpy.models.tf_ising import TFIChain
from tenpy.networks import site as sites
from tenpy.networks.mpo import MPO
from tenpy.networks.mps import MPS
from tenpy.networks.purification_mps import PurificationMPS

import mposhc as shc
from mposhc.foreign.libraries import (
    from_openfermion,
    from_qiskit,
    from_stim,
    from_tenpy,
    to_openfermion,
    to_qiskit,
    to_stim,
)

FACTORS = {
    "pauli": ["X{}", "Y{}", "Z{}"],
    "majorana": ["a{}", "b{}", "d{}"],
    "fermion": ["{}", "{}^"],
}


def random_terms(kind, seed):
    rng = np.random.default_rng(seed)
    return {
        " ".join(
            rng.choice(FACTORS[kind]).format(rng.integers(4)) for _ in range(rng.integers(5))
        ): complex(*rng.normal(size=2))
        for _ in range(12)
    }


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("seed", range(3))
def test_exports_have_the_same_matrix(kind, seed):
    terms = random_terms(kind, seed)
    op, matrix = getattr(shc, kind)(terms), dense(terms, 4)
    assert np.allclose(of.get_sparse_operator(to_openfermion(op), 4).toarray(), matrix)
    assert np.allclose(to_qiskit(op, 4).to_operator().reverse_qargs().data, matrix)
    assert (from_openfermion(to_openfermion(op)) - op).norm() < 1e-14
    assert from_qiskit(to_qiskit(op)) == op
    assert (from_qiskit(to_qiskit(op.to_mps(5))) - op).norm() < 1e-13


def test_openfermion_inputs():
    rng = np.random.default_rng(0)
    fermions = sum(
        (of.FermionOperator(*t) for t in random_terms("fermion", 7).items()), of.FermionOperator()
    )
    majoranas = of.MajoranaOperator((5, 0, 1), 0.3j) + of.MajoranaOperator((3, 6), 2)
    molecule = of.InteractionOperator(0.5, rng.normal(size=(4, 4)), rng.normal(size=(4,) * 4))
    for op in fermions, majoranas, molecule, of.random_quadratic_hamiltonian(4, seed=1):
        ladder = op if op is fermions else of.get_fermion_operator(op)
        assert np.allclose(
            from_openfermion(op).to_dense(4), of.get_sparse_operator(ladder, 4).toarray()
        )
    assert from_openfermion(of.IsingOperator("Z0 Z2", 2)) == shc.pauli("2 Z0 Z2")


@pytest.mark.parametrize(
    "op",
    [
        shc.pauli("1e-30 Y3 + X0 + 2"),
        shc.fermion("1e-30 2^ 0"),
        0 * shc.pauli("X0"),
        shc.pauli("3"),
    ],
)
def test_tiny_terms_constants_and_zero_survive(op):
    assert from_openfermion(to_openfermion(op)) == op == from_qiskit(to_qiskit(op))


def test_qiskit_order_phases_and_repeats():
    assert from_qiskit(SparsePauliOp("XYZ")) == shc.pauli("Z0 Y1 X2")
    assert from_qiskit(Pauli("-iYI")) == shc.pauli("-1j Y1")
    assert from_qiskit(SparsePauliOp(["YY", "iYY", "II"], [1, 2, 3])) == shc.pauli(
        "(1+2j) Y0 Y1 + 3"
    )
    phased = SparsePauliOp(PauliList(["iXY"]), [2])
    phased.paulis.phase = [3]
    assert from_qiskit(phased) == shc.pauli({"Y0 X1": 2 * 1j * 1j})
    x = Parameter("x")
    assert from_qiskit(SparsePauliOp(["X"], [x]).assign_parameters({x: 2})) == shc.pauli("2 X0")


@pytest.mark.parametrize("text", ["XY_Z", "-YY", "iZ_Y_", "-iX", "___"])
def test_stim(text):
    string = stim.PauliString(text)
    op = from_stim(string)
    assert np.allclose(op.to_dense(len(string)), string.to_unitary_matrix(endian="big"))
    assert to_stim(op, len(string)) == string == to_stim(op.to_majorana().to_mps(len(string)))


def model(site, n, **options):
    return CouplingModel(Chain(n, site, bc="open", bc_MPS="finite"), **options)


SPINS = [
    sites.SpinHalfSite(c, sort_charge=s) for c in ("Sz", "parity", None) for s in (True, False)
]
SPINS += [sites.SpinSite(0.5, c) for c in ("Sz", "parity", None)]


@pytest.mark.parametrize("site", SPINS)
@pytest.mark.parametrize("plus_hc", [False, True])
def test_tenpy_spins(site, plus_hc):
    chain = model(site, 4, explicit_plus_hc=plus_hc)
    chain.add_coupling(1 + 2j, 0, "Sp", 0, "Sm", 2, plus_hc=True)
    chain.add_onsite(np.arange(4.0), 0, "Sz")
    chain.add_coupling(4e-12, 0, "Sz", 0, "Sz", 1)
    raising = [shc.pauli({f"X{j}": 0.5, f"Y{j}": 0.5j}) for j in range(4)]
    half = sum((1 + 2j) * raising[j] * raising[j + 2].dagger() for j in range(2))
    expected = half + half.dagger() + shc.pauli({f"Z{j}": j / 2 for j in range(4)})
    op = from_tenpy(chain.calc_H_MPO())
    assert np.abs(op.to_dense() - expected.to_dense(4)).max() < 1e-11
    assert op.coefficient("Z1 Z2") == pytest.approx(1e-12, rel=1e-6, abs=0)
    assert all(np.isrealobj(tensor) for tensor in op.tensors)


@pytest.mark.parametrize("conserve", ["N", "parity", None])
def test_tenpy_fermions(conserve):
    chain = model(sites.FermionSite(conserve), 4)
    chain.add_coupling(1 + 2j, 0, "Cd", 0, "C", 2)
    chain.add_onsite(0.5, 0, "N")
    terms = {"0^ 2": 1 + 2j, "1^ 3": 1 + 2j} | {f"{j}^ {j}": 0.5 for j in range(4)}
    if conserve != "N":
        chain.add_coupling(0.7, 0, "C", 0, "C", 3)
        terms["0 3"] = 0.7
    assert np.allclose(from_tenpy(chain.calc_H_MPO()).to_dense(), dense(terms, 4))


@pytest.mark.parametrize("site", SPINS)
@pytest.mark.parametrize(
    "form", ["A", "B", "C", "G", "Th", ["A", "A", "Th", "B"], ["A", "A", "B", "B"]]
)
def test_tenpy_states(site, form):
    amplitudes = {(0, 1, 0, 1): 1, (1, 0, 0, 1): 2j, (0, 0, 1, 1): -0.5, (1, 1, 0, 0): 0.3 + 1j}
    ours, theirs = np.zeros((2, 2, 2, 2, 2), complex)
    for bits, value in amplitudes.items():
        ours[bits] = theirs[tuple(site.state_labels[("up", "down")[b]] for b in bits)] = value
    wave = npc.Array.from_ndarray(theirs, [site.leg] * 4, labels=[f"p{j}" for j in range(4)])
    ket = MPS.from_full([site] * 4, wave, unit_cell_width=4)
    ket.convert_form(form)
    vector = ours.ravel() / np.linalg.norm(ours)
    assert np.allclose(from_tenpy(ket).to_dense(), 4 * np.outer(vector, vector.conj()))


def test_tenpy_one_site_and_a_long_chain():
    ket = MPS.from_product_state([sites.FermionSite()], ["full"], unit_cell_width=1)
    assert np.allclose(from_tenpy(ket).to_dense(), np.diag([0, 2**0.5]))
    H = from_tenpy(TFIChain({"L": 1100, "J": 1.0, "g": 0.5, "bc_MPS": "finite"}))
    assert H.norm() == pytest.approx((1099 + 1100 / 4) ** 0.5)


def without_ends():
    H = TFIChain({"L": 3, "bc_MPS": "finite"}).H_MPO
    H.IdL[0] = None
    return H


def raw_mpo():
    site = sites.SpinHalfSite(None)
    grid = [["Id", "Sigmay"], [None, "Id"]]
    return MPO.from_grids([site] * 2, [grid] * 2, "finite", 0, -1, mps_unit_cell_width=2)


def test_tenpy_outer_bonds():
    assert from_tenpy(raw_mpo()).to_operator() == shc.pauli("Y0 + Y1")


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: from_openfermion("X0"), "QubitOperator.*not str"),
        (lambda: from_openfermion(of.BosonOperator("0^")), "not BosonOperator"),
        (lambda: from_openfermion(of.QubitOperator("X0", np.nan)), "must be finite"),
        (lambda: from_qiskit(SparsePauliOp(["X"], [Parameter("x")])), "symbolic coefficient"),
        (lambda: from_qiskit(None), "SparsePauliOp or Pauli, not NoneType"),
        (lambda: from_stim("XX"), "one stim.PauliString, not str"),
        (lambda: to_openfermion("X0"), "an Operator or an OperatorMPS, not str"),
        (lambda: to_qiskit(shc.pauli("X3"), 2), "n=2 is too small"),
        (lambda: to_stim(shc.pauli("X0 + Z0")), "2 Pauli strings"),
        (lambda: to_stim(shc.pauli("0.5 X0")), "coefficient 0.5"),
        (lambda: from_tenpy(3), "MPO or MPS, not int"),
        (
            lambda: from_tenpy(TFIChain({"L": 4, "bc_MPS": "infinite"}).extract_segment(0, 2)),
            "bc='segment'",
        ),
        (lambda: from_tenpy(without_ends()), "no IdL"),
        (
            lambda: from_tenpy(
                MPS.from_product_state([sites.SpinSite(1)] * 2, [0, 0], unit_cell_width=2),
                kind="pauli",
            ),
            "3 states",
        ),
        (
            lambda: from_tenpy(PurificationMPS.from_infiniteT([SPINS[0]] * 2, unit_cell_width=2)),
            "pure state",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(shc.InputError, match=message):
        call()


def test_a_missing_library_and_the_limit(monkeypatch):
    with pytest.raises(shc.LimitError, match="fewer terms or qubits"):
        to_qiskit(shc.pauli("X999999999"))
    monkeypatch.setitem(sys.modules, "stim", None)
    with pytest.raises(ImportError, match=r"mposhc\[stim\]"):
        to_stim(shc.pauli("X0"))
