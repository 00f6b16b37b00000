"""From a firm's terms to payoffs at default, and from their expectations to credit quantities.

Money is in units of the debt, and y = ln(assets/debt). With T the default time and τ the horizon:

    default    P(T ≤ τ)
    recovered  E[recovery·e^y·e^(r(τ−T))]      what creditors get, carried to the horizon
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
from rbfsolve.process.problem import Problem

# Per unit of notional, and the premium for a spread of 1. They come with `cds_spread`.
CDS_LEGS = ("premium_leg", "protection_leg")
# The window and the time stepping may each use this share of the error allowed.
_SHARE = 0.1
_EPSILON = float(np.finfo(float).eps)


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
        if "equity_value" in wanted:
            growth = self.process.growth_matrix * early
            payoffs["forgone"] = Payoff(1, np.eye(regimes), accuracy, growth, ones[:, 0])
        if "cds_spread" in wanted:
            annuity = np.array([[self.rate, 1.0], [0.0, 0.0]])
            payoffs["waiting"] = Payoff(0, ones * [1, 0], accuracy, annuity, np.array([0.0, 1.0]))
        return payoffs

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
    ) -> dict[str, tuple[Floats, Floats]]:
        """Each quantity but the sensitivity, and its error, from those of the payoffs."""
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

    def excess(self, values: dict[str, tuple[Floats, Floats]]) -> Floats:
        """Each point's error over the error allowed, (regime, time, point). Above 1 is a miss."""
        p, error = values["default_probability"]
        ratios: list[Floats] = [error / allowed_error(p, self.tolerance)]
        ratios += [values[name][1] / self.tolerance for name in PRICES if name in values]
        return np.asarray(np.nan_to_num(np.max(ratios, axis=0), nan=math.inf))

    def _growth(self, times: Floats) -> Floats:
        """E[V_t/V_0], as (regime, time)."""
        growth = linalg.expm(times[:, None, None] * self.process.growth_matrix)
        return np.asarray(growth.sum(axis=2).T)
