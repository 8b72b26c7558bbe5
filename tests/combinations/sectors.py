"""The conserved charges that are drawn, and the densities that span an infinite space."""

import numpy as np

from combinations.dense import Sum, kernel
from combinations.features import Misfit, feature, pick
from combinations.models import Window

feature("charge", "no charge", weight=6)(lambda rng, space: [])
feature("densities", "all densities", not_with=["finite"], weight=6)(lambda rng, space: None)


def total(space, matrix_at):
    """The sum of a matrix on each site, of the chain or of its cell."""
    sites = range(space.cell or space.n)
    if any(space.chain.at(j).is_odd(matrix_at(j)) for j in sites):
        raise Misfit("a charge is even in fermions")
    window = Window(space.chain, 0, len(sites))
    matrix = sum(window.placed(matrix_at(j), j) for j in sites)
    return Sum((window.block(matrix),), space.cell or 1)


def turning(space, j):
    raiser = space.chain.at(j).raisers[-1]
    return raiser + raiser.conj().T


@feature("charge", "U(1)", traits=["charged"], weight=1.5)
def one_charge(rng, space):
    return [total(space, lambda j: space.chain.at(j).charge)]


@feature("charge", "unequal charges", traits=["charged"], weight=0.5)
def unequal_charges(rng, space):
    """A staggered one or a dipole moment, perhaps beside the total."""
    weight = pick(rng, [lambda j: (-1) ** j, lambda j: 0.7 * (j + 1)])
    own = total(space, lambda j: weight(j) * space.chain.at(j).charge)
    return [own, *one_charge(rng, space)][: rng.integers(1, 3)]


@feature("charge", "tilted charge", traits=["charged"], not_with=["Majorana"], weight=0.5)
def tilted_charge(rng, space):
    tilt = pick(rng, [0, 0.6])
    return [total(space, lambda j: turning(space, j) + tilt * space.chain.at(j).charge)]


@feature(
    "charge", "charges that do not commute", traits=["charged"], not_with=["Majorana"], weight=0.5
)
def charges_that_do_not_commute(rng, space):
    return [*one_charge(rng, space), total(space, lambda j: turning(space, j))]


@feature("densities", "spanned by densities", not_with=["finite", "even", "odd"], weight=0.7)
def spanned_by_densities(rng, space):
    """The densities, and rows that vanish on their span. Each string that they hold is in it."""
    some = np.flatnonzero(rng.random(space.dimension) < min(0.8, 25 / space.dimension))
    if len(some) < 2:
        raise Misfit("too few densities")
    mixes = np.zeros((len(some) - rng.integers(2), space.dimension))
    mixes[:, some] = np.eye(len(mixes), len(some)) + np.eye(len(mixes), len(some), k=1)
    given = [space.operator(mix) for mix in [*mixes, mixes[0] - mixes[-1] / 2]]
    return given, kernel([mixes], space.dimension, False).T
