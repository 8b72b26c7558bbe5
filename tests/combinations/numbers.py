"""The numbers from the same superoperator, in the drawn spaces, against their dense matrices."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

import mposhc as shc
from combinations.cases import draw
from combinations.dense import Sum, gram
from combinations.features import Misfit
from combinations.sites import Block
from combinations.verdicts import Verdict, guarded

RATE, SPECIAL = 0.8, 0.37
WANTED = ["Commute", "Commute", "Floquet", "Lindblad"]


def draw_for_numbers(seed):
    """A case whose energy has one term, of the kind that its numbers need."""
    for attempt in itertools.count():
        case = draw(1000 * seed + attempt, [WANTED[seed % len(WANTED)], "lowest one"])
        plain = not case.excuses & {"leads out", "other length", "product"}
        if len(case.truth.matrices) == 1 and case.truth.sector.size and plain:
            with suppress(Misfit):  # a sector that holds only the identity
                _operator(case, np.ones(case.truth.sector.shape[1]))
                return replace(case, seed=seed)


@guarded
def judge_numbers(case):
    problem = case.problem.run(shc)
    faults = list((_of_a_hamiltonian if problem.commute else _of_a_map)(case, problem))
    return Verdict("wrong", "; ".join(faults)) if faults else Verdict("right")


def _operator(case, coordinates):
    space = case.truth.space
    return space.call(space.operator(case.truth.sector @ coordinates)).run(shc)


def _differ(name, found, expected):
    if not np.allclose(found, expected, rtol=1e-5, atol=1e-7):
        yield f"{name} is {found}, and not {expected}"


def _of_a_hamiltonian(case, problem):
    truth, (H,), space = case.truth, problem.commute, problem.space
    for each in problem.invariant:
        space = space.symmetrized(each)
    if problem.anti_invariant:
        return
    whole = gram(truth.matrices, truth.space.dimension, truth.is_complex)
    levels, vectors = np.linalg.eigh(truth.sector.conj().T @ whole @ truth.sector)
    weights = np.random.default_rng(case.seed).normal(size=len(levels))
    y, shares = _operator(case, vectors @ weights), weights**2
    listed = case.excuses & {"may be a list", "wide cell"} or space.excluded or space.n < 2
    options = {"method": "exact" if case.seed % 4 or listed else "sweeps", "max_bond": 100}
    for damping in 0.0, RATE:
        found = shc.gauge_potential(H, 1j * H.commutator(y), space, damping=damping, **options)
        reached = np.where(levels > 1e-10, levels / np.maximum(levels + damping**2, 1e-10), 0)
        expected = shares @ (levels * (1 - reached)), shares @ reached**2
        if found.converged:
            yield from _differ(
                "the gauge potential", (found.action, found.operator.norm() ** 2), expected
            )
    lower, _ = shc.memory(H, y, RATE, space=space, **options)
    yield from _differ("the memory", lower, shares @ (1 / (1 + levels / RATE**2)) / shares.sum())
    if (
        not space.momentum
        and (y - shc.overlap(H, y) / max(H.norm() ** 2, 1e-30) * H).norm() > 1e-6
        and levels[-1] > 1e-6
    ):
        generic = shc.solve(shc.Problem(space, commute=[H + 0.61803 * y])).nullity
        points = shc.special_points(H - SPECIAL * y, y, space)
        counts = [result.nullity for g, result in points if abs(g - SPECIAL) < 1e-8]
        if counts != [case.nullity] * (case.nullity > generic):
            yield f"the counts at the point are {counts}, for {case.nullity} against {generic}"


def _of_a_map(case, problem):
    """A mode's energy is that of its eigenvalue and its leak together."""
    (term,) = (each for each in problem.constraints if each.name in ("floquet", "lindblad"))
    modes = shc.decay_modes(problem, min(3, case.truth.sector.shape[1]))
    centre = np.exp(1j * term.phase) if term.name == "floquet" else 0
    space = case.truth.space
    for value, x, leak in zip(modes.values, modes.operators, modes.leaks, strict=True):
        matrix = getattr(x, "density", x).to_dense(space.n)[None]
        columns, _ = space.coordinates(
            Sum((Block(0, space.n, matrix),), space.cell, space.momentum)
        )
        energy = case.truth.energies_of(columns)
        yield from _differ("a mode's energy", abs(value - centre) ** 2 + leak**2, energy)
