"""The named parameters of a problem file, and its seeded random fields."""

from __future__ import annotations

import hashlib
import re
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from mposhc.errors import InputError
from mposhc.io.tables import Table, evaluate
from mposhc.support.arguments import integer
from mposhc.support.expressions import CONSTANTS, NAME, suggestion

# What a repeated pattern knows of its place.
PLACE_NAMES = ("j", "site")
_DISTRIBUTIONS = {"uniform": "[low, high]", "normal": "[mean, deviation]", "choice": "[1, -1]"}


@dataclass(frozen=True)
class RandomField:
    """Independent draws, each fixed by the name, the seed and the index alone.

    A hash gives them, so that they change with neither the chain's length nor NumPy's version.
    """

    name: str
    distribution: str
    arguments: list[float]
    seed: int

    def __iter__(self) -> NoReturn:
        raise InputError(
            f"{self.name} is a random field, which has no end. Give it an index, as in "
            f"{self.name}[j], or list some values, as in [{self.name}[0], {self.name}[1]]."
        )

    def __getitem__(self, index: int | tuple[int, ...]) -> float:
        indices = index if isinstance(index, tuple) else (index,)
        whole = [integer(f"An index of {self.name}", item) for item in indices]
        label = " ".join(map(str, [self.name, self.seed, *whole]))
        bits = int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "big") >> 12
        quantile = (bits + 0.5) / 2**52
        if self.distribution == "choice":
            return self.arguments[int(quantile * len(self.arguments))]
        first, second = self.arguments
        if self.distribution == "uniform":
            return first + (second - first) * quantile
        return first + second * statistics.NormalDist().inv_cdf(quantile)


class Parameters:
    """The values of [parameters], which may refer to each other in any order."""

    def __init__(self, table: Table, overrides: Mapping[str, Any]) -> None:
        self._table = replace(table, lookup=self.lookup)
        self._values: dict[str, Any] = {}
        self._pending: list[str] = []
        for name in table.entries:
            with table.about(name):
                if not re.fullmatch(NAME, name) or name in (*PLACE_NAMES, *CONSTANTS):
                    raise InputError(
                        f"{name!r:.60} cannot name a parameter. Use letters, digits and _, and "
                        f"none of {', '.join([*PLACE_NAMES, *CONSTANTS])}."
                    )
        for name in overrides:
            if name not in table:
                raise InputError(
                    f"{table.file}: there is no parameter {name!r} to set. "
                    + suggestion(name, table.entries)
                )
        self._overrides = {
            name: value.tolist() if hasattr(value, "tolist") else value
            for name, value in overrides.items()
        }
        for name in table.entries:
            self.lookup(name)

    def lookup(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in PLACE_NAMES:
            raise InputError(f"{name} is known only in the terms of a table that has repeat.")
        if name not in self._table:
            raise InputError(f"Unknown parameter {name!r}. {suggestion(name, self._table.entries)}")
        if name in self._pending:
            circle = " -> ".join([*self._pending[self._pending.index(name) :], name])
            raise InputError(f"Parameters are defined in a circle: {circle}. Give one a number.")
        self._pending.append(name)
        self._values[name] = self._compute(name)
        self._pending.pop()
        return self._values[name]

    def _compute(self, name: str) -> Any:
        if name in self._overrides:
            try:
                return evaluate(self._overrides[name], self.lookup)
            except InputError as error:
                raise InputError(f"{self._table.file}: the value set for {name}: {error}") from None
        if isinstance(self._table.raw(name), dict):
            return _random_field(name, self._table.table(name))
        return self._table.value(name)


def _random_field(name: str, table: Table) -> RandomField:
    table = table.with_keys(*_DISTRIBUTIONS, "seed")
    given = table.values(*_DISTRIBUTIONS)
    with table.about():
        if len(given) != 1:
            raise InputError(
                "A random field needs one of uniform, normal and choice, as in "
                "{ uniform = [-1, 1], seed = 0 }."
            )
        ((distribution, arguments),) = given.items()
        real = isinstance(arguments, list) and all(isinstance(x, int | float) for x in arguments)
        if not real or not arguments or (distribution != "choice" and len(arguments) != 2):
            raise InputError(
                f"{distribution} must be real numbers in the form {_DISTRIBUTIONS[distribution]}, "
                f"not {arguments!r:.60}."
            )
        seed = integer("seed", table.value("seed"), minimum=0)
    return RandomField(name, distribution, arguments, seed)
