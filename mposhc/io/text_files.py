"""Text and TOML files, however an editor or a shell saved them."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from mposhc.errors import InputError, LimitError
from mposhc.support import limits
from mposhc.support.expressions import COMMA_ADVICE, TYPOGRAPHY

# The UTF-32 mark comes first, since it begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# tomllib takes quadratic time in the number of a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_TOML_ADVICE = {
    r"=\s*[-+]?\d+,\d": COMMA_ADVICE,
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
    r"[=,\[]\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on both sides, as in 0.5.",
    r'"[^"]*\\': "Write a path with / or between 'single quotes'.",
    r"^\s*[^\s\"'=\[]+ +[^\s=][^=]*=": 'Put a key with spaces between quotes, as in "X0 X1".',
    r"=\s*(?!true|false)(?:[^\s\"'\[{][^\"'#]*)?[A-Za-z*/]": "Put this between quotes.",
    r"^\s*[;/]": "A comment starts with #.",
}


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with "\\n" for every line end."""
    most = limits.FILE_BYTES.most
    try:
        with open(path, "rb") as file:
            oversized = path.stat().st_size > most
            raw = b"" if oversized else file.read(most + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    if oversized or len(raw) > most:
        raise limits.FILE_BYTES.error(most, path=path, mebibytes=most >> 20)
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file, not text. A result opens with 'mposhc show'.")
    text = raw.decode(_encoding(raw), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    # A legacy code page cannot be told from another, which matters only outside comments.
    if ("\ufffd" in text or "\0" in text) and (bad := re.search("(?m)^[^#\n]*[\ufffd\0]", text)):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"{path}, line {line}: this is not Unicode text. Save the file as UTF-8.")
    return text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text. Typographic signs that are in the way become plain ones."""
    if long_key := _LONG_KEY.search(text):
        number = text.count("\n", 0, long_key.start()) + 1
        raise LimitError(f"{name}, line {number}: a key has more than 100 parts. Shorten it.")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = text.translate(TYPOGRAPHY)
            return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: brackets are nested too deeply. Flatten them.") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(f"{name} is not valid TOML: {error}. Check its end.") from None
        line = text.split("\n")[int(place[1]) - 1].strip()[:120]
        advice = (advice for pattern, advice in _TOML_ADVICE.items() if re.search(pattern, line))
        raise InputError(
            f"{name}, line {place[1]}: {line!r} is not valid TOML "
            f"({str(error)[: place.start()]}). {next(advice, '')}".rstrip()
        ) from None
