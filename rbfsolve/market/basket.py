"""Contracts on one firm, valued from its daily default probabilities.

Every value is made of three legs, for a notional of 1: `loss` pays 1 at default, `coupons` are
those of a rate of 100%, and `principal` pays 1 at maturity if the firm has survived. Legs are
linear in the probabilities, and contracts with the same schedule share them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import Contract
from rbfsolve.market.defaults import Spacing, Timeline, possible
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.schedules import WEEKEND, Payments, completed, payments
from rbfsolve.model import Default

# A fit solves many times, and the first weeks hardly matter to its quotes.
_FOR_FITS = Spacing(first=28, growth=0.12, widest=140)
# Of the notional: a tenth of a basis point, which is finer than any quote.
_NOTICEABLE = 1e-5
_VALUES_AT_ONCE = 2**20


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
        self._settlement = self.discount[[schedule.settlement for schedule in own]]

    def legs(self, p: Floats) -> Floats:
        """From (variant, day) to (variant, leg, schedule), as sums over the day of default."""
        at_noon = np.sqrt(self.discount[1:] * self.discount[:-1])[: self.last]
        paid = np.insert(np.diff(p) * at_noon, 0, 0.0, axis=1)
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

    def values(self, legs: Floats, recovery: Floats) -> dict[str, Floats]:
        """(variant, contract), and NaN where it does not apply. `recovery` is each variant's."""
        loss, coupons, principal = legs[..., self.places].swapaxes(0, 1)
        recovered = np.where(np.isnan(self.recovery), recovery[:, None], self.recovery)
        protection = (1 - recovered) * loss
        # The seller pays back the accrued coupon, along with the upfront.
        annuity = np.where(self.is_swap, coupons - self.accrued * self._settlement, np.nan)
        bond = np.where(self.is_swap, np.nan, recovered * loss + self.coupon * coupons + principal)
        with np.errstate(divide="ignore", invalid="ignore"):
            par_spread = np.where(annuity > 0, protection / annuity, np.nan)
        return {
            "par_spread": par_spread,
            "upfront": (protection - self.coupon * annuity) / self._settlement,
            "annuity": annuity,
            "clean_price": 100 * (bond - self.coupon * self.accrued),
            "value": np.where(self.is_swap, protection - self.coupon * coupons, bond),
        }


def _accrued_at_default(schedule: Payments, loss: Floats, timed: Floats) -> Floats:
    """The buyer owes the premium up to and including the day of default."""
    first, last = np.maximum(schedule.starts - 1, 0), schedule.ends
    days = (
        timed[:, last] - timed[:, first] + (1 - schedule.starts) * (loss[:, last] - loss[:, first])
    )
    return np.asarray(days.sum(axis=1) / 360)


class Basket:
    """The quotes of some contracts, as a function of the probabilities at `times`."""

    def __init__(self, contracts: Contracts, default: Default) -> None:
        self._contracts = contracts
        first = int(np.clip(contracts.maturity.min() // 2, 1, _FOR_FITS.first))
        self._line = Timeline(default, contracts.last, _FOR_FITS._replace(first=first))
        self.times = self._line.times

    def quotes(self, p: Floats, recovery: Floats, checked: bool = True) -> dict[str, Floats]:
        """From (variant, time) to (variant, contract).

        Unless `checked`, by a quicker linear map, which lets a probability fall between horizons.
        """
        if checked:
            priced = np.isfinite(p).all(axis=1)
            legs = np.full((len(p), *self._riskless.shape[1:]), np.nan)
            if priced.any():
                legs[priced] = self._contracts.legs(possible(self._line.daily(p[priced])))
        else:
            legs = self._riskless + np.tensordot(p, self._slopes, 1)
        return self._contracts.values(legs, recovery)

    def doubt(self, p: Floats) -> str:
        """A warning if the horizons are too far apart for these probabilities, or else ""."""
        if not np.isfinite(p).all():
            return ""
        both = np.stack([self._line.daily(p), self._line.daily(p, rough=True)])
        fine, rough = self._contracts.values(self._contracts.legs(both), np.zeros(2))["value"]
        if (error := np.abs(fine - rough).max() / 2) <= _NOTICEABLE:
            return ""
        return (
            f"The default probability changes so abruptly that the contracts' values may be off by "
            f"{error:.1g} of their notional. Check them with `price`, which looks more closely."
        )

    @cached_property
    def _riskless(self) -> Floats:
        return self._contracts.legs(np.zeros((1, self._line.days.size)))

    @cached_property
    def _slopes(self) -> Floats:
        count, step = self.times.size, max(_VALUES_AT_ONCE // self._line.days.size, 1)
        units = (np.eye(min(step, count - k), count, k) for k in range(0, count, step))
        legs = [self._contracts.legs(self._line.daily(unit)) for unit in units]
        return np.asarray(np.concatenate(legs) - self._riskless)


@lru_cache(maxsize=64)  # Each step of a fit asks again.
def basket(contracts: tuple[Contract, ...], discounting: Discounting, default: Default) -> Basket:
    """The basket of these contracts."""
    return Basket(Contracts(contracts, discounting), default)
