"""Where to search: real combinations of Hermitian strings, with restrictions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from mposhc.errors import InputError
from mposhc.problem.arguments import choice, flag, integer, integers
from mposhc.problem.counting import count_strings


@dataclass(frozen=True, init=False, repr=False)
class Space:
    """Real combinations of Hermitian strings on `n` sites.

    `None` means no restriction.

    Args:
        n: The number of sites.
        kind: "pauli" or "majorana" strings.
        weights: The allowed numbers of non-identity sites.
        span: A string fits in this many adjacent sites.
        periodic: Whether `span` is measured round a ring.
        sites: The only sites that a string may touch.
        parity: "even" or "odd": strings commute or anticommute with the product of all Z.
        identity: Add the identity, whatever `weights` and `span` say, unless `parity` is "odd".

    >>> Space(4, span=2).dimension
    39
    >>> Space(4, span=2, periodic=True, weights=[2])
    Space(4, weights=(2,), span=2, periodic=True)
    """

    n: int
    kind: str
    weights: tuple[int, ...] | None
    span: int | None
    periodic: bool
    sites: tuple[int, ...] | None
    parity: str | None
    identity: bool

    def __init__(
        self,
        n: int,
        *,
        kind: str = "pauli",
        weights: Iterable[int] | int | None = None,
        span: int | None = None,
        periodic: bool = False,
        sites: Iterable[int] | None = None,
        parity: str | None = None,
        identity: bool = False,
    ) -> None:
        self.__dict__.update(
            n=integer("n", n, minimum=1),
            kind=choice("kind", kind, ("pauli", "majorana")),
            weights=None if weights is None else _sorted_set("weights", weights),
            span=None if span is None else integer("span", span, minimum=1),
            periodic=flag("periodic", periodic),
            sites=None if sites is None else _sorted_set("sites", sites),
            parity=choice("parity", parity, ("even", "odd", None)),
            identity=flag("identity", identity),
        )
        if self.sites and self.sites[-1] >= self.n:
            raise InputError(
                f"sites holds {self.sites[-1]}, outside the space's sites 0 to {self.n - 1}. "
                "Remove it, or raise n."
            )
        if self.weights and self.weights[0] == 0 and not self.identity:
            raise InputError(
                f"weights={self.weights} holds 0, the weight of the identity. "
                "Pass identity=True to include it, or remove the 0."
            )
        if self.dimension == 0:
            raise InputError(
                f"{self!r} is empty: no string meets all its restrictions. "
                "Loosen weights, span, sites or parity."
            )

    @cached_property
    def dimension(self) -> int:
        """The number of strings, counted without listing them.

        >>> Space(100, identity=True).dimension == 4**100
        True
        """
        strings = count_strings(
            self.n, self.sites, self.weights, self.span, self.periodic, self.parity
        )
        return strings + int(self.identity and self.parity != "odd")

    def __repr__(self) -> str:
        parts = [str(self.n)]
        if self.kind != "pauli":
            parts.append(f"kind={self.kind!r}")
        for name in ("weights", "span", "periodic", "sites", "parity", "identity"):
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) > 4 and value[-1] - value[0] < len(value):
                value = range(value[0], value[-1] + 1)
            if value is not None and value is not False:
                parts.append(f"{name}={value!r}")
        return f"Space({', '.join(parts)})"


def _sorted_set(name: str, values: Iterable[int] | int) -> tuple[int, ...]:
    if name == "weights" and not isinstance(values, Iterable):
        values = [values]
    return tuple(sorted(set(integers(name, values, minimum=0))))
