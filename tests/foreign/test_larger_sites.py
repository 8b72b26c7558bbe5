"""TeNPy's and quimb's models and states on larger sites."""

import numpy as np
import pytest
import quimb.tensor as qtn
import site_oracle as oracle
from numpy.testing import assert_allclose
from site_models import ONE, SITES, bonds, chains, exchange, hubbard, random_terms

import mposhc as shc
from mposhc.io import from_tenpy, to_tenpy

pytest.importorskip("tenpy")
from tenpy.models import hubbard as hubbard_models  # noqa: E402
from tenpy.models.lattice import Chain  # noqa: E402
from tenpy.models.model import CouplingModel  # noqa: E402
from tenpy.networks import site as sites  # noqa: E402
from tenpy.networks.mps import MPS  # noqa: E402

# Each of TeNPy's sites, ours, and a term with its coefficient that conserves what it does.
CASES = [
    *[(sites.SpinSite(1, c), "one", ("Sp", "Sm"), "Sz") for c in ("Sz", "parity", None)],
    (sites.SpinSite(1.5, "parity"), "three halves", ("Sp", "Sp"), "Sz"),
    *[(sites.BosonSite(2, c), "boson", ("Bd", "B"), "N") for c in ("N", "parity", None)],
    *[(sites.ClockSite(3, c), "clock", ("X", "Xhc"), "Z") for c in ("Z", None)],
    *[
        (sites.SpinHalfFermionSite(*c), "electron", pair, "Nu")
        for c, pair in [(("N", "Sz"), ("Cdd", "Cd")), ((None, None), ("Cu", "Cd"))]
    ],
]


@pytest.mark.parametrize(("site", "name", "pair", "single"), CASES)
def test_tenpy_models_and_states(site, name, pair, single):
    kind, chain = chains([name], 3)
    model = CouplingModel(Chain(3, site, bc="open", bc_MPS="finite"))
    model.add_coupling(1 + 2j, 0, pair[0], 0, pair[1], 2)
    model.add_onsite(np.arange(1.0, 4), 0, single)
    terms = {f"{pair[0]}0 {pair[1]}2": 1 + 2j} | {f"{single}{j}": j + 1 for j in range(3)}
    op = from_tenpy(mpo := model.calc_H_MPO())
    assert op.kind == kind[0]
    assert_allclose(op.to_dense(), oracle.dense(terms, chain), atol=1e-12)
    state = MPS.from_product_state([site] * 3, [0, 1, 2], unit_cell_width=3)
    mean = shc.overlap(from_tenpy(state), op) * len(op.to_dense()) ** 0.5
    assert mean == pytest.approx(mpo.expectation_value(state))


def test_a_lone_electron_gets_its_string():
    model = CouplingModel(Chain(3, sites.SpinHalfFermionSite(None, None), bc_MPS="finite"))
    model.add_onsite_term(1.0, 2, "Cd")
    expected = oracle.dense({"Cd2": 1}, [oracle.electron()] * 3)
    assert_allclose(from_tenpy(model.calc_H_MPO()).to_dense(), expected, atol=1e-14)


def test_models_go_straight_into_a_problem():
    model = hubbard_models.FermiHubbardChain({"L": 4, "t": 1, "U": 4, "mu": 2, "bc_MPS": "finite"})
    space = shc.Space(4, kind=shc.sites.electron(), span=1, parity="even")
    problem = shc.Problem(space, commute=model)
    assert_allclose(
        problem.commute[0].to_dense(), hubbard(bonds(4), range(4)).to_dense(), atol=1e-12
    )
    assert shc.solve(problem).nullity == 6
    with pytest.raises(shc.InputError, match="SpinHalfFermionSite of 4 states, which is no spin"):
        shc.Problem(shc.Space(4, kind=shc.sites.spin(1.5), span=1), commute=model)
    heisenberg = shc.Problem(shc.Space(5, kind=ONE, span=2), commute=qtn.MPO_ham_heis(5, S=1))
    expected = sum(exchange(*pair) for pair in bonds(5)).to_dense()
    assert_allclose(heisenberg.commute[0].to_dense(), expected, atol=1e-12)
    assert shc.solve(heisenberg).nullity == 4


@pytest.mark.parametrize("names", [[name] for name in SITES] + [["half", "one"]], ids="+".join)
def test_tenpy_measures_an_exported_operator(names):
    (kind, chain), rng = chains(names, 3), np.random.default_rng(0)
    terms = random_terms(rng, chain, 5)
    mpo = to_tenpy(shc.operator(terms, kind=kind), 3)
    assert_allclose(from_tenpy(mpo, kind=kind).to_dense(), oracle.dense(terms, chain), atol=1e-12)
    kets = [rng.normal(size=site.dim) + 1j * rng.normal(size=site.dim) for site in mpo.sites]
    kets = [ket / np.linalg.norm(ket) for ket in kets]
    state = MPS.from_product_state(mpo.sites, kets, dtype=complex, unit_cell_width=3)
    density = from_tenpy(state, kind=kind).to_dense()
    mean = np.trace(density @ oracle.dense(terms, chain)) / np.trace(density)
    assert mpo.expectation_value(state) == pytest.approx(mean)
