"""The constraints that are drawn, each with its map L from docs/conventions.md or dynamics.md."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import expm

from combinations.calls import Call
from combinations.dense import Sum
from combinations.features import Misfit, feature, pick
from combinations.models import (
    FIELD,
    Window,
    hamiltonian,
    hermitian,
    local_operator,
    own_cell,
    window_for,
)

constraint = partial(feature, "constraint")


@dataclass(frozen=True)
class Constraint:
    call: Call
    matrices: list  # the energy of x is the sum of ‖Mx‖²
    is_complex: bool = False


def bracket(space, op, x, sign=-1):
    for phase, h, y in space.meetings(op, x):
        yield y.holding(phase * (h @ y.matrices + sign * y.matrices @ h))


def _with_both_parts(space, name, op, sign):
    """An operator counts as its two Hermitian parts, which is half itself and half its adjoint."""
    parts = (space.matrix(partial(bracket, space, h, sign=sign), h) for h in (op, op.dagger()))
    return Constraint(Call(f"constraints.{name}", space.call(op)), [m / 2**0.5 for m in parts])


def _few_terms(rng, space):
    cell = own_cell(rng, space)
    firsts = rng.integers(cell if space.cell else space.n, size=2).tolist()
    return Sum(tuple(local_operator(rng, space, j, reach) for reach, j in enumerate(firsts)), cell)


@constraint("Commute", weight=4)
def commute(rng, space, model):
    h = hamiltonian(rng, space, model)
    matrix = space.matrix(partial(bracket, space, h))
    return Constraint(Call("constraints.Commute", space.call(h)), [matrix])


@constraint("Commute, not Hermitian", weight=0.5)
def commute_not_hermitian(rng, space, model):
    h, other = hamiltonian(rng, space, model), local_operator(rng, space, 0, rng.integers(2))
    return _with_both_parts(space, "Commute", replace(h, blocks=(*h.blocks, other)), -1)


@constraint("Commute at a momentum", not_with=["finite"])
def commute_at_a_momentum(rng, space, model):
    h = hamiltonian(rng, space, model) if rng.random() < 0.7 else _few_terms(rng, space)
    momentum = pick(rng, [math.pi, math.pi / 2, 0.9, -2.0])
    return _with_both_parts(space, "Commute", replace(h, momentum=momentum), -1)


@constraint("Anticommute", not_with=["infinite"])
def anticommute(rng, space, model):
    """With the model, with one of its terms, or with any few terms."""
    h = hamiltonian(rng, space, model)
    op = pick(rng, [h, Sum(h.blocks[-1:]), Sum(h.blocks[:1]), _few_terms(rng, space)])
    return _with_both_parts(space, "Anticommute", op, 1)


@constraint("Ladder")
def ladder(rng, space, model):
    h, frequency = hamiltonian(rng, space, model), pick(rng, [FIELD, FIELD, -FIELD, 0.0, 1.3])
    matrix = space.matrix(lambda x: [*bracket(space, h, x), x.times(-frequency)])
    call = Call("constraints.Ladder", space.call(h), frequency)
    return Constraint(call, [matrix], frequency != 0)


@constraint("Floquet", weight=1.3)
def floquet(rng, space, model):
    """The model's bonds and fields, each for a while."""
    chain, time = space.chain, pick(rng, [0.4, 1.0, math.pi / 2])
    cell, bonds = own_cell(rng, space), []
    if not space.cell:
        bonds = [bond for bond in space.bonds if rng.random() < 0.8][:4]
    elif rng.random() < 0.85:
        bonds = [(j, j + 1) for j in range(cell)][: pick(rng, [1, 2])]
    gates = []
    for i, j in bonds:
        pair = Window(replace(chain, pattern=(chain.at(i), chain.at(j))), 0, 2)
        h = hermitian(model.bond(pair, 0, 1))
        if space.cell and cell == 1:  # the copies of a gate overlap, and have to commute
            h = np.diag(h.diagonal()) + pair.charge(0) @ pair.charge(1)
        gates.append((expm(-1j * time * h), (i, j)))
    for j in range(cell if space.cell else space.n):
        gates.append((expm(-1j * time * hermitian(model.site(Window(chain, j, j + 1), j))), (j,)))
    phase = pick(rng, [0.0, 0.0, 0.0, math.pi, -FIELD * time, 0.5])
    matrix = space.matrix(
        lambda x: [space.after_circuit(gates, cell, x), x.times(-np.exp(1j * phase))]
    )
    circuit = Call("Circuit", gates, cell=cell if space.cell else None)
    return Constraint(Call("constraints.Floquet", circuit, phase), [matrix], phase % math.pi != 0)


@constraint("Lindblad", weight=1.3)
def lindblad(rng, space, model):
    h = hamiltonian(rng, space, model) if rng.random() < 0.8 else None
    cell = h.cell if h else space.cell
    places = range(cell if space.cell else space.n)
    kind, chosen = pick(rng, JUMPS), pick(rng, [places, places, places[:1], places[-1:]])
    jumps = [Sum((kind(rng, space, j),), cell) for j in chosen]

    def linear_map(x):
        yield from (image.times(1j) for image in (bracket(space, h, x) if h else ()))
        for jump in jumps:
            for _, matrix, y in space.meetings(jump, x):
                loss = matrix.conj().T @ matrix / 2
                gain = matrix.conj().T @ y.matrices @ matrix
                yield y.holding(gain - loss @ y.matrices - y.matrices @ loss)

    calls = [space.chain.call(jump.blocks) for jump in jumps]
    call = Call("constraints.Lindblad", h and space.call(h), calls)
    return Constraint(call, [space.matrix(linear_map)])


def _dephasing(rng, space, j):
    window = window_for(space, j, j)
    return window.block(0.6 * window.charge(j))


def _decay(rng, space, j):
    site, window = space.chain.at(j), window_for(space, j, j)
    if space.cell and site.is_odd(site.raisers[-1]):
        raise Misfit("a jump that is odd in fermions is not local")
    return window.block(0.8 * window.placed(site.raisers[-1].conj().T, j))


def _incoherent_hop(rng, space, j):
    other = j + 1 if space.cell else (j + 1) % space.n
    window = window_for(space, j, other)
    return window.block(0.9 * window.hop(j, other))


def _any_jump(rng, space, j):
    return local_operator(rng, space, j, pick(rng, [0, 1, 2, 2]))


JUMPS = _dephasing, _decay, _incoherent_hop, _any_jump, _any_jump
