"""An l-bit: a local operator that nearly commutes with H, and nearly squares to 1.

F = ‖[H, O]‖² + binarity ‖O² - 1‖² is minimised by L-BFGS on a `GrownList`. O keeps the norm 1,
since it would otherwise shrink to 0. Each coefficient is measured in units of its own curvature.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from mposhc.errors import ConvergenceWarning, InputError
from mposhc.operators.algebra import overlap
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import Operator, expand, extent, from_strings, hermitian_kind
from mposhc.operators.sums import Sum
from mposhc.physics.binarity import Binarity
from mposhc.physics.grown_list import GrownList, hermitian_sum, largest
from mposhc.physics.profiles import site_weights
from mposhc.sites.site import Site
from mposhc.solver.option_checks import checked_seconds
from mposhc.solver.progress import step_reporter
from mposhc.support import limits
from mposhc.support.arguments import integer, real
from mposhc.support.arrays import Array
from mposhc.support.clock import Clock, OutOfTime, has_time

_GROWTH, _LEAST_ADDED, _EXCHANGED = 1.5, 8, 0.15  # of the list, in one round
_WORTH_A_ROUND, _MOST_EXCHANGES = 0.01, 12  # the fall of F for which a full list is renewed again
_STEPS, _FALL = 150, 1e-5  # of L-BFGS in a round; it ends when a step gains less, relative to F
_LAST_STEPS, _LAST_FALL = 3000, 1e-13  # on a list that is too short for them to take any time
_SHORT_LIST = 300
_RESIDUAL_TERMS, _SQUARE_TERMS = 2, 150  # for each string, and in all: they show where to grow
_ROUNDING = 1e-13  # of a residual, relative to the largest ‖[H, s]‖


class Round(NamedTuple):
    """The state after one list has been optimised."""

    strings: int
    energy: float
    binarity_error: float
    overlap: float
    seconds: float


@dataclass(frozen=True, eq=False)
class LBit:
    """What `lbit` has found. Its numbers are those of `operator`, and a better one may exist.

    Attributes:
        operator: O, which is Hermitian and traceless, and has the norm 1.
        energy: ‖[H, O]‖².
        binarity_error: ‖O² - 1‖².
        overlap: With the seed at the norm 1. If it is small, O has drifted to another place.
        finished: False if `max_seconds` ended the run.
        history: A `Round` for each list. With `binarity=0`, only the last has a binarity error.
    """

    operator: Operator = field(repr=False)
    energy: float
    binarity_error: float
    overlap: float
    finished: bool
    history: tuple[Round, ...] = field(repr=False)
    _H: Operator = field(repr=False)

    @property
    def centre(self) -> int:
        """The site on which most of its weight acts."""
        return int(np.argmax(site_weights(self.operator)))

    def weights_by_distance(self) -> Array:
        """Entry r is the weight of the strings whose furthest site lies r steps from the `centre`.

        A step joins two sites on which one term of H acts. Parts that H does not join to the centre
        are left out.
        """
        from scipy.sparse.csgraph import shortest_path

        kind, n = hermitian_kind(self._H, self.operator), max(map(extent, (self._H, self.operator)))
        (terms, _), (strings, values) = (expand(op, kind) for op in (self._H, self.operator))
        terms, strings = map(algebra_of(kind).factors, (terms, strings))
        acts = sp.csr_array(
            (
                np.ones(len(terms.sites)),
                terms.sites.astype(np.int32),
                terms.offsets.astype(np.int32),
            ),
            (len(terms), n),
        )
        steps = shortest_path(acts.T @ acts, unweighted=True, indices=self.centre)
        furthest = np.maximum.reduceat(steps[strings.sites], strings.offsets[:-1])
        joined = np.isfinite(furthest)
        return np.bincount(furthest[joined].astype(int), np.abs(values[joined]) ** 2)

    def localisation_length(self) -> float:
        """ξ in the straight-line fit of ln w(r) = c - r/ξ to `weights_by_distance`.

        It is 0 on one site, and infinite if the weights do not fall. The list cuts off the tail, so
        see whether ξ still changes with `max_strings`.
        """
        weights = self.weights_by_distance()
        if len(r := np.flatnonzero(weights > _ROUNDING**2)) < 2:
            return 0.0
        slope = np.polyfit(r, np.log(weights[r]), 1)[0]
        return float(-1 / slope) if slope < 0 else math.inf


def lbit(
    H: Any,
    seed: Any,
    *,
    max_strings: int = 2000,
    binarity: float = 1.0,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> LBit:
    """Minimise ‖[H, O]‖² + binarity ‖O² - 1‖², on a list of strings that grows from `seed`.

    O is Hermitian and traceless, with the norm 1. H may live on any graph. With `binarity=0` it is
    the slowest operator that the list reaches, which soon drifts from the seed: see `.overlap`.
    Sites of more than two states need `binarity=0`.

    >>> import mposhc as shc
    >>> H = shc.repeated("Z0 Z1 + 0.5 X0").on_chain(40)
    >>> found = lbit(H, shc.pauli("Z0"), max_strings=10, binarity=0)
    >>> print(f"{found.energy:.4e} {found.overlap:.3f} {found.localisation_length():.2f}")
    2.1458e-06 0.866 0.70
    """
    H, seed = hermitian_sum("H", H), hermitian_sum("seed", seed)
    most, weight = (
        integer("max_strings", max_strings, minimum=1),
        real("binarity", binarity, minimum=0),
    )
    site, clock = hermitian_kind(H, seed), Clock(checked_seconds(max_seconds))
    if weight and site.tabled:
        raise InputError(f"binarity is for sites of two states, and not {site}. Pass binarity=0.")
    limits.GROWN_STRINGS.check(most)
    limits.SQUARED_STRINGS.check(most * bool(weight))
    strings, given = expand(seed, site)
    strings, values = strings.take(strings.weights > 0), given[strings.weights > 0].real
    if not 0 < len(strings) <= most:
        raise InputError(
            f"seed has {len(strings)} strings besides the identity, and needs 1 to "
            f"max_strings={most}."
        )
    seed = from_strings(strings, values := values / np.linalg.norm(values), site)
    descent = _Descent(GrownList(expand(H, site), site, strings), site, weight, clock)
    history: list[Round] = []
    with step_reporter(progress, "l-bit") as report, suppress(OutOfTime):
        for found, energy, error in descent.rounds(values, most):
            best = from_strings(*found, site)
            history.append(
                Round(len(found[0]), energy, error, overlap(seed, best).real, clock.seconds)
            )
            report(f"{len(found[0])} strings, F = {energy + (weight and weight * error):.6g}")
            clock.check()
    if clock.expired:
        message = f"lbit stopped at max_seconds={max_seconds:g}. Raise it for a better operator."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if not weight:
        history[-1] = history[-1]._replace(binarity_error=_binarity_error(best, site))
    _, energy, error, share, _ = history[-1]
    return LBit(
        best * math.copysign(1, share),
        energy,
        error,
        abs(share),
        not clock.expired,
        tuple(history),
        H,
    )


def _binarity_error(op: Operator, site: Site) -> float:
    """Not a number if the square is too large to form."""
    strings, values = expand(op, site)
    if len(strings) > (_SHORT_LIST if site.tabled else limits.SQUARED_STRINGS.most):
        return math.nan
    if site.tabled:
        return (op * op - 1).norm() ** 2
    return float(np.square(Binarity(strings, site)(values.real)[0]).sum())


class _Descent:
    def __init__(self, grown: GrownList, site: Site, weight: float, clock: Clock) -> None:
        self._list, self._site, self._weight, self._clock = grown, site, weight, clock
        self._square: Binarity | None = None

    def rounds(self, values: Array, most: int) -> Iterator[tuple[Sum, float, float]]:
        """O and its two terms, each time that F has fallen."""
        grown, lowest, exchanges = self._list, math.inf, 0
        while True:
            self._square = Binarity(grown.strings, self._site) if self._weight else None
            values = self._minimised(values)
            energy, error, _ = self._terms(values)
            value, full = energy + self._weight * error, len(values) == most
            if value < lowest:
                yield (grown.strings, values + 0j), energy, error if self._weight else math.nan
            exchanges += full
            spent = full and (value > (1 - _WORTH_A_ROUND) * lowest or exchanges > _MOST_EXCHANGES)
            if spent or value <= _ROUNDING**2 * self._scale:
                return
            lowest, count = min(value, lowest), len(values)
            size = min(max(int(_GROWTH * count), count + _LEAST_ADDED), most)
            size += full * int(_EXCHANGED * most)
            more = grown.grown(values, self._gradients(values), size, most, self._curvature(value))
            if more is None:
                return
            values = more

    @property
    def _scale(self) -> float:
        return float(self._list.diagonal.max() + self._weight)

    def _curvature(self, value: float) -> float:
        """Half of all strings commute with O, and each such adds 4 to ‖O² - 1‖²."""
        return 2 * self._weight + value + _ROUNDING * self._scale

    def _terms(self, unit: Array) -> tuple[float, float, Array]:
        """The two terms, and the gradient of F."""
        image = self._list.matrix @ unit
        gradient = 2 * (self._list.matrix.T @ image)
        if self._square is None:
            return float(image @ image), 0.0, gradient
        square, slope = self._square(unit)
        return float(image @ image), float(square @ square), gradient + self._weight * slope

    def _minimised(self, values: Array) -> Array:
        from scipy.optimize import minimize

        energy, error, _ = self._terms(values := values / np.linalg.norm(values))
        if (start := energy + self._weight * error) <= _ROUNDING**2 * self._scale:
            return values
        units = np.sqrt(start / (self._list.diagonal + self._curvature(start)))

        def objective(scaled: Array) -> tuple[float, Array]:
            norm = np.linalg.norm(own := scaled * units)
            energy, error, gradient = self._terms(own / norm)
            along_sphere = gradient - (gradient @ own) * own / norm**2
            return (energy + self._weight * error) / start, along_sphere * units / (norm * start)

        def watch_clock(_: Array) -> None:
            if not has_time(self._clock.check):
                raise StopIteration

        steps, fall = (_LAST_STEPS, _LAST_FALL) if len(values) <= _SHORT_LIST else (_STEPS, _FALL)
        options = {"maxiter": steps, "ftol": fall, "gtol": 0}
        found = minimize(
            objective,
            values / units,
            jac=True,
            method="L-BFGS-B",
            callback=watch_clock,
            options=options,
        )
        return found.x * units / np.linalg.norm(found.x * units)

    def _gradients(self, values: Array) -> list[Sum]:
        """Half the gradient of each term on all strings, from the largest parts of its residual."""
        grown = self._list
        residual = grown.images, grown.matrix @ values + 0j
        parts = [grown.pulled_back(residual, _RESIDUAL_TERMS * len(values) + _SQUARE_TERMS)]
        if self._square is not None:
            leading = largest(
                (grown.strings, (self._weight * values).astype(complex)), _SQUARE_TERMS
            )
            square = self._square.largest_terms(values, max(_SQUARE_TERMS, len(values) // 2))
            parts.append(algebra_of(self._site).bracket(leading, square, +1))
        return parts
