"""The quick figures of arXiv:1910.10165. The script paper_spin_liquids.py has the slow ones too."""

import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mposhc as shc
from mposhc import InputError, lattices
from mposhc.physics.spin_liquid import (
    Sector,
    ground_space,
    hidden_sectors,
    level_ratios,
    local_integrals,
    loop_integrals,
    loop_states,
    modular_s_matrix,
    spectrum,
    wilson_loops,
)

paper = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "paper_spin_liquids.py"))
torus, xyz, kagome_model = paper["torus"], paper["xyz"], paper["kagome_model"]


@pytest.mark.parametrize("row", paper["SEARCHES"][:-1], ids=lambda row: f"{row[0]} {row[4]}")
def test_dimensions_and_printed_operators(row):
    name, side, radius, weights, expected, _ = row
    lattice = torus(name, side, side)
    strings = shc.Space.on(lattice, weights=weights, radius=radius)
    space, loops = strings.symmetrized(lattice.space_group()), wilson_loops(lattice)
    x_only, result = (shc.solve(shc.Problem(space, commute=some)) for some in (loops[:2], loops))
    assert (strings.dimension, space.dimension, x_only.nullity, result.nullity) == expected
    printed = paper["printed_operators"](lattice, with_bowties=expected[-1] == 12)
    assert result.complete
    assert all(op in printed or -op in printed for op in result.sparse_basis())


def test_both_routes_agree():
    lattice = torus("square", 4, 4)
    space, loops = shc.Space.on(lattice, weights=range(1, 5), radius=2**0.5), wilson_loops(lattice)
    first = shc.Problem(space.symmetrized(lattice.space_group()), commute=loops)
    second = shc.Problem(space, commute=loops, invariant=lattice.space_group())
    assert shc.solve(first).sparse_basis() == shc.solve(second).sparse_basis()


@pytest.mark.long
def test_the_27_square_models(capsys):
    paper["square_models"]()
    report = capsys.readouterr().out
    assert report.count(" ok (") == 30, report


@pytest.mark.parametrize(
    "eta, chi, energy, degeneracy, gap",
    [
        ((1, -1, 1), (0, 0, -1), -22.179724034, 4, 0.6996289244),
        ((-1, 0, 0), (0.5, 0, -1), -18.2915026221, 4, 3.2915026221),
        ((-1, 0, 1), (1, 0, -1), -21.7153704959, 4, 0.6857103459),
        ((0, 0, 1), (0, 0, -1), -18, 32, 4),
        ((0, 0, 0), (0, 0, -1), -6, 8192, 4),
    ],
)
def test_kagome_models(eta, chi, energy, degeneracy, gap):
    lattice = torus("kagome", 3, 2)
    ground = ground_space(kagome_model(lattice, eta, chi), 18)
    assert (ground.energy, ground.degeneracy, ground.gap) == pytest.approx(
        (energy, degeneracy, gap), abs=1e-9
    )
    if degeneracy == 4:
        assert np.allclose(modular_s_matrix(ground, lattice), paper["Z2_S_MATRIX"])


def test_the_toric_code():
    lattice = torus("kagome", 3, 2)
    H = kagome_model(lattice, (-1, 0, 0), (0, 0, -1))
    energies, counts = spectrum(H, 18)
    assert energies.tolist() == list(range(-18, 19, 4))
    assert counts.tolist()[:5] == [4, 324, 6000, 37360, 87384]
    states, loops = loop_states(ground_space(H, 18), lattice, 1), wilson_loops(lattice)
    for loop, signs in (loops[3], [1, 1, -1, -1]), (loops[1], [1, -1, 1, -1]):
        assert np.allclose(loop.to_sparse(18) @ states.T, states.T * signs)


@pytest.mark.parametrize(
    "model, shape, rank, blocks, distinct",
    [
        ("square", (8, 4), 20, {1: 64, 28: 64, 35: 64}, 64 * (26 + 33)),
        ("kagome 1", (3, 2), 10, {256: 1}, 254),
        ("kagome 2", (3, 2), 8, {256: 2, 512: 1}, 3 * 254),
    ],
)
def test_sectors(model, shape, rank, blocks, distinct):
    lattice = torus(model.split()[0], *shape)
    sector = paper["sector_of"](model, lattice)
    H, perturbation, conserved = paper["disordered"](model, lattice, 2, np.random.default_rng(0))
    found = hidden_sectors(H, perturbation, sector, conserved=conserved)
    assert (sector.rank, Counter(map(len, found))) == (rank, blocks)
    ratios = np.concatenate([level_ratios(block) for block in found])
    assert len(ratios) == distinct and ratios.mean() > 0.45


def test_the_third_direction_on_27_sites():
    lattice = torus("kagome", 3, 3)
    assert paper["sector_of"]("kagome 1", lattice).dimension == 8192
    assert Sector(loop_integrals(lattice), 27).rank == 10
    third = loop_integrals(lattice, [(-1, 1)])[3:]
    assert paper["sector_of"]("kagome 1", lattice, third).dimension == 2048


def test_local_integrals():
    squares, cluster = torus("square", 8, 8).plaquettes(), [0, 1, 2, 8, 9, 10, 16, 17, 18]
    assert local_integrals(xyz(squares, (0, 1, -1)), cluster) == []
    assert len(local_integrals(xyz(squares, (0, 0, -1)), cluster)) == 703
    lattice = torus("kagome", 4, 4)
    first, second = paper["bowties"](lattice)[0]
    for chi, expected in ((0, 0, -1), [0, 0, 1]), ((0.2, 0.5, -1), [0, 0, 0]):
        H = kagome_model(lattice, (0.3, 0.7, -0.9), chi)
        clusters = first, {*first, *second}, lattice.plaquettes(6)[0]
        assert [len(local_integrals(H, sites)) for sites in clusters] == expected


def test_errors_name_the_cause():
    odd, even = torus("square", 3, 4), torus("square", 4, 4)
    on_odd = ground_space(xyz(odd.plaquettes(), (-1, -1, -1)), 12)
    classical = ground_space(xyz(even.plaquettes(), (0, 0, -1)), 16)
    polarised = ground_space(shc.repeated("Z0").on_chain(14), 16)
    for call, message in [
        (lambda: wilson_loops(lattices.square(4, 4)), "open along axis 0.*periodic=True"),
        (lambda: wilson_loops(lattices.chain(4, periodic=True)), "two-dimensional torus"),
        (lambda: wilson_loops(16), "lattice must be a Lattice"),
        (lambda: loop_integrals(odd), "odd length 3. Use even sides"),
        (lambda: modular_s_matrix(on_odd, odd), "odd length 3. Use even sides"),
        (lambda: modular_s_matrix(on_odd, even), "ground is on 12 sites"),
        (lambda: modular_s_matrix(classical, even), "degeneracy 128"),
        (lambda: modular_s_matrix(polarised, even), "leads out of the ground space"),
        (lambda: loop_states(polarised, even, 2), "axis must be 0 or 1"),
        (lambda: xyz([(0, 1)], ([1, 2], 0, 0)), "one for each plaquette"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
