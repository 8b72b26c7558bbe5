"""The densities of an infinite space: its words, and the part that symmetries leave of them.

Words are in Jordan-Wigner form, in which an even fermion string keeps its first and last site.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.networks.automaton import Automaton, explore, with_charge, words_of
from mposhc.operators.actions import Images
from mposhc.operators.repeated import anchored, is_real_angle
from mposhc.operators.strings import Strings, strings_in_rows
from mposhc.operators.sums import jordan_wigner
from mposhc.spaces.basis import Basis
from mposhc.spaces.description import Description
from mposhc.spaces.orbits import invariant_part
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.symmetries.on_networks import letter_signs
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import Modes, Permutation
from mposhc.symmetries.symmetry import Symmetry

Restriction = tuple[Symmetry, int]  # and its eigenvalue


def check_restriction(name: str, symmetry: Symmetry, space: Description) -> None:
    """Refuse a symmetry that has no meaning for the densities of this space."""
    for step in symmetry.steps:
        if isinstance(step, Modes) or (isinstance(step, Permutation) and not _motion(step)):
            raise InputError(
                f"{name} names the sites of a finite chain. An infinite one has on-site "
                "symmetries, time reversal, charge conjugation, reflections and translations."
            )
        if isinstance(step, Permutation) and not is_real_angle(space.momentum):
            raise InputError(
                f"{name} moves sites, which reverses the momentum {space.momentum:g} or only "
                "multiplies by a phase. It restricts a space only at the momenta 0 and π."
            )
        if isinstance(step, Permutation):
            sign, shift = _motion(step) or (1, 0)
            space.site.check_moves(name, (sign * np.arange(space.site.period) + shift))


def _motion(step: Permutation) -> tuple[int, int] | None:
    """(a, b) if site j goes to a j + b. The reversal of one or two sites is a reflection."""
    images = np.array(step.images)
    if (images == np.arange(len(images))[::-1]).all():
        return -1, len(images) - 1
    return (1, int(images[0])) if (np.diff(images) % len(images) == 1).all() else None


def words(
    space: Description, restrictions: Sequence[Restriction], span: int | None = None
) -> tuple[Automaton, list[Restriction]]:
    """The Pauli forms of the strings up to a span, and the restrictions that are still to meet.

    A symmetry that only changes the signs of letters is met by leaving words out.
    """
    cell, span, site = space.cell or 1, min(span or space.n, space.span or 1), space.site
    sizes = [site.letters_at(j) for j in range(space.n)]

    def advance(j: int, left: int, letter: int) -> int | None:
        """`left` is the number of sites that the string may still use, or -1 before it begins."""
        if (
            letter >= sizes[j]
            or (left == 0 and letter)
            or (left < 0 and not letter and j + 1 == cell)
        ):
            return None
        return (span - 1 if letter else -1) if left < 0 else max(left - 1, 0)

    automaton, others = explore(space.n, len(site), -1, advance, lambda left: left >= 0), []
    if space.parity:
        automaton = with_charge(automaton, site.odd_letters(space.n), space.parity == "odd")
    for symmetry, eigenvalue in restrictions:
        if (signs := letter_signs(symmetry, site, space.n)) is None:
            others.append((symmetry, eigenvalue))
        else:
            automaton = with_charge(automaton, signs < 0, eigenvalue < 0)
    return automaton, others


def strings_of(space: Description, letters: Array) -> tuple[Strings, Array]:
    """Rows of Pauli letters as strings of the space's kind, with their signs."""
    strings = strings_in_rows(letters)
    if space.site.matrices == space.site:
        return strings, np.ones(len(strings))
    return jordan_wigner(strings, space.site.matrices)


def basis_on(space: Description, automaton: Automaton, others: Sequence[Restriction]) -> Basis:
    """The combinations of some words that meet the `others`, with any words that those lead to."""
    limits.EXACT_STRINGS.check(automaton.size, space=space, reach="span")
    if automaton.empty:
        return Basis(Strings.concatenate([]))
    strings = strings_of(space, words_of(automaton, automaton.size))[0].unique()[0]
    if not others:
        return Basis(strings)
    while True:
        images = [moved(symmetry, strings, space) for symmetry, _ in others]
        closed = Strings.concatenate([strings, *(table for table, _ in images)]).unique()[0]
        if len(closed) == len(strings):
            break
        limits.EXACT_STRINGS.check(len(strings := closed), space=space, reach="span")
    matrices = []
    for (table, matrix), (_, eigenvalue) in zip(images, others, strict=True):
        entries = matrix.tocoo()
        places = strings.find(table)[entries.row], entries.col
        matrices.append(sp.csc_array((eigenvalue * entries.data.real, places), (len(strings),) * 2))
    return Basis(strings, invariant_part(matrices, len(strings)))


def moved(symmetry: Symmetry, strings: Strings, space: Description) -> Images:
    """The anchored images of anchored strings."""
    matrix = sp.csr_array(sp.eye_array(len(strings)))
    for step in symmetry.steps:
        sign, shift = (isinstance(step, Permutation) and _motion(step)) or (1, 0)
        one = Symmetry(() if isinstance(step, Permutation) else (step,))
        if sign < 0:  # about a centre that the pattern of sites shares, and then the rest
            width = shift + 1 + space.site.period * int(strings.sites.max(initial=0))
            one, shift = Symmetry.reflection(width), shift + 1 - width
        table, images = act(one, strings, space.site)
        table = Strings(table.offsets, table.sites + shift, table.letters)
        strings, factors = anchored(table, space.cell or 1, space.momentum)
        matrix = sp.csr_array(sp.diags_array(factors) @ images @ matrix)
    return strings, matrix
