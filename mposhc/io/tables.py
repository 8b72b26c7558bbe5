"""The tables of a problem file, whose errors say where in the file the fault is."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mposhc.errors import InputError, LimitError
from mposhc.support.expressions import Expression, Lookup, suggestion


class FileNote(UserWarning):
    """A problem file was read as the manual says, but may have been meant another way."""


def evaluate(value: Any, lookup: Lookup) -> Any:
    """A TOML value, in which each string is an expression."""
    if isinstance(value, str):
        return Expression.parse(value)(lookup)
    if isinstance(value, list):
        return [evaluate(item, lookup) for item in value]
    if not isinstance(value, int | float | complex):
        raise InputError(f"Expected a number, a list or an expression, not {value!r:.60}.")
    return value


@dataclass(frozen=True)
class Table:
    """One table, the keys that lead to it, and the parameters that its expressions may use."""

    entries: dict[str, Any]
    file: Path
    text: str
    lookup: Lookup
    path: tuple[str | int, ...] = ()
    notes: set[str] = field(default_factory=set)  # of the whole file, over all points of a scan

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def with_keys(self, *known: str) -> Table:
        """The table with its keys in their usual spelling. Any other key is refused."""
        entries: dict[str, Any] = {}
        for typed, value in self.entries.items():
            key = _usual_spelling(typed)
            with self.about(typed):
                if key not in known:
                    raise InputError(f"Unknown key {typed!r:.60}. {suggestion(typed, known)}")
                if key in entries:
                    raise InputError(f"The key {key!r} is given twice. Remove one.")
            entries[key] = value
        return replace(self, entries=entries)

    def raw(self, key: str) -> Any:
        if key not in self.entries:
            with self.about():
                raise InputError(f"The key {key!r} is missing. Add it.")
        return self.entries[key]

    def value(self, key: str) -> Any:
        """A number, a flag or a list, with its expressions computed."""
        raw = self.raw(key)
        with self.about(key):
            return evaluate(raw, self.lookup)

    def values(self, *keys: str) -> dict[str, Any]:
        """The values of those keys that are present."""
        return {key: self.value(key) for key in keys if key in self}

    def string(self, key: str) -> str:
        raw = self.raw(key)
        with self.about(key):
            if not isinstance(raw, str):
                raise InputError(f"{key} must be text between quotes, not {raw!r:.60}.")
        return raw

    def named_file(self) -> Path:
        """The path under the key `file`, which is relative to the problem file."""
        return self.file.parent / Path(self.string("file").replace("\\", "/")).expanduser()

    def choice(self, key: str, options: Collection[str]) -> str:
        typed = self.string(key)
        with self.about(key):
            if _usual_spelling(typed) not in options:
                raise InputError(f"Unknown {key} {typed!r:.60}. {suggestion(typed, options)}")
        return _usual_spelling(typed)

    def table(self, key: str) -> Table:
        """The table under a key, or an empty one."""
        return self._child(self.entries.get(key, {}), key)

    def tables(self, key: str, short_for: str) -> list[Table]:
        """The tables listed under a key. A string stands for a table with the key `short_for`."""
        listed = self.entries.get(key, [])
        return [
            self._child({short_for: item} if isinstance(item, str) else item, key, index)
            for index, item in enumerate(listed if isinstance(listed, list) else [listed])
        ]

    def _child(self, entries: Any, *steps: str | int) -> Table:
        child = replace(self, entries=entries, path=self.path + steps)
        if not isinstance(entries, dict):
            with child.about():
                raise InputError(f"Expected a table of keys and values, not {entries!r:.60}.")
        return child

    @contextmanager
    def about(self, *keys: str) -> Iterator[None]:
        """Put the file, the line and the key in front of an error that does not have them yet."""
        try:
            yield
        except (InputError, LimitError) as error:
            if str(error).startswith((f"{self.file},", f"{self.file}:")):
                raise
            raise type(error)(f"{self._place(*keys)}: {error}") from None

    def note(self, message: str, *keys: str) -> None:
        """Warn once of a likely slip, with its file, line and key."""
        if (note := f"{self._place(*keys)}: {message}") not in self.notes:
            self.notes.add(note)
            warnings.warn(note, FileNote, stacklevel=2)

    def _place(self, *keys: str) -> str:
        path = self.path + keys
        trail = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
        return f"{self.file}, line {self.line(*keys)} ({trail[1:81]})" if path else str(self.file)

    def line(self, *keys: str) -> int:
        """The line of a key. tomllib keeps no positions, so the keys are looked for in turn."""
        text, position = re.sub("#.*", "", self.text), 0
        path = self.path + keys
        for depth, step in enumerate(path):
            if isinstance(step, str):
                key = rf"(?<![\w-]){re.escape(step)}[\"']?[ \t]*[=.\]]"
                # Only at the top is a header told from a key of the same name in another table.
                patterns = [rf"^[ \t]*\[+ *{key}"] * (depth == 0) + [key, "(?i)" + key]
                matches = (re.compile(p, re.M).search(text, position) for p in patterns)
                found = next(filter(None, matches), None)
            else:
                name = re.escape(str(path[depth - 1]))
                header = re.compile(rf"(?i)\b{name} *\]\]")
                found = next(iter(list(header.finditer(text, position))[step:]), None)
            position = found.start() if found else position
        return text.count("\n", 0, position) + 1


def _usual_spelling(word: str) -> str:
    return word.strip().lower().replace("-", "_").replace(" ", "_")
