"""The dense products on a site, and the compiled ones in blocks, against one `einsum`."""

import numpy as np
import pytest
from models import bonds, field
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.dmrg.sweeps.blocked_site import BlockedEnd, BlockedSide
from mposhc.dmrg.sweeps.dense_site import DenseSide
from mposhc.dmrg.sweeps.letter_channels import LetterChannels
from mposhc.networks.contractions import MPOMatrix
from mposhc.problem.mpo import hamiltonian_mpo, summands_of

PRECISIONS = (np.float64, 1e-11), (np.float32, 1e-3)


class Site:
    """Random tensors that conserve `bits` charges. With eight, some have no vector on a bond."""

    def __init__(self, bits, channels, filling):
        self.rng = rng = np.random.default_rng(bits)
        sizes = 11, channels, 3, channels + 1, 9
        a, w, s, v, b = (rng.integers(1 << bits, size=size) for size in sizes)
        a, b = (np.sort(bond) ^ rng.integers(1 << bits) for bond in (a, b))
        self.left, self.right, self.x = (
            self._conserving(*c) for c in ((a, w, a), (b, v, b), (a, s, b))
        )
        self.mpo = self._conserving(w, s, s, v) * (rng.random((len(w), 3, 3, len(v))) < filling)
        # Channels that repeat others, so that fewer combinations will do.
        self.mpo[-1] = 2 * self.mpo[0] * (w[0] == w[-1])
        self.mpo[..., -1] = self.mpo[..., 0] * (v[0] == v[-1])
        self.bits, self.charges, self.bonds = bits, (w, s, v), (a, b)

    def _conserving(self, *charges):
        total = np.bitwise_xor.reduce(np.meshgrid(*charges, indexing="ij"))
        return self.rng.normal(size=total.shape) * (total == 0)

    def side(self, form):
        if form in ("dense", "compiled"):
            return DenseSide(self.left, MPOMatrix(self.mpo, compiled=form == "compiled"))
        channels = LetterChannels(self.mpo, self.charges, fewest=form != "blocks")
        shift = int(form == "coarse blocks")
        end = BlockedEnd(self.left, self.bonds[0], channels, shift, 1 << self.bits - shift)
        return BlockedSide(end, self.bonds[1])


@pytest.fixture(params=[(1, 5, 1), (2, 6, 0.5), (3, 50, 0.1), (2, 3, 0)])
def site(request):
    return Site(*request.param)


FORMS = "dense", "compiled", "blocks", "fewest channels", "coarse blocks"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_full_contraction(site, form):
    half = np.einsum("awc,wstv,ctd->asvd", site.left, site.mpo, site.x, optimize=True)
    side = site.side(form)
    assert_allclose(side.extended(site.x), np.einsum("asb,asvd->bvd", site.x, half), atol=1e-11)
    hamiltonian, rows = side.hamiltonian(site.right), half.reshape(-1, half[0, 0].size)
    for dtype, accuracy in PRECISIONS:
        image = hamiltonian.apply(hamiltonian.pack(site.x.ravel()).astype(dtype))
        expected = np.einsum("asvd,bvd->asb", half, site.right).ravel()
        assert image.dtype == dtype
        assert_allclose(hamiltonian.unpack(image[None])[0], expected, atol=accuracy)
        products = np.zeros((len(rows), len(rows)))
        for pairs, part in side.halves(site.x.astype(dtype)):
            products[np.ix_(pairs, pairs)] += part @ part.T
        assert_allclose(products, rows @ rows.T, atol=100 * accuracy)


@pytest.mark.parametrize(("dtype", "accuracy"), PRECISIONS)
def test_the_kernel_recurs_as_numpy_does(dtype, accuracy):
    site, results = Site(2, 6, 1), []
    inside = site.x.ravel() != 0
    locked, weighted = site.rng.normal(size=(2, 3, len(inside))) * inside
    scale, shift = (site.rng.random((2, len(inside))) * inside).astype(dtype)
    for form in "dense", "fewest channels":
        hamiltonian = site.side(form).hamiltonian(site.right)
        pack = hamiltonian.pack
        recur = hamiltonian.recurrence(pack(locked), pack(weighted))
        rows = np.zeros((2, 4, len(pack(scale))), dtype)
        rows[0, 0] = pack(site.x.ravel()) / np.linalg.norm(site.x)
        assert recur(pack(scale), pack(shift), *rows, 1e9) == 1
        assert recur(pack(scale), pack(shift), *rows, 0.0) == 4
        results.append(hamiltonian.unpack(rows.reshape(8, -1)))
    assert_allclose(*results, atol=accuracy)


def test_the_square_of_a_commutator_needs_little_over_half_of_its_channels():
    h = sum(bonds(8, "X")) + 0.7 * sum(bonds(8, "Y")) + 0.4 * sum(bonds(8, "Z")) + field(8, "X")
    problem = shc.Problem(shc.Space(8), commute=h)
    tensor = hamiltonian_mpo(summands_of(problem.space, problem.constraints), [1.0], 8)[4]
    w, d, _, v = tensor.shape
    channels = LetterChannels(tensor, tuple(np.zeros(k, int) for k in (w, d, v)), fewest=True)
    assert len(channels.inputs.kept) + len(channels.outputs.kept) < 0.6 * d * (w + v)
