"""From a firm's terms to payoffs at default, and from their expectations to credit quantities.

Money is in units of the debt, and y = ln(assets/barrier). T is the default time, τ the horizon:

    default          P(T ≤ τ)
    recovered        E[recovery·assets·e^(r(τ−T))]  what creditors get, carried to the horizon
    salvaged         E[recovery·assets; T ≤ τ]      the same without interest
    lost_assets      E[assets at τ; T ≤ τ]          equity follows by parity, as it is unbounded
    unpaid_premiums  E[∫ e^(r(τ−t)) dt from T to τ] of a CDS
    shortfall        E[max(1 − assets at τ, 0); T > τ], which is 0 unless the barrier is below 1
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rbfsolve.arrays import Booleans, Each, Floats, Integers, leading
from rbfsolve.credit.promise import FLOOR, allowed_error
from rbfsolve.process.entry import below_after
from rbfsolve.process.interfaces import Monitoring, Payoff, matrix_exponential
from rbfsolve.process.levy import Process, moments
from rbfsolve.process.problem import Problem

# Per unit of notional, and the premium for a spread of 1. They come with `cds_spread`.
CDS_LEGS = ("premium_leg", "protection_leg")
# The window and the time stepping may each use this share of the error allowed.
_SHARE = 0.1
_EPSILON = float(np.finfo(float).eps)

# A quantity and its absolute error.
Estimated = tuple[Floats, Floats]


class Terms(NamedTuple):
    """What differs between firms that are read from the same solutions. Each has one per firm."""

    model: Integers  # its place in the batch of processes: 0 if there is just one
    rate: Floats
    recovery: Floats  # multiplies the claims' `recoveries`
    cds_recovery: Floats

    def picked(self, firms: Booleans | slice) -> "Terms":
        return Terms(self.model[firms], *(column[firms] for column in self[1:]))


@dataclass(frozen=True, eq=False)
class Claims:
    """The quantities wanted under one process, or under each of a batch.

    Results are (firm, regime, time, point). `points` are (firm, time, point), or have one row for
    all times.
    """

    process: Process
    rule: Monitoring
    quantities: frozenset[str]
    tolerance: float
    rate: Each  # at which payments made before the horizon earn interest
    recoveries: Floats  # by regime, per unit of the debt, at the barrier
    barrier: Each = 1.0  # as a share of the debt

    def problem(self) -> Problem:
        return Problem(self.process, tuple(self._payoffs.values()), self.rule)

    @cached_property
    def _payoffs(self) -> dict[str, Payoff]:
        regimes, wanted = self.process.regimes, self.quantities
        ones, accuracy = np.ones((regimes, 1)), _SHARE * self.tolerance
        early = math.isfinite(self.rule.interval)
        payoffs = {"default": Payoff(0, ones, FLOOR * accuracy)}
        # Spreads of safe firms are small differences, so prices get more digits than promised.
        accuracy *= 1e-2
        recoveries, rate = self.recoveries[..., None], leading(self.rate, 2) * early
        if wanted & {"bond_price", "credit_spread"}:
            payoffs["recovered"] = Payoff(1, recoveries, accuracy, rate)
        if "loss_given_default" in wanted:
            # It is divided by the probability, so it needs as many digits.
            payoffs[self._salvaged] = Payoff(1, recoveries, payoffs["default"].accuracy)
        if "equity_value" in wanted:
            growth = self.process.growth_matrix * early
            assets = leading(self.barrier, 2) * np.eye(regimes)
            payoffs["lost_assets"] = Payoff(1, assets, accuracy, growth, ones[:, 0])
        if np.min(self.barrier) < 1 and wanted & {"bond_price", "credit_spread", "equity_value"}:
            payoffs["shortfall"] = Payoff(1, 0 * ones, accuracy, strike=-np.log(self.barrier))
        if "cds_spread" in wanted:
            annuity = rate * [[1, 0], [0, 0]] + [[0, 1], [0, 0]]
            payoffs["unpaid_premiums"] = Payoff(
                0, ones * [1, 0], accuracy, annuity, np.array([0.0, 1.0])
            )
        return payoffs

    @cached_property
    def _growths(self) -> dict[bytes, Floats]:
        return {}

    @property
    def _salvaged(self) -> str:
        """The payoff without interest, which is the bond's own if that earns none."""
        earns = np.any(self.rate) and math.isfinite(self.rule.interval)
        return "salvaged" if earns else "recovered"

    def defaulted(self, terms: Terms, times: Floats, points: Floats) -> Booleans:
        """Where the firm is in default already. It broadcasts to a result."""
        if self.rule.interval == 0:
            return (points <= 0)[:, None]
        below = (times == 0)[:, None] & (points < 0)[:, None]
        return np.asarray(below & (self._entry(terms) <= 0))

    def settled(self, terms: Terms, times: Floats, points: Floats) -> Floats:
        """The payoffs of a firm that defaults now, with their axis after the firms'."""
        found = []
        for payoff in self._payoffs.values():
            weights = np.stack(np.broadcast_arrays(*map(payoff.weights, times)), axis=-1)
            assets = np.exp(payoff.power * np.minimum(points[:, None], 0))
            found.append(_by_firm(weights, terms) * assets)
        return np.stack(found, axis=1)

    def at_once(self, terms: Terms, points: Floats) -> Floats:
        """Like `settled`, but of any firm at time 0, after a jump still to come. Then slopes."""
        y = points[:, None, :1]
        means = self._entry(terms) * ((y > 0) | (self.rule.interval > 0))
        # At first passage, being at the debt is being below it.
        y = np.where((y == 0) & (self.rule.interval == 0), -_EPSILON, y)
        found = [
            _by_firm(payoff.weights(0)[..., None], terms) * below_after(means, y, payoff.power)
            for payoff in self._payoffs.values()
        ]
        if "shortfall" in self._payoffs:
            barrier = self._barrier(terms)
            debt, assets = (np.array(below_after(means, y + np.log(barrier), n)) for n in (0, 1))
            failed, left = (np.array(below_after(means, y, n)) for n in (0, 1))
            put = debt - assets - (failed - barrier * left)
            found[list(self._payoffs).index("shortfall")] = put
        return np.stack(np.broadcast_arrays(*found), axis=2)

    def _barrier(self, terms: Terms) -> Floats:
        return _by_firm(leading(self.barrier, 2), terms)

    def _entry(self, terms: Terms) -> Floats:
        entry = self.process.entry
        return np.zeros(1) if entry is None else _by_firm(entry[..., None], terms)

    def values(
        self, terms: Terms, times: Floats, points: Floats, expected: Floats, errors: Floats
    ) -> dict[str, Estimated]:
        """The quantities that follow from the expected payoffs, each with its error."""
        value = dict(zip(self._payoffs, np.maximum(expected, 0).swapaxes(0, 1), strict=True))
        error = dict(zip(self._payoffs, errors.swapaxes(0, 1), strict=True))
        p, p_error = np.minimum(value["default"], 1), np.minimum(error["default"], 1)
        horizon, rate, share = times[:, None], leading(terms.rate, 3), leading(terms.recovery, 3)
        recoveries = share * _by_firm(self.recoveries[..., None], terms)
        results = {"default_probability": (p, p_error)}
        shortfall = np.minimum(value["shortfall"], 1 - p) if "shortfall" in value else 0.0
        with np.errstate(all="ignore"):
            discount = np.exp(-rate * horizon)
            price_errors = self._price_errors(terms, times, points, errors)
            if "recovered" in value:
                most = p * (recoveries.max(axis=1, keepdims=True) / np.minimum(discount, 1))
                recovered = np.minimum(share * value["recovered"], most)
                recovered = recovered - shortfall
                repaid, spoilt = 1 - p + recovered, price_errors["bond_price"]
                results["bond_price"] = discount * repaid, discount * spoilt
                log = np.log1p(recovered - p)
                np.log(repaid, out=log, where=repaid < 0.5)
                results["credit_spread"] = (
                    (0 - log) / horizon,
                    _over(spoilt, repaid, spoilt) / horizon,
                )
            if "loss_given_default" in self.quantities:
                salvaged = share * value[self._salvaged], share * error[self._salvaged]
                results["loss_given_default"] = _loss((p, p_error), salvaged, recoveries, horizon)
            if "lost_assets" in value:
                assets = self._expected_assets(terms, times, points)
                equity = np.clip(assets - value["lost_assets"] - (1 - p - shortfall), 0, assets)
                results["equity_value"] = discount * equity, discount * price_errors["equity_value"]
            if "unpaid_premiums" in value:
                unpaid, whole = (
                    discount * value["unpaid_premiums"],
                    horizon * special.exprel(-rate * horizon),
                )
                # It sums the probability over time, whose error stands in if its own is lucky.
                unpaid_error = np.maximum(discount * error["unpaid_premiums"], whole * p_error / 2)
                annuity = np.maximum(whole - unpaid, 0)
                protection = np.maximum(discount * p + rate * unpaid, 0)
                ratio = protection / annuity
                spoilt = discount * p_error + (abs(rate) + ratio) * unpaid_error
                spoilt = _over(spoilt, annuity, unpaid_error)
                loss = 1 - leading(terms.cds_recovery, 3)
                results["cds_spread"] = loss * ratio, loss * spoilt
                results["premium_leg"] = annuity, unpaid_error
                leg_error = discount * p_error + abs(rate) * unpaid_error
                results["protection_leg"] = loss * protection, loss * leg_error
        return self._wanted(results)

    def equity_slope(self, terms: Terms, times: Floats, points: Floats, slopes: Floats) -> Floats:
        """∂equity/∂y, from the slopes of the expected payoffs."""
        slope = dict(zip(self._payoffs, slopes.swapaxes(0, 1), strict=True))
        change = (
            self._expected_assets(terms, times, points) - slope["lost_assets"] + slope["default"]
        ) + slope.get("shortfall", 0.0)
        return np.asarray(np.exp(-leading(terms.rate, 3) * times[:, None]) * np.maximum(change, 0))

    def distance_to_default(self, terms: Terms, times: Floats, points: Floats) -> Estimated:
        """Without randomness it is ±inf, or 0 if the assets will be exactly at the debt."""
        mean, variance, mean_error, variance_error = (
            _by_firm(array, terms) for array in moments(self.process, times)
        )
        gap, deviation = points[:, None] + mean, np.sqrt(variance)
        gap_error = mean_error + 4 * _EPSILON * (1 + np.abs(points[:, None]))
        with np.errstate(all="ignore"):
            distance = np.where(gap == 0, 0.0, gap / deviation)
            least = np.sqrt(np.maximum(variance - variance_error, 0))
            error = gap_error / least + np.abs(distance) * variance_error / least**2
        certain = (variance == 0) & (variance_error == 0)
        return distance, np.where(certain, 0.0, np.where(least > 0, error, math.inf))

    def without_debt(self, terms: Terms, times: Floats, points: Floats) -> dict[str, Estimated]:
        """Every quantity of firms that cannot default. Money is in units of today's assets."""
        zero = np.zeros((len(points), self.process.regimes, times.size, points.shape[-1]))
        results: dict[str, Estimated] = dict.fromkeys(self.quantities, (zero, zero))
        results["distance_to_default"] = zero + math.inf, zero
        results["loss_given_default"] = zero + math.nan, zero + math.nan
        horizon, rate = times[:, None], leading(terms.rate, 3)
        if "equity_value" in self.quantities:
            equity = self._expected_assets(terms, times, points - rate[:, 0] * horizon)
            steps = 1 + np.abs(self.process.growth_matrix).max() * horizon
            results["equity_value"] = equity, 20 * _EPSILON * steps * equity
        if "cds_spread" in self.quantities:
            results["premium_leg"] = zero + horizon * special.exprel(-rate * horizon), zero
            results["protection_leg"] = zero, zero
        return self._wanted(results)

    def excess(
        self, terms: Terms, times: Floats, points: Floats, expected: Floats, errors: Floats
    ) -> Floats:
        """Each point's error over the error allowed. Above 1 is a miss."""
        excess = np.minimum(errors[:, 0], 1) / allowed_error(expected[:, 0], self.tolerance)
        with np.errstate(all="ignore"):
            factor = np.exp(-leading(terms.rate, 3) * times[:, None]) / self.tolerance
            for name, error in self._price_errors(terms, times, points, errors).items():
                if name in self.quantities:
                    np.maximum(excess, factor * error, out=excess)
        excess[np.isnan(excess)] = math.inf
        return excess

    def _price_errors(
        self, terms: Terms, times: Floats, points: Floats, errors: Floats
    ) -> dict[str, Floats]:
        """At the horizon, before discounting."""
        error, found = dict(zip(self._payoffs, errors.swapaxes(0, 1), strict=True)), {}
        p_error = np.minimum(error["default"], 1) + error.get("shortfall", 0.0)
        if "recovered" in error:
            found["bond_price"] = p_error + leading(terms.recovery, 3) * error["recovered"]
        if "lost_assets" in error:
            rounding = 20 * _EPSILON * self._expected_assets(terms, times, points)
            found["equity_value"] = p_error + error["lost_assets"] + rounding
        return found

    def _wanted(self, results: dict[str, Estimated]) -> dict[str, Estimated]:
        wanted = self.quantities | set(CDS_LEGS)
        return {name: pair for name, pair in results.items() if name in wanted}

    def _expected_assets(self, terms: Terms, times: Floats, points: Floats) -> Floats:
        if (key := times.tobytes()) not in self._growths:
            rates = leading(times, 2) * self.process.growth_matrix[..., None, :, :]
            self._growths[key] = matrix_exponential(rates).sum(axis=-1).swapaxes(-2, -1)
        by_regime = _by_firm(self._growths[key], terms)
        by_regime = by_regime * self._barrier(terms) / (1 - self._entry(terms))
        return np.asarray(by_regime * np.exp(points[:, None]))


def _by_firm(array: Floats, terms: Terms) -> Floats:
    """A (regime, time) array, or one for each model, so that it broadcasts to a result."""
    return (array[terms.model] if array.ndim > 2 else array[None])[..., None]


def _over(error: Floats, divisor: Floats, divisor_error: Floats) -> Floats:
    """An error divided by the least that the divisor may be, so inf if that may be 0."""
    return np.where(divisor > divisor_error, error / (divisor - divisor_error), math.inf)


def _loss(
    default: Estimated, salvaged: Estimated, recoveries: Floats, horizon: Floats
) -> Estimated:
    """The loss given default, which is NaN only where no time has passed for a default."""
    (p, p_error), (received, received_error) = default, salvaged
    most = recoveries.max(axis=1, keepdims=True)
    spoilt = (received_error + most * p_error) / p
    # Where the ratio is noise, a default just below the debt stands in for it.
    share = np.where(spoilt < most, np.minimum(received / p, most), recoveries)
    farthest = np.maximum(share, most - share)
    possible = np.where((horizon == 0) & (p == 0), math.nan, 1.0)
    return possible * (1 - share), possible * np.fmin(spoilt, farthest)
