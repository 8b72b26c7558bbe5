import pickle
from fractions import Fraction
from itertools import accumulate, product

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from random_problems import KINDS, random_terms

import mposhc as shc
from mposhc.operators.operator import expand, from_strings
from mposhc.operators.products import commuting_pairs, interacting_pairs, multiply
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import MAJORANA, SITES


def draw(rng, n, kind):
    terms = random_terms(rng, n, kind, count=6, longest=6)
    return getattr(shc, kind)(terms), oracle.dense(terms, n)


def table(rows):
    flat = [factor for row in rows for factor in row]
    offsets = np.cumsum([0, *map(len, rows)])
    return Strings(offsets, [site for site, _ in flat], [letter for _, letter in flat])


@pytest.mark.parametrize("spacing", [1, 1000, 10**7, 10**8 + 10**7])
def test_unique_is_exact_and_ordered(spacing):
    rng = np.random.default_rng(0)
    rows = [
        tuple((site * spacing, int(rng.integers(1, 4))) for site in range(10) if rng.random() < p)
        for p in rng.random(150)
    ] * 2
    distinct, inverse = table(rows).unique()
    expected = sorted(set(rows), key=lambda row: (len(row), row))
    assert inverse.tolist() == [expected.index(row) for row in rows]
    assert distinct.sites.tolist() == table(expected).sites.tolist()
    assert distinct.letters.tolist() == table(expected).letters.tolist()


@pytest.mark.parametrize("kind", KINDS[:2])
def test_structure_constants_on_three_sites(kind):
    words = list(product(range(4), repeat=3))
    strings = table([[(site, p) for site, p in enumerate(word) if p] for word in words])
    matrices = oracle.basis(oracle.space_terms(3, kind, identity=True), 3)
    i, j = np.divmod(np.arange(64 * 64), 64)
    products, phase = multiply(strings.take(i), strings.take(j), SITES[kind])
    index = np.bincount(products.rows, products.letters * 4 ** (2 - products.sites), len(i))
    expected = matrices[i] @ matrices[j]
    assert_allclose(1j ** phase[:, None, None] * matrices[index.astype(int)], expected, atol=1e-14)
    commute = np.all(expected == matrices[j] @ matrices[i], axis=(1, 2))
    for find, chosen in (commuting_pairs, commute), (interacting_pairs, ~commute):
        rows, columns = find(strings, strings, SITES[kind])
        assert sorted(64 * rows + columns) == np.flatnonzero(chosen).tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(20))
def test_one_operator_against_dense(kind, seed):
    n = 1 + seed % 5
    op, matrix = draw(np.random.default_rng(seed), n, kind)
    for form in op, op.to_pauli(), op.to_majorana(), op.to_fermion():
        assert_allclose(oracle.dense(form.terms, n), matrix, atol=1e-12)
        assert_allclose(form.to_dense(n), matrix, atol=1e-12)
        assert_allclose(form.dagger().to_sparse(n).toarray(), matrix.conj().T, atol=1e-12)
        assert form.norm() == pytest.approx(np.linalg.norm(matrix) / 2 ** (n / 2))
        constructor = getattr(shc, form.kind)
        assert constructor(str(form)) == constructor(form.terms) == form
        assert pickle.loads(pickle.dumps(form)) == form
        assert all(form.coefficient(term) == value for term, value in form.terms.items())
    assert op == op.to_pauli() == op.to_majorana()
    assert hash(op) == hash(op.to_pauli()) == hash(op.to_majorana())
    assert from_strings(*expand(op, MAJORANA), MAJORANA) == op
    assert not shc.commutator(op, op).terms


@pytest.mark.parametrize("kinds", list(product(KINDS, repeat=2)))
@pytest.mark.parametrize("seed", range(8))
def test_two_operators_against_dense(kinds, seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 4
    (a, x), (b, y) = (draw(rng, n, kind) for kind in kinds)
    results = [
        (a + b, x + y),
        (2 - a / 3 + 1j * b, 2 * np.eye(2**n) - x / 3 + 1j * y),
        (a * b, x @ y),
        (a**3, x @ x @ x),
        (shc.commutator(a, b), x @ y - y @ x),
        (shc.anticommutator(a, b), x @ y + y @ x),
    ]
    for op, matrix in results:
        assert_allclose(oracle.dense(op.terms, n), matrix, atol=1e-11)
    for left, right in product([a, a.to_mps()], [b, b.to_mps()]):
        assert shc.overlap(left, right) == pytest.approx(np.vdot(x, y) / 2**n)


@pytest.mark.parametrize(
    "two", [2, 2.0, 2 + 0j, np.float32(2), np.int8(2), np.complex128(2), np.array(2), Fraction(2)]
)
def test_scalars(two):
    x = shc.pauli("X0")
    assert two * x == x * two == sum([x, x]) == shc.pauli({"X0": two})
    assert (two - x).terms == {"": 2, "X0": -1}
    assert (x / two).terms == {"X0": 0.5}
    assert 2 * x * x == two


def test_what_is_not_a_scalar():
    x = shc.pauli("X0")
    assert x != "X0" and x != float("nan")
    for bad in "2", None, np.ones(2):
        with pytest.raises(TypeError):
            x * bad
    with pytest.raises(shc.InputError, match="finite"):
        x * float("nan")
    with pytest.raises(shc.InputError, match="overflowed"):
        (1e200 * x) * (1e200 * x)
    with pytest.raises(ZeroDivisionError):
        x / 0
    with pytest.raises(TypeError):
        x.terms["X0"] = 2


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_norms_neither_overflow_nor_underflow(scale):
    op = shc.pauli("3 X0 + 4 Z1") * scale
    assert op.norm() == pytest.approx(5 * scale, rel=1e-12, abs=0)
    assert op.to_mps(3).norm() == pytest.approx(5 * scale, rel=1e-12, abs=0)


def test_cost_follows_weight():
    n = 30_000
    zz = shc.repeated("Z0 Z1").on_chain(n)
    flip = shc.pauli(" ".join(f"X{j}" for j in range(n)))
    assert shc.commutator(zz, flip + zz) == 0
    mode = shc.majorana({f"a{j * 30_000}": 1 for j in range(n)})
    assert shc.anticommutator(mode, mode) == 2 * n
    hop = shc.fermion({f"{j}^ {j + 1}": 1 for j in range(n - 1)})
    assert shc.commutator(hop, shc.fermion({f"{j}^ {j}": 1 for j in range(n)})) == 0
    with pytest.raises(shc.LimitError, match="29999 and 29999 terms"):
        zz * zz


def test_limits_come_before_the_memory_is_taken():
    for action, text in [
        (shc.pauli(" ".join(f"Z{j}" for j in range(80))).to_fermion, r"2\^80 strings"),
        (shc.fermion(" ".join(f"{j}^" for j in range(40))).to_pauli, r"2\^40 strings"),
        (shc.majorana("a999999999").to_pauli, "Jordan-Wigner"),
        (shc.pauli("X20").to_dense, "n=21.*to_sparse"),
        (shc.pauli("X70").to_sparse, "n=71.*to_mps"),
        (shc.pauli("X99999999").to_mps, "n=100000000"),
    ]:
        with pytest.raises(shc.LimitError, match=text):
            action()


def test_coefficient_reads_a_literal_product():
    op = shc.fermion({"0^ 1": 2, "1^ 0": 2})
    assert op.coefficient("1 0^") == -2
    assert op.coefficient("X1 X0") == 1
    assert op.coefficient("5^ 5") == 0
    with pytest.raises(shc.InputError, match="multiplies out to 2 strings"):
        op.coefficient("0 0^")


def test_matrix_of_many_terms_and_of_none():
    rng = np.random.default_rng(0)
    terms = {term: rng.normal() for term in oracle.space_terms(4)}
    assert_allclose(shc.pauli(terms).to_dense(), oracle.dense(terms, 4), atol=1e-12)
    assert_allclose(shc.pauli({}).to_dense(2), np.zeros((4, 4)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_running_sum_rounds_as_a_sum_that_is_read_at_each_step(kind):
    rng = np.random.default_rng(0)
    parts = [getattr(shc, kind)(random_terms(rng, 6, kind, count=1)) for _ in range(200)]
    parts += [-part for part in parts[:50]]
    unread, totals = list(accumulate(parts)), {}
    for index, part in enumerate(parts):
        for term, value in part.terms.items():
            totals[term] = totals.get(term, 0) + value
        if index % 25 == 24:
            assert dict(unread[index].terms) == {k: v for k, v in totals.items() if v}
    assert pickle.loads(pickle.dumps(sum(parts))) == unread[-1]


def test_a_long_sum_is_not_collected_at_each_step(monkeypatch):
    parts, sizes, unique = [shc.pauli(f"X{j}") for j in range(2000)], [], Strings.unique
    monkeypatch.setattr(Strings, "unique", lambda table: sizes.append(len(table)) or unique(table))
    assert len(sum(parts).terms) == 2000
    assert sum(sizes) < 10 * 2000


def test_sums_that_branch_off_one_are_independent():
    trunk = shc.repeated("X0").on_chain(20) + shc.pauli("Z0")
    first, second = trunk + shc.pauli("Y1"), trunk - shc.pauli("Z0")
    assert [len(op.terms) for op in (second, first, trunk)] == [20, 22, 21]
    with pytest.raises(shc.InputError, match="overflowed"):
        trunk + 1e308 + 1e308
