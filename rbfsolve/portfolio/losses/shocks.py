"""Samples of what firms have in common up to a horizon, and their chance of default given that.

All firms share the regime's path. Given the path, a firm's shock has a characteristic function φ.
One share of ln φ is common to all firms, one to a sector, and the rest is the firm's own. A firm
defaults if its shock is below the level that gives its own probability.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from rbfsolve.arrays import Complexes, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.fourier.exponent import Transitions, side_exponent
from rbfsolve.portfolio.losses.paths import regime_paths, sobol
from rbfsolve.process.levy import Process

_RARE = 1e-9  # jumps that may wrap around the period of the Fourier series
_DEVIATIONS = 9
_SMOOTH = 1.7  # A bell of so many grid steps has nothing left at the highest frequency.
_TERMS = 2**8, 2**14
_SURE = 1e-13  # a probability that the series cannot tell from 0
_MOST_SWITCHES = 20_000
# Normal scores are drawn from this wider, lower law, and weighted back. No weight exceeds 5.
_TILT, _WIDTH = -1.8, 1.6


class Factors(NamedTuple):
    """How firms hang together. `sectors` is each sector's share of the expected loss."""

    common: float
    sector: float  # beyond the common share
    sectors: Floats


class Samples(NamedTuple):
    """Years as all firms see them. Only each firm's own shock is left to chance."""

    weights: Floats
    path: Integers
    shifts: Floats  # (sample, sector)
    own: Floats  # (path, x): the normal scores of its law, at steps on either side of 0
    step: float

    def chances(self, levels: Floats, sectors: Integers, rows: Integers | slice) -> Floats:
        """(sample, level): of default, for firms in these `sectors`."""
        size = self.own.shape[1]
        places = (levels - self.shifts[rows][:, sectors]) / self.step + size // 2
        left = (places := places.clip(0, size - 1.001)).astype(int)
        at = left + size * self.path[rows, None]
        low = self.own.take(at)
        return np.asarray(special.ndtr(low + (places - left) * (self.own.take(at + 1) - low)))


class Shocks:
    """The laws of the three shares, on one grid, from the regime `start`.

    Attributes:
        blur: The variance that had to be added to resolve the laws, over that of the shock.
    """

    def __init__(self, process: Process, horizon: float, start: int, factors: Factors) -> None:
        self.process, self.horizon, self.start, self.factors = process, horizon, start, factors
        if -process.generator.min() * horizon > _MOST_SWITCHES:
            raise ScenarioError(
                f"The regimes switch more than {_MOST_SWITCHES:,} times before the horizon, which "
                "is too often to follow. Use one regime in their place."
            )
        self._entry = 0.0 if process.entry is None else float(process.entry[start])
        jump = max(
            float(process.largest_jump(_RARE / horizon)), -abs(self._entry) * math.log(_RARE)
        )
        reach = _DEVIATIONS * float(process.spread(horizon)) + 1.5 * jump
        reach += float(np.ptp(process.drift)) * horizon
        self.shares = factors.common, factors.sector, 1 - factors.common - factors.sector
        own = process.volatility**2
        narrowest = math.sqrt(min(filter(None, self.shares)) * own.min() * horizon)
        wanted = max(_SMOOTH * reach / max(narrowest, 1e-100), _TERMS[0])
        terms = min(2 ** math.ceil(math.log2(wanted)), _TERMS[1])
        self.step = reach / terms
        self.x = self.step * np.arange(-terms, terms)
        self.xi = np.pi / reach * np.arange(terms + 1)
        least = (_SMOOTH * self.step) ** 2 / horizon
        self._variances = [np.maximum(share * own, least * bool(share)) for share in self.shares]
        self.blur = float(((sum(self._variances) - own) / process.spread(1.0) ** 2).max())
        zero = np.zeros(self.xi.size, dtype=complex)
        self._jumps = np.array(
            [sum((side_exponent(side, self.xi) for side in sides), zero) for sides in process.jumps]
        )
        self._moves = np.argwhere((process.generator > 0) & (process.jump_mean != 0))
        means = np.append(process.jump_mean[tuple(self._moves.T)], self._entry)
        self._switches = -np.log(1 - 1j * means[:, None] * self.xi)
        # Only differences in drift matter, and without the rest the grid can be narrower.
        self._drift = process.drift - process.drift[start]

    def levels(self, scores: Floats) -> Floats:
        """The shocks below which firms fall with the probabilities of these normal scores."""
        process, xi, own = self.process, self.xi[:, None], np.arange(self.process.regimes)
        psi = process.generator / (1 - 1j * xi[..., None] * process.jump_mean)
        psi[:, own, own] += 1j * xi * self._drift - sum(self._variances) / 2 * xi**2 + self._jumps.T
        waves = Transitions(psi).at(self.horizon)[:, self.start].sum(axis=1)
        return np.asarray(
            np.interp(scores, self._scores(waves * np.exp(self._switches[-1])), self.x)
        )

    def sample(self, paths: int, each: int, rng: np.random.Generator) -> Samples:
        """`each` on every path. The one without a switch gets as many as all the others."""
        found = regime_paths(self.process.generator, self.start, self.horizon, paths, rng)
        counts = np.array([each * paths, *[each] * (found.weights.size - 1)])
        scores, tilts = self._factors(counts.sum(), rng)
        path = np.repeat(np.arange(counts.size), counts)
        weights = tilts * (found.weights / np.bincount(path, tilts))[path]
        switches = found.switches[:, *self._moves.T] @ self._switches[:-1] + self._switches[-1]
        jumps = found.times @ self._jumps + switches
        shifts = (
            np.zeros((path.size, self.factors.sectors.size))
            + (found.times @ self._drift)[path, None]
        )

        def law(part: int) -> Floats:
            variances = found.times @ self._variances[part]
            return self._scores(
                np.exp(self.shares[part] * jumps - np.outer(variances / 2, self.xi**2))
            )

        for part, columns in enumerate((slice(1), slice(1, None))):
            for table, stop, count in (
                zip(law(part), counts.cumsum(), counts, strict=True) if self.shares[part] else ()
            ):
                rows = slice(stop - count, stop)
                shifts[rows] += np.interp(scores[rows, columns], table, self.x)
        return Samples(weights, path, shifts, law(2), self.step)

    def _scores(self, waves: Complexes) -> Floats:
        """The normal score of the distribution function at `x`, which for a bell is a line."""
        integral, middle = np.zeros_like(waves), self.x.size // 2
        # The signs move the origin to the middle.
        integral[..., 1:] = (
            waves[..., 1:].conj() * (-1) ** np.arange(1, middle + 1) / (1j * self.xi[1:])
        )
        wiggle = fft.irfft(integral, self.x.size) / self.step
        below = np.arange(self.x.size) / self.x.size + wiggle - wiggle[..., :1]
        # Rounding in the far tails must not reach inwards, so the order is made from the middle.
        below[..., middle::-1] = np.minimum.accumulate(below[..., middle::-1], axis=-1)
        below[..., middle:] = np.maximum.accumulate(below[..., middle:], axis=-1)
        return np.asarray(special.ndtri(below.clip(_SURE, 1 - _SURE)))

    def _factors(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Normal scores of the common shock and of each sector's, and their likelihood ratios."""
        sizes = self.factors.sectors if self.factors.sector else np.empty(0)
        uniform = sobol(count, sizes.size + 2, rng)
        scores = special.ndtri(np.delete(uniform, 1, axis=1))
        common, own = scores[:, 0], scores[:, 1:]
        # A bad year comes from the common shock, from all sectors with it, or from one alone.
        shares = np.append([0.5, 0.25], sizes / 4) if sizes.size else np.ones(1)
        chosen = np.searchsorted(shares.cumsum()[:-1], uniform[:, 1]) - 2
        ratio: Floats = np.ones(count)
        if self.factors.common:
            common[chosen < 0] = _TILT + _WIDTH * common[chosen < 0]
            ratio = _density_ratio(common)
        if sizes.size:
            direction, together = sizes / np.linalg.norm(sizes), self.factors.sector * sizes @ sizes
            push = 2.5 * math.sqrt(together / (together + self.factors.common))
            own[chosen == -1] -= push * direction
            alone = np.flatnonzero(chosen >= 0)
            own[alone, chosen[alone]] = _TILT + _WIDTH * own[alone, chosen[alone]]
            ratio *= shares[0] + shares[1] * np.exp(-push * own @ direction - push**2 / 2)
            ratio += _density_ratio(own) @ shares[2:]
        return scores, 1 / ratio


def _density_ratio(scores: Floats) -> Floats:
    """Of the wider law to the standard one."""
    return np.asarray(np.exp((scores**2 - ((scores - _TILT) / _WIDTH) ** 2) / 2) / _WIDTH)
