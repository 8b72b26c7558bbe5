"""The fields that describe a space of any type. They are public, and they are what is stored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mposhc.operators.operator import Operator
from mposhc.sites.site import Site
from mposhc.spaces.supports import Supports
from mposhc.symmetries.symmetry import Symmetry


@dataclass(frozen=True, init=False, repr=False)
class Description:
    """`Space` says what each field means."""

    n: int
    site: Site
    weights: tuple[int, ...] | None
    span: int | None
    periodic: bool
    sites: tuple[int, ...] | None
    parity: str | None
    identity: bool
    supports: Supports | None
    operators: tuple[Operator, ...]
    generators: tuple[Symmetry, ...]
    cell: int | None
    momentum: float
    excluded: tuple[Any, ...]

    @property
    def kind(self) -> Any:
        return self.site.as_argument
