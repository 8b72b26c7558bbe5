"""Operators of OpenFermion, PennyLane, Qiskit, Cirq, stim, QuTiP and TeNPy."""

from __future__ import annotations

import cmath
import importlib
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.foreign import tenpy_networks
from mposhc.foreign.arrays import from_matrix, from_vector, strings_of_bits
from mposhc.operators import sums
from mposhc.operators.operator import (
    Operator,
    OperatorMPS,
    as_sum,
    expand,
    from_strings,
    site_of,
    sites_for,
)
from mposhc.operators.printing import plain_number
from mposhc.operators.products import POWERS_OF_I
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI, spin
from mposhc.sites.kinds import as_kind, repeating
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import offsets_of

_ROUNDING = 1e-12
_PAULI_LETTERS = {"X": 1, "Y": 2, "Z": 3}
_LADDER_LETTERS = {1: sums.CREATE, 0: sums.ANNIHILATE}


def from_openfermion(op: Any) -> Operator:
    """An OpenFermion QubitOperator, FermionOperator or MajoranaOperator, in the matching kind.

    An IsingOperator, InteractionOperator or QuadraticHamiltonian is read too.

    >>> import openfermion
    >>> from_openfermion(openfermion.QubitOperator("X0 Z2", 1e-12))
    pauli('1e-12 X0 Z2')
    """
    library = _library("openfermion")
    if isinstance(op, library.QubitOperator | library.IsingOperator):
        words = [[(site, _PAULI_LETTERS[name]) for site, name in term] for term in op.terms]
        return from_words(words, op.terms.values(), PAULI)
    if isinstance(op, library.MajoranaOperator):
        words = [[(index // 2, index % 2 + 1) for index in term] for term in op.terms]
        return from_words(words, op.terms.values(), MAJORANA)
    if isinstance(op, library.FermionOperator):
        terms = op.terms
    elif isinstance(op, library.InteractionOperator | library.QuadraticHamiltonian):
        terms = {term: op[term] for term in op}  # OpenFermion's own conversion drops small terms
    else:
        raise _wrong_type(op, "an OpenFermion QubitOperator, FermionOperator or MajoranaOperator")
    words = [[(site, _LADDER_LETTERS[action]) for site, action in term] for term in terms]
    return from_words(words, terms.values(), FERMION)


def to_openfermion(op: Operator | OperatorMPS) -> Any:
    """A QubitOperator for Pauli strings, and a FermionOperator for the other kinds.

    >>> import mposhc as shc
    >>> to_openfermion(shc.fermion("0.5 1^ 0")).terms
    {((1, 1), (0, 0)): 0.5}
    """
    library, op = _library("openfermion"), _as_operator(op)
    names: dict[int, Any]
    site_of(op).require_qubits("to_openfermion")
    if not site_of(op).fermionic:
        words, values = expand(op, PAULI)
        result, names = library.QubitOperator(), {v: k for k, v in _PAULI_LETTERS.items()}
    else:
        strings, values = expand(op, FERMION)
        words, signs = sums.normal_order(strings)
        values = values * signs
        result, names = library.FermionOperator(), {v: k for k, v in _LADDER_LETTERS.items()}
    factors = list(zip(words.sites.tolist(), map(names.get, words.letters.tolist()), strict=True))
    # Adding the terms one by one would drop those below 1e-8.
    result.terms = {
        tuple(factors[start:end]): plain_number(value)
        for start, end, value in zip(words.offsets[:-1], words.offsets[1:], values, strict=True)
    }
    return result


def from_qiskit(op: Any) -> Any:
    """A Qiskit SparsePauliOp or Pauli. Qubit j, counted from the right of a label, is site j.

    A PauliList gives a list of operators, and a Statevector its projector.

    >>> from qiskit.quantum_info import SparsePauliOp
    >>> from_qiskit(SparsePauliOp("XYZ"))
    pauli('Z0 Y1 X2')
    """
    library = _library("qiskit.quantum_info")
    if isinstance(op, library.PauliList):
        return [from_qiskit(member) for member in op]
    if isinstance(op, library.Statevector):
        return from_vector(op.data, order="right-to-left")
    if isinstance(op, library.Operator):
        return from_matrix(op.data, order="right-to-left")
    if isinstance(op, library.Pauli):
        op = library.SparsePauliOp(op)
    if not isinstance(op, library.SparsePauliOp):
        raise _wrong_type(op, "a Qiskit SparsePauliOp or Pauli")
    values = _numbers(op.coeffs) * POWERS_OF_I[-op.paulis.phase.astype(int) % 4]
    return from_strings(strings_of_bits(op.paulis.x, op.paulis.z), values, PAULI)


def to_qiskit(op: Operator | OperatorMPS, n: int | None = None) -> Any:
    """A SparsePauliOp on n qubits, by default as many as the operator reaches.

    >>> import mposhc as shc
    >>> to_qiskit(shc.pauli("2 Z0 Y1"), 3).to_list()
    [('IYZ', (2+0j))]
    """
    library = _library("qiskit.quantum_info")
    x, z, values = _to_bits(op, n)
    if not len(values):  # Qiskit writes zero as 0 times the identity
        return library.SparsePauliOp("I" * x.shape[1], 0)
    return library.SparsePauliOp(library.PauliList.from_symplectic(z, x), values)


def from_pennylane(op: Any) -> Operator:
    """A PennyLane operator, PauliSentence or FermiSentence. Wire j is site j.

    >>> import pennylane as qml
    >>> from_pennylane(0.1 * (qml.X(0) @ qml.Z(2)))
    pauli('0.1 X0 Z2')
    """
    library = _library("pennylane")
    if isinstance(op, library.fermi.FermiWord | library.fermi.FermiSentence):
        terms = {op: 1} if isinstance(op, library.fermi.FermiWord) else op
        letters = {"+": sums.CREATE, "-": sums.ANNIHILATE}
        words = [[(j, letters[sign]) for (_, j), sign in sorted(word.items())] for word in terms]
        return from_words(words, terms.values(), FERMION)
    if not hasattr(op, "pauli_rep"):
        raise _wrong_type(op, "a PennyLane operator")
    for wire in op.wires:
        if not isinstance(wire, numbers.Integral):
            raise InputError(f"op has the wire {wire!r}. Number the wires from 0 with map_wires.")
    if (terms := op.pauli_rep) is not None:
        words = [[(j, _PAULI_LETTERS[name]) for j, name in word.items()] for word in terms]
        return from_words(words, terms.values(), PAULI)
    if isinstance(op, library.ops.Sum):  # whose own matrix would span all the wires
        return sum(map(from_pennylane, op.operands), from_words([], [], PAULI))
    limits.DENSE_SITES.check(len(op.wires))
    from mposhc.foreign.pennylane_matrices import matrix_of

    if not op.wires:  # a global phase
        return from_words([[]], [matrix_of(op)[0, 0]], PAULI)
    strings, values = expand(from_matrix(matrix_of(op)), PAULI)
    placed = Strings(strings.offsets, np.array(op.wires, int)[strings.sites], strings.letters)
    return from_strings(*sums.multiply_out(placed, values, PAULI), PAULI)


def from_stim(op: Any) -> Operator:
    """A stim.PauliString, with its sign. The leftmost letter is site 0.

    >>> import stim
    >>> from_stim(stim.PauliString("-X_Z"))
    pauli('-X0 Z2')
    """
    if not isinstance(op, _library("stim").PauliString):
        raise _wrong_type(op, "one stim.PauliString")
    x, z = op.to_numpy()
    return from_strings(strings_of_bits(x[None], z[None]), [op.sign], PAULI)


def to_stim(op: Operator | OperatorMPS, n: int | None = None) -> Any:
    """A stim.PauliString on n qubits, for one Pauli string with the coefficient ±1 or ±i.

    >>> import mposhc as shc
    >>> to_stim(shc.majorana("-b1"), 3)
    stim.PauliString("-ZY_")
    """
    library = _library("stim")
    x, z, values = _to_bits(op, n)
    if len(values) != 1:
        raise InputError(
            f"op has {len(values)} Pauli strings, but a stim.PauliString is exactly one. "
            "Convert each term on its own."
        )
    sign = POWERS_OF_I[np.abs(POWERS_OF_I - values[0]).argmin()]
    if abs(values[0] - sign) > _ROUNDING:
        raise InputError(
            f"op has the coefficient {plain_number(values[0])}, but stim allows only 1, -1, 1j "
            "and -1j. Divide by the coefficient first."
        )
    return library.PauliString.from_numpy(xs=x[0], zs=z[0], sign=complex(sign))


def from_cirq(op: Any) -> Operator:
    """A Cirq PauliString or PauliSum. LineQubit(j) is site j, and other qubits count in order.

    >>> import cirq
    >>> from_cirq(0.5 * cirq.X(cirq.LineQubit(0)) * cirq.Z(cirq.LineQubit(2)))
    pauli('0.5 X0 Z2')
    """
    library = _library("cirq")
    if not isinstance(op, library.PauliString | library.PauliSum):
        raise _wrong_type(op, "a Cirq PauliString or PauliSum")
    from mposhc.foreign.cirq_gates import site_numbers

    terms, sites = (
        [op] if isinstance(op, library.PauliString) else list(op),
        site_numbers(op.qubits),
    )
    words = [[(sites[q], _PAULI_LETTERS[str(p)]) for q, p in term.items()] for term in terms]
    return from_words(words, [term.coefficient for term in terms], PAULI)


def from_qutip(op: Any, *, kind: Any = None) -> Any:
    """A QuTiP operator, or the projector on a state. Its tensor factors are the sites, in order.

    They are spins, unless a `kind` says otherwise.

    >>> import qutip
    >>> print(from_qutip(qutip.tensor(qutip.jmat(1, "z"), qutip.sigmax())))
    2.0 Sz0 Sx1
    """
    if not isinstance(op, _library("qutip").Qobj) or not (op.isoper or op.isket or op.isbra):
        raise InputError(
            "op must be a QuTiP operator or state. Of a Liouvillian, give H and the collapse "
            "operators to Lindblad, and of a QobjEvo its steps to Circuit.from_drive."
        )
    sizes = op.dims[op.isbra]
    site = repeating([spin((size - 1) / 2) for size in sizes]) if kind is None else as_kind(kind)
    if len(sizes) > 1 and sizes != [site.at(j).states for j in range(len(sizes))]:
        raise InputError(f"op has the dims {sizes}, which are not the sites of {site}.")
    if op.isoper:
        return from_matrix(op.to("csr").data.as_scipy(), kind=site)
    return from_vector((op.dag() if op.isbra else op).full(), kind=site)


def from_tenpy(op: Any, *, kind: Any = None) -> Any:
    """A TeNPy MPO, a model's `H_MPO`, or the projector on a finite MPS scaled to norm 1.

    A finite one gives an `OperatorMPS`, and an infinite one a repeated operator of the smallest
    cell. Spins, bosons, clocks, electrons and t-J sites become those of `mposhc.sites`. Any other
    site becomes a custom one with its own names, unless a `kind` is given. A site of two states is
    a qubit, with Z = +1 on "up" and on "empty".

    >>> from tenpy.models.tf_ising import TFIChain
    >>> model = TFIChain({"L": 4, "J": 1.0, "g": 0.5, "bc_MPS": "finite"})
    >>> from_tenpy(model.H_MPO).coefficient("Z2")
    -0.5
    """
    op, site = getattr(op, "H_MPO", op), None if kind is None else as_kind(kind)
    if isinstance(op, _library("tenpy.networks.mpo").MPO):
        read = tenpy_networks.read_density if op.bc == "infinite" else tenpy_networks.read_mpo
        return read(op, site)
    if isinstance(op, _library("tenpy.networks.mps").MPS):
        return tenpy_networks.read_projector(op, site)
    raise _wrong_type(op, "a TeNPy MPO or MPS")


def to_tenpy(op: Operator | OperatorMPS, n: int | None = None) -> Any:
    """A finite TeNPy MPO on n sites that conserve nothing. Single fermion modes become spins.

    >>> import mposhc as shc
    >>> to_tenpy(shc.operator("Sz0 Sz2", kind=shc.sites.spin(1))).dim
    [3, 3, 3]
    """
    _library("tenpy")
    if not isinstance(op, Operator | OperatorMPS):
        raise _wrong_type(op, "an Operator or an OperatorMPS")
    return tenpy_networks.write_mpo(op.to_mps(n))


def _library(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = module.partition(".")[0]
        raise ImportError(
            f"This conversion needs {extra}. Install the extra: pip install 'mposhc[{extra}]'."
        ) from error


def _wrong_type(op: Any, wanted: str) -> InputError:
    return InputError(f"op must be {wanted}, not {type(op).__name__}. Convert it to one first.")


def _as_operator(op: Any) -> Operator:
    if not isinstance(op, Operator | OperatorMPS):
        raise _wrong_type(op, "an Operator or an OperatorMPS")
    return as_sum("op", op)


def _numbers(coefficients: Iterable[Any]) -> np.ndarray:
    read = []
    for value in coefficients:
        try:
            read.append(complex(value))
        except TypeError, RuntimeError:
            raise InputError(
                f"op has the symbolic coefficient {value}. Give each parameter a value first."
            ) from None
        if not cmath.isfinite(read[-1]):
            raise InputError(f"op has the coefficient {value}. All must be finite.")
    return np.array(read, complex)


def from_words(
    words: Sequence[Sequence[tuple[int, int]]], values: Iterable[Any], kind: Site
) -> Operator:
    """A sum of literal products of (site, letter) factors."""
    sites = [site for word in words for site, _ in word]
    for site in min(sites, default=0), max(sites, default=0):
        if not 0 <= site <= limits.SITE_NUMBER.most:
            raise InputError(
                f"op acts on site {site}. Number the sites from 0 to {limits.SITE_NUMBER.most:,}."
            )
    letters = [letter for word in words for _, letter in word]
    table = Strings(offsets_of([len(word) for word in words]), sites, letters)
    return from_strings(*sums.multiply_out(table, _numbers(values), kind), kind)


def _to_bits(op: Any, n: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The X bits, the Z bits and the coefficient of each Pauli string."""
    operator = _as_operator(op)
    n = sites_for(op, n)
    strings, values = expand(operator, PAULI)
    limits.FACTORS.check(
        max(len(values), 1) * n / 8,
        what=f"Writing {len(values)} strings out on {n} qubits",
        way_out="Use fewer terms or qubits.",
    )
    x, z = np.zeros((2, len(values), n), bool)
    x[strings.rows, strings.sites] = strings.letters != 3
    z[strings.rows, strings.sites] = strings.letters != 1
    return x, z, values.copy()
