"""`Operator` and `OperatorMPS` in each other's place, against dense matrices."""

import itertools
import operator
import pickle

import numpy as np
import pytest

import mposhc as shc
from mposhc.operators import amplitudes, mps_arithmetic, mps_densities
from mposhc.operators.operator import found_in, site_of
from mposhc.physics import profiles
from mposhc.physics.spin_liquid import local_integrals
from mposhc.physics.zero_mode import bdg_spectrum
from mposhc.sites.catalogue import MAJORANA

# The kind, the number of sites, and the factors of each site.
KINDS = {
    "pauli": ("pauli", 4, [["X%d", "Y%d", "Z%d"]]),
    "majorana": ("majorana", 4, [["a%d", "b%d", "d%d"]]),
    "fermion": ("fermion", 4, [["%d^", "%d"]]),
    "spin 1": (shc.sites.spin(1), 3, [["Sx%d", "Sp%d", "Sz%d"]]),
    "electron": (shc.sites.electron(), 3, [["Cu%d", "Cdd%d", "Nu%d"]]),
    "unlike": (
        [shc.sites.spin(0.5), shc.sites.boson(2)],
        4,
        [["Sx%d", "Sy%d"], ["B%d", "Bd%d", "N%d"]],
    ),
}
BINARY = {
    operator.add: operator.add,
    operator.sub: operator.sub,
    operator.mul: operator.matmul,
    shc.commutator: lambda a, b: a @ b - b @ a,
    shc.anticommutator: lambda a, b: a @ b + b @ a,
    (lambda a, b: a.commutator(b)): lambda a, b: a @ b - b @ a,
}


def random_sum(name, rng, n=None):
    kind, sites, factors = KINDS[name]
    terms = {"": rng.normal()}
    for _ in range(6):
        chosen = rng.choice(n or sites, rng.integers(1, 3), replace=False)
        word = " ".join(rng.choice(factors[j % len(factors)]) % j for j in chosen)
        terms[word] = complex(*rng.normal(size=2))
    return shc.operator(terms, kind=kind)


def random_mps(rng, n, bond, letters=4):
    bonds = [1, *[bond] * (n - 1), 1]
    shapes = [(a, letters, b) for a, b in itertools.pairwise(bonds)]
    return shc.OperatorMPS([rng.normal(size=s) / np.sqrt(s[1] * s[2]) for s in shapes])


def assert_is(op, matrix, n):
    assert np.abs(op.to_dense(n) - matrix).max() < 1e-11


@pytest.fixture(params=["elimination", "SVD"])
def reduction(request, monkeypatch):
    if request.param == "SVD":
        monkeypatch.setattr(mps_arithmetic, "_SPARSE_ENTRIES", -1)


@pytest.fixture
def no_listing(monkeypatch):
    monkeypatch.setattr(amplitudes, "_search", None)


def test_both_have_the_same_public_names():
    names = [{n for n in dir(c) if n[0] != "_"} for c in (shc.Operator, shc.OperatorMPS)]
    assert names[0] ^ names[1] == {"from_quimb", "from_state"}


@pytest.mark.parametrize("name", KINDS)
def test_arithmetic_between_the_types(name, reduction, no_listing):
    rng, n = np.random.default_rng(1), KINDS[name][1]
    a, b = random_sum(name, rng), random_sum(name, rng, n - 1)
    A, B = a.to_dense(n), b.to_dense(n)
    for x, y in (a.to_mps(n), b), (a, b.to_mps()), (a.to_mps(n), b.to_mps()):
        for ours, dense in BINARY.items():
            found = ours(x, y)
            assert isinstance(found, shc.OperatorMPS)
            assert_is(found, dense(A, B), n)
            assert_is(shc.OperatorMPS(found.tensors, kind=found.kind), dense(A, B), n)
        assert shc.overlap(x, y) == pytest.approx(np.vdot(A, B) / len(A))
    assert_is(a.commutator(b), A @ B - B @ A, n)


@pytest.mark.parametrize("name", KINDS)
def test_numbers_and_conjugates(name, reduction, no_listing):
    n, a = KINDS[name][1], random_sum(name, np.random.default_rng(2))
    A = a.to_dense(n)
    one = np.eye(len(A))
    for x in a, a.to_mps(n):
        for found, expected in [
            (np.float64(2) * x - x * 1j, (2 - 1j) * A),
            (np.complex128(1j) - x / 4j, 1j * one - A / 4j),
            (np.int64(3) + -x - 0.5, 2.5 * one - A),
            (sum([x, +x, a]), 3 * A),
            (np.array([1.0, 2.0]) @ np.array([x, x.dagger()]), A + 2 * A.conj().T),
            (x**3 + x**0, A @ A @ A + one),
        ]:
            assert type(found) is type(x)
            assert_is(found, expected, n)
        hermitian = [x + x.dagger(), 1j * (x - x.dagger()), x * x.dagger()]
        hermitian.append(1j * hermitian[0].commutator(hermitian[1]))
        assert all(np.isrealobj(t) for op in hermitian for t in op.to_mps().tensors if x is not a)
        assert x and not x - x and not 0 * x and (x - a).norm() < 1e-14


@pytest.mark.parametrize("name", KINDS)
def test_conversions_agree(name):
    n, a = KINDS[name][1], random_sum(name, np.random.default_rng(3))
    A, state = a.to_dense(n), a.to_mps(n)
    for x in a, state:
        assert np.allclose(x.to_quimb(n).to_dense(), A) and np.allclose(x.to_sparse(n).toarray(), A)
        assert_is(shc.operator(x.terms, kind=x.kind), A, n)
        assert_is(shc.OperatorMPS(x.tensors, kind=state.kind), A, n)
        assert_is(pickle.loads(pickle.dumps(x)), A, n)
        assert {t: x.coefficient(t) for t in a.terms} == pytest.approx(dict(a.terms))
        for form in "to_pauli", "to_majorana", "to_fermion":
            if site_of(a).tabled:
                with pytest.raises(shc.InputError, match="only for spins 1/2"):
                    getattr(x, form)()
            else:
                assert getattr(x, form)().kind == form[3:]
                assert_is(getattr(x, form)(), A, n)
    for options in {"cutoff": 1e-9}, {"cutoff": 0.4}, {"cutoff": 9, "max_terms": 2}:
        assert a.to_operator(**options).terms == pytest.approx(state.to_operator(**options).terms)
    assert a.to_operator(max_terms=3).norm() == pytest.approx(state.to_operator(0, 3).norm())


def test_every_fermion_coefficient_of_an_mps():
    state = random_mps(np.random.default_rng(4), 3, 3) * (1 + 2j)
    terms = state.to_operator().to_fermion().terms
    assert len(terms) == 64 and state.coefficient("0^ 7") == 0
    assert {t: state.coefficient(t) for t in terms if t} | {"": terms[""]} == pytest.approx(terms)


def test_dense_tensors_whose_bonds_multiply_past_the_chain_s(no_listing):
    rng = np.random.default_rng(5)
    a, b = random_mps(rng, 5, 16), random_mps(rng, 5, 16)
    for ours, dense in BINARY.items():
        assert_is(found := ours(a, b), dense(a.to_dense(), b.to_dense()), 5)
        assert max(map(len, found.tensors)) <= 16


def test_a_badly_scaled_gauge():
    rng = np.random.default_rng(6)
    a, b = random_sum("pauli", rng), random_sum("pauli", rng)
    tensors = list(a.to_mps(4).tensors)
    for j in range(3):
        scales = 10.0 ** rng.integers(-40, 40, tensors[j].shape[-1])
        tensors[j], tensors[j + 1] = tensors[j] * scales, tensors[j + 1] / scales[:, None, None]
    for ours, dense in BINARY.items():
        assert_is(ours(shc.OperatorMPS(tensors), b), dense(a.to_dense(4), b.to_dense(4)), 4)


def test_400_sites_without_a_list(no_listing):
    n, rng = 400, np.random.default_rng(7)
    H = shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n).to_mps()
    weak = shc.pauli("1e-30 X200")
    total = shc.repeated("Z0").on_chain(n) + weak.to_mps()
    assert total.coefficient("X200") == pytest.approx(1e-30, abs=0)
    assert H.commutator(total).norm() == pytest.approx(4e-30, abs=0)
    # A global rotation has 2^400 strings, and commutes with H.
    turn = shc.OperatorMPS([np.array([0.6, 0, 0, 0.8j])[None, :, None]] * n)
    assert shc.commutator(turn, H).norm() < 1e-11
    assert (turn + turn.dagger()).norm() == pytest.approx(2**0.5)
    a = random_mps(rng, n, 4)
    x = shc.pauli("X7")
    assert shc.commutator(a, x).norm() ** 2 + shc.anticommutator(x, a).norm() ** 2 == (
        pytest.approx(4 * a.norm() ** 2, rel=1e-9, abs=0)
    )


def test_refusals():
    state = shc.pauli("X0 Z2").to_mps(5)
    wide = shc.OperatorMPS(
        [np.ones((1, 4, 200)), *[np.ones((200, 4, 200))] * 20, np.ones((200, 4, 1))]
    )
    other = shc.operator("Sz0", kind=shc.sites.spin(1))
    for action, error, message in [
        (lambda: state + other, shc.InputError, "cannot be combined"),
        (lambda: other.commutator(state), shc.InputError, "cannot be combined"),
        (lambda: state.commutator("X0"), shc.InputError, "other must be.*not str"),
        (lambda: state * np.nan, shc.InputError, "finite"),
        (lambda: state * 1e200 * 1e200, shc.InputError, "overflowed"),
        (lambda: state.to_quimb(2), shc.InputError, "n=2 is too small"),
        (lambda: state / 0, ZeroDivisionError, "OperatorMPS"),
        (lambda: state + "X0", TypeError, "unsupported"),
        (lambda: wide.commutator(wide), shc.LimitError, "smaller bond"),
    ]:
        with pytest.raises(error, match=message):
            action()


def test_a_result_remembers_its_space_in_either_form():
    gamma = shc.majorana("0.6 a0 + 0.8 b1")
    for op in found_in(gamma, 5, MAJORANA), found_in(gamma.to_mps(5), 5, MAJORANA):
        derived = op, -op, op.dagger() / 2, 1 + op * op, op.commutator(gamma), op.to_mps()
        for x in *derived, pickle.loads(pickle.dumps(op)):
            assert (len(x.tensors), x.to_quimb().L, len(x.to_dense())) == (5, 5, 32)
            assert x.kind == "majorana" and x.to_sparse().shape == (32, 32)
        assert op.terms == pytest.approx({"a0": 0.6, "b1": 0.8})
        assert op.to_operator().terms == pytest.approx({"X0": 0.6, "Z0 Y1": 0.8})
        assert len(op.to_operator().to_dense()) == len(op.to_dense(2)) == 4
        assert profiles.site_weights(op) == pytest.approx([0.36, 0.64, 0, 0, 0])


def test_functions_of_a_sum_take_an_mps():
    H = shc.majorana("1j b0 a1 + 1j b1 a2")
    state = shc.OperatorMPS(H.tensors, kind="majorana")
    assert bdg_spectrum(state) == pytest.approx([0, 2, 2], abs=1e-12)
    assert shc.ground_space(state, 3).degeneracy == 2
    assert local_integrals(state, [0]) == [shc.majorana("a0")]


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("name", ["pauli", "majorana"])
def test_repeated_operators_with_either_density(name, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(mps_densities, "MAX_TERMS", 0)
    first, second = {
        "pauli": ("X0 Y1 + 0.3j Z1 + 0.7 Z1 X2 + 2", "Z0 Z1 - 0.4 Y0"),
        "majorana": ("a0 b1 + 0.3j d1 + 0.7 a1 a2 + 2", "1j b0 a1 - 0.4 d0 d1"),
    }[name]

    def forms(text, **options):
        op = shc.operator(text, kind=name)
        return [shc.repeated(x, **options) for x in (op, shc.OperatorMPS(op.tensors, kind=name))]

    k = 2 * np.pi / 3
    for a, b in [
        (forms(first), forms(second)),
        (forms(first, momentum=k), forms(second, cell=2, momentum=2 * k)),
    ]:
        A, B = a[0].on_ring(6).to_dense(6), b[0].on_ring(6).to_dense(6)
        for x, y in itertools.product(a, b):
            assert_is(sum([np.float64(2) * x, -y / 1j]).on_ring(6), 2 * A - B / 1j, 6)
            assert_is(x.dagger().on_ring(6), A.conj().T, 6)
            assert_is(shc.commutator(x, y).on_ring(6), A @ B - B @ A, 6)
            assert (x - y).norm() == pytest.approx((a[0] - b[0]).norm())
            assert shc.overlap(x, y) == pytest.approx(shc.overlap(a[0], b[0]))
    with pytest.raises(shc.InputError, match="odd number of fermions"):
        shc.repeated(shc.OperatorMPS(shc.majorana("a1").tensors, kind="majorana"))


def test_a_density_of_too_many_strings_to_list():
    turn = np.array([0.6, 0, 0, 0.8])[None, :, None]
    long = shc.repeated(shc.OperatorMPS([np.eye(4)[None, 3, :, None], *[turn] * 24]))
    field, ising = shc.repeated("Z0"), shc.repeated("Z0 Z1")
    assert long.commutator(ising).norm() < 1e-12
    assert (long + field).norm() ** 2 == pytest.approx(2 + 2 * 0.6**24)
    # Each Z of a string becomes a Y, and no two of the results are the same.
    assert long.commutator(shc.repeated("X0")).norm() ** 2 == (pytest.approx(4 * (1 + 24 * 0.64)))


def test_a_program_written_for_an_mps_from_the_other_path():
    h = np.random.default_rng(0).uniform(1, 2, (2, 38))
    h[:, :2] = 1
    fields = [
        shc.pauli({f"{p}{j}": x for j, x in enumerate(row)}) for p, row in zip("XZ", h, strict=True)
    ]
    (op,) = shc.solve(shc.Problem(shc.Space(38, weights=[1, 2, 3]), commute=fields)).operators
    exchange = shc.pauli("X0 X1 + Y0 Y1 + Z0 Z1") / 3**0.5
    assert abs(shc.overlap(op.to_operator(cutoff=1e-8), exchange)) == pytest.approx(1)
