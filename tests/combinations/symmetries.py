"""The symmetries that are drawn, as docs/conventions.md and docs/infinite-chains.md define them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations

import numpy as np
import oracle
from scipy.linalg import expm

from combinations.calls import Call
from combinations.features import Misfit, feature, fitting, pick
from combinations.sites import Block

symmetry = partial(feature, "symmetry")

# The keyword or method that takes a symmetry, and the eigenvalue that it asks for.
feature("role", "invariant", weight=1.3)(lambda rng: 1)
feature("role", "anti_invariant")(lambda rng: -1)
feature("role", "symmetrized")(lambda rng: 1)


@dataclass(frozen=True)
class Symmetry:
    call: Call
    act: Callable  # from a block to a block, and linear over ℂ
    period: int = 1
    keeps_fermions_even: bool = True
    may_be_refused: bool = False

    def __call__(self, block):
        return self.act(block)


def random_unitary(rng, states):
    return np.linalg.qr(rng.normal(size=(states, states)) + 1j * rng.normal(size=(states, states)))[
        0
    ]


def _sign(rng, site):
    """Its square is 1."""
    if site.states == 2:
        return oracle.SPIN[pick(rng, "XYZ")]
    steps = np.arange(site.states)
    signs = [np.diag((-1.0) ** steps), np.diag((-1.0) ** (steps > 0)), np.eye(site.states)[::-1]]
    return pick(rng, signs)


def _clifford(rng, site):
    """It has a finite order, and mixes letters."""
    steps = np.arange(d := site.states)
    fourier = np.exp(2j * np.pi * np.outer(steps, steps) / d) / d**0.5
    phase = np.diag(np.exp(2j * np.pi * steps / (4 if d == 2 else d)))
    return pick(
        rng, [fourier, phase, phase, phase @ fourier if d == 2 else np.roll(np.eye(d), 1, 0)]
    )


def _rotation(rng, site, angle, axis):
    """About the axis of the charge, about another one, or at random."""
    across = site.raisers[-1] + site.raisers[-1].conj().T
    if axis == "random":
        return random_unitary(rng, site.states)
    return expm(1j * angle * (site.charge if axis == "charge" else across))


def _onsite(chain, unitaries):
    def act(x):
        return x.conjugated(oracle.kron([unitaries[j % period] for j in range(x.start, x.stop)]))

    period = len(unitaries)
    turned = (
        (u * site.grading @ u.conj().T, np.diag(site.grading))
        for u, site in zip(unitaries, chain.window(0, period), strict=True)
    )
    signs = {round(np.vdot(*pair).real / len(pair[0]), 9) for pair in turned}
    call = Call("Symmetry.onsite", unitaries if period > 1 else unitaries[0])
    return Symmetry(call, act, period, keeps_fermions_even=signs <= {1, -1})


@symmetry("on-site sign", weight=1.5)
def onsite_sign(rng, space, chosen):
    return _onsite(space.chain, [_sign(rng, site) for site in space.chain.pattern])


@symmetry("Clifford rotation", traits=["mixes strings"])
def clifford_rotation(rng, space, chosen):
    return _onsite(space.chain, [_clifford(rng, site) for site in space.chain.pattern])


@symmetry("generic rotation", traits=["mixes strings"], weight=1.5)
def generic_rotation(rng, space, chosen):
    angle, axis = pick(rng, [1.0, 0.7, 2.2]), pick(rng, ["charge"] * 3 + ["across", "random"])
    return _onsite(space.chain, [_rotation(rng, site, angle, axis) for site in space.chain.pattern])


@symmetry("on-site with a period", traits=["mixes strings"])
def onsite_with_a_period(rng, space, chosen):
    """The period need not divide the cell, nor the length of the chain."""
    sites = space.chain.window(0, math.lcm(pick(rng, [2, 2, 3]), space.chain.period))
    if rng.random() < 0.3:  # a spiral
        turns = [
            _rotation(rng, s, 2 * np.pi * j / len(sites), "charge") for j, s in enumerate(sites)
        ]
        return _onsite(space.chain, turns)
    makers = [_sign, _sign, _clifford, lambda rng, site: np.eye(site.states)]
    return _onsite(space.chain, [pick(rng, makers)(rng, site) for site in sites])


@symmetry("time reversal")
def time_reversal(rng, space, chosen):
    """On a Hermitian string conjugation is transposition, which extends it linearly."""

    def act(x):
        window = space.chain.window(x.start, x.stop)
        turns = [np.eye(site.states) if site.reversal is None else site.reversal for site in window]
        return x.holding(x.matrices.swapaxes(1, 2)).conjugated(oracle.kron(turns))

    return Symmetry(Call("Symmetry.time_reversal"), act)


@symmetry("charge conjugation")
def charge_conjugation(rng, space, chosen):
    chain = space.chain
    if any(site.flip is None and not site.modes for site in chain.pattern):
        raise Misfit("a site has no charge conjugation")

    def act(x):
        window = chain.window(x.start, x.stop)
        flips = oracle.kron([np.eye(site.states) if site.modes else site.flip for site in window])
        modes = [
            chain.placed(c, j, x.start, x.stop)
            for j, site in enumerate(window, x.start)
            for c in site.modes
        ]
        # The product of an even number of all c - c†, or an odd number of c + c†, swaps c and c†.
        factors = (c - (-1) ** len(modes) * c.conj().T for c in modes)
        return x.conjugated(reduce(np.matmul, factors, flips))

    return Symmetry(Call("Symmetry.charge_conjugation"), act)


@symmetry("modes", traits=["mixes strings"], not_with=["infinite"], weight=3)
def modes(rng, space, chosen):
    n = space.n
    phases = np.diag(np.exp(1j * pick(rng, [np.pi / 2, np.pi, 1.0]) * rng.integers(2, size=n)))
    signed = np.roll(np.eye(n), 1, 0) @ phases
    unitary = pick(rng, [np.exp(0.8j) * np.eye(n), phases, signed, random_unitary(rng, n)])

    def act(x):
        return x.holding(oracle.transform([("modes", unitary)], x.matrices, n, "majorana"))

    return Symmetry(Call("Symmetry.modes", unitary), act)


def _moving(space, call, image, cell=1, **more):
    """Site j goes to image(j), and two states with an odd number of fermions cross with a sign."""
    chain = space.chain
    if any(chain.at(image(j)) is not chain.at(j) for j in range(space.cell or space.n)):
        raise Misfit("unlike sites would change places")

    def act(x):
        x = chain.widened(x, x.start // cell * cell, -(-x.stop // cell) * cell)
        window, images = chain.window(x.start, x.stop), [*map(image, range(x.start, x.stop))]
        sizes = [site.states for site in window]
        states = np.indices(sizes).reshape(len(sizes), -1)
        odd = [site.grading[row] < 0 for site, row in zip(window, states, strict=True)]
        signs = np.ones(states.shape[1])
        for i, j in combinations(range(len(window)), 2):
            signs[odd[i] & odd[j] & (images[i] > images[j])] *= -1
        sources = np.arange(len(signs)).reshape(sizes).transpose(np.argsort(images)).ravel()
        moved = (x.matrices * np.outer(signs, signs))[:, sources[:, None], sources]
        return Block(min(images), max(images) + 1, moved)

    return Symmetry(call, act, **more)


@symmetry("translation", traits=["mixes strings"], not_with=["generic momentum"])
def translation(rng, space, chosen):
    shift = pick(rng, [1, 1, 1, -1, 2, 3]) * space.chain.period
    if space.cell:
        call = Call("Symmetry.translation", pick(rng, [2, 3, 4, space.cell]), shift)
        return _moving(space, call, lambda j: j + shift)
    return _moving(
        space, Call("Symmetry.translation", space.n, shift), lambda j: (j + shift) % space.n
    )


@symmetry("reflection", traits=["mixes strings"], not_with=["generic momentum"])
def reflection(rng, space, chosen):
    m = pick(rng, [1, 2, 3, 4]) if space.cell else space.n
    return _moving(space, Call("Symmetry.reflection", m), lambda j: m - 1 - j)


@symmetry("permutation", traits=["mixes strings"])
def permutation(rng, space, chosen):
    size, period = space.cell or space.n, space.chain.period
    if space.cell and not space.is_complex and rng.random() < 0.25:
        return _permutation_of_another_length(rng, space)
    images = np.arange(size)
    for _ in range(3):  # the identity is a last resort
        if (images == np.arange(size)).all():
            for first in range(period):
                images[first::period] = rng.permutation(images[first::period])
    call, images = Call("Symmetry.permutation", images.tolist()), images.tolist()
    return _moving(space, call, lambda j: j - j % size + images[j % size], size)


def _permutation_of_another_length(rng, space):
    """On the infinite chain a reversal is read as a reflection, and a cycle as a translation."""
    m = pick(rng, [m for m in (3, 4, 5) if m != space.cell])
    image = pick(rng, [lambda j: m - 1 - j, lambda j: j + space.chain.period])
    call = Call("Symmetry.permutation", [image(j) % m for j in range(m)])
    return _moving(space, call, image, may_be_refused=True)


@symmetry("product", traits=["mixes strings"], weight=1.5)
def product(rng, space, chosen):
    options = [one for one in fitting("symmetry", chosen) if one.draw is not product]
    after, first = (pick(rng, options).draw(rng, space, chosen) for _ in range(2))
    if space.cell and not (first.keeps_fermions_even and after.keeps_fermions_even):
        raise Misfit("what is odd in fermions is not local, so a second step has no meaning")
    return Symmetry(
        after.call.then("__matmul__", first.call),
        lambda x: after(first(x)),
        math.lcm(after.period, first.period),
        may_be_refused=first.may_be_refused or after.may_be_refused,
    )
