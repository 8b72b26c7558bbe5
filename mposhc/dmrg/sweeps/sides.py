"""The form that the products on a site take: dense in NumPy, or compiled and in blocks."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING

from mposhc.dmrg.sweeps.dense_site import DenseSide, Side
from mposhc.dmrg.sweeps.latest import Latest
from mposhc.dmrg.sweeps.letter_channels import LetterChannels
from mposhc.dmrg.sweeps.z2_charges import channel_charges
from mposhc.networks.mpo import PreparedMPO
from mposhc.support.arrays import Array

if TYPE_CHECKING:
    from mposhc.dmrg.sweeps.blocked_site import BlockedEnd

SMALLEST_BLOCK = 10  # vectors of one charge, on average
# Operations of a dense product. From the first, a single one repays its layout in blocks, and the
# search for the fewest channels. From the second, even a short chain waits for the kernels.
LARGE_PRODUCT, ALWAYS_COMPILED = 5e6, 5e7
KnownChannels = dict[tuple[object, ...], LetterChannels]  # by the contents of a tensor


class Sides:
    """For an MPO as read from one end, whose letters have these `charges`.

    It adds to the `known` channels. A uniform chain has few, and windows have many in common.
    """

    def __init__(self, hamiltonian: PreparedMPO, charges: Array, known: KnownChannels) -> None:
        self._hamiltonian, self._letters, self._known = hamiltonian, charges, known
        self._channels = channel_charges(hamiltonian.tensors, charges)
        self._bits = int(charges.max()).bit_length()
        self._digests: dict[int, bytes] = {}
        self._end: Latest[BlockedEnd] = Latest()
        self._side: Latest[Side] = Latest()

    def split(self, site: int, left: int, right: int, repeated: bool = False) -> int | None:
        """How many bits of the charges make blocks between such bonds. None if they stay dense.

        The product is taken once, unless it is `repeated`.
        """
        operations = self._operations(site, left, right)
        if operations < LARGE_PRODUCT and not repeated:
            return None
        bits = min(self._bits, max((min(left, right) // SMALLEST_BLOCK).bit_length() - 1, 0))
        suited = self._hamiltonian.matrices[site].suits_kernel(left * right)
        return bits if suited or (bits and operations > ALWAYS_COMPILED) else None

    def at(self, site: int, env: Array, left: Array, right: Array, split: int | None) -> Side:
        """Between bonds whose vectors have these charges."""
        if split is None:
            return DenseSide(env, self._hamiltonian.matrices[site])
        from mposhc.dmrg.sweeps.blocked_site import BlockedEnd, BlockedSide

        def new_end() -> BlockedEnd:
            elimination = 2.0 * env.shape[1] * self._hamiltonian.tensors[site].size
            fewest = self._operations(site, len(left), len(right)) > LARGE_PRODUCT + elimination
            channels = self._letter_channels(site, fewest)
            return BlockedEnd(env, left, channels, self._bits - split, 1 << split)

        end = self._end.of(env, (site, split, left.tobytes()), new_end)
        return self._side.of(end, right.tobytes(), lambda: BlockedSide(end, right))

    def _operations(self, site: int, left: int, right: int) -> float:
        w, d, _, v = self._hamiltonian.tensors[site].shape
        return 2.0 * d * left * right * (w * left + v * right)

    def _letter_channels(self, site: int, fewest: bool) -> LetterChannels:
        tensor = self._hamiltonian.tensors[site]
        charges = self._channels[site], self._letters[site], self._channels[site + 1]
        if site not in self._digests:
            contents = b"".join(part.tobytes() for part in (tensor, *charges))
            self._digests[site] = hashlib.blake2b(contents).digest()
        if (key := (self._digests[site], tensor.shape, fewest)) not in self._known:
            self._known[key] = LetterChannels(tensor, charges, fewest)
        return self._known[key]
