"""The densities of an infinite space: its words, and the part that symmetries leave of them.

Words are in Jordan-Wigner form, in which an even fermion string keeps its first and last site.
"""

from __future__ import annotations

from collections.abc import Sequence

import scipy.sparse as sp

from mposhc.networks.automaton import Automaton, explore, with_charge, words_of
from mposhc.operators.algebras import algebra_of
from mposhc.operators.strings import Strings, strings_in_rows
from mposhc.spaces.basis import Basis
from mposhc.spaces.description import Description
from mposhc.spaces.orbits import Action, invariant_part
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.symmetries.on_densities import check_on_densities, long_cell, transformed_sums
from mposhc.symmetries.on_networks import letter_signs
from mposhc.symmetries.symmetry import Symmetry

Restriction = tuple[Symmetry, int]  # and its eigenvalue


def check_restriction(name: str, symmetry: Symmetry, space: Description) -> None:
    """Refuse a symmetry that has no meaning for the densities of this space."""
    check_on_densities(name, symmetry, space.cell or 1, space.momentum, space.site)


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
        long = long_cell(symmetry, cell)
        if (signs := letter_signs(symmetry, site, space.n + long - cell)) is None:
            others.append((symmetry, eigenvalue))
            continue
        for start in range(0, long, cell):  # each copy of a string must have the right sign
            automaton = with_charge(automaton, signs[start : start + space.n] < 0, eigenvalue < 0)
    return automaton, others


def strings_of(space: Description, letters: Array) -> tuple[Strings, Array]:
    """Rows of Pauli letters as strings of the space's kind, with their signs."""
    return algebra_of(space.site).from_matrix_form(strings_in_rows(letters))


def basis_on(space: Description, automaton: Automaton, others: Sequence[Restriction]) -> Basis:
    """The combinations of some words that meet the `others`, and lead to no further word."""
    limits.EXACT_STRINGS.check(automaton.size, space=space, reach="span")
    if automaton.empty:
        return Basis(Strings.concatenate([]))
    strings = strings_of(space, words_of(automaton, automaton.size))[0].unique()[0]
    if not others:
        return Basis(strings)
    return Basis(
        strings, invariant_part((_action(*other, strings, space) for other in others), len(strings))
    )


def _action(symmetry: Symmetry, eigenvalue: int, strings: Strings, space: Description) -> Action:
    before, after = transformed_sums(symmetry, strings, space.cell or 1, space.momentum, space.site)
    inside = sp.csr_array(before.conj().T @ after)
    outside = sp.csr_array(after - before @ inside)
    # The phases of the momentum cancel inside, and are the same all along a row outside.
    return Action(sp.csc_array(eigenvalue * inside.real), sp.vstack([outside.real, outside.imag]))
