"""Recompute the spin-liquid numbers of Chertkov, Villalonga and Clark (arXiv:1910.10165).

Each line gives the computed value beside the expected one. "paper" marks a published figure, and
"check" one from an independent calculation. The exit status is 1 if any disagrees.

    python scripts/paper_spin_liquids.py [SECTION ...]
"""

import argparse
import time
from collections import Counter
from itertools import combinations, product

import numpy as np

import mposhc as shc
from mposhc.physics.spin_liquid import (
    Sector,
    ground_space,
    hidden_sectors,
    level_ratios,
    local_integrals,
    loop_integrals,
    loop_states,
    modular_s_matrix,
    plaquette_sum,
    renyi_entropy,
    spectrum,
    wilson_loops,
)

Z2_S_MATRIX = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 2
KAGOME_RADIUS = 2 / 3**0.5
# Lattice, side, radius, weights; strings, symmetrised, null with X loops, null with all loops.
SEARCHES = [
    ("square", 8, 2, range(1, 6), (67584, 234, 17, 3), "paper, but for 17"),
    ("kagome", 4, KAGOME_RADIUS, (3, 6), (31536, 220, 25, 6), "paper, but for 25"),
    ("kagome", 4, KAGOME_RADIUS, range(1, 7), (147456, 913, 73, 12), "check; paper has 12"),
    ("square", 4, 2**0.5, range(1, 5), (3648, 54, 11, 3), "check"),
    ("square", 4, 2, range(1, 6), (18696, 276, 19, 3), "check"),
    ("square", 5, 2, range(1, 6), (34230, 336, 20, 3), "check"),
    ("square", 6, 2, range(1, 6), (38664, 244, 18, 3), "check"),
    ("kagome", 3, KAGOME_RADIUS, (3, 6), (18468, 240, 27, 6), "check"),
    ("kagome", 2, KAGOME_RADIUS, (3, 6), (679536, 14772, 531, 36), "check"),
]
TABLE_1 = [(0, 1, 1), (0, 1, -1), (0, -1, 1), (0, -1, -1), (1, 1, -1), (-1, -1, -1)]
failures = []


def compare(what, computed, expected, source, agrees=None):
    agrees = computed == expected if agrees is None else agrees
    verdict = "ok" if agrees else "DIFFERS"
    print(f"  {what:<46} {computed!s:<33} {expected!s:<33} {verdict} ({source})", flush=True)
    if not agrees:
        failures.append(what)


def torus(name, l1, l2):
    return getattr(shc.lattices, name)(l1, l2, periodic=True)


def xyz(plaquettes, couplings):
    return sum(plaquette_sum(plaquettes, p, c) for p, c in zip("XYZ", couplings, strict=True))


def kagome_model(lattice, eta, chi):
    return xyz(lattice.plaquettes(3), eta) + xyz(lattice.plaquettes(6), chi)


def bowties(lattice):
    return [(s, t) for s, t in combinations(lattice.plaquettes(3), 2) if set(s) & set(t)]


def printed_operators(lattice, with_bowties):
    """The uniform sums on plaquettes, and the six on pairs of triangles."""
    sizes = sorted({len(sites) for sites in lattice.plaquettes()})
    operators = [plaquette_sum(lattice.plaquettes(size), p) for size in sizes for p in "XYZ"]

    def on_bowties(p, q):
        return sum(
            plaquette_sum([s], p) * plaquette_sum([t], q)
            + plaquette_sum([t], p) * plaquette_sum([s], q)
            for s, t in bowties(lattice)
        )

    if with_bowties:
        operators += [on_bowties(p, p) / 2 for p in "XYZ"]
        operators += [1j * on_bowties(p, q) for p, q in combinations("XYZ", 2)]
    return operators


def searches():
    """Strings, symmetrised basis, null space of the X loops, null space of all four loops"""
    for name, side, radius, weights, expected, source in SEARCHES:
        lattice = torus(name, side, side)
        strings = shc.Space.on(lattice, weights=weights, radius=radius)
        space, loops = strings.symmetrized(lattice.space_group()), wilson_loops(lattice)
        x_only = shc.solve(shc.Problem(space, commute=loops[:2]), method="exact")
        result = shc.solve(shc.Problem(space, commute=loops), method="exact")
        sizes = (strings.dimension, space.dimension, x_only.nullity, result.nullity)
        label = f"{name} {side}x{side}, R = {radius:.3f}, k = {','.join(map(str, weights))}"
        compare(label, sizes, expected, source)
        if "paper" not in source:
            continue
        printed = printed_operators(lattice, with_bowties=expected[-1] == 12)
        unsymmetrised = shc.Problem(strings, commute=loops, invariant=lattice.space_group())
        for route, found in ("symmetrised basis", result), ("terms I - (D + D†)/2", None):
            basis = (found or shc.solve(unsymmetrised, method="exact")).sparse_basis()
            matches = sum(op in printed or -op in printed for op in basis)
            outcome = f"{matches} of {len(basis)}"
            compare(
                f"  as printed, by {route}", outcome, "{0} of {0}".format(len(printed)), "paper"
            )


def check_models(lattice, model, expected_for, fourfold):
    with_s_matrix = 0
    for couplings in product((-1, 0, 1), repeat=3):
        ground = ground_space(model(couplings), lattice.n_sites)
        computed = round(ground.energy, 9), ground.degeneracy, ground.gap and round(ground.gap, 9)
        energy, degeneracy, gap = expected = expected_for(couplings)
        agrees = ground.degeneracy == degeneracy and np.allclose(
            [ground.energy, ground.gap or 0], [energy, gap or 0], rtol=0, atol=1e-9
        )
        compare(f"E0, degeneracy, gap at {couplings}", computed, expected, "check", agrees)
        if ground.degeneracy == 4:
            with_s_matrix += np.allclose(modular_s_matrix(ground, lattice), Z2_S_MATRIX, 0, 1e-10)
    compare("fourfold, with the Z2 S-matrix", with_s_matrix, fourfold, "paper")


def square_models():
    """The 27 models on the 4x4 square lattice"""
    lattice = torus("square", 4, 4)

    def expected_for(xi):
        if np.prod(xi):
            return (-32, 4, 6.11145618) if np.prod(xi) < 0 else (-16, 388, 3.05572809)
        by_count = [(0, 65536, None), (-16, 128, 8), (-22.627416998, 4, 3.313708499)]
        return by_count[np.count_nonzero(xi)]

    check_models(lattice, lambda xi: xyz(lattice.plaquettes(), xi), expected_for, 16)
    ground = ground_space(xyz(lattice.plaquettes(), (-1, -1, -1)), 16)
    rng = np.random.default_rng(0)
    for axis in 0, 1:
        half = [site for loop in lattice.loops(axis)[:2] for site in loop]
        states = loop_states(ground, lattice, axis)
        least = max(renyi_entropy(state, half) for state in states)
        mixtures = rng.normal(size=(100, 4)) + 1j * rng.normal(size=(100, 4))
        others = min(renyi_entropy(weights @ states, half) for weights in mixtures)
        what = f"Renyi entropy of the loop states, axis {axis}"
        compare(what, f"{least:.4f}", f"below 100 mixtures ({others:.4f})", "paper", least < others)


def kagome_models():
    """The 27 models on the 18-site kagome lattice, and the toric code"""
    lattice = torus("kagome", 3, 2)
    table = {
        "xyz": (-22.179724034, 4, 0.699628924),
        "xy": (-20.10145692, 4, 1.184029961),
        **dict.fromkeys(["xz", "yz"], (-20.10145692, 4, 0.386086424)),
        **dict.fromkeys(["x", "y"], (-18, 4, 4)),
        "z": (-18, 32, 4),
        "": (-6, 8192, 4),
    }

    def expected_for(eta):
        return table["".join(axis for axis, value in zip("xyz", eta, strict=True) if value)]

    check_models(lattice, lambda eta: kagome_model(lattice, eta, (0, 0, -1)), expected_for, 24)
    largest = spectrum(kagome_model(lattice, (-1, 0, 0), (0, 0, -1)), 18)[1].max()
    compare("largest degeneracy of the toric code", largest, 87384, "paper: about 80,000")
    found = [
        ground_space(kagome_model(lattice, (-1, 0, a * z), (a * x, 0, -1)), 18).degeneracy
        for z, x in ((1, 0), (0, 1), (1, 1))
        for a in (0.5, 1)
    ]
    compare("three perturbed toric codes at 0.5 and 1", found, [4] * 6, "paper")


def disordered(model, lattice, strength, rng):
    """H, its perturbation, and the integral of motion that is a sum of strings, if it has one."""
    if model == "square":
        squares = np.array(lattice.plaquettes())
        fields = rng.uniform(-1, 1, len(squares))
        white = lattice.positions[squares[:, 0]].sum(axis=1) % 2 == 1
        conserved = xyz(squares[white], (-1, -1, strength * fields[white] - 1))
        hamiltonian = xyz(squares, (-1, -1, strength * fields - 1))
        return hamiltonian, plaquette_sum(squares, "Z", fields), conserved
    triangles = lattice.plaquettes(3)
    perturbation = plaquette_sum(triangles, "Z", rng.uniform(-1, 1, len(triangles)))
    hexagons = xyz(lattice.plaquettes(6), (-1 if model == "kagome 2" else 0, 0, -1))
    hamiltonian = xyz(triangles, (-1, 0, -1)) + hexagons + strength * perturbation
    return hamiltonian, perturbation, hexagons if model == "kagome 2" else None


def disorder():
    """Degeneracy of 10 disordered samples at each of the strengths 0.25, 0.5, 0.75 and 1"""
    rng = np.random.default_rng(0)
    for model, shape in ("square", (4, 4)), ("kagome 1", (3, 2)), ("kagome 2", (3, 2)):
        lattice = torus(model.split()[0], *shape)
        found = Counter(
            ground_space(disordered(model, lattice, strength, rng)[0], lattice.n_sites).degeneracy
            for strength in (0.25, 0.5, 0.75, 1) * 10
        )
        compare(f"{model}: {{degeneracy: samples}}", dict(found), {4: 40}, "paper")


def sector_of(model, lattice, x_pairs=()):
    hexagons = lattice.plaquettes(6) if model == "kagome 1" else []
    local = [plaquette_sum([hexagon], "Z") for hexagon in hexagons]
    return Sector([*loop_integrals(lattice), *local, *x_pairs], lattice.n_sites)


def sectors():
    """Generators, dimension and {size: number} of the hidden sectors (27 sites take minutes)"""
    rng = np.random.default_rng(0)
    for model, shape, expected in [
        ("square", (8, 4), (20, 4096, {1: 64, 28: 64, 35: 64})),
        ("kagome 1", (3, 2), (10, 256, {256: 1})),
        ("kagome 2", (3, 2), (8, 1024, {256: 2, 512: 1})),
        ("kagome 1", (3, 3), (14, 8192, {2048: 4})),
    ]:
        lattice = torus(model.split()[0], *shape)
        sector = sector_of(model, lattice)
        hamiltonian, perturbation, conserved = disordered(model, lattice, 2, rng)
        blocks = hidden_sectors(hamiltonian, perturbation, sector, conserved=conserved)
        computed = sector.rank, sector.dimension, dict(Counter(map(len, blocks)))
        compare(f"{model}, {lattice.n_sites} sites", computed, expected, "paper")


def ratios():
    """Mean level-spacing ratios, which agree if within three standard errors (GOE: 0.5307)"""
    rng = np.random.default_rng(0)
    for model, shape, strength, samples, expected, spread in [
        ("square", (8, 4), 2, 200, 0.5154, 0.0032),
        ("kagome 1", (3, 2), 0.25, 100, 0.4622, 0.0033),
        ("kagome 1", (3, 2), 1, 100, 0.5257, 0.0031),
        ("kagome 1", (3, 2), 2, 100, 0.5249, 0.0028),
        ("kagome 2", (3, 2), 2, 100, 0.5254, 0.0030),
        ("kagome 1", (3, 3), 2, 10, 0.5263, 0.0026),
    ]:
        lattice = torus(model.split()[0], *shape)
        # On 27 sites, the pairs of X loops in the third direction label the hidden sectors.
        third = loop_integrals(lattice, [(-1, 1)])[len(lattice.loops((-1, 1))) :]
        sector = sector_of(model, lattice, third if shape == (3, 3) else ())
        means = []
        for _ in range(samples):
            hamiltonian, perturbation, conserved = disordered(model, lattice, strength, rng)
            blocks = hidden_sectors(hamiltonian, perturbation, sector, conserved=conserved)
            means.append(np.concatenate([level_ratios(block) for block in blocks]).mean())
        mean, error = np.mean(means), np.std(means, ddof=1) / samples**0.5
        compare(
            f"{model}, {lattice.n_sites} sites, disorder {strength}",
            f"{mean:.4f} ± {error:.4f}",
            f"{expected:.4f} ± {spread:.4f}",
            "check",
            abs(mean - expected) <= 3 * np.hypot(error, spread),
        )


def local():
    """Integrals of motion on a 3x3 cluster, and on a triangle, a bowtie and a hexagon"""
    squares = torus("square", 8, 8).plaquettes()
    cluster = [x + 8 * y for x in range(3) for y in range(3)]
    found = [len(local_integrals(xyz(squares, xi), cluster)) for xi in TABLE_1]
    compare("the six models of Table 1", found, [0] * 6, "paper")
    found = len(local_integrals(xyz(squares, (0, 0, -1)), cluster))
    compare("square (0, 0, -1)", found, 703, "check")

    lattice = torus("kagome", 4, 4)
    first, second = bowties(lattice)[0]
    clusters = first, {*first, *second}, lattice.plaquettes(6)[0]

    def counts(eta, chi):
        hamiltonian = kagome_model(lattice, eta, chi)
        return tuple(len(local_integrals(hamiltonian, sites)) for sites in clusters)

    generic = {counts(*row) for row in np.random.default_rng(0).uniform(-1, 1, (100, 2, 3))}
    compare("100 random kagome models", generic, {(0, 0, 0)}, "paper")
    compare("toric code", counts((-1, 0, 0), (0, 0, -1)), (1, 5, 1), "check")
    compare("Z on hexagons", counts((0.3, 0.7, -0.9), (0, 0, -1)), (0, 0, 1), "check")
    compare("Z on triangles", counts((0, 0, -1), (0.3, 0.7, -0.9)), (1, 3, 0), "check")


def main():
    steps = searches, square_models, kagome_models, disorder, local, ratios, sectors
    sections = {step.__name__: step for step in steps}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    if unknown := [name for name in chosen if name not in sections]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(sections)}")
    for name in chosen:
        print(f"{sections[name].__doc__}\n  {'':<46} {'computed':<33} expected")
        start = time.process_time()
        sections[name]()
        print(f"  {time.process_time() - start:.1f} s of CPU\n")
    print(f"{len(failures)} figures differ." if failures else "All figures agree.")
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
