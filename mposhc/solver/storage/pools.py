"""All the operators and tensors of a file in a few flat arrays, each object stored once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mposhc.operators.operator import Operator, OperatorMPS, expand, from_strings, sharing, site_of
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI, SITES
from mposhc.support.arrays import Array

# The position is the stored code: never reorder.
_KINDS = ("pauli", "majorana", "fermion", "mps", "strings of the sites")


class Packer:
    """Gives each object a number. It keeps them all alive, since their `id` is the key."""

    def __init__(self) -> None:
        self._operators: dict[int, tuple[int, Operator | OperatorMPS]] = {}
        self._tensors: dict[int, tuple[int, Array]] = {}
        self.site = PAULI  # that of the space, in which strings of larger sites are read again

    def operators(self, operators: Iterable[Operator | OperatorMPS]) -> list[int]:
        known = self._operators
        return [known.setdefault(id(op), (len(known), op))[0] for op in operators]

    def tensor(self, array: Array) -> int:
        return self._tensors.setdefault(id(array), (len(self._tensors), array))[0]

    def arrays(self) -> dict[str, Any]:
        kinds, ranges, sums, terms = [], [], [], 0
        chains: list[int] = []
        for _, op in self._operators.values():
            if isinstance(op, OperatorMPS):
                kinds.append(_KINDS.index("mps"))
                ranges.append((len(chains), len(chains) + len(op.tensors)))
                chains += map(self.tensor, op.tensors)
            else:
                sums.append(expand(op, self.site if site_of(op).tabled else site_of(op)))
                kinds.append(_KINDS.index(_KINDS[-1] if site_of(op).tabled else op.kind))
                ranges.append((terms, terms := terms + len(sums[-1][0])))
        strings = Strings.concatenate([part[0] for part in sums])
        coefficients = np.concatenate([np.zeros(0, complex), *(part[1] for part in sums)])
        index, values, start = [], [np.zeros(0)], 0
        for _, tensor in self._tensors.values():
            is_complex = np.iscomplexobj(tensor)
            flat = np.ascontiguousarray(tensor, complex if is_complex else float).reshape(-1)
            values.append(flat.view(float))
            shape = tensor.shape if tensor.ndim <= 3 else (tensor.size,)
            index.append((start, is_complex, *(1,) * (3 - len(shape)), *shape))
            start += len(values[-1])
        return {
            "operators/kinds": kinds,
            "operators/ranges": np.reshape(ranges, (-1, 2)),
            "terms/offsets": strings.offsets,
            "terms/sites": strings.sites,
            "terms/letters": strings.letters,
            "terms/coefficients": coefficients.view(float).reshape(-1, 2),
            "chains": chains,
            "tensors/index": np.reshape(index, (-1, 5)),
            "tensors/values": np.concatenate(values),
        }


class Unpacker:
    """The objects that a `Packer` numbered."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        self._tensors = [self._tensor(*row) for row in arrays["tensors/index"].tolist()]
        self.site = PAULI  # that of the space, which is read first

    @cached_property
    def _operators(self) -> list[Operator | OperatorMPS]:
        kinds, ranges = self._arrays["operators/kinds"], self._arrays["operators/ranges"].tolist()
        return [self._operator(_KINDS[k], *bounds) for k, bounds in zip(kinds, ranges, strict=True)]

    def operators(self, numbers: Iterable[int]) -> list[Any]:
        return [self._operators[number] for number in numbers]

    def tensor(self, number: int) -> Array:
        return self._tensors[number]

    def _tensor(self, start: int, is_complex: int, *shape: int) -> Array:
        flat = self._arrays["tensors/values"][start : start + math.prod(shape) * (1 + is_complex)]
        tensor = flat.astype(float).view(complex if is_complex else float).reshape(shape)
        tensor.flags.writeable = False
        return tensor

    def _operator(self, kind: str, start: int, stop: int) -> Operator | OperatorMPS:
        arrays = self._arrays
        if kind == "mps":
            links = arrays["chains"][start:stop].tolist()
            return sharing([self._tensors[link] for link in links], self.site)
        offsets = arrays["terms/offsets"][start : stop + 1]
        factors = slice(offsets[0], offsets[-1])
        strings = Strings(
            offsets - offsets[0], arrays["terms/sites"][factors], arrays["terms/letters"][factors]
        )
        coefficients = arrays["terms/coefficients"][start:stop].astype(float).view(complex)
        return from_strings(strings, coefficients[:, 0], SITES.get(kind, self.site))


def describe_tree(value: Any, packer: Packer) -> Any:
    if isinstance(value, np.ndarray):
        return {"$array": [packer.tensor(value), value.dtype.name, value.shape]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if isinstance(value, list):
        return [describe_tree(item, packer) for item in value]
    if isinstance(value, dict):
        return {key: describe_tree(item, packer) for key, item in value.items()}
    return value


def rebuild_tree(value: Any, unpacker: Unpacker) -> Any:
    if isinstance(value, list):
        return [rebuild_tree(item, unpacker) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        number, dtype, shape = value["$array"]
        return unpacker.tensor(number).reshape(shape).astype(dtype, copy=False)
    if "$float" in value:
        return float(value["$float"])
    return {key: rebuild_tree(item, unpacker) for key, item in value.items()}
