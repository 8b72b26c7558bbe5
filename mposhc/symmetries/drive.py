"""exp(-itH) as gates, exactly.

The terms of H are gathered by their sites. Those that do not commute must share a gate, and so form
groups. Different groups commute, so the product of their exponentials is exp(-itH).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from mposhc.errors import InputError, LimitError
from mposhc.operators.operator import Operator, expand, site_of
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.symmetries.stages import Gate, commute, sizes_of

_WAY_OUT = (
    "Split it into steps whose terms commute, such as the even and the odd bonds. For a static H, "
    "use commute=H."
)


def exponential(name: str, op: Operator, time: float, cell: int | None) -> list[Gate]:
    """With a `cell`, `op` is a density, and each gate stands for a layer of its copies."""
    strings, values = expand(op, kind := site_of(op).matrices)
    if not is_hermitian(values):
        raise InputError(f"{name} is not Hermitian, so exp(-itH) is no gate. Add '+ h.c.'.")
    # A gate of the infinite chain may not skip fermions.
    whole = bool(cell and site_of(op).graded)
    rows: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row, used in enumerate(np.split(strings.sites, strings.offsets[1:-1])):
        if len(used):
            rows[tuple(range(used[0], used[-1] + 1) if whole else used.tolist())].append(row)
    parts = [(strings.take(own), values[own].real, sites) for sites, own in rows.items()]
    units = [(on_sites(name, s, v / np.abs(v).max(), sites, kind), sites) for s, v, sites in parts]
    gates = []
    for group in _groups(name, units, kind, cell):
        least = min(shift for _, shift in group)
        terms = [_moved(parts[index][0], shift - least) for index, shift in group]
        sites = sorted({j + shift - least for index, shift in group for j in parts[index][2]})
        couplings = np.concatenate([parts[index][1] for index, _ in group])
        matrix = on_sites(name, Strings.concatenate(terms), couplings, sites, kind)
        gates.append((scipy.linalg.expm(-1j * time * matrix), tuple(sites)))
    return gates


def on_sites(name: str, strings: Strings, values: Array, sites: Sequence[int], kind: Site) -> Array:
    """A sum of strings as a matrix on some ascending sites, which hold them all."""
    limits.GATE_STATES.check(np.prod(sizes_of(sites, kind), dtype=float), name=f"A gate of {name}")
    letters = np.zeros((len(strings), len(sites)), int)
    letters[strings.rows, np.searchsorted(sites, strings.sites)] = strings.letters
    words = (
        reduce(np.kron, (kind.at(j).basis[p] for j, p in zip(sites, row, strict=True)))
        for row in letters
    )
    return np.tensordot(values, np.array([*words]), 1)


def _groups(
    name: str, terms: Sequence[Gate], kind: Site, cell: int | None
) -> Iterator[list[tuple[int, int]]]:
    """Each as (term, by how many sites it is moved)."""
    holding, known, seen = defaultdict(list), dict[Any, bool](), set()
    for index, (_, sites) in enumerate(terms):
        for site in sites:
            holding[site % cell if cell else site].append((index, site))

    def placed(index: int, shift: int) -> Gate:
        return terms[index][0], tuple(site + shift for site in terms[index][1])

    for first in range(len(terms)):
        if first in seen:
            continue
        group, reached = [(first, 0)], set(terms[first][1])
        seen.add(first)
        for member in group:  # which grows meanwhile
            own = placed(*member)
            met = ((k, j - at) for j in own[1] for k, at in holding[j % cell if cell else j])
            for other in met:
                if other in group or commute(own, placed(*other), kind, known):
                    continue
                reached.update(placed(*other)[1])
                states = np.prod(sizes_of(list(reached), kind), dtype=float)
                if other[0] in seen or states > limits.GATE_STATES.most:
                    raise LimitError(
                        f"The terms of {name} do not commute, and reach further than one gate of "
                        f"{limits.GATE_STATES.most} states. {_WAY_OUT}"
                    )
                group.append(other)
                seen.add(other[0])
        yield group


def _moved(strings: Strings, shift: int) -> Strings:
    return Strings(strings.offsets, strings.sites + shift, strings.letters)
