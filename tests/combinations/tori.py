"""Problems of an infinite lattice, each judged against the same sums written out on a torus.

The torus is built here with plain site numbers, and so shares nothing with the package's boxes.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import mposhc as shc
from combinations.features import pick
from combinations.verdicts import Verdict, guarded
from mposhc.operators.operator import expand
from mposhc.operators.strings import Strings

SIDE, LEVELS, MOST_STRINGS = 6, 5, 130
# For each kind: the even and the odd factors, which span a site with the identity, and a charge.
KINDS = {
    "pauli": (["X@", "Y@", "Z@"], [], "Z@"),
    "majorana": (["d@"], ["a@", "b@"], "d@"),
    "spin(1)": (
        ["Sx@", "Sy@", "Sz@", "Sz@ Sz@", "Sx@ Sx@", "Sx@ Sy@", "Sx@ Sz@", "Sy@ Sz@"],
        [],
        "Sz@",
    ),
    "electron": (
        ["Nu@", "Nd@", "Nu@ Nd@", "Cdu@ Cd@", "Cdd@ Cu@", "Cu@ Cd@", "Cdu@ Cdd@"],
        ["Cu@", "Cd@", "Cdu@", "Cdd@", "Cu@ Nd@", "Cd@ Nu@", "Cdu@ Nd@", "Cdd@ Nu@"],
        "Nu@",
    ),
}


@dataclass(frozen=True)
class Drawn:
    """A sum is a list of (coefficient, factors), and a factor is (text, cell, orbital)."""

    seed: int
    kind: str
    box: tuple
    cell: int
    momentum: tuple
    weights: tuple | None
    hamiltonians: tuple
    constraint: str
    restriction: str
    excuses = ()

    def repeated(self, terms, momentum=0.0):
        def spelled(factors):
            return " ".join(t.replace("@", f"({','.join(map(str, r))};{a})") for t, r, a in factors)

        parts = ({spelled(factors): value} for value, factors in terms)
        return sum(
            shc.repeated(p, kind=self.kind, cell=self.cell, momentum=momentum) for p in parts
        )

    def on_torus(self, terms, momentum=0.0):
        sides, total = self.sides, {}
        for r in np.ndindex(*sides):
            for value, factors in terms:
                cells = (
                    np.ravel_multi_index(np.add(r, own), sides, "wrap", "F")
                    for _, own, _ in factors
                )
                word = " ".join(
                    t.replace("@", str(self.cell * j + a))
                    for (t, _, a), j in zip(factors, cells, strict=True)
                )
                total[word] = total.get(word, 0) + value * np.exp(
                    1j * np.sum(np.multiply(momentum, r))
                )
        return shc.operator(total, kind=self.kind)

    @property
    def sides(self):
        """Long enough that no image meets itself, for terms that reach one cell."""
        return tuple(
            SIDE if side > 1 or k else 4 for side, k in zip(self.box, self.momentum, strict=True)
        )


def _strings(kind, box, cell, weights):
    even, odd, _ = KINDS[kind]
    places = [(r, a) for r in np.ndindex(*box) for a in range(cell)]
    for weight in weights or range(1, len(places) + 1):
        for support in itertools.combinations(places, weight):
            if not np.min([r for r, _ in support], axis=0).any():
                for texts in itertools.product(even + odd, repeat=weight):
                    if sum(text in odd for text in texts) % 2 == 0:
                        yield [(text, *place) for text, place in zip(texts, support, strict=True)]


def draw_on_lattice(seed):
    rng = np.random.default_rng(seed)
    kind = [*KINDS][seed % len(KINDS)]
    while True:
        box, cell = (
            pick(rng, [(2, 2), (2, 2), (2, 1), (1, 2), (1, 1), (1, 2, 1)]),
            pick(rng, [1, 1, 2]),
        )
        weights = pick(rng, [None, (1, 2)])
        if (
            len(list(itertools.islice(_strings(kind, box, cell, weights), MOST_STRINGS + 1)))
            <= MOST_STRINGS
        ):
            break
    momentum = tuple(pick(rng, [0.0, 0.0, np.pi, np.pi / 3]) * (rng.random() < 0.6) for _ in box)
    terms = list(_strings(kind, (2,) * len(box), cell, (1, 2)))
    constraint = pick(rng, ["commute", "commute", "two", "ladder", "lindblad"])
    if constraint == "lindblad" and len(KINDS[kind][0]) > 3:  # whose products are slow on a torus
        box = (1,) * len(box)
    hamiltonians = tuple(
        [(complex(*rng.normal(size=2).round(2)), pick(rng, terms)) for _ in range(3)]
        for _ in range(1 + (constraint == "two"))
    )
    restriction = pick(rng, ["none", "none", "conserving", "orthogonal", "time reversal"])
    return Drawn(seed, kind, box, cell, momentum, weights, hamiltonians, constraint, restriction)


def _columns(operators, site):
    sums = [expand(op, site) for op in operators]
    rows = Strings.concatenate([strings for strings, _ in sums]).unique()[1]
    starts = np.cumsum([0, *(len(values) for _, values in sums)])
    return sp.csc_array(
        (np.concatenate([v for _, v in sums]), rows, starts), (len(rows) + 1, len(sums))
    )


def _gram(operators, site):
    columns = _columns(operators, site)
    return (columns.conj().T @ columns).toarray()


def _spanning(case, site):
    """Sums that span the space. Each factor is made traceless, so that its weight is as written."""

    def traceless(text):
        return text, shc.operator(text.replace("@", "0"), kind=case.kind).to_dense(
            1
        ).trace() / site.states

    for factors in _strings(case.kind, case.box, case.cell, case.weights):
        choices = [
            [(1, [(text, r, a)])] + [(-trace, [])] * bool(trace)
            for (text, trace), r, a in ((traceless(t), r, a) for t, r, a in factors)
        ]
        terms = [
            (np.prod([c for c, _ in own]), sum((f for _, f in own), []))
            for own in itertools.product(*choices)
        ]
        yield case.on_torus(terms, case.momentum)


@guarded
def judge_on_lattice(case):
    space = shc.Space.infinite(
        case.box, cell=case.cell, momentum=case.momentum, kind=case.kind, weights=case.weights
    )
    site, origin = space.site, (0,) * len(case.box)
    sums = list(_spanning(case, site))
    if len(sums) != space.dimension:
        return Verdict("wrong", f"dimension {space.dimension}, not {len(sums)}")
    models, written = (
        [h + h.dagger() for h in map(f, case.hamiltonians)] for f in (case.repeated, case.on_torus)
    )
    charge = [(1.0, [(KINDS[case.kind][2], origin, a)]) for a in range(case.cell)]
    constraints, images = (
        [shc.constraints.Commute(h) for h in models],
        [[h.commutator(x) for x in sums] for h in written],
    )
    if case.constraint == "ladder":
        constraints = [shc.constraints.Ladder(models[0], 0.7)]
        images = [[y - 0.7 * x for x, y in zip(sums, images[0], strict=True)]]
    elif case.constraint == "lindblad":
        text = KINDS[case.kind][2]
        jumps = [
            shc.operator(text.replace("@", str(j)), kind=case.kind)
            for j in range(0, case.cell * np.prod(case.sides), case.cell)
        ]
        constraints = [shc.constraints.Lindblad(models[0], jumps[:1])]
        images = [[1j * y - sum(_dephased(x, jumps)) for x, y in zip(sums, images[0], strict=True)]]
    lost = np.zeros((1, len(sums)))
    if case.restriction == "conserving":
        space, total = space.conserving(case.repeated(charge)), case.on_torus(charge)
        lost = _gram([total.commutator(x) for x in sums], site)
    elif case.restriction == "orthogonal":
        other = [(1.0, charge[0][1]), *case.hamiltonians[0]]
        own, there = case.repeated(other, case.momentum), case.on_torus(other, case.momentum)
        both = (
            [there]
            if space.geometry.is_complex or case.constraint == "ladder"
            else [there, there.dagger()]
        )
        space, lost = (
            space.orthogonal_to(own),
            np.array([[shc.overlap(o, x) for x in sums] for o in both]),
        )
    elif case.restriction == "time reversal":
        reverse = shc.Symmetry.time_reversal()
        space, lost = (
            space.symmetrized(reverse),
            _gram([reverse(x.dagger()) - x for x in sums], site),
        )
    free = scipy.linalg.null_space(lost * (np.abs(lost) > 1e-9), 1e-9)
    if not free.size:
        return Verdict(
            "right"
            if not shc.solve(shc.Problem(space, constraints=constraints)).nullity
            else "wrong"
        )
    energy, norms = (
        free.conj().T @ m @ free
        for m in (sum(_gram(own, site) for own in images), _gram(sums, site))
    )
    expected = scipy.linalg.eigvalsh(energy, norms)[:LEVELS]
    found = shc.solve(shc.Problem(space, constraints=constraints), count=len(expected)).energies
    same = len(found) == len(expected) and np.allclose(found, expected, atol=1e-8)
    return Verdict("right") if same else Verdict("wrong", f"{found} against {expected}")


def _dephased(x, jumps):
    """Twice this is the double commutator with each Hermitian jump."""
    return (jump.commutator(jump.commutator(x)) / 2 for jump in jumps)
