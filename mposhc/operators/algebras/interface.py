"""What the rest of the package may ask of the algebra of a site."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mposhc.operators.actions import Images
from mposhc.operators.products import Pairs, all_pairs
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import Sum
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices

Move = Callable[[Strings], Indices]  # the new site of each factor


@dataclass(frozen=True)
class SiteAlgebra(ABC):
    """Arithmetic on the basis strings of a `site`, and on their sums.

    A string of fermions has two other forms. In *matrix form* it is a tensor product, and shows its
    Jordan-Wigner tails, as in an MPS. As *factors* it has letters only where it acts as a fermion.
    """

    site: Site

    def product(self, left: Sum, right: Sum) -> Sum:
        a, b = left[0], right[0]
        check_product(len(a) * (len(b) + len(b.sites)) + len(b) * len(a.sites), a, b)
        return self._sum_over(all_pairs(np.arange(len(a)), np.arange(len(b))), left, right)

    @abstractmethod
    def _sum_over(self, pairs: Pairs, left: Sum, right: Sum) -> Sum:
        """The sum of term i of `left` times term j of `right`, over the pairs (i, j)."""

    @abstractmethod
    def bracket(self, left: Sum, right: Sum, sign: int) -> Sum:
        """left right + sign * right left, from the pairs of strings that do not cancel."""

    @abstractmethod
    def commutator_images(self, operator: Sum, strings: Strings) -> Images:
        """-i[O, ·] on each string, which is real for a Hermitian O."""

    @abstractmethod
    def product_images(self, operator: Sum, strings: Strings) -> Images:
        """O times each string."""

    @abstractmethod
    def bracket_rows(
        self, terms: Strings, values: Array, parts: Indices, anti: bool, strings: Strings
    ) -> tuple[sp.csr_array, Indices]:
        """The brackets with many Hermitian sums at once, whose images are not written out.

        Term i belongs to the sum `parts[i]`. Also returns half the number of each row's sum.
        """

    @abstractmethod
    def placed(self, strings: Strings, values: Coefficients, move: Move) -> Sum:
        """The strings with their factors on other sites, with the fermion signs."""

    @abstractmethod
    def matrix(self, strings: Strings, values: Coefficients, n: int) -> sp.csr_array:
        """Of a sum in matrix form, on the states of n sites."""

    def matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        """Row by row, with a sign each."""
        return strings, np.ones(len(strings))

    def from_matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        return strings, np.ones(len(strings))

    def factors(self, strings: Strings) -> Strings:
        """Row by row and up to a phase. The same map leads back."""
        return strings


def check_product(factors: float, left: Strings, right: Strings) -> None:
    limits.FACTORS.check(
        factors,
        what=f"The product of operators with {len(left)} and {len(right)} terms",
        way_out="Use fewer terms.",
    )
