"""Zero modes as tables of amplitudes, and the ready-made profiles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.operators.operator import AnyOperator, Operator, as_sum, expand, extent, from_strings
from mposhc.operators.strings import Strings
from mposhc.physics.zero_mode.arguments import check_sites, coordinates, real_array, real_number
from mposhc.physics.zero_mode.wide import MAX_LOG, Wide
from mposhc.sites.catalogue import MAJORANA
from mposhc.support.arguments import choice
from mposhc.support.arrays import Array, Indices

_ROUNDING = 1e-14


class Mode:
    """Σ_j (α_j a_j + β_j b_j), with amplitudes that never underflow.

    `a` and `b` are arrays of α and β, taken as they are. An image, indexed [y, x], is read row by
    row, which is the site order of a square lattice. The named profiles have norm 1; their
    `positions` is a lattice, the length of a chain or an array of coordinates, and `on` says
    whether they are made of "a" or of "b".

    >>> print(Mode(a=[1, 0.5], b=[0, 2]).to_operator())
    a0 + 0.5 a1 + 2.0 b1
    """

    __slots__ = ("_table",)

    def __init__(self, *, a: ArrayLike | None = None, b: ArrayLike | None = None) -> None:
        given = {k: real_array(k, v) for k, v in ((("a", a), ("b", b))) if v is not None}
        shapes = [values.shape for values in given.values()]
        if len(set(shapes)) != 1 or not shapes[0] or 0 in shapes[0]:
            raise InputError(
                f"Give a, b or both as arrays of one shape, with an amplitude for each site. "
                f"The shapes given are {shapes}."
            )
        columns = [given.get(letter, np.zeros(shapes[0])).ravel() for letter in "ab"]
        self._table = Wide.of(np.column_stack(columns))

    @classmethod
    def exponential(cls, positions: Any, centre: ArrayLike, xi: float, *, on: str = "a") -> Mode:
        """Amplitudes ∝ exp(-‖x - centre‖ / xi).

        >>> Mode.exponential(3, 2, 1.0, on="b").amplitudes[:, 1].round(3).tolist()
        [0.126, 0.343, 0.931]
        """
        return _from_logarithms(-_distances(positions, centre) / _width("xi", xi), on)

    @classmethod
    def gaussian(cls, positions: Any, centre: ArrayLike, sigma: float, *, on: str = "a") -> Mode:
        """Amplitudes ∝ exp(-‖x - centre‖² / 2 sigma²).

        >>> Mode.gaussian(3, 1, 1.0).amplitudes[:, 0].round(3).tolist()
        [0.46, 0.759, 0.46]
        """
        return cls.ring(positions, centre, 0.0, sigma, on=on)

    @classmethod
    def split(cls, positions: Any, centres: ArrayLike, sigma: float, *, on: str = "a") -> Mode:
        """A sum of equal Gaussians, one at each of the centres.

        >>> Mode.split(5, [0, 4], 0.5).amplitudes[:, 0].round(2).tolist()
        [0.7, 0.09, 0.0, 0.09, 0.7]
        """
        points = real_array("centres", centres)
        if not points.ndim or not len(points):
            raise InputError(f"centres must be a list of one or more points, not {centres!r}.")
        scaled = np.array([_distances(positions, x) for x in points]) / _width("sigma", sigma)
        return _from_logarithms(np.logaddexp.reduce(_bell(scaled)), on)

    @classmethod
    def ring(
        cls, positions: Any, centre: ArrayLike, radius: float, sigma: float, *, on: str = "a"
    ) -> Mode:
        """Amplitudes ∝ exp(-(‖x - centre‖ - radius)² / 2 sigma²).

        >>> Mode.ring([[0, 0], [3, 4], [5, 0]], (0, 0), 5, 1.0).amplitudes[:, 0].round(2).tolist()
        [0.0, 0.71, 0.71]
        """
        if real_number("radius", radius) < 0:
            raise InputError(f"radius must be at least 0, not {radius!r}.")
        offsets = _distances(positions, centre) - radius
        return _from_logarithms(_bell(offsets / _width("sigma", sigma)), on)

    @property
    def amplitudes(self) -> Array:
        """An (n, 2) array of α and β. Those too small for a float are 0 here.

        >>> Mode(b=[1, 2]).amplitudes.tolist()
        [[0.0, 1.0], [0.0, 2.0]]
        """
        return self._table.floats()

    def with_spin(self, spin: str) -> Mode:
        """The mode on one spin of spinful sites: "up" is orbital 2j and "down" is 2j + 1.

        >>> print(Mode(a=[1, 2]).with_spin("down").to_operator())
        a1 + 2.0 a3
        """
        first = int(choice("spin", spin, ("up", "down")) == "down")
        return _holding(_placed(self._table, (2 * len(self), 2), np.s_[first::2]))

    def to_operator(self) -> Operator:
        """The mode as an `Operator`, without the amplitudes that are too small for a float.

        >>> Mode(b=[0, 1]).to_operator()
        majorana('b1')
        """
        return linear_operator(np.arange(2 * len(self)), self.amplitudes.ravel())

    def __len__(self) -> int:
        return len(self._table.mantissa)

    def __repr__(self) -> str:
        return f"<Mode on {len(self)} site{'s' * (len(self) > 1)}>"


def linear_operator(majoranas: Indices, amplitudes: Array) -> Operator:
    """A sum of single Majoranas, where number 2j is a_j and 2j + 1 is b_j."""
    strings = Strings(np.arange(len(majoranas) + 1), majoranas // 2, majoranas % 2 + 1)
    return from_strings(strings, amplitudes, MAJORANA)


def as_mode(name: str, gamma: Any) -> Mode:
    """A non-zero `Mode`, from one or from an `Operator` of any kind."""
    if isinstance(gamma, AnyOperator):
        gamma = _from_operator(name, as_sum(name, gamma))
    if not isinstance(gamma, Mode):
        raise InputError(
            f"{name} must be an Operator or a Mode, not {type(gamma).__name__}. Use "
            'majorana("a0 + 0.5 a1"), or Mode(a=amplitudes) for an array.'
        )
    if not gamma._table.mantissa.any():
        raise InputError(f"{name} is zero, so it is not an independent mode. Give it an amplitude.")
    return gamma


def table_of(mode: Mode, n: int) -> Wide:
    """The (n, 2) amplitudes, padded with zeros."""
    return _placed(mode._table, (n, 2), np.s_[: len(mode)])


def _from_operator(name: str, gamma: Operator) -> Mode:
    strings, values = expand(gamma, MAJORANA)
    stray = np.flatnonzero((strings.weights != 1) | (strings.odd_counts != 1))[:1]
    if stray.size:
        raise InputError(
            f"{name} is not linear in the Majoranas: it has the term "
            f"{from_strings(strings.take(stray), values[stray], MAJORANA)}. "
            "A mode is a real sum of single a and b factors."
        )
    stray = np.flatnonzero(np.abs(values.imag) > _ROUNDING * np.abs(values.real).max(initial=0))
    if stray.size:
        raise InputError(
            f"{name} is not Hermitian: it has the term "
            f"{from_strings(strings.take(stray[:1]), values[stray[:1]], MAJORANA)}. "
            "The amplitudes of a and b must be real."
        )
    table = np.zeros((check_sites(extent(gamma)), 2))
    table[strings.sites, strings.letters - 1] = values.real
    return _holding(Wide.of(table))


def _holding(table: Wide) -> Mode:
    mode = object.__new__(Mode)
    mode._table = table
    return mode


def _placed(part: Wide, shape: tuple[int, int], where: Any) -> Wide:
    whole = Wide.of(np.zeros(shape))
    whole.mantissa[where], whole.exponent[where] = part.mantissa, part.exponent
    return whole


def _width(name: str, value: Any) -> float:
    return real_number(name, value, positive=True)


@np.errstate(over="ignore")  # reported as an InputError instead
def _bell(x: Array) -> Array:
    return -(x**2) / 2


def _distances(positions: Any, centre: ArrayLike) -> Array:
    points, point = coordinates(positions), real_array("centre", centre)
    if not point.ndim and not points[:, 1:].any():  # a chain that is drawn in the plane
        points = points[:, :1]
    if point.ndim > 1 or point.size != points.shape[1]:
        raise InputError(
            f"centre={point.tolist()} must have {points.shape[1]} coordinates, like each position."
        )
    return np.linalg.norm(points - point, axis=1)


def _from_logarithms(logarithms: Array, on: str) -> Mode:
    column = int(choice("on", on, ("a", "b")) == "b")
    if not logarithms.min() > -MAX_LOG:
        raise InputError(
            f"The profile falls below exp(-{MAX_LOG:.0e}), where its ratios have lost their "
            "digits. Widen it, or move its centre closer to the sites."
        )
    logarithms = logarithms - logarithms.max()
    with np.errstate(under="ignore"):
        logarithms -= np.log(np.exp(2 * logarithms).sum()) / 2
    return _holding(_placed(Wide.exp(logarithms), (len(logarithms), 2), np.s_[:, column]))
