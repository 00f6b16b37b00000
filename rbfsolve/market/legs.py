"""Contracts on one firm, valued from its daily default probabilities.

Every value is made of three legs, for a notional of 1: `loss` pays 1 at default, `coupons` are
those of a rate of 100%, and `principal` pays 1 at maturity if the firm has survived. Legs are
linear in the probabilities, and contracts with the same schedule share them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import DAYS_PER_YEAR, Contract
from rbfsolve.market.bootstrap import Conditions
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.schedules import WEEKEND, Payments, completed, payments

# What `values` calls each quantity that can be quoted.
MEASURES = {"cds_spread": "par_spread"} | {
    n: n for n in ("quoted_spread", "upfront", "clean_price")
}


class Contracts:
    """Contracts that are traded on the curve's date."""

    def __init__(self, contracts: Sequence[Contract], discounting: Discounting) -> None:
        self.discounting, self.date = discounting, discounting.date
        self.contracts = [completed(contract, self.date) for contract in contracts]
        places: dict[Contract, int] = {}
        bare = (replace(contract, coupon=0.0, recovery=None) for contract in self.contracts)
        self.places = np.array([places.setdefault(terms, len(places)) for terms in bare])
        self.schedules = [payments(terms, self.date) for terms in places]
        self.last = max(schedule.maturity for schedule in self.schedules) + WEEKEND
        self.discount = discounting.at(np.arange(self.last + 8))
        self.is_swap = np.array([contract.kind == "cds" for contract in self.contracts])
        self.coupon = np.array([contract.coupon for contract in self.contracts])
        self.recovery = np.array([contract.recovery for contract in self.contracts], dtype=float)
        own = [self.schedules[place] for place in self.places]
        self.maturity = np.array([schedule.maturity for schedule in own])
        self.accrued = np.array([schedule.accrued for schedule in own])
        self.settlement = self.discount[[schedule.settlement for schedule in own]]
        # The seller of protection pays back the accrued coupon, along with the upfront.
        self.rebate = self.accrued * self.settlement
        self._at_noon = np.sqrt(self.discount[1:] * self.discount[:-1])[: self.last]

    def legs(self, p: Floats) -> Floats:
        """From (variant, day) to (variant, leg, schedule), as sums over the day of default."""
        paid = np.insert(np.diff(p) * self._at_noon, 0, 0.0, axis=1)
        loss, timed = paid.cumsum(axis=1), (paid * np.arange(self.last + 1)).cumsum(axis=1)
        legs = np.empty((len(p), 3, len(self.schedules)))
        for place, schedule in enumerate(self.schedules):
            end, days = schedule.maturity, schedule.days
            survived = 1 - p[:, schedule.ends]
            legs[:, 0, place] = loss[:, end]
            legs[:, 1, place] = survived @ (schedule.amounts * self.discount[days])
            legs[:, 2, place] = (1 - p[:, end]) * self.discount[end]
            if schedule.swap:
                legs[:, 1, place] += _accrued_at_default(schedule, loss, timed)
        return legs

    def values(self, legs: Floats, recovery: Floats, *, quoted: bool = False) -> dict[str, Floats]:
        """(variant, contract), and NaN where it does not apply. `recovery` is each variant's.

        The quoted spread takes a search, and so is given only if asked for.
        """
        loss, coupons, principal = legs[..., self.places].swapaxes(0, 1)
        recovered = self.recovered(recovery[:, None])
        protection = (1 - recovered) * loss
        annuity = np.where(self.is_swap, coupons - self.rebate, np.nan)
        bond = np.where(self.is_swap, np.nan, recovered * loss + self.coupon * coupons + principal)
        with np.errstate(divide="ignore", invalid="ignore"):
            par_spread = np.where(annuity > 0, protection / annuity, np.nan)
        upfront = (protection - self.coupon * annuity) / self.settlement
        return {
            "par_spread": par_spread,
            **({"quoted_spread": self.flat.spread(upfront, recovered)} if quoted else {}),
            "upfront": upfront,
            "annuity": annuity,
            "clean_price": 100 * (bond - self.coupon * self.accrued),
            "value": np.where(self.is_swap, protection - self.coupon * coupons, bond),
        }

    def recovered(self, usual: Floats | float) -> Floats:
        """Each contract's own recovery, or else the usual one."""
        return np.where(np.isnan(self.recovery), usual, self.recovery)

    def in_default(self, recovery: float) -> Floats:
        """Each value if the firm defaults today. A swap's buyer still owes the accrued coupon."""
        recovered = self.recovered(recovery)
        return np.where(self.is_swap, 1 - recovered - self.coupon * self.accrued, recovered)

    def quotes(self, p: Floats, recovery: float, measures: Sequence[str]) -> Floats:
        """Each contract's quote in its own measure, for one daily curve."""
        quoted = "quoted_spread" in measures
        found = self.values(self.legs(p[None]), np.array([recovery]), quoted=quoted)
        return np.array([found[MEASURES[name]][0, row] for row, name in enumerate(measures)])

    def conditions(
        self, quotes: Floats, recovery: float, measures: Sequence[str], names: Sequence[str]
    ) -> Conditions:
        """The inverse of `quotes`: what a curve must meet to give these."""
        recovered, kinds = self.recovered(recovery), np.array(measures)
        coupon, worth = np.where(kinds == "cds_spread", [quotes, 0 * quotes], [self.coupon, quotes])
        if "quoted_spread" in measures:
            spreads = np.where(kinds == "quoted_spread", quotes, 0)
            worth = np.where(kinds == "quoted_spread", self.flat.upfront(spreads, recovered), worth)
        swap = np.array([1 - recovered, -coupon, 0 * coupon])
        shares = np.where(self.is_swap, swap, [recovered, coupon, np.ones(coupon.size)])
        values = np.where(
            self.is_swap,
            worth * self.settlement - coupon * self.rebate,
            worth / 100 + coupon * self.accrued,
        )
        riskless, effects = self._by_day_of_default
        weights, targets = np.einsum("lc,cld->cd", shares, effects), (shares * riskless.T).sum(0)
        return Conditions(
            np.arange(self.last + 1.0), weights, values - targets, self.maturity, names
        )

    @cached_property
    def _by_day_of_default(self) -> tuple[Floats, Floats]:
        """The legs without default, and what one on each day adds: (contract, leg, day from 1)."""
        effects, days = np.zeros((len(self.schedules), 3, self.last)), np.arange(1, self.last + 1)
        for effect, schedule in zip(effects, self.schedules, strict=True):
            end, coupons = schedule.maturity, schedule.amounts * self.discount[schedule.days]
            period = np.searchsorted(schedule.ends, days[:end])
            effect[0, :end], effect[2, :end] = self._at_noon[:end], -self.discount[end]
            effect[1, :end] = -coupons[::-1].cumsum()[::-1][period]
            if schedule.swap:
                owed = (days[:end] + 1 - schedule.starts[period]) / 360
                effect[1, :end] += owed * self._at_noon[:end]
        return self.legs(np.zeros((1, self.last + 1)))[0].T[self.places], effects[self.places]

    @cached_property
    def flat(self) -> "FlatHazards":
        return FlatHazards(self)

    @cached_property
    def flows(self) -> dict[str, Floats]:
        """What bonds promise, per 100: (contract, payment), padded with zeros."""
        most = max((s.days.size for s in self.schedules if not s.swap), default=1)
        amount, periods, years, discount = np.zeros((4, len(self.contracts), most))
        for row in np.flatnonzero(~self.is_swap):
            contract, schedule = self.contracts[row], self.schedules[self.places[row]]
            count = schedule.days.size
            amount[row, :count] = 100 * contract.coupon * schedule.amounts
            amount[row, count - 1] += 100
            left = schedule.amounts.cumsum() - schedule.accrued
            # Months of 30 days can leave no time to maturity, and then no yield would fit.
            periods[row, :count] = contract.frequency * (left if left[-1] else schedule.days / 360)
            years[row, :count] = schedule.days / DAYS_PER_YEAR
            discount[row, :count] = self.discount[schedule.days]
        return {"amount": amount, "periods": periods, "years": years, "discount": discount}


def _accrued_at_default(schedule: Payments, loss: Floats, timed: Floats) -> Floats:
    """The buyer owes the premium up to and including the day of default."""
    first, last = np.maximum(schedule.starts - 1, 0), schedule.ends
    days = (
        timed[:, last] - timed[:, first] + (1 - schedule.starts) * (loss[:, last] - loss[:, first])
    )
    return np.asarray(days.sum(axis=1) / 360)


# Survival at a flat hazard rate is a polynomial in the root of time, to nine digits or so, while
# the rate times the years stays below the most.
_NODES = (1 + chebyshev.chebpts2(64)) / 2
_MOST_EXPOSURE = 400
_MOST_STEPS = 60
_SETTLED = 1e-13


class FlatHazards:
    """The market's shorthand for upfronts. Arrays are (..., contract), and NaN for bonds.

    A swap's quoted spread is its par spread at the flat hazard rate that gives its upfront.
    """

    def __init__(self, held: Contracts) -> None:
        self._held = held
        self._years = _NODES**2 * held.last / DAYS_PER_YEAR
        legs = held.legs(_polynomials(held.last))[:, :2]
        self._slopes = (legs[1:] - legs[0])[..., held.places[held.is_swap]].T
        self._riskless = (legs[0, 1, held.places] - held.rebate)[held.is_swap]

    def spread(self, upfront: Floats, recovery: Floats) -> Floats:
        """The quoted spread of each upfront."""
        protection, annuity = self._legs(
            self._held.coupon, upfront * self._held.settlement, recovery
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(annuity > 0, protection / annuity, np.nan)

    def upfront(self, spread: Floats, recovery: Floats) -> Floats:
        """The upfront of each quoted spread."""
        protection, annuity = self._legs(spread, np.zeros(()), recovery)
        return np.asarray((protection - self._held.coupon * annuity) / self._held.settlement)

    def _legs(self, coupon: Floats, worth: Floats, recovery: Floats) -> Floats:
        """Protection and annuity where a swap is `worth` so much. Newton climbs a concave curve."""
        swaps, terms = self._held.is_swap, np.broadcast_arrays(coupon, worth, 1 - recovery)
        coupon, worth, loss = (each[..., swaps] for each in terms)
        hazard, most = np.zeros(coupon.shape), _MOST_EXPOSURE / self._years[-1]
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                p = -np.expm1(-hazard[..., None] * self._years)
                both = np.stack([p, self._years * (1 - p)])
                legs, slopes = np.einsum("k...cn,cln->kl...c", both, self._slopes)
                protection, annuity = loss * legs[0], self._riskless + legs[1]
                miss = protection - coupon * annuity - worth
                if not (np.abs(miss) > _SETTLED).any():
                    break
                hazard = hazard - miss / (loss * slopes[0] - coupon * slopes[1])
                hazard[np.abs(hazard) > most] = np.nan
        found = np.full((2, *terms[0].shape), np.nan)
        found[..., swaps] = np.where(np.abs(miss) <= _SETTLED, [protection, annuity], np.nan)
        return found


@lru_cache(maxsize=8)
def _polynomials(last: int) -> Floats:
    """By day: 0, and then Lagrange's polynomial of each node."""
    at_days, at_nodes = (
        chebyshev.chebvander(2 * root - 1, _NODES.size - 1)
        for root in (np.sqrt(np.arange(last + 1) / last), _NODES)
    )
    return np.insert(np.linalg.solve(at_nodes.T, at_days.T), 0, 0.0, axis=0)
