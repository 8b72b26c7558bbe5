"""A file that holds one operator or state, in any of the spellings that people bring."""

from __future__ import annotations

import ast
import re
from pathlib import Path
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.foreign.arrays import from_matrix, from_vector
from mposhc.foreign.quspin_lists import CONVENTIONS, from_quspin
from mposhc.io.text_files import TYPOGRAPHY, read_text
from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.operator import AnyOperator, from_strings
from mposhc.operators.parsing import parse, saved_kind
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support import limits

# A mapping or a list with quoted keys, as Python prints it or JSON holds it.
_LITERAL = re.compile(r"""(?:\s|#.*)*+(?:\{|\[\s*+[\[(])\s*+["']""")


def read_operator(
    path: Path, kind: Site | None, order: str | None, basis: str | None
) -> AnyOperator:
    """`order` is that of dense labels or Kronecker factors, and `basis` that of a QuSpin list."""
    text = None if path.suffix.lower() == ".npy" else read_text(path)
    try:
        if text is None:
            return _from_array(path, order, kind or PAULI)
        plain = text.translate(TYPOGRAPHY)
        spec = _literal(plain) if _LITERAL.match(plain) else text
        if basis:
            return from_quspin(spec, basis)
        if isinstance(spec, list) and isinstance(spec[0][-1], list | tuple):
            raise InputError(
                "This looks like a QuSpin list, whose letters depend on the basis. Give quspin = "
                f"one of {', '.join(map(repr, CONVENTIONS))}."
            )
        kind = kind or saved_kind(text) or PAULI
        return from_strings(*parse(spec, kind, order), kind)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _literal(text: str) -> Any:
    limits.LITERAL_LENGTH.check(len(text))
    try:
        tree = ast.parse(text.strip(), mode="eval")
        if isinstance(body := tree.body, ast.Dict):
            keys = [ast.literal_eval(key) for key in body.keys if key]
            if len(set(keys)) < len(body.keys):
                raise InputError("A key is given twice. Add up its coefficients.")
        return ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
        if isinstance(error, InputError):
            raise
        line = f" at line {error.lineno}" if isinstance(error, SyntaxError) else ""
        raise InputError(
            f"Cannot read the list or mapping{line}. It may hold only quoted text and plain "
            "numbers, with a decimal point."
        ) from None


def _from_array(path: Path, order: str | None, kind: Site) -> AnyOperator:
    try:
        limits.FILE_BYTES.check(
            path.stat().st_size, path=path, mebibytes=limits.FILE_BYTES.most >> 20
        )
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        reason = (
            getattr(error, "strerror", None) or "it is not one array of numbers from numpy.save"
        )
        raise InputError(f"Cannot read it: {reason}.") from None
    is_matrix = np.ndim(array) == 2 and min(array.shape) > 1
    return (from_matrix if is_matrix else from_vector)(array, order=order or ORDERS[0], kind=kind)
