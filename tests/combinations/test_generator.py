"""The generator itself: its oracle, its judge, its choice of features and its script."""

import ast
import math
import subprocess
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import site_oracle
from numpy.testing import assert_allclose
from site_models import random_terms

import mposhc as shc
from combinations import features
from combinations.cases import draw
from combinations.constraints import bracket
from combinations.dense import Infinite, Sum, gram
from combinations.sites import ELECTRON, PAULI, SPIN_ONE, Block, Chain
from combinations.verdicts import Verdict, guarded, judge_result

HERE = Path(__file__).parent


def test_only_the_judges_import_the_package():
    for path in HERE.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        modules = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
        modules += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
        judges = path.stem in ("verdicts", "relations", "tori", "numbers") or path.stem.startswith(
            "test_"
        )
        assert judges or not any(name.startswith(("mposhc", "site_models")) for name in modules)


@pytest.mark.parametrize(
    ("site", "span", "cell", "n"),
    [(PAULI, 2, 1, 5), (PAULI, 1, 2, 6), (SPIN_ONE, 1, 1, 3), (ELECTRON, 1, 1, 3)],
)
def test_the_infinite_oracle_agrees_with_a_ring(site, span, cell, n):
    """The space has the ring's momentum k, and the operator has -2k."""
    k, ring = 2 * math.pi * cell / n, [site.named] * n
    terms = random_terms(np.random.default_rng(n), ring[: cell + 1], 6, 2)
    images = site_oracle.ladder(
        site_oracle.ring_basis(ring, span, cell, k), site_oracle.on_ring(terms, ring, cell, -2 * k)
    )
    space = Infinite(Chain((site,)), span, cell, k, None)
    h = Sum((Block(0, cell + 1, site_oracle.dense(terms, ring[: cell + 1])[None]),), cell, -2 * k)
    found = gram([space.matrix(partial(bracket, space, h), h)], space.dimension, True)
    assert_allclose(np.linalg.eigvalsh(found), site_oracle.energies([images], True), atol=1e-10)


@cache
def solved():
    """A case whose three or more operators begin with a null one, and its result."""
    wanted = ["ring", "Pauli", "Commute", "XXZ", "even", "lowest few", "exact"]
    for seed in range(100):
        case = draw(seed, wanted)
        if (
            0 < case.nullity < case.options["count"] - 1
            and np.diff(case.energies[: case.options["count"]])[-1] > 1e-3
        ):
            return case, shc.solve(case.problem.run(shc), **case.options)


def without(result, index, **more):
    kept = np.delete(np.arange(len(result.energies)), index)
    operators = [result.operators[i] for i in kept]
    return replace(
        result, operators=operators, energies=result.energies[kept], null=result.null[kept], **more
    )


SPOILED = {
    "the count is": lambda r: without(r, 0, complete=True),
    "said to have converged": lambda r: without(r, -1),
    "false null": lambda r: replace(r, null=np.ones_like(r.null)),
    "below the true": lambda r: replace(r, energies=r.energies * 0.999),
    "are said to have [": lambda r: replace(r, operators=r.operators[::-1]),
    "from orthonormal": lambda r: replace(r, operators=[2 * op for op in r.operators]),
    "outside the space": lambda r: replace(
        r, operators=[op + shc.pauli("0.001 X0") for op in r.operators]
    ),
    "1 outside the space": lambda r: replace(r, operators=[1j * op for op in r.operators]),
    "the gap is": lambda r: replace(r, gap=2 * r.gap),
}


@pytest.mark.parametrize("words", SPOILED)
def test_a_spoiled_result_is_called_wrong(words):
    case, result = solved()
    assert judge_result(case, result) == Verdict("right")
    verdict = judge_result(case, SPOILED[words](result))
    assert verdict.outcome == "wrong" and words in verdict.reason


def test_an_exception_is_wrong_unless_it_is_a_refusal():
    def verdict_on(error):
        def fail(case):
            raise error

        return guarded(fail)(solved()[0])

    assert verdict_on(MemoryError()).outcome == "wrong"
    assert verdict_on(shc.LimitError("No.")) == Verdict("refused", "LimitError: No.", False)


def test_a_case_repeats_from_its_seed_and_from_its_text():
    case = draw(7, ["exact", "lowest few", "product", "Majorana"])
    assert str(case) == str(draw(7, ["exact", "lowest few", "product", "Majorana"]))
    assert judge_result(case, eval(str(case).partition("\n")[2], {"shc": shc})) == Verdict("right")


def test_consecutive_seeds_aim_at_every_compatible_triple():
    seeds = range(5, 5 + math.comb(len(features.FEATURES), 3))
    assert set(map(features.triple_of, seeds)) - {()} == features.compatible_triples()


def test_the_script():
    script = HERE.parent.parent / "scripts" / "combinations.py"
    command = [sys.executable, script, "--start", "3", "--count", "2", "--feature", "exact"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 seeds:" in done.stdout and "triples of features met" in done.stdout
