"""The form that the products on a site take: dense in NumPy, or compiled and in blocks."""

from __future__ import annotations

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
# Operations of a dense product. From the first, the fewest channels are worth finding. From the
# second, blocks are worth the wait for their kernels, however short the chain is.
FEWEST_CHANNELS, ALWAYS_COMPILED = 2e7, 5e7


class Sides:
    """For an MPO as read from one end, whose letters have these `charges`."""

    def __init__(self, hamiltonian: PreparedMPO, charges: Array) -> None:
        self._hamiltonian, self._letters = hamiltonian, charges
        self._channels = channel_charges(hamiltonian.tensors, charges)
        self._bits = int(charges.max()).bit_length()
        self._known: dict[tuple[int, bool], LetterChannels] = {}
        self._distinct: dict[tuple[object, ...], LetterChannels] = {}  # a uniform chain has few
        self._end: Latest[BlockedEnd] = Latest()
        self._side: Latest[Side] = Latest()

    def split(self, site: int, left: int, right: int) -> int | None:
        """How many bits of the charges make blocks between such bonds. None if they stay dense."""
        bits = min(self._bits, max((min(left, right) // SMALLEST_BLOCK).bit_length() - 1, 0))
        if bits and self._operations(site, left, right) > ALWAYS_COMPILED:
            return bits
        return bits if self._hamiltonian.matrices[site].suits_kernel(left * right) else None

    def at(self, site: int, env: Array, left: Array, right: Array, split: int | None) -> Side:
        """Between bonds whose vectors have these charges."""
        if split is None:
            return DenseSide(env, self._hamiltonian.matrices[site])
        from mposhc.dmrg.sweeps.blocked_site import BlockedEnd, BlockedSide

        def new_end() -> BlockedEnd:
            fewest = self._operations(site, len(left), len(right)) > FEWEST_CHANNELS
            channels = self._letter_channels(site, fewest)
            return BlockedEnd(env, left, channels, self._bits - split, 1 << split)

        end = self._end.of(env, (site, split, left.tobytes()), new_end)
        return self._side.of(end, right.tobytes(), lambda: BlockedSide(end, right))

    def _operations(self, site: int, left: int, right: int) -> float:
        w, d, _, v = self._hamiltonian.tensors[site].shape
        return 2.0 * d * left * right * (w * left + v * right)

    def _letter_channels(self, site: int, fewest: bool) -> LetterChannels:
        if (site, fewest) not in self._known:
            charges = self._channels[site], self._letters[site], self._channels[site + 1]
            tensor = self._hamiltonian.tensors[site]
            key = fewest, tensor.tobytes(), *(part.tobytes() for part in charges)
            if key not in self._distinct:
                self._distinct[key] = LetterChannels(tensor, charges, fewest)
            self._known[site, fewest] = self._distinct[key]
        return self._known[site, fewest]
