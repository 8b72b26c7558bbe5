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
from mposhc.io.text_files import read_text
from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.operator import AnyOperator, from_strings
from mposhc.operators.parsing import Reading, parse, saved_kind
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.expressions import TYPOGRAPHY

# A mapping or a list with quoted keys, as Python prints it or JSON holds it.
_LITERAL = re.compile(r"""(?:\s|#.*)*+(?:\{|\[\s*+[\[(])\s*+["']""")
_NO_TERMS = "The operator has no terms. Write them in, or remove it; zero is written 0.0."


def read_operator(
    path: Path, kind: Site | None, order: str | None, basis: str | None
) -> AnyOperator:
    """`order` is that of dense labels or Kronecker factors, and `basis` that of a QuSpin list."""
    text = read_array(path) if holds_array(path) else read_text(path)
    try:
        if not isinstance(text, str):
            return _from_array(text, order, kind or PAULI)
        refuse_blank(plain := text.translate(TYPOGRAPHY))
        spec = _literal(plain) if _LITERAL.match(plain) else text
        if basis:
            return _from_quspin(spec, basis)
        if isinstance(spec, list) and isinstance(spec[0][-1], list | tuple):
            raise InputError(
                "This looks like a QuSpin list, whose letters depend on the basis. Give quspin = "
                f"one of {', '.join(map(repr, CONVENTIONS))}."
            )
        kind = kind or saved_kind(text) or PAULI
        return from_strings(*parse(spec, Reading(kind, order, takes_order=True)), kind)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def refuse_blank(text: str) -> None:
    """What a failed script leaves, or an empty list, must not be read as an operator."""
    if not re.search(r"\w", re.sub("#.*", "", text)):
        raise InputError(_NO_TERMS)


def _from_quspin(static: Any, basis: str) -> AnyOperator:
    if isinstance(static, str):
        raise InputError(
            'With quspin, the file must be one list such as [["zz", [[1.0, 0, 1]]]], with nothing '
            "before it but # comments."
        )
    op = from_quspin(static, basis)
    if not any(couplings for _, couplings in static):
        raise InputError(_NO_TERMS)
    return op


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


def holds_array(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


def read_array(path: Path) -> Array:
    """The array of a .npy file, which is mapped and not yet loaded."""
    try:
        limits.FILE_BYTES.check(
            path.stat().st_size, path=path, mebibytes=limits.FILE_BYTES.most >> 20
        )
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        if not isinstance(array, np.ndarray):  # several, from numpy.savez
            array.close()
            raise ValueError
    except (OSError, ValueError, EOFError) as error:
        reason = (
            getattr(error, "strerror", None) or "it is not one array of numbers from numpy.save"
        )
        raise InputError(f"Cannot read {path}: {reason}.") from None
    return array


def _from_array(array: Array, order: str | None, kind: Site) -> AnyOperator:
    if not array.size:
        raise InputError(_NO_TERMS)
    is_matrix = array.ndim == 2 and min(array.shape) > 1
    return (from_matrix if is_matrix else from_vector)(array, order=order or ORDERS[0], kind=kind)
