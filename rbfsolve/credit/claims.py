"""From a firm's terms to payoffs at default, and from their expectations to credit quantities.

Money is in units of the debt, and y = ln(assets/debt). With T the default time and τ the horizon:

    default    P(T ≤ τ)
    recovered  E[recovery·e^y·e^(r(τ−T))]      what creditors get, carried to the horizon
    salvaged   E[recovery·e^y; T ≤ τ]          the same without interest
    forgone    E[assets at τ; T ≤ τ]           equity follows by parity, since it is unbounded
    waiting    E[∫ e^(r(τ−t)) dt from T to τ]  the CDS premiums that are never paid
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.credit.promise import FLOOR, PRICES, allowed_error
from rbfsolve.process.interfaces import Monitoring, Payoff
from rbfsolve.process.levy import Process
from rbfsolve.process.moments import moments
from rbfsolve.process.problem import Problem

# Per unit of notional, and the premium for a spread of 1. They come with `cds_spread`.
CDS_LEGS = ("premium_leg", "protection_leg")
# The window and the time stepping may each use this share of the error allowed.
_SHARE = 0.1
_EPSILON = float(np.finfo(float).eps)

# A quantity and its absolute error.
Estimated = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Claims:
    """The quantities wanted of one firm."""

    process: Process
    rule: Monitoring
    quantities: frozenset[str]
    tolerance: float
    rate: float
    recoveries: Floats
    cds_recovery: float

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
        if wanted & {"bond_price", "credit_spread"}:
            interest = np.array([[self.rate * early]])
            payoffs["recovered"] = Payoff(1, self.recoveries[:, None], accuracy, interest)
        if "loss_given_default" in wanted:
            # It is divided by the probability, so it needs as many digits.
            payoffs[self._salvaged] = Payoff(
                1, self.recoveries[:, None], payoffs["default"].accuracy
            )
        if "equity_value" in wanted:
            growth = self.process.growth_matrix * early
            payoffs["forgone"] = Payoff(1, np.eye(regimes), accuracy, growth, ones[:, 0])
        if "cds_spread" in wanted:
            annuity = np.array([[self.rate, 1.0], [0.0, 0.0]])
            payoffs["waiting"] = Payoff(0, ones * [1, 0], accuracy, annuity, np.array([0.0, 1.0]))
        return payoffs

    @property
    def _salvaged(self) -> str:
        """The payoff without interest, which is the bond's own if that earns none."""
        return "salvaged" if self.rate and math.isfinite(self.rule.interval) else "recovered"

    def defaulted(self, times: Floats, points: Floats) -> Booleans:
        """Where the firm is in default already, (time, point)."""
        if self.rule.interval == 0:
            return np.broadcast_to(points <= 0, (times.size, points.size))
        return np.outer(times == 0, points < 0)

    def settled(self, times: Floats, points: Floats) -> Floats:
        """What each payoff is worth to a firm that defaults now, (payoff, regime, time, point)."""
        return np.array(
            [
                np.multiply.outer(
                    np.transpose([payoff.weights(time) for time in times]),
                    np.exp(payoff.power * np.minimum(points, 0)),
                )
                for payoff in self._payoffs.values()
            ]
        )

    def values(
        self, times: Floats, points: Floats, expected: Floats, errors: Floats
    ) -> dict[str, Estimated]:
        """The quantities that follow from the expected payoffs, each with its error."""
        value = dict(zip(self._payoffs, np.maximum(expected, 0), strict=True))
        error = dict(zip(self._payoffs, errors, strict=True))
        p, p_error = np.minimum(value["default"], 1), np.minimum(error["default"], 1)
        horizon = times[:, None]
        results = {"default_probability": (p, p_error)}
        with np.errstate(all="ignore"):
            discount = np.exp(-self.rate * horizon)
            if "recovered" in value:
                most = p * self.recoveries.max() / np.minimum(discount, 1)
                recovered, spoilt = (
                    np.minimum(value["recovered"], most),
                    p_error + error["recovered"],
                )
                repaid = 1 - p + recovered
                results["bond_price"] = discount * repaid, discount * spoilt
                log = np.where(repaid > 0.5, np.log1p(recovered - p), np.log(repaid))
                results["credit_spread"] = (0 - log) / horizon, spoilt / repaid / horizon
            if "loss_given_default" in self.quantities:
                salvaged = value[self._salvaged], error[self._salvaged]
                results["loss_given_default"] = self._loss((p, p_error), salvaged, horizon)
            if "forgone" in value:
                assets = self._growth(times)[:, :, None] * np.exp(points)
                equity = np.clip(assets - value["forgone"] - (1 - p), 0, assets)
                spoilt = p_error + error["forgone"] + 20 * _EPSILON * assets
                results["equity_value"] = discount * equity, discount * spoilt
            if "waiting" in value:
                unpaid, unpaid_error = discount * value["waiting"], discount * error["waiting"]
                annuity = np.maximum(horizon * special.exprel(-self.rate * horizon) - unpaid, 0)
                protection = np.maximum(discount * p + self.rate * unpaid, 0)
                ratio = protection / annuity
                spoilt = (discount * p_error + (abs(self.rate) + ratio) * unpaid_error) / annuity
                loss = 1 - self.cds_recovery
                results["cds_spread"] = loss * ratio, loss * spoilt
                results["premium_leg"] = annuity, unpaid_error
                leg_error = discount * p_error + abs(self.rate) * unpaid_error
                results["protection_leg"] = loss * protection, loss * leg_error
        wanted = self.quantities | set(CDS_LEGS)
        return {name: pair for name, pair in results.items() if name in wanted}

    def distance_to_default(self, times: Floats, points: Floats) -> Estimated:
        """Without randomness it is ±inf, or 0 if the assets will be exactly at the debt."""
        mean, variance, mean_error, variance_error = (
            array[..., None] for array in moments(self.process, times)
        )
        gap, deviation = points + mean, np.sqrt(variance)
        gap_error = mean_error + 4 * _EPSILON * (1 + np.abs(points))
        with np.errstate(all="ignore"):
            distance = np.where(gap == 0, 0.0, gap / deviation)
            least = np.sqrt(np.maximum(variance - variance_error, 0))
            error = gap_error / least + np.abs(distance) * variance_error / least**2
        certain = (variance == 0) & (variance_error == 0)
        return distance, np.where(certain, 0.0, np.where(least > 0, error, math.inf))

    def without_debt(self, times: Floats, log_assets: Floats) -> dict[str, Estimated]:
        """Every quantity of a firm that cannot default. Money is in units of today's assets."""
        zero = np.zeros((self.process.regimes, times.size, log_assets.size))
        results: dict[str, Estimated] = dict.fromkeys(self.quantities, (zero, zero))
        results["distance_to_default"] = zero + math.inf, zero
        results["loss_given_default"] = zero + math.nan, zero + math.nan
        horizon = times[:, None]
        if "equity_value" in self.quantities:
            equity = self._growth(times)[:, :, None] * np.exp(log_assets - self.rate * horizon)
            steps = 1 + np.abs(self.process.growth_matrix).max() * horizon
            results["equity_value"] = equity, 20 * _EPSILON * steps * equity
        if "cds_spread" in self.quantities:
            results["premium_leg"] = zero + horizon * special.exprel(-self.rate * horizon), zero
            results["protection_leg"] = zero, zero
        wanted = self.quantities | set(CDS_LEGS)
        return {name: pair for name, pair in results.items() if name in wanted}

    def excess(self, values: dict[str, Estimated]) -> Floats:
        """Each point's error over the error allowed, (regime, time, point). Above 1 is a miss."""
        p, error = values["default_probability"]
        ratios: list[Floats] = [error / allowed_error(p, self.tolerance)]
        ratios += [values[name][1] / self.tolerance for name in PRICES if name in values]
        return np.asarray(np.nan_to_num(np.max(ratios, axis=0), nan=math.inf))

    def _loss(self, default: Estimated, salvaged: Estimated, horizon: Floats) -> Estimated:
        """The loss given default, which is NaN only where no time has passed for a default."""
        (p, p_error), (received, received_error) = default, salvaged
        most = self.recoveries.max()
        spoilt = (received_error + most * p_error) / p
        # Where the ratio is noise, a default just below the debt stands in for it.
        known = spoilt < most
        share = np.where(known, np.minimum(received / p, most), self.recoveries[:, None, None])
        farthest = np.maximum(share, most - share)
        possible = np.where((horizon == 0) & (p == 0), math.nan, 1.0)
        return possible * (1 - share), possible * np.fmin(spoilt, farthest)

    def _growth(self, times: Floats) -> Floats:
        """E[V_t/V_0], as (regime, time)."""
        growth = linalg.expm(times[:, None, None] * self.process.growth_matrix)
        return np.asarray(growth.sum(axis=2).T)
