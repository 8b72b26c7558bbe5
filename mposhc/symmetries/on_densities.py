"""How a symmetry acts on the sums Σ_j e^{ikj} T^{j·cell}(string) of an infinite chain.

A symmetry may repeat over more sites than the sums do, as a flip of every second spin does. The
sums are therefore written in a longer cell, over which both repeat, and compared with their images
there.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.operators.repeated import anchored, is_real_angle, phases, same_angle
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import real_if_possible
from mposhc.symmetries.on_networks import onsite_gates
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import Modes, Motion, Onsite, OnsiteCell, Permutation, Step, period_of
from mposhc.symmetries.symmetry import Symmetry


class Transformed(NamedTuple):
    """Some sums and their images. Each is a column of norm 1, and both have the same rows."""

    before: sp.csr_array
    after: sp.csr_array


def motion_of(step: Permutation, cell: int) -> Motion | None:
    """None if it acts within each cell, or has no meaning on an infinite chain."""
    return step.motion or (None if len(step.images) == cell else Motion.read_from(step.images))


def meaning(symmetry: Symmetry, cell: int) -> Hashable:
    """What tells apart symmetries that are equal on a finite chain."""
    return tuple(motion_of(s, cell) for s in symmetry.steps if isinstance(s, Permutation))


def long_cell(symmetry: Symmetry, cell: int) -> int:
    """The shortest cell over which the sums and the symmetry both repeat."""
    return math.lcm(cell, *map(period_of, symmetry.steps))


def check_on_densities(name: str, symmetry: Symmetry, cell: int, k: float, site: Site) -> None:
    """Refuse a symmetry that has no meaning for the sums of this cell and momentum k."""
    for step in symmetry.steps:
        if isinstance(step, Modes):
            raise InputError(
                f"{name} names the sites of a finite chain. An infinite one has on-site "
                "symmetries, time reversal, charge conjugation, reflections and translations."
            )
        if isinstance(step, Permutation):
            _check_permutation(name, step, cell, k, site)
    onsite = [step for step in symmetry.steps if isinstance(step, Onsite | OnsiteCell)]
    if len(onsite) < len(symmetry.steps) and any(_mixes_parities(step, site) for step in onsite):
        raise InputError(
            f"{name} turns even fermion terms into odd ones, which are not local, and then acts "
            "on those. Use on-site unitaries that keep or flip the parity of a site."
        )


def _check_permutation(name: str, step: Permutation, cell: int, k: float, site: Site) -> None:
    if motion := motion_of(step, cell):
        if not is_real_angle(k):
            raise InputError(
                f"{name} moves sites, which reverses the momentum {k:g} or only multiplies by a "
                "phase. It restricts a space only at the momenta 0 and π."
            )
        site.check_moves(name, motion.sign * np.arange(site.period) + motion.shift)
    elif len(step.images) == cell:
        site.check_moves(name, np.array(step.images))
    else:
        raise InputError(
            f"{name} names the sites of a finite chain. On an infinite one, a permutation lists "
            f"the {cell} sites of a cell. Or use Symmetry.translation or Symmetry.reflection."
        )


def _mixes_parities(step: Step, site: Site) -> bool:
    if not site.graded:
        return False
    n = math.lcm(site.period, period_of(step))
    gates = zip(onsite_gates(step, site, n), site.odd_letters(n), strict=True)
    return any(gate[odd[:, None] != odd].any() for gate, odd in gates)


def transformed_sums(
    symmetry: Symmetry, strings: Strings, cell: int, momentum: float, site: Site
) -> Transformed:
    """For the sums of distinct anchored strings. The rows are strings of the `long_cell`."""
    long = long_cell(symmetry, cell)
    steps = np.arange(long // cell)
    copies = Strings.concatenate([_shifted(strings, shift) for shift in range(0, long, cell)])
    amplitudes = phases(momentum, steps)[:, None] / len(steps) ** 0.5
    before = sp.csr_array(sp.kron(amplitudes, sp.eye_array(len(strings))))
    images, after, turned = copies, before, False
    for step in symmetry.steps:
        turned ^= isinstance(step, Permutation) and (motion_of(step, cell) or Motion(1, 0)).sign < 0
        images, matrix = _acted(step, images, cell, site)
        images, factors = anchored(images, long, (-1) ** turned * momentum * len(steps))
        after = sp.csr_array(sp.diags_array(factors) @ matrix @ after)
    rows = Strings.concatenate([copies, images]).unique()[1]
    own, theirs = np.split(rows, [len(copies)])
    if turned and not same_angle(2 * momentum * len(steps), 0):  # k and -k are orthogonal
        theirs = theirs + len(rows)
    shape = (int(max(own.max(initial=-1), theirs.max(initial=-1))) + 1, len(strings))
    return Transformed(_in_rows(before, own, shape), _in_rows(after, theirs, shape))


def _acted(step: Step, strings: Strings, cell: int, site: Site) -> tuple[Strings, sp.csr_array]:
    if not isinstance(step, Permutation):
        return act(Symmetry((step,)), strings, site)
    last = int(strings.sites.max(initial=0))
    if (motion := motion_of(step, cell)) is None:
        in_each_cell = np.add.outer(np.arange(0, last + 1, cell), step.images).ravel()
        return act(Symmetry.permutation(in_each_cell.tolist()), strings, site)
    if motion.sign > 0:
        return _shifted(strings, motion.shift), sp.csr_array(sp.eye_array(len(strings)))
    # A finite reflection does it, about a far centre at which unlike sites change places alike.
    further = site.period * last
    images, matrix = act(Symmetry.reflection(motion.shift + 1 + further), strings, site)
    return _shifted(images, -further), matrix


def _shifted(strings: Strings, shift: int) -> Strings:
    return Strings(strings.offsets, strings.sites + shift, strings.letters)


def _in_rows(matrix: sp.csr_array, rows: np.ndarray, shape: tuple[int, int]) -> sp.csr_array:
    entries = matrix.tocoo()
    values = real_if_possible(entries.data)
    return sp.csr_array((values, (rows[entries.row], entries.col)), shape=shape)
