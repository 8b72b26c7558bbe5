"""What every kind of constraint must do. A kind that is registered without a sample here fails."""

import dataclasses
import json

import h5py
import numpy as np
import oracle
import pytest
import site_oracle
from numpy.testing import assert_allclose
from twisted import Twisted

import mposhc as shc
from mposhc.constraints import constraint as base
from mposhc.constraints.constraint import KINDS, FieldType, field_types
from mposhc.constraints.linear_maps import Combination
from mposhc.io import read_problem
from mposhc.mps_problem.site_order import Ordering
from mposhc.spaces.space import basis_of

N = 4
TERMS = {"X0 X1": 0.7, "Y1 Z2": -0.4, "Z3": 0.9, "X2 Y3": 0.3j, "": 0.2}
STEPS = [("translation", 1), ("time_reversal", None)]
JUMPS = [{"X1": 0.5, "Y1": -0.5j}, {"Z0 X1": 0.4, "Y2": 0.3j, "": 0.1}]
GATES = [(np.eye(4)[[1, 2, 0, 3]] * [1, 1j, -1, 1], (3, 1)), ([[0.6, 0.8], [-0.8, 0.6]], (1,))]
VALUES = {
    FieldType.OPERATOR: shc.pauli(TERMS),
    FieldType.SYMMETRY: shc.Symmetry.translation(N) @ shc.Symmetry.time_reversal(),
    FieldType.NUMBER: 1.7,
    FieldType.OPERATORS: tuple(map(shc.pauli, JUMPS)),
    FieldType.UNITARY: shc.Circuit(GATES),
}
OTHER_VALUES = {
    FieldType.OPERATOR: shc.pauli(TERMS) + shc.pauli("1e-6 Z0"),
    FieldType.SYMMETRY: shc.Symmetry.translation(N),
    FieldType.NUMBER: 1.7001,
    FieldType.OPERATORS: (shc.pauli(JUMPS[0]),),
    FieldType.UNITARY: shc.Circuit(GATES[::-1]),
}
TOML = {
    FieldType.OPERATOR: f'{{ text = "{shc.pauli(TERMS)}" }}',
    FieldType.SYMMETRY: '{ symmetry = "product", factors = ["translation", "time_reversal"] }',
    FieldType.NUMBER: "1.7",
    FieldType.OPERATORS: json.dumps([str(shc.pauli(jump)) for jump in JUMPS]),
    FieldType.UNITARY: "[{}]".format(
        ", ".join(
            f"{{ matrix = {np.array(matrix).astype(str).tolist()}, sites = {list(sites)} }}"
            for matrix, sites in GATES
        )
    ),
}


def by_keyword(role, value):
    return lambda matrices, kind: oracle.superoperator(matrices, N, kind, **{role: [value]})


def twisted(matrices, kind):
    turned = oracle.transform(STEPS, matrices, N, kind)
    return 1.7**2 * oracle.superoperator(turned, N, kind, commute=[TERMS])


def squared(action, *fields):
    return lambda matrices, kind: site_oracle.overlaps(*[action(matrices, *fields)] * 2)


# Each kind's energy on dense matrices, when its fields have the VALUES.
ORACLES = {
    "commute": by_keyword("commute", TERMS),
    "anticommute": by_keyword("anticommute", TERMS),
    "invariant": by_keyword("invariant", STEPS),
    "anti_invariant": by_keyword("anti_invariant", STEPS),
    "twisted": twisted,
    "ladder": squared(site_oracle.ladder, oracle.dense(TERMS, N), 1.7),
    "floquet": squared(site_oracle.floquet, site_oracle.unitary(GATES, [oracle.SPIN] * N), 1.7),
    "lindblad": squared(
        site_oracle.lindblad, oracle.dense(TERMS, N), [oracle.dense(jump, N) for jump in JUMPS]
    ),
}


@pytest.fixture(params=[*KINDS, "twisted"])
def sample(request, monkeypatch):
    if request.param == "twisted":
        monkeypatch.setitem(KINDS, "twisted", Twisted)
        base.register(Twisted)
    kind = KINDS[request.param]
    return kind(**{name: VALUES[field_type] for name, field_type in field_types(kind).items()})


def dense_energies(sample, restrictions, **more):
    matrices, kind = oracle.basis(oracle.space_terms(N, **restrictions), N), restrictions["kind"]
    matrix = ORACLES[sample.name](matrices, kind) + oracle.superoperator(matrices, N, kind, **more)
    return np.linalg.eigvalsh(matrix if sample.complex_unknown else matrix.real)


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
def test_both_paths_give_the_oracles_energies(sample, kind, method):
    restrictions = {"kind": kind, "span": 2}
    problem = shc.Problem(shc.Space(N, **restrictions), constraints=[sample])
    result = shc.solve(problem, method=method, count=30)
    assert_allclose(result.energies, dense_energies(sample, restrictions)[:30], atol=1e-9)
    for op in result.operators[-1], result.operators[-1].to_mps(N):
        assert problem.energy(op) == pytest.approx(result.energies[-1])


def test_the_mpo_is_the_oracles_matrix(sample):
    if sample.complex_unknown:
        with pytest.raises(shc.InputError, match="complex unknown"):
            shc.Problem(shc.Space(N), constraints=sample).mpo()
        return
    paulis = oracle.basis(oracle.space_terms(N, identity=True), N)
    matrix = shc.Problem(shc.Space(N), constraints=sample).mpo().to_dense()
    assert_allclose(matrix, ORACLES[sample.name](paulis, "pauli").real, atol=1e-11)


def test_a_shorter_way_gives_what_the_terms_do(sample):
    space, own = shc.Space(N, span=2), sample.linear_map()
    strings, plain = basis_of(space).strings, Combination(own.terms(), sample.norm())
    a, b = (each.sparse(strings, space.site).matrix.toarray() for each in (own, plain))
    assert_allclose((a.conj().T @ a).real, (b.conj().T @ b).real, atol=1e-12)


def test_both_forms_are_scaled_by_the_norm(sample):
    space = shc.Space(N, span=1)
    (scale,) = sample.linear_map().sparse(basis_of(space).strings, space.site).scales
    summand = sample.linear_map().summand(N, space.site, lambda: None)
    assert (scale, summand.strength**0.5) == pytest.approx([sample.norm()] * 2)


@pytest.mark.parametrize("kind", ["pauli", "majorana"])
def test_a_folded_chain_keeps_the_constraint(sample, kind, monkeypatch, force):
    monkeypatch.setattr(
        "mposhc.mps_problem.site_order.LOCAL_BOND", -1000
    )  # so that folding always pays
    monkeypatch.setattr("mposhc.support.limits.SYMMETRY_BOND_IN_DMRG.most", 10**4)
    force("condense")
    restrictions = {"kind": kind, "span": 2}
    mirror = shc.Symmetry.reflection(N)
    problem = shc.Problem(shc.Space(N, **restrictions), invariant=mirror, constraints=sample)
    stays = kind == "majorana" and sample.name == "floquet"  # gates have no fermion signs
    assert (Ordering(problem).position == tuple(range(N))) == stays
    expected = dense_energies(sample, restrictions, invariant=[[("reflection", None)]])
    assert_allclose(shc.solve(problem, method="dmrg", count=6).energies, expected[:6], atol=1e-9)


def test_a_stored_problem_comes_back_whole(sample, tmp_path):
    problem = shc.Problem(shc.Space(N, span=2), commute=shc.pauli("Z0"), constraints=sample)
    shc.solve(problem, count=1).save(tmp_path / "r.h5")
    stored = shc.load(tmp_path / "r.h5").problem
    assert [type(c) for c in stored.constraints] == [type(c) for c in problem.constraints]
    assert (stored.matrix() != problem.matrix()).nnz == 0
    with h5py.File(tmp_path / "r.h5") as file:
        keys = json.loads(file["description"][:].tobytes())["problem"]
        # A reader of format 1 ignores unknown keys, and would drop the constraint.
        assert file.attrs["format_version"] == (2 if "constraints" in keys else 1)
        assert ("constraints" in keys) == (sample.name not in base.KEYWORDS)


def test_a_checkpoint_matches_only_the_same_constraint(sample, tmp_path):
    def solve(*constraints):
        problem = shc.Problem(shc.Space(N, span=1), constraints=constraints)
        return shc.solve(problem, count=1, checkpoint=tmp_path / "c.h5")

    assert solve(sample).energies == solve(dataclasses.replace(sample)).energies
    others = [[dataclasses.replace(sample, **{f: OTHER_VALUES[t]})] for f, t, _ in sample.values()]
    for constraints in [], [sample, sample], *others:
        with pytest.raises(
            shc.InputError, match=f"another problem: the two differ in {sample.name}"
        ):
            solve(*constraints)


def test_a_problem_file_can_state_it(sample, tmp_path):
    fields = {name: TOML[field_type] for name, field_type, _ in sample.values()}
    entry = "{ " + ", ".join(f"{name} = {text}" for name, text in fields.items()) + " }"
    entry = entry if len(fields) > 1 else next(iter(fields.values()))
    (tmp_path / "p.toml").write_text(
        f"space = {{ n = {N}, span = 2 }}\n{sample.name} = [{entry}]\n"
    )
    expected = shc.Problem(shc.Space(N, span=2), constraints=sample).matrix().toarray()
    assert_allclose(read_problem(tmp_path / "p.toml").matrix().toarray(), expected, atol=1e-14)


def test_each_field_is_checked(sample):
    for name, _, _ in sample.values():
        with pytest.raises(shc.InputError, match=rf"{sample.name}\[0\].* must be"):
            shc.Problem(shc.Space(N), constraints=dataclasses.replace(sample, **{name: "X0"}))
    with pytest.raises(shc.InputError, match=rf"{sample.name}\[0\].* acts on"):
        shc.Problem(shc.Space(N - 1), constraints=sample)


def test_keywords_are_views_and_replace_loses_nothing(sample):
    z = shc.pauli("Z0")
    problem = shc.Problem(shc.Space(N), anticommute=z, constraints=[sample])
    assert sample in problem.constraints and sample.name in repr(problem)
    views = [value for name in base.KEYWORDS for value in getattr(problem, name)]
    assert len(views) == 1 + (sample.name in base.KEYWORDS) and problem.anticommute[0] is z
    narrower = dataclasses.replace(problem, space=shc.Space(N, span=1))
    assert [type(c) for c in narrower.constraints] == [type(c) for c in problem.constraints]


def test_what_is_no_registered_constraint_is_refused():
    for wrong in shc.pauli("Z0"), Twisted(*list(VALUES.values())[:3]):
        with pytest.raises(shc.InputError, match=r"constraints\[0\] must be a constraint"):
            shc.Problem(shc.Space(N), constraints=[wrong])


def test_a_field_that_nothing_could_store_is_refused_at_once():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Listed(Twisted):
        name = "listed"
        sites: list

    with pytest.raises(ValueError, match="list"):
        base.register(Listed)
    assert "listed" not in KINDS
