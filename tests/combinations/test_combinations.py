"""The quick part of scripts/combinations.py."""

import pytest
from lengths import long

import mposhc as shc
from combinations.cases import draw
from combinations.features import FEATURES
from combinations.numbers import draw_for_numbers, judge_numbers
from combinations.relations import PRUNED_SPAN, RELATIONS, draw_pair, judge_pair
from combinations.tori import draw_on_lattice, judge_on_lattice
from combinations.verdicts import Verdict, judge
from mposhc.constraints.constraint import KEYWORDS, KINDS
from mposhc.dmrg.sweeps import sides
from mposhc.exact import pruned_densities
from mposhc.exact.eigensolver import blocks
from mposhc.solver.options import METHODS

FREE_SEEDS = 20
SECONDS = 1  # a run that they cut short has to be right as far as it goes, and no more

# Where both paths rely on the same code, so that cross-validation sees nothing.
SHARED_CODE = {
    "the momentum that a commutator adds": ["Commute at a momentum", "generic momentum", "Pauli"],
    "a momentum in a larger cell": ["Commute at a momentum", "doubled cell", "Pauli"],
    "what is excluded": ["orthogonal to others", "doubled cell", "momentum π", "Majorana"],
    "the jumps that reach a density": ["Lindblad", "smallest cell", "Pauli"],
    "the jumps of a larger cell": ["Lindblad", "doubled cell", "Pauli"],
    "the conjugate of one electron": ["electron", "charge conjugation", "odd", "invariant"],
}


def failures(cases, verdicts):
    return "\n\n".join(
        f"Seed {case.seed} {verdict.outcome}: {verdict.reason}\n{case}"
        for case, verdict in zip(cases, verdicts, strict=True)
        if verdict.outcome == "wrong" or not verdict.announced
    )


def constructors(cls):
    return {
        f"{cls.__name__}.{name}"
        for name, member in vars(cls).items()
        if isinstance(member, classmethod) and not name.startswith("_")
    }


def offered_by_the_package():
    """The names under which a case would call for each thing that the package has."""
    return {
        *(
            name if name in KEYWORDS[2:] else f"constraints.{kind.__name__}"
            for name, kind in KINDS.items()
        ),
        *constructors(shc.Symmetry),
        *constructors(shc.Space),
        *(f"sites.{name}" for name in shc.sites.__all__),
        *METHODS,
    }


def test_every_feature_is_drawn_and_no_result_is_wrong():
    cases = [draw(seed) for seed in range(FREE_SEEDS)]
    cases += [draw(seed, [name]) for seed, name in enumerate(FEATURES, FREE_SEEDS)]
    verdicts = [judge(case, max_seconds=SECONDS) for case in cases]
    assert not failures(cases, verdicts)
    answered = {
        name
        for case, verdict in zip(cases, verdicts, strict=True)
        if verdict.outcome != "refused"
        for name in (*case.features, *case.problem.names())
    }
    assert not {*FEATURES, *offered_by_the_package()} - answered
    assert sum(case.nullity > 0 for case in cases) > len(cases) / 5


@pytest.mark.parametrize("name", SHARED_CODE)
def test_code_that_both_paths_share(name):
    cases = [draw(seed, [*SHARED_CODE[name], "lowest few", "exact"]) for seed in range(8)]
    verdicts = [judge(case) for case in cases]
    assert not failures(cases, verdicts) and verdicts.count(Verdict("right")) >= 6


@pytest.mark.parametrize("site", ["Pauli", "Majorana", "clock", "electron", "spin 1", "boson"])
@pytest.mark.parametrize("first", [0, *(long(first) for first in range(4, 24, 4))])
def test_pruned_densities_beside_other_features(site, first, monkeypatch):
    """No case is large enough to be pruned by itself."""
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    monkeypatch.setattr(pruned_densities, "_WEYL_TERMS", 1e9)
    monkeypatch.setattr(blocks, "MAX_BATCHED", 1)
    monkeypatch.setattr(blocks, "_BY_LAYERS", 0)
    wanted = ["infinite", site, "Commute", "whole null space", "exact"]
    cases = [draw(seed, wanted) for seed in range(first, first + 4)]
    assert not failures(cases, list(map(judge, cases)))


@pytest.mark.parametrize("first", [0, *(long(first) for first in range(30, 300, 30))])
def test_compiled_blocks_beside_other_features(first, monkeypatch):
    """No case is large enough for them by itself, and some have nothing to sweep."""
    swept = set()

    def every_charge(self, *sizes):
        swept.add(seed)
        return self._bits

    monkeypatch.setattr(sides.Sides, "split", every_charge)
    monkeypatch.setattr(sides, "LARGE_PRODUCT", -1e99)
    for seed in range(first, first + 30):
        case = draw(seed, ["sweeps"])
        assert not failures([case], [judge(case, max_seconds=SECONDS)])
        if len(swept) == 3:
            return
    pytest.fail("Too few cases were swept.")


@pytest.mark.parametrize(("seed", "name"), list(enumerate(RELATIONS)))
def test_relations(seed, name):
    """A ring at the pruned span is left to the script, since it takes too long."""
    for span in (4, 7 if name == "a_long_ring" else PRUNED_SPAN):
        assert judge_pair(pair := draw_pair(seed, span)) == Verdict("right"), str(pair)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 9, 13, 22])
def test_infinite_lattices_against_tori(seed):
    assert judge_on_lattice(case := draw_on_lattice(seed)) == Verdict("right"), str(case)


@pytest.mark.parametrize("seed", [*range(8), 108])
def test_numbers_against_dense_matrices(seed):
    assert judge_numbers(case := draw_for_numbers(seed)) == Verdict("right"), str(case)
