"""Every size past which a request is refused, with the words of the refusal.

docs/limits.md lists them for users.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from mposhc.errors import LimitError
from mposhc.support.memory import available_bytes

_SURELY_AVAILABLE = 10**8  # bytes


@dataclass
class Limit:
    """In the `refusal`, {about} and {limit} are {size} and {most} in the form 1.1e9."""

    most: int
    refusal: str

    def check(self, size: float, **details: object) -> None:
        """Refuse a size past the limit."""
        if watcher := _WATCHER.get():
            watcher(self, size, details)
        if size > self.most:
            raise self.error(size, **details)

    def error(self, size: float, **details: object) -> LimitError:
        numbers = {"size": size, "most": self.most}
        rounded = {"about": scientific(size), "limit": scientific(self.most)}
        return LimitError(self.refusal.format(**numbers, **rounded, **details))


Watcher = Callable[[Limit, float, dict[str, object]], None]
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Show each check of this thread to a `watcher` first: its limit, size and details."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def check_memory(needed: float, *, what: str, way_out: str) -> None:
    """Refuse a step that is within the fixed limits, but whose bytes this process cannot have."""
    if needed > _SURELY_AVAILABLE and needed > (available := available_bytes()):
        raise LimitError(
            f"{what} needs about {needed / 1e9:.1f} GB, and this process can have "
            f"{max(available, 0) / 1e9:.1f} GB more. {way_out}"
        )


def scientific(number: float) -> str:
    """A positive number as 1.1e9, also past the range of floats."""
    if number == math.inf:
        return "infinity"
    shift = max(int(math.log10(number)) - 20, 0)
    mantissa, exponent = f"{int(number) // 10**shift:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent) + shift}"


# Operators

SITE_NUMBER = Limit(
    10**9, "A site of {where}, is past the limit of {most:,}. Number the sites from 0."
)
SITE_STATES = Limit(16, "A site of {size} states is past the limit of {most}. Truncate it.")
FACTORS = Limit(10**8, "{what} needs about {size:.1e} factors; the limit is {most:.0e}. {way_out}")
FORMULA_FACTORS = Limit(
    10**6,
    "Multiplying out a term gives over {most:,} factors. Build it by arithmetic on operators.",
)
STRING_PAIRS = Limit(
    2 * 10**8,
    "The product needs {size:.1e} pairs of strings; the limit is {most:.0e}. "
    "Use fewer terms or a smaller space.",
)
DENSE_SITES = Limit(
    13,
    "A dense matrix on n={size} sites has 4^{size} entries; to_dense stops at n={most}. "
    "Use to_sparse or to_mps.",
)
DENSE_STATES = Limit(
    2**13, "The matrix has {about} rows; to_dense stops at {most}. Use to_sparse or to_mps."
)
SPARSE_STATES = Limit(2**24, "The matrix has {about} rows; to_sparse stops at {limit}. Use to_mps.")
SPARSE_SITES = Limit(
    26, "A matrix on n={size} sites has 2^{size} rows; to_sparse stops at n={most}. Use to_mps."
)
SPARSE_ENTRIES = Limit(
    2**27,
    "The matrix on n={n} sites has up to {size:.1e} entries; to_sparse stops at {most:.1e}. "
    "Use fewer sites, or to_mps.",
)
MPS_SITES = Limit(
    10**6,
    "n={size} is past the {most:,} sites that an OperatorMPS may have. "
    "Keep the operator as a sum of strings.",
)
MPS_ENTRIES = Limit(
    2**28,
    "{name} needs {size:.1e} numbers as an OperatorMPS; the limit is {most:.1e}. "
    "Compress it to a smaller bond first.",
)
BOND_OF_A_SUM = Limit(
    2048,
    "This sum of {terms} strings needs a bond above {most} after site {site}. "
    'Order the sites so that terms are short, or use method="exact".',
)
BOND_AFTER_GATES = Limit(
    4096,
    "Applying this symmetry needs a bond above {most} after site {site}. "
    'Use method="exact", or an operator of smaller bond dimension.',
)
LISTED_TERMS = Limit(
    2**22,
    "This OperatorMPS has too many terms above cutoff={cutoff:g}: {size:.1e} branches by site "
    "{site} of {n}. Raise cutoff, or set a small max_terms.",
)

# Spaces and lattices

SPACE_SITES = Limit(
    10**7,
    "The space's strings may act on {size:,} sites; the limit is {most:,}. "
    "Use fewer sites, or choose some with sites.",
)
PATTERN_SITES = Limit(
    20_000, "A space of {size:,} unlike sites is past the limit of {most:,}. Use fewer sites."
)
GROWN_STRINGS = Limit(200_000, "max_strings={size:,} is past the limit of {most:,}. Lower it.")
SQUARED_STRINGS = Limit(
    10_000,
    "O² costs the square of max_strings={size:,}, and the limit is {most:,}. Lower it, or "
    "pass binarity=0.",
)
PENCIL_BLOCK = Limit(
    5000,
    "special_points would diagonalise a block of {size:,} operators, and the limit is {most:,}. "
    "Lower "
    "span, or search each sector of a symmetry by itself.",
)
BOX_SITES = Limit(
    1000, "A box of {shape} cells has {size:,} sites, and the limit is {most:,}. Use a smaller one."
)
PRUNED_WORDS = Limit(
    5 * 10**7,
    "Over {limit} strings of {space!r} survive the first round of pruning. Use a smaller box, or "
    "weights.",
)
PRUNING_STEPS = Limit(
    2 * 10**9, "Pruning {space!r} takes over {limit} steps. Use a smaller box, or weights."
)
DENSITY_SITES = Limit(
    1000, "A density on {size:,} sites is past the limit of {most:,}. Lower span or cell."
)
COUNTING_STEPS = Limit(
    2 * 10**8,
    "Counting the strings of this space takes {about} steps; the limit is {limit}. "
    "Use fewer sites, or lower weights or span.",
)
LATTICE_SITES = Limit(
    10**6, "shape={shape} gives {size} sites; lattices stop at {most}. Use fewer cells."
)
LATTICE_PAIRS = Limit(
    10**7,
    "The lattice has about {size:.1e} pairs of sites in reach; the limit is {most:.0e}. "
    "Use a smaller radius, order or lattice.",
)
_TOO_MANY_SUPPORTS = (
    "Space.on has too many different sets of sites within the radius to list them. "
    "Lower radius or weights, or use a smaller lattice."
)
SITES_IN_SUPPORTS = Limit(2 * 10**7, _TOO_MANY_SUPPORTS)
STEPS_TO_SUPPORTS = Limit(10**6, _TOO_MANY_SUPPORTS)
STRINGS_TO_SYMMETRIZE = Limit(
    5 * 10**6,
    "A symmetrized space has to be listed, and {space!r} has {about} strings; the limit is "
    "{limit}. Pass the generators to Problem as invariant instead, which DMRG can solve.",
)
MIXED_BY_GENERATORS = Limit(
    4000,
    "The generators mix {size} operators with each other; symmetrized stops at {most}. {way_out}",
)

# The exact path

EXACT_STRINGS = Limit(
    5 * 10**6,
    "{space!r} has {about} strings; the exact path stops at {limit}. "
    'Use method="dmrg", or lower {reach} or weights.',
)
PRUNED_STRINGS = Limit(
    EXACT_STRINGS.most,
    "Judged by shorter spans, the charges of {space!r} can hold about {about} strings; the exact "
    'path stops at {limit}. Lower span, or use method="dmrg" with a count.',
)
EXACT_ENTRIES = Limit(
    5 * 10**7,
    "{what} needs about {about} entries or more; the exact path stops at {limit}. {way_out}",
)
CIRCUIT_FACTORS = Limit(
    5 * 10**7, "{what} needs strings of over {limit} factors in all, which is the limit. {way_out}"
)
CIRCUIT_BRANCHES = Limit(
    10**8, "{what} takes {about} products in one step; the limit is {limit}. {way_out}"
)
EXACT_OPERATORS = Limit(
    10**6, "The answer has at least {about} operators; the exact path stops at {limit}. {way_out}"
)
PRUNED_SPAN = Limit(
    20,
    "A span of {size} is past the {most} at which the exact path counts the charges of an infinite "
    'chain. Lower span, or use method="dmrg" with a count.',
)

# DMRG

GATE_STATES = Limit(
    32, "{name} has {size} rows; the limit is {most}. Split it, or give the unitary as an MPO."
)
FOREIGN_GATE_QUBITS = Limit(
    GATE_STATES.most.bit_length() - 1,
    "{what}, and acts on {size} qubits; the limit for one gate is {most}. {way_out}",
)
CIRCUIT_BOND = Limit(
    16,
    "The circuit is too deep: as an MPO it needs a bond of at least {size} after site {site}, and "
    "the limit is {most}. Use fewer layers, or give gates and a space of fewer sites. "
    'Short strings may still fit method="exact".',
)
UNITARY_AMPLITUDES = Limit(
    2**25,
    "Checking that an MPO of bond {bond} on {n} sites is unitary takes {about} numbers; the limit "
    "is {limit}. Give its gates as a Circuit.",
)
CIRCUIT_ENTRIES = Limit(
    10**8,
    "The circuit is too deep for these sites: its action needs {about} numbers, and DMRG holds "
    '{limit}. Use fewer layers or sites, or method="exact".',
)
LADDER_BLOCK = Limit(
    6000,
    "The search for frequencies has a block of {size:,} operators; the limit is {most:,}. Lower "
    "span or weights, or give a frequency to constraints.Ladder.",
)
SHIFT_BOND = Limit(
    1200,
    "On an infinite chain, a constraint of long range, or one that erases factors, moves "
    " a density by {sites} sites, which "
    'takes an MPO bond of {size}; the limit is {most}. Use method="exact".',
)
CONSTRAINT_NORM = Limit(
    10**150,
    "A constraint has norm {size:.3g}, so energies would overflow. Scale it down: "
    "the null space does not depend on its scale.",
)
SQUARE_ENTRIES = Limit(
    6 * 10**8,
    "A constraint's commutator has an MPO bond of {bond}, so its square has {size:.1e} entries; "
    'the limit is {most:.0e}. Use method="exact".',
)
_TOO_MANY_CROSSINGS = (
    "The symmetries carry up to {crossings} sites or modes across one bond, and each multiplies "
    "their MPO's bond by 4; the limit is {most} for all together. "
    'Use method="exact" or problem.matrix().'
)
SYMMETRY_BOND_IN_DMRG = Limit(400, _TOO_MANY_CROSSINGS)
SYMMETRY_BOND_IN_MPO = Limit(5000, _TOO_MANY_CROSSINGS)
DMRG_SITES = Limit(20_000, 'The space has {size} sites; DMRG stops at {most}. Use method="exact".')
LABELS = Limit(
    20_000,
    "The space's restrictions need over {most} labels after site {site}. "
    'Use fewer restrictions, or method="exact".',
)
ALL_LABELS = Limit(
    5 * 10**6,
    "The space's restrictions need {about} labels along the chain; DMRG stops at {limit}. "
    "Use fewer sites, or lower weights or span.",
)
SPANNING_OPERATORS = Limit(
    1000,
    "The space is spanned by {size} operators; DMRG holds {most}. "
    'Use method="exact", which is made for such spaces.',
)
_RESTRICT = "Restrict the space with span, weights or sites, or ask for a count."
KERNEL_DIMENSION = Limit(
    1100,
    "The null space looks too large: {size} operators meet all constraints on the first {sites} "
    "sites. DMRG holds {most}, or fewer on a very long chain. " + _RESTRICT,
)
DIRECT_NULLITY = Limit(
    20_000,
    "The null space has at least {size} operators; DMRG holds {most}. " + _RESTRICT + " "
    "problem.conserved_strings() gives generators for any number of strings.",
)
LOCKED_STATES = Limit(
    500,
    "The null space has at least {size} operators that are no single strings; DMRG holds {most} "
    "where the space is too wide for one pass. " + _RESTRICT,
)

# Spin liquids and zero modes

COUPLED_SPINS = Limit(
    22,
    "After all its Pauli symmetries are used, H couples {bound}2^{size} states; exact "
    "diagonalisation stops at 2^{most}. Use fewer sites, or one Sector.",
)
SPECTRUM_WORK = Limit(  # sectors times the cube of their dimension
    2**41,
    "The whole spectrum needs 2^{centre} sectors of 2^{free} states each, which is too slow. "
    "Use ground_space, or one Sector.",
)
SECTOR_ENTRIES = Limit(
    10**8,
    "The matrix in a sector has 2^{free} rows of {width} entries; the limit is {most:.0e} "
    "entries. Use fewer sites, or fix more integrals of motion.",
)
STATE_SITES = Limit(
    24,
    "A state of n={size} spins has 2^{size} amplitudes; states are written out up to n={most}. "
    "Work inside a Sector instead.",
)
STATE_AMPLITUDES = Limit(
    2**25,
    "{states} states of {length} amplitudes do not fit in one array; the limit is {most} "
    "amplitudes. Take them one at a time.",
)
OPEN_RELATIONS = Limit(
    22,
    "The commuting terms of H constrain each other in more than {most} ways across one cut, "
    "which is too many to count exactly. Use a narrower lattice.",
)
COMBINED_LEVELS = Limit(
    3 * 10**7,
    "H has too many different levels: {size:.1e} would be combined, and the limit is {most:.0e}. "
    "Use fewer sites.",
)
CLUSTER_SITES = Limit(
    11,
    "sites has {size} entries, which carry 4^{size} strings; the search stops at {most}. "
    'Use solve on Space(n, sites=...) with method="dmrg".',
)
DENSE_BLOCK = Limit(
    8192,
    "All the levels of a block of {size} states are needed; the limit is {most}. "
    "Use fewer sites, or fix more integrals of motion.",
)
ITERATED_AMPLITUDES = Limit(
    5 * 10**7,
    "More than {found} of {states} states lie at or very near the lowest energy; counting them "
    "stops at {most:.0e} amplitudes. Use fewer sites.",
)
ZERO_MODE_SITES = Limit(
    10**7,
    "{size:,} sites are past the limit of {most:,} for zero modes. Use fewer sites, "
    "numbered from 0 without gaps.",
)
ZERO_MODE_ENTRIES = Limit(
    3 * 10**7,
    "The commutators of H with the Majoranas have {size:.1e} entries; the limit is {most:.0e}. "
    "A term that changes the fermion parity costs 2n of them. Use fewer sites or fewer such terms.",
)
DENSE_BDG_SITES = Limit(
    3000,
    "{count} energies of n={size} sites need a dense matrix, and the limit for that is {most} "
    "sites. Ask for the lowest few, such as count=10.",
)

# Files, scans and pictures

FILE_BYTES = Limit(
    256 * 2**20,
    "{path} is larger than the limit of {mebibytes} MiB. Use a pattern with repeat, or build the "
    "operator in Python.",
)
LITERAL_LENGTH = Limit(
    4 * 10**6,
    "A list or mapping of {size:,} characters is past the limit of {most:,}. "
    "Write one term a line, as in 0.5 X0 X1.",
)
FILE_SITES = Limit(10**6, "n = {size} is past a problem file's limit of {most:,}. Lower it.")
LIST_LENGTH = Limit(10**6, "A list of {size:,} values is past the limit of {most:,}. Shorten it.")
EXPRESSION_LENGTH = Limit(
    10_000,
    "An expression of {size:,} characters is past the limit of {most:,}. "
    "Write a long list as a TOML array.",
)
PATTERN_TERMS = Limit(
    10**7,
    "Repeating the pattern gives about {size:.1e} terms; the limit is {most:.0e}. "
    "Use fewer sites or a shorter pattern.",
)
SEPARATE_OPERATORS = Limit(
    10**5, "separate gives {size:,} operators; the limit is {most:,}. Use fewer sites."
)
SCAN_POINTS = Limit(10**6, "The scan has more than the limit of {most:,} points. Split it.")
PLOTTED_TERMS = Limit(
    2000, "{name} has {size} terms; a picture stops at {most}. Draw some of them."
)
