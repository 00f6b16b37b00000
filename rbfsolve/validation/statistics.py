"""How well probabilities rank defaults, and whether their level is right. Arrays in and out."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from rbfsolve.arrays import Booleans, Floats, Integers

# A default that was called impossible costs a log-likelihood 27.6, and not infinity.
LEAST_PROBABILITY = 1e-12
# The common shock, in standard deviations. Expected counts are smooth in it, so they are worked
# out at a few values. The chance of a large count is not, and needs many.
_FEW_SHOCKS, _SHOCKS = np.linspace(-6, 6, 25), np.linspace(-6, 6, 601)
_WEIGHTS = special.softmax(-(_SHOCKS**2) / 2)
_VALUES_AT_ONCE = 2**20


def auc(p: Floats, defaulted: Booleans, firms: Integers) -> tuple[float, Floats]:
    """The chance that a default outranks a survivor, with ties as half; and each firm's influence.

    The influences give the spread that resampling whole firms would (Obuchowski, 1997), and
    those of two predictors can be subtracted. All are NaN unless both outcomes occur.
    """
    if defaulted.all() or not defaulted.any():
        return np.nan, np.full(firms.max() + 1, np.nan)
    level = np.unique(p, return_inverse=True)[1]
    bad, good = (np.bincount(level, side) / side.sum() for side in (defaulted, ~defaulted))
    beaten, beating = good.cumsum() - good / 2, 1 - bad.cumsum() + bad / 2
    area = float(bad @ beaten)
    influence = np.where(
        defaulted,
        (beaten[level] - area) / defaulted.sum(),
        (beating[level] - area) / (~defaulted).sum(),
    )
    return area, np.bincount(firms, influence).astype(float)


def standard_error(influences: Floats) -> float:
    return float(np.linalg.norm(influences))


def captured(p: Floats, defaulted: Booleans, shares: Floats) -> Floats:
    """The CAP curve: the share of all defaults within each share of the rows, riskiest first."""
    if not defaulted.any():
        return np.full(shares.shape, np.nan)
    level = np.unique(-p, return_inverse=True)[1]
    rows, found = (np.append(0, np.bincount(level, w).cumsum()) for w in (None, defaulted))
    return np.asarray(np.interp(shares, rows / rows[-1], found / found[-1]))


def brier_score(p: Floats, defaulted: Booleans) -> float:
    return float(np.mean((p - defaulted) ** 2))


def log_likelihoods(p: Floats, defaulted: Booleans) -> Floats:
    """Of each row."""
    return np.asarray(np.log(np.maximum(np.where(defaulted, p, 1 - p), LEAST_PROBABILITY)))


class Counts(NamedTuple):
    """For each group of rows. A small p-value means more defaults than the probabilities allow."""

    rows: Floats
    defaults: Floats
    expected: Floats
    jeffreys: Floats
    correlated: Floats


class LevelTests:
    """Expected against seen defaults, for any grouping of one predictor's rows.

    Rows of one year share a Gaussian shock with this `correlation`, and years are independent.
    """

    def __init__(
        self, p: Floats, defaulted: Booleans, firms: Integers, years: Integers, correlation: float
    ) -> None:
        self.p, self.defaulted, self.years, self.correlation = p, defaulted, years, correlation
        # A firm with twelve rows in a year is still one trial, and its default one event.
        _, which, repeats = np.unique(
            firms * (years.max() + 1) + years, return_inverse=True, return_counts=True
        )
        self.trials = 1 / repeats[which]

    def by(self, groups: Integers, count: int) -> Counts:
        """`groups` numbers each row's group, from 0 to below `count`."""
        rows, defaults, expected = (
            np.bincount(groups, each, count).astype(float)
            for each in (None, self.defaulted, self.p)
        )
        trials, events, mean = (
            np.bincount(groups, self.trials * each, count) for each in (1, self.defaulted, self.p)
        )
        with np.errstate(invalid="ignore"):
            jeffreys = special.betainc(events + 0.5, trials - events + 0.5, mean / trials)
        correlated = [
            self._correlated(np.flatnonzero(groups == group), round(events[group]))
            for group in range(count)
        ]
        return Counts(rows, defaults, expected, jeffreys, np.array(correlated))

    def _correlated(self, members: Integers, seen: int) -> float:
        """The chance of more than `seen` defaults, plus half that of as many."""
        if not members.size:
            return np.nan
        chances, size = np.ones(1), fft.next_fast_len(2 * seen + 1)
        for year in np.unique(self.years[members]):
            own = self._one_year(members[self.years[members] == year], seen)
            chances = fft.irfft(fft.rfft(chances, size) * fft.rfft(own, size), size)[: seen + 1]
        return float(np.clip(1 - chances.sum() + chances[seen] / 2, 0, 1))

    def _one_year(self, members: Integers, most: int) -> Floats:
        """The chance of each count up to `most`. Given the shock, it is taken to be binomial."""
        weights, barriers = self.trials[members], special.ndtri(self.p[members])
        common, own = np.sqrt(self.correlation), np.sqrt(1 - self.correlation)
        means = [weights @ special.ndtr((barriers + common * z) / own) for z in _FEW_SHOCKS]
        size = max(round(weights.sum()), 1)
        probits = special.ndtri(np.clip(np.divide(means, size), 1e-300, 1 - 1e-16))
        rates = np.interp(_SHOCKS, _FEW_SHOCKS, probits)[:, None]
        fail, survive = special.log_ndtr(rates), special.log_ndtr(-rates)
        counts = np.arange(min(most, size) + 1)
        chances = []
        for k in np.array_split(counts, 1 + counts.size * _SHOCKS.size // _VALUES_AT_ONCE):
            ways = -np.log(size + 1) - special.betaln(k + 1, size - k + 1)
            chances.append(_WEIGHTS @ np.exp(ways + k * fail + (size - k) * survive))
        return np.concatenate(chances)
