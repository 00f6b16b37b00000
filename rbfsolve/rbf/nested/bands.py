"""Splitting a function's waves between lattices, and cutting their sum off at the barrier.

Each lattice holds the waves too short for the one around it, so the function is the sum of all.
Away from the barrier a cut changes no band, or removes them all. Near it, it mixes them.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats

RATIO = 4
# In radians for each spacing of the coarser lattice. It holds the waves below LONG alone, and none
# above _SHORT. LONG is over _SHORT / RATIO, so only neighbouring lattices share a wave.
LONG = 0.6
_SHORT = 2.3
# Of e^(−folds): twice the most that the filters added to an answer, against exact ones.
_ERROR_SHARE = 0.1


class Bands:
    """The filters between two neighbouring lattices, with errors of about e^(−folds)."""

    def __init__(self, folds: float) -> None:
        self.folds, self.error = folds, _ERROR_SHARE * math.exp(-folds)
        self.reach = math.ceil(folds / (_SHORT - LONG) * 2)  # in the coarser spacings
        self.zone = RATIO * self.reach  # the finer nodes that a cut changes, on each side
        self.ramp = 2 * self.reach  # cells over which a rise from 0 to 1 has no stray waves
        coarse = np.arange(-2 * self.reach, 2 * self.reach) + 0.5
        gaps = coarse[:, None] - (np.arange(-self.zone, self.zone) + 0.5) / RATIO
        self._kept = 1.0 * (np.arange(-self.zone, self.zone) >= 0)
        self._refine = self._windowed_sinc(gaps, math.pi)
        self._refine /= self._refine.sum(axis=0)
        smooth = self._windowed_sinc(gaps, (LONG + _SHORT) / 2)
        smooth /= smooth[2 * self.reach].sum()
        # What a cut keeps is 0 well below the barrier, and what it loses is 0 well above.
        self._above, self._below = (
            slice(self.zone - self.reach, None),
            slice(self.zone + self.reach),
        )
        self._blur_down = smooth[self.reach : 2 * self.reach, self._above].T.copy()
        self._blur_up = smooth[2 * self.reach : 3 * self.reach, self._below].T.copy()

    def _windowed_sinc(self, gaps: Floats, cutoff: float) -> Floats:
        """Kaiser's low-pass filter."""
        inside = np.sqrt(np.maximum(1 - (gaps / self.reach) ** 2, 0))
        window = special.i0(self.reach * (_SHORT - LONG) / 2 * inside) * (inside > 0)
        return np.asarray(np.sinc(gaps * cutoff / math.pi) * window)

    def cut(self, bands: Sequence[Floats], finest_kept: Floats) -> None:
        """Make the sum 0 below the barrier, in place. Each band covers the zone, coarsest first."""
        zone, reach = self.zone, self.reach
        middle = slice(zone - 2 * reach, zone + 2 * reach)
        sums = [bands[0]]
        for band in bands[1:]:
            sums.append(band + sums[-1][..., middle] @ self._refine)
        fine = sums[-1] * finest_kept
        for level in range(len(bands) - 1, 0, -1):
            coarse, lost = sums[level - 1] * self._kept, sums[level] - fine
            # Each side takes the blur of what the other side keeps or loses, which is nearby.
            coarse[..., zone - reach : zone] = fine[..., self._above] @ self._blur_down
            coarse[..., zone : zone + reach] -= lost[..., self._below] @ self._blur_up
            np.subtract(fine, coarse[..., middle] @ self._refine, out=bands[level])
            fine = coarse
        bands[0][:] = fine


@lru_cache(maxsize=8)
def bands_of(folds: int) -> Bands:
    return Bands(folds)
