"""Quantities when today's regime is uncertain. The regime is the first axis of every array.

Probabilities and prices average. Ratios do not: they are formed from the averages.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError


def mean(values: Floats, weights: Floats) -> Floats:
    """The weighted sum. A regime that is ruled out may have no finite value."""
    return np.asarray((weights * np.where(weights > 0, values, 0.0)).sum(axis=0))


def averaged(name: str, values: Mapping[str, Floats], weights: Floats, times: Floats) -> Floats:
    """One quantity. `values` holds it by regime, and for `cds_spread` the swap's two legs."""
    if name == "credit_spread":
        return credit_spread(values[name], weights, times)
    if name == "cds_spread":
        return mean(values["protection_leg"], weights) / mean(values["premium_leg"], weights)
    return mean(values[name], weights)


def credit_spread(spread: Floats, weights: Floats, times: Floats) -> Floats:
    """The spread of the average bond."""
    lost = -mean(np.expm1(-spread * times), weights)
    repaid = mean(np.exp(-spread * times), weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Each form keeps its digits where the other cancels.
        return np.asarray((0 - np.where(lost < 0.5, np.log1p(-lost), np.log(repaid))) / times)


def credit_spread_error(
    spread: Floats, error: Floats, p_error: Floats, weights: Floats, times: Floats
) -> Floats:
    """The average bond's relative error, by the year. A worthless bond errs as p does."""
    repaid = np.exp(-spread * times)
    spoilt = np.where(repaid == 0, p_error / times, repaid * error)
    return np.asarray(mean(spoilt, weights) / mean(repaid, weights))


@dataclass(frozen=True, eq=False)
class QuotedSwaps:
    """Each regime's CDS, known only by its par spread s and the probability of default p.

    By parts, protection is worth loss·(e^(−rτ)·p + r·(A₀ − A)), where A is the premium leg for a
    spread of 1 and A₀ the riskless annuity. That equals s·A, which gives A.
    """

    spread: Floats
    p: Floats
    times: Floats
    rate: Floats
    loss: Floats

    @cached_property
    def _riskless(self) -> Floats:
        return np.asarray(self.times * special.exprel(-self.rate * self.times))

    @cached_property
    def _legs(self) -> dict[str, Floats]:
        known = np.exp(-self.rate * self.times) * self.p + self.rate * self._riskless
        annuity = known / (self.rate + self.spread / self.loss)
        # The quotient is 0/0 for a safe firm at a zero rate, where the bounds meet.
        annuity = np.fmax(np.fmin(annuity, self._riskless), (1 - self.p) * self._riskless)
        return {"premium_leg": annuity, "protection_leg": self.spread * annuity}

    def par_spread(self, weights: Floats) -> Floats:
        """The spread at which the average legs balance."""
        return averaged("cds_spread", self._legs, weights, self.times)

    def error(self, error: Floats, p_error: Floats, weights: Floats) -> Floats:
        """The error of `par_spread`: that of each spread, and of the annuity that weights it."""
        annuity = self._legs["premium_leg"]
        # A spread's error includes its annuity's, which also lies between the bounds above.
        annuity_error = np.fmin(
            error * annuity / (self.loss * np.abs(self.rate) + self.spread),
            (self.p + p_error) * self._riskless,
        )
        spoilt = annuity * error + np.abs(self.spread - self.par_spread(weights)) * annuity_error
        return mean(spoilt, weights) / mean(annuity, weights)


def given_default(values: Floats, p: Floats, weights: Floats) -> Floats:
    """The mean of a fraction that is conditional on default: each regime counts by its defaults."""
    shares = weights * p
    total = shares.sum(axis=0)
    return np.where(total > 0, mean(values, shares) / total, mean(values, weights))


def given_default_error(
    values: Floats, error: Floats, p: Floats, p_error: Floats, weights: Floats
) -> Floats:
    """The error of `given_default`: that of each value, and of the probability that weights it."""
    gap = np.abs(values - given_default(values, p, weights))
    # A regime has no such value where it cannot have defaulted yet.
    counted = weights * ((p + p_error > 0) | np.isnan(gap).all(axis=0))
    spoilt = mean((p + p_error) * error + p_error * gap, counted)
    bound = spoilt / mean(np.maximum(p - p_error, 0), weights)
    # However the regimes are weighted, the mean lies among their values.
    widest = np.where(weights > 0, gap + error, 0.0).max(axis=0)
    return np.where(np.isnan(spoilt), np.nan, np.fmin(bound, widest))


def hazard_rate(rate: Floats, p: Floats, weights: Floats, gaps: Floats) -> Floats:
    """Each regime counts by its survivors. `gaps` are the years since the date before, or 0."""
    shares = weights * (1 - p)
    average = mean(rate * special.exprel(rate * gaps), shares) / shares.sum(axis=0)
    return np.asarray(np.where(gaps > 0, np.log1p(average * gaps) / gaps, average))


def hazard_rate_error(
    rate: Floats, error: Floats, p: Floats, p_error: Floats, weights: Floats, gaps: Floats
) -> Floats:
    """The error of `hazard_rate`: that of each rate, and of the survival that weights it."""
    average = hazard_rate(rate, p, weights, gaps)
    ends = [hazard_rate(rate + sign * error, p, weights, gaps) for sign in (-1, 1)]
    gap = (rate - average) * special.exprel((rate - average) * gaps)
    shifted = mean(np.abs(gap) * p_error, weights * (p < 1)) / mean(1 - p - p_error, weights)
    return np.asarray(np.abs(ends - average).max(axis=0) + np.abs(shifted))


def equity_volatility(equity: Floats, deviation: Floats, weights: Floats) -> Floats:
    """The root of the average variance, over the average equity. Both inputs are in money."""
    return np.asarray(np.sqrt(mean(deviation**2, weights)) / mean(equity, weights))


@lru_cache(maxsize=16)  # A fit moves the rates, but seldom which of them are 0.
def _closed_classes(pattern: bytes, size: int) -> int:
    switches = np.frombuffer(pattern, dtype=bool).reshape(size, size)
    count, classes = connected_components(switches, connection="strong")
    origins, targets = np.nonzero(switches)
    return int(count) - len(set(classes[origins][classes[origins] != classes[targets]]))


def long_run(generator: Floats) -> Floats:
    """The share of the time that the chain spends in each regime."""
    if len(generator) == 1:
        return np.ones(1)
    if _closed_classes((generator > 0).tobytes(), len(generator)) > 1:
        raise ScenarioError(
            "switching: some regimes never reach each other, so the chain has no unique long-run "
            "distribution. Name today's regime, with regime= or --regime, or give each regime "
            "a probability."
        )
    # One balance equation is redundant, and gives way to the sum.
    equations = generator.T / np.abs(generator).max()
    equations[-1] = 1
    return np.maximum(np.linalg.solve(equations, np.eye(len(generator))[-1]), 0)
