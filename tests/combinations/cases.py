"""From a seed to a problem, its options, and its true spectrum."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from combinations import constraints, sectors, spaces, symmetries  # noqa: F401  (registered)
from combinations.calls import Call
from combinations.dense import Sum, gram, kernel
from combinations.features import Misfit, completed, feature, on_axis, pick, triple_of, words_of
from combinations.models import hamiltonian, local_operator, own_cell

DRAWS_OF_DETAILS = 12  # for one choice of features
DRAWS_FOR_A_NULL = 4  # of those that fit, until the null space that is asked for is not empty
DRAWS_OF_FEATURES = 30  # around the wanted ones
MOST_SWEPT_NULLS = 8  # sweeps find null operators one by one, which takes too long for more

feature("count", "whole null space")(lambda rng: None)
feature("count", "lowest one", weight=0.4)(lambda rng: 1)
feature("count", "lowest few")(lambda rng: pick(rng, [2, 3, 4, 6]))
feature("method", "auto")(lambda rng: "auto")
feature("method", "exact")(lambda rng: "exact")
WIDE_CELLS = ["tripled cell", ("doubled cell", "larger sites")]  # their MPOs take seconds
feature("method", "dmrg", seldom_with=WIDE_CELLS, weight=1.2)(lambda rng: "dmrg")
LISTED_SPACES = ["spanned", "spanned by densities", "charges that do not commute"]
LISTED_SPACES += [("symmetrized", "mixes strings"), ("infinite", "mixes strings")]
feature("method", "sweeps", seldom_with=WIDE_CELLS + LISTED_SPACES, weight=1.5)(
    lambda rng: "sweeps"
)


@feature("orthogonal_to", "nothing excluded", weight=5)
def nothing_excluded(rng, space, model, lowest):
    return []


@feature("orthogonal_to", "orthogonal to the lowest")
def orthogonal_to_the_lowest(rng, space, model, lowest):
    """To a combination of them, which moves the answer."""
    vectors = lowest()[:, :2]
    if not vectors.size:
        raise Misfit("the sector is empty")
    return [space.operator(vectors @ rng.uniform(0.5, 1, vectors.shape[1]))]


@feature("orthogonal_to", "orthogonal to others")
def orthogonal_to_others(rng, space, model, lowest):
    """To the model, and to terms that are not Hermitian, need not fit and may repeat sooner."""
    cell = own_cell(rng, space)
    momentum = (space.momentum + 2 * np.pi * rng.integers(2)) * cell / (space.cell or 1)
    terms = Sum(tuple(local_operator(rng, space, 0, reach) for reach in (0, 1)), cell, momentum)
    h = hamiltonian(rng, space, model)
    return pick(rng, [[terms], [h], [h, terms], [replace(h, momentum=momentum * h.cell / cell)]])


@dataclass(frozen=True)
class Truth:
    space: object  # dense
    sector: np.ndarray  # an orthonormal basis, in the space's coordinates
    matrices: list  # the energy of x is the sum of ‖Mx‖²
    is_complex: bool

    def eigenvectors(self):
        whole = gram(self.matrices, self.space.dimension, self.is_complex)
        return self.sector @ np.linalg.eigh(self.sector.conj().T @ whole @ self.sector)[1]

    def energies_of(self, columns):
        """From L, and not from its square, which would lose half of the digits of a zero."""
        squares = (np.linalg.norm(matrix @ columns, axis=0) ** 2 for matrix in self.matrices)
        return sum(squares, np.zeros(columns.shape[1]))


@dataclass(frozen=True)
class Case:
    seed: int
    features: tuple
    problem: Call
    options: dict
    truth: Truth
    energies: np.ndarray
    excuses: frozenset  # what it holds for which the docs may allow a refusal

    @property
    def nullity(self):
        return int((self.energies < 1e-20).sum())

    def __str__(self):
        return f"{', '.join(self.features)}\n{Call('solve', self.problem, **self.options)}"


def draw(seed, wanted=None):
    """A case that has the wanted features: by default, the seed's own three."""
    rng = np.random.default_rng(seed)
    for names in [triple_of(seed), ()] if wanted is None else [wanted]:
        for _ in range(DRAWS_OF_FEATURES):
            with suppress(Misfit):
                return _with_features(rng, seed, completed(rng, names))
    raise Misfit(f"no small case has all of {wanted}")


def _with_features(rng, seed, chosen):
    # Most cases should have an answer to judge, but empty sectors and refusals are tried too.
    choosy, cases = rng.random() < 0.9, []
    for _ in range(DRAWS_OF_DETAILS):
        with suppress(Misfit):
            cases.append(_with_details(rng, seed, chosen, choosy))
            has_answer = cases[-1].nullity or cases[-1].options["count"]
            if not choosy or has_answer or len(cases) == DRAWS_FOR_A_NULL:
                break
    if not cases:
        raise Misfit("no details fit these features")
    return cases[-1]


def _with_details(rng, seed, chosen, choosy):
    def drawn(axis, *arguments):
        return [one.draw(rng, *arguments) for one in on_axis(axis, chosen)]

    (chain,), (count,), (method,) = drawn("site"), drawn("count"), drawn("method")
    ((call, space),) = drawn(
        "geometry", chain, *drawn("parity"), *drawn("cell"), *drawn("momentum")
    )
    signed = list(zip(drawn("symmetry", space, chosen), drawn("role"), strict=True))
    roles = [one.name for one in on_axis("role", chosen)]
    given, restrictions, penalties, excuses = _symmetries(space, signed, roles)
    (charges,) = drawn("charge", space)
    restrictions += [space.matrix(partial(constraints.bracket, space, q)) for q in charges]
    for densities, outside in filter(None, drawn("densities", space)):
        call = Call("Space.spanned_by", [space.call(op) for op in densities])
        restrictions.append(outside)
    if choosy and ("leads out" in excuses or not kernel(restrictions, space.dimension, True).size):
        raise Misfit("there would be no answer to judge")

    (model,) = drawn("model", signed)
    terms = drawn("constraint", space, model)
    over_c = space.is_complex or any(term.is_complex for term in terms)
    matrices = penalties + [matrix for term in terms for matrix in term.matrices]
    truth = Truth(space, kernel(restrictions, space.dimension, over_c), matrices, over_c)

    (excluded,) = drawn("orthogonal_to", space, model, truth.eigenvectors)
    if excluded:
        rows = [space.coordinates(op)[0].conj().T @ truth.sector for op in excluded]
        truth = replace(truth, sector=truth.sector @ kernel(rows, truth.sector.shape[1], over_c))
    steps = [("symmetrized", given.pop("symmetrized", []))]
    steps.insert(rng.integers(2), ("orthogonal_to", [space.call(op) for op in excluded]))
    steps.insert(rng.integers(3), ("conserving", [space.call(op) for op in charges]))
    for name, arguments in steps:
        call = call.then(name, arguments) if arguments else call

    energies = np.sort(truth.energies_of(truth.eigenvectors()))
    if method == "sweeps" and count is None and (energies < 1e-9).sum() > MOST_SWEPT_NULLS:
        raise Misfit("too many null operators")
    if count and count > len(energies):
        if choosy:
            raise Misfit("too few operators")
        excuses.add("count")
    problem = Call("Problem", call, constraints=[term.call for term in terms], **given)
    names = tuple(dict.fromkeys(one.name for one in chosen))
    if restrictions or "spanned" in names:
        excuses.add("may be a list")
    if space.cell and chain.states(0, space.cell) > 4:
        excuses.add("wide cell")
    options = {"method": method, "count": count, "seed": seed}
    return Case(seed, names, problem, options, truth, energies, words_of(chosen) | excuses)


def _symmetries(space, signed, roles):
    """Their calls by role, the matrices that restrict, those that cost energy, and the excuses."""
    given, restrictions, penalties, excuses = {}, [], [], set()
    for (symmetry, sign), role in zip(signed, roles, strict=True):
        given.setdefault(role, []).append(symmetry.call)
        defect = space.defect(symmetry, sign)
        if space.cell or role == "symmetrized":
            restrictions.append(defect)
        else:
            penalties.append(defect / 2**0.5)
        if symmetry.may_be_refused:
            excuses.add("other length")
        if role == "symmetrized" and not space.cell:
            outside = space.coordinates(Sum((symmetry(space.strings),)))[1]
            excuses |= {"leads out"} if outside.max() > 1e-9 else set()
    return given, restrictions, penalties, excuses
