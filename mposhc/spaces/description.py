"""The fields that describe a space of any type. They are public, and they are what is stored."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mposhc.geometry.finite import Finite
from mposhc.geometry.infinite_chain import InfiniteChain
from mposhc.geometry.infinite_lattice import InfiniteLattice
from mposhc.geometry.interface import Geometry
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
    operators: tuple[Any, ...]
    generators: tuple[Symmetry, ...]
    cell: int | None
    momentum: Any
    excluded: tuple[Any, ...]
    charges: tuple[Any, ...]
    box: tuple[int, ...] | None = None

    @property
    def kind(self) -> Any:
        return self.site.as_argument

    @cached_property
    def geometry(self) -> Geometry:
        if self.cell and self.box:
            return InfiniteLattice(self.n, self.site, self.cell, self.momentum, self.box)
        if self.cell:
            return InfiniteChain(self.n, self.site, self.cell, self.momentum)
        return Finite(self.n, self.site)
