"""Block Toeplitz matrices, with the blocks interleaved node by node so that they are banded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from rbfsolve.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class BlockToeplitz:
    """(Ax)[n, j] = Σ stencil[j, i, K + k]·x[n + k, i], for |k| ≤ K and 0 ≤ n + k < nodes."""

    stencil: Floats  # (R, R, 2K + 1)
    nodes: int

    @property
    def blocks(self) -> int:
        return len(self.stencil)

    @property
    def reach(self) -> int:
        return int(self.stencil.shape[2]) // 2

    @cached_property
    def _inside(self) -> Floats:
        beyond = max(self.reach - (self.nodes - 1), 0)
        return self.stencil[..., beyond : self.stencil.shape[2] - beyond]

    def sparse(self) -> sparse.dia_array:
        """The matrix by diagonals, from the highest down: LAPACK's band layout."""
        blocks, reach = self.blocks, self._inside.shape[2] // 2
        band = blocks * (reach + 1) - 1
        j, i, k = np.ogrid[:blocks, :blocks, -reach : reach + 1]
        pattern = np.zeros((2 * band + 1, blocks))
        pattern[band - (blocks * k + i - j), i] = self._inside
        used = np.flatnonzero(pattern.any(axis=1))
        size = blocks * self.nodes
        return sparse.dia_array((np.tile(pattern[used], self.nodes), band - used), (size, size))

    def left_sums(self) -> Floats:
        """What each row gets from ones to the left of node 0, as a flat vector."""
        cumulative = np.cumsum(self.stencil[..., : self.reach].sum(axis=1), axis=1)
        sums = np.zeros((self.nodes, self.blocks))
        sums[: self.reach] = cumulative[:, ::-1].T[: self.nodes]
        return sums.ravel()

    @cached_property
    def _spectrum(self) -> tuple[int, Complexes]:
        length = fft.next_fast_len(self.nodes + self._inside.shape[2] // 2, real=True)
        return length, symbol(self._inside, length)

    def __matmul__(self, x: Floats) -> Floats:
        """The product by FFT, in O(N log N) however far the stencil reaches."""
        length, spectrum = self._spectrum
        waves = fft.rfft(x.reshape(self.nodes, self.blocks).T, length)
        product = fft.irfft(np.einsum("jik,ik->jk", spectrum, waves), length)
        return np.asarray(product[:, : self.nodes].T.ravel())


def symbol(stencil: Floats, period: int) -> Complexes:
    """Σ_k stencil[..., K + k]·e^(ikξ) at the frequencies of a real FFT of length `period`.

    Summed by parts: a stencil's large entries cancel, and their rounding would swamp long waves.
    """
    reach = stencil.shape[-1] // 2
    wrapped = np.zeros((*stencil.shape[:-1], period * (reach // period + 1)))
    wrapped[..., :reach] = stencil[..., :reach:-1].cumsum(axis=-1)[..., ::-1]
    wrapped[..., wrapped.shape[-1] - reach :] -= stencil[..., :reach].cumsum(axis=-1)
    if reach >= period:
        wrapped = wrapped.reshape(*stencil.shape[:-1], -1, period).sum(axis=-2)
    waves = fft.rfft(wrapped)
    np.conjugate(waves, out=waves)
    waves *= np.expm1(2j * np.pi / period * np.arange(period // 2 + 1))
    waves += stencil.sum(axis=-1, keepdims=True)
    return waves


def widened(stencil: Floats, reach: int) -> Floats:
    """The stencil padded with zeros to the offsets −reach … reach."""
    margin = reach - stencil.shape[-1] // 2
    wide = np.zeros((*stencil.shape[:-1], 2 * reach + 1))
    wide[..., margin : wide.shape[-1] - margin] = stencil
    return wide
