import hashlib
import json
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from models import bonds, heisenberg_problem, slowest_operator_problem
from numpy.testing import assert_array_equal

import mposhc as shc
from mposhc import lattices
from mposhc.solver.storage.reading import load

S = shc.Symmetry
RELEASED = Path(__file__).parent / "format_1"


def every_constraint():
    turn = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
    return shc.Problem(
        shc.Space(2, kind="majorana", weights=[1, 2], span=2, periodic=True, identity=True),
        commute=[shc.fermion("0.5 0^ 1 + 2.0 1^ 1"), shc.pauli("X0 + 2j Y1").to_mps()],
        anticommute=[shc.majorana("1j a0 b1"), shc.pauli("0.0"), shc.pauli("1e-9 Z0")],
        invariant=[S.reflection(2) @ S.time_reversal(), S.modes(turn)],
        anti_invariant=[S.onsite(turn) @ S.charge_conjugation()],
    )


def on_a_lattice():
    lattice = lattices.square(3, 2, periodic=(True, False))
    space = shc.Space.on(lattice, weights=[2], radius=1, parity="even")
    return shc.Problem(space.symmetrized(lattice.space_group()), commute=[shc.pauli("Z0")])


def spanned():
    operators = [shc.pauli("X0"), shc.pauli("X0 + Z1 + 1"), shc.fermion("1^ 1")]
    return shc.Problem(shc.Space.spanned_by(operators, 3), commute=[shc.pauli("Z0")])


CASES = {
    "constraints": (every_constraint, {"count": 2, "seed": 2**70, "tol": 1e-9}),
    "lattice": (on_a_lattice, {}),
    "spanned": (spanned, {"initial": shc.pauli("X0")}),
    "dmrg": (lambda: slowest_operator_problem(2), {"method": "dmrg", "count": 1, "max_bond": 9}),
}


def assert_identical(first, second):
    assert len(first) == len(second)
    for a, b in zip(first, second, strict=True):
        if isinstance(a, shc.Operator):
            assert (a.kind, a.terms) == (b.kind, b.terms)
            continue
        for x, y in zip(a.tensors, b.tensors, strict=True):
            assert_array_equal(x, y, strict=True)


@pytest.mark.parametrize("case", CASES)
def test_everything_comes_back(tmp_path, case):
    build, options = CASES[case]
    result = shc.solve(build(), **options)
    result.save(tmp_path / "r.h5")
    back = load(tmp_path / "r.h5")
    for name in [
        "complete",
        "gap",
        "converged",
        "finished",
        "advice",
        "method",
        "tol",
        "history",
        "options",
    ]:
        assert getattr(back, name) == getattr(result, name)
    for name in "space", "invariant", "anti_invariant":
        assert getattr(back.problem, name) == getattr(result.problem, name)
    assert_identical(back.problem.commute, result.problem.commute)
    assert_identical(back.problem.anticommute, result.problem.anticommute)
    assert_identical(back.operators, result.operators)
    assert_array_equal(back.energies, result.energies, strict=True)
    assert_array_equal(back.null, result.null, strict=True)
    assert os.listdir(tmp_path) == ["r.h5"]


@pytest.mark.parametrize("case", CASES)
def test_files_of_version_1_still_open(case):
    """These files must never be written again: every later release has to read them."""
    build, options = CASES[case]
    stored, problem = load(RELEASED / f"{case}.h5"), build()
    fresh = shc.solve(problem, **options)
    assert stored.problem.space == problem.space and stored.options == fresh.options
    assert stored.problem.matrix().toarray() == pytest.approx(problem.matrix().toarray())
    assert stored.energies == pytest.approx(fresh.energies) and stored.nullity == fresh.nullity
    assert [problem.energy(op) for op in stored.operators] == pytest.approx(stored.energies)


def test_a_checkpoint_of_version_1_still_resumes(tmp_path):
    path = tmp_path / "c.h5"
    path.write_bytes((RELEASED / "checkpoint.h5").read_bytes())
    stopped = load(path)
    assert not stopped.finished and stopped.energies[0] > 0.0637221
    result = shc.solve(slowest_operator_problem(6), method="dmrg", count=1, checkpoint=path)
    assert result.energies[0] == pytest.approx(0.0637220807, rel=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_the_writer_still_gives_the_files_of_version_1(case, tmp_path):
    """Bit for bit: the checksum covers every dataset, the description included."""
    load(RELEASED / f"{case}.h5").save(tmp_path / "again.h5")
    with h5py.File(RELEASED / f"{case}.h5") as old, h5py.File(tmp_path / "again.h5") as new:
        assert sorted(new.attrs) == sorted(old.attrs) and sorted(new) == sorted(old)
        for name in "format", "format_version", "sha256":
            assert new.attrs[name] == old.attrs[name]


def test_the_layout_is_the_documented_one():
    with h5py.File(RELEASED / "spanned.h5") as file:
        names = []
        file.visit(lambda name: names.append(name) if hasattr(file[name], "shape") else None)
        digest = hashlib.sha256()
        for name in sorted(names):
            digest.update(" ".join([name, *map(str, file[name].shape)]).encode() + b"\n")
            digest.update(file[name][()].tobytes())
        assert file.attrs["sha256"].decode() == digest.hexdigest()
        assert json.loads(file["description"][()].tobytes())["problem"]["space"]["n"] == 3
    page = (Path(__file__).parents[2] / "docs" / "stored-format.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in page for name in names)


def test_shared_tensors_stay_shared_and_a_seed_may_be_huge(tmp_path):
    problem = shc.Problem(shc.Space(8, identity=True), commute=bonds(8))
    result = shc.solve(problem, method="dmrg", seed=10**5000)
    result.save(tmp_path / "r.h5")
    back = load(tmp_path / "r.h5")
    distinct = [{id(t) for op in r.operators for t in op.tensors} for r in (result, back)]
    assert len(distinct[0]) == len(distinct[1]) < 2 * len(back.operators) == 330
    assert back.options.seed == 10**5000
    assert_identical(back.operators, result.operators)


def test_damage_is_refused_or_harmless(tmp_path):
    result, path = shc.solve(heisenberg_problem(4, 2)), tmp_path / "r.h5"
    result.save(path)
    whole, refused = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(whole), size=150):
        content = bytearray(whole)
        content[place] ^= 0x10
        path.write_bytes(content)
        try:
            back = load(path)
        except shc.InputError as error:
            refused += "damaged" in str(error)
        else:  # HDF5 leaves some bytes unused
            assert_identical(back.operators, result.operators)
            assert_array_equal(back.energies, result.energies)
    assert refused > 100


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


def edited(path):
    with h5py.File(path, "r+") as file:
        file["energies"][0] = 1.0


@pytest.mark.parametrize(
    "spoil, message",
    [
        (newer, "newer format version 99.*Upgrade mposhc"),
        (edited, "damaged.*checksum"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
        (lambda path: path.write_text("my notes"), "not an mposhc file"),
        (lambda path: h5py.File(path, "w").close(), "not an mposhc file"),
    ],
)
def test_a_bad_file_is_named_and_left_alone(tmp_path, spoil, message):
    problem, path = heisenberg_problem(3, 1), tmp_path / "r.h5"
    shc.solve(problem).save(path)
    spoil(path)
    before = path.read_bytes()
    for attempt in lambda: load(path), lambda: shc.solve(problem, checkpoint=path):
        with pytest.raises(shc.InputError, match=f"{re.escape(path.name)}.*{message}"):
            attempt()
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["r.h5"]


def test_a_write_that_fails_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.h5"
    shc.solve(heisenberg_problem(3, 1)).save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(shc.InputError, match="Cannot write.*No space left"):
        shc.solve(heisenberg_problem(3, 2)).save(path)
    assert load(path).nullity == 3 and os.listdir(tmp_path) == ["r.h5"]


def test_paths(tmp_path):
    result = shc.solve(heisenberg_problem(3, 1))
    with pytest.raises(shc.InputError, match="Cannot read.*No such file"):
        load(tmp_path / "absent.h5")
    with pytest.raises(shc.InputError, match="path must be a path"):
        result.save(3)
    (tmp_path / "link.h5").symlink_to(tmp_path / "ü [1].h5")
    result.save(str(tmp_path / "link.h5"))
    assert (tmp_path / "link.h5").is_symlink() and load(tmp_path / "ü [1].h5").nullity == 3


def infinite_chain():
    space = shc.Space.infinite(2, cell=2, momentum=0.4)
    flips = S.onsite([np.eye(2)[::-1], np.diag([1, -1])])
    return shc.Problem(space.symmetrized(flips), commute=shc.repeated("Z0 Z1 + 0.7 X0"))


def larger_sites():
    kind = [shc.sites.spin(1), shc.sites.electron(), shc.sites.custom({"P": np.diag([1, 0, 0])})]
    h = shc.operator("Sx0 Nu1 + Cdu1 Cd1 P2 + Cdd1 Cu1 P2 + 0.3 Sz0", kind=kind)
    return shc.Problem(shc.Space(3, kind=kind, span=1), commute=[h, h.to_mps(3)])


def dynamics():
    h, kinds = shc.pauli("Z0 Z1 + 0.7 X0"), shc.constraints
    circuit = shc.Circuit([(np.eye(4)[[1, 2, 0, 3]], (1, 0)), (np.diag([1, 1j]), [1])])
    constraints = [kinds.Ladder(h, 0.3), kinds.Floquet(circuit, 1), kinds.Lindblad(h, [h * 1j + 1])]
    return shc.Problem(shc.Space(2).orthogonal_to(h), constraints=constraints)


LATER = {
    "dynamics": (dynamics, "dmrg"),
    "infinite": (infinite_chain, "exact"),
    "sites": (larger_sites, "dmrg"),
}


@pytest.mark.parametrize("case", LATER)
def test_files_of_version_3_still_open(case):
    """These too must never be written again."""
    stored, problem = load(RELEASED.with_name("format_3") / f"{case}.h5"), LATER[case][0]()
    assert stored.problem.space == problem.space and stored.method == LATER[case][1]
    assert stored.problem.matrix().toarray() == pytest.approx(problem.matrix().toarray())
    assert [problem.energy(op) for op in stored.operators] == pytest.approx(stored.energies)
    assert stored.gap > 0


def ladder(symmetry):
    legs = shc.repeated("X0 X2 + Y0 Y2 + X1 X3 + Y1 Y3", cell=2)
    return shc.Problem(shc.Space.infinite(3, cell=2), commute=legs, invariant=symmetry)


# All three have the images (1, 0). Version 3 took those for a reflection, however they were made.
ALIKE = {"reflection": S.reflection(2), "step": S.translation(2), "swap": S.permutation([1, 0])}


@pytest.mark.parametrize(
    ("file", "meant"), [("format_3/swap.h5", "reflection"), ("format_4/swap.h5", "swap")]
)
def test_a_stored_permutation_keeps_its_meaning(file, meant):
    stored = load(RELEASED.parent / file)
    for name, symmetry in ALIKE.items():
        same = abs(stored.problem.matrix() - ladder(symmetry).matrix()).max() < 1e-12
        assert same == (name == meant)
    assert max(map(stored.problem.energy, stored.operators)) < 1e-20


@pytest.mark.parametrize(("name", "version"), [("reflection", 3), ("step", 4), ("swap", 4)])
def test_a_checkpoint_tells_symmetries_with_the_same_images_apart(name, version, tmp_path):
    shc.solve(ladder(ALIKE[name]), checkpoint=(path := tmp_path / "run.h5"))
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
    assert shc.solve(ladder(ALIKE[name]), checkpoint=path).complete
    for other in ALIKE.keys() - {name}:
        with pytest.raises(shc.InputError, match="differ in the meaning of a symmetry"):
            shc.solve(ladder(ALIKE[other]), checkpoint=path)


def test_format_5_keeps_charges_and_densities():
    stored = load(RELEASED.parent / "format_5/sector.h5")
    space = stored.problem.space
    assert (len(space.operators), len(space.charges), space.dimension) == (4, 1, 3)
    assert stored.nullity == 2 and max(map(stored.problem.energy, stored.operators)) < 1e-20


def test_format_7_keeps_the_box_of_a_lattice():
    stored = load(RELEASED.parent / "format_7/compass.h5")
    assert stored.problem.space == shc.Space.infinite((3, 2), momentum=(0.5, 0), weights=[1, 2])
    assert stored.problem.commute == (shc.repeated("X(0,0) X(1,0) + Z(0,0) Z(0,1)"),)
    assert stored.problem.energy(stored.operators[0]) == pytest.approx(stored.energies[0])


def test_format_6_keeps_the_parities_of_a_custom_site():
    stored = load(RELEASED.parent / "format_6/t_j.h5")
    assert stored.problem.space.kind == shc.sites.t_j()
    assert stored.nullity == 2 and max(map(stored.problem.energy, stored.operators)) < 1e-20
