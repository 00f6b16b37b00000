"""Any number of contracts on one firm, valued from its daily default probabilities."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import Contract, bond_yield, z_spread
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.market.defaults import (
    Defaults,
    Spacing,
    Timeline,
    check_scenario,
    possible,
    solve_daily,
)
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.quantlib import DAYS_PER_YEAR
from rbfsolve.market.schedules import WEEKEND, Payments, completed, payments
from rbfsolve.model import Default, Scenario
from rbfsolve.model.dynamics import recoveries
from rbfsolve.wording import shown, years

# Contracts on one firm, valued from its daily default probabilities.
#
# Every value is made of three legs, for a notional of 1: `loss` pays 1 at default, `coupons` are
# those of a rate of 100%, and `principal` pays 1 at maturity if the firm has survived. Legs are
# linear in the probabilities, and contracts with the same schedule share them.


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


# A standard CDS of the curve's longest tenor ends up to this many days after it.
_ROLL = 190


class Valuation(NamedTuple):
    """For a notional of 1, but `clean_price` and `amount` are per 100."""

    contracts: list[Contract]  # with every default filled in
    by_regime: dict[str, Floats]  # (instrument, regime), and NaN where it does not apply
    flows: dict[str, Floats]  # what bonds promise: (instrument, payment), padded with zeros
    warning: str  # empty if the promise is kept


def value(
    scenario: Scenario,
    contracts: Sequence[Contract],
    discounting: Discounting,
    names: Sequence[str],
) -> Valuation:
    """Value the contracts in each regime. Errors call them by their `names`."""
    check_scenario(scenario)
    terms, usual = [], scenario.market.cds_recovery
    for name, contract in zip(names, contracts, strict=True):
        recovery = usual if contract.recovery is None else contract.recovery
        try:
            terms.append(completed(replace(contract, recovery=recovery), discounting.date))
        except ScenarioError as error:
            raise ScenarioError(f"{shown(name)}: {error}") from None
    held = Contracts(terms, discounting)
    for caution in (_short_curve(held, names), _unused_recovery(scenario, contracts)):
        if caution:
            warn(caution, ScenarioWarning, stacklevel=4)
    defaults = solve_daily(scenario, held.last)
    found = held.values(held.legs(defaults.p), np.full(len(defaults.p), usual))
    flows, dirty = _flows(held), np.where(held.is_swap, np.nan, 100 * found["value"])
    frequency = np.array([contract.frequency for contract in terms], dtype=float)
    found["yield"] = bond_yield(dirty, flows["amount"], flows["periods"], frequency)
    found["z_spread"] = z_spread(dirty, flows["amount"], flows["years"], flows["discount"])
    found["accrued"] = np.broadcast_to(held.coupon * held.accrued, dirty.shape)
    found["value_error"] = _error(held, defaults)
    return Valuation(
        terms, {name: a.T.copy() for name, a in found.items()}, flows, defaults.warning
    )


def _short_curve(held: Contracts, names: Sequence[str]) -> str:
    end = held.discounting.last_day
    if end is None or held.last <= end + _ROLL:
        return ""
    return (
        f"The curve ends after {years(end / DAYS_PER_YEAR, 3)}, but "
        f"{shown(names[int(held.maturity.argmax())])} runs for {held.last / DAYS_PER_YEAR:.3g}. "
        "The curve's last forward rate is used from there on."
    )


def _unused_recovery(scenario: Scenario, contracts: Sequence[Contract]) -> str:
    """Whoever has set a recovery on assets may expect bonds to follow it."""
    bare = any(contract.kind == "bond" and contract.recovery is None for contract in contracts)
    if not bare or (recoveries(scenario) == 1).all():
        return ""
    return (
        "The scenario's recovery is a share of the assets, and traded bonds do not use it. They "
        f"recover market.cds_recovery = {scenario.market.cds_recovery:g} of their face value. To "
        "choose that share and end this warning, give the table a column 'recovery'."
    )


def _flows(held: Contracts) -> dict[str, Floats]:
    most = max((s.days.size for s in held.schedules if not s.swap), default=1)
    amount, periods, years, discount = np.zeros((4, len(held.contracts), most))
    for row in np.flatnonzero(~held.is_swap):
        contract, schedule = held.contracts[row], held.schedules[held.places[row]]
        count = schedule.days.size
        amount[row, :count] = 100 * contract.coupon * schedule.amounts
        amount[row, count - 1] += 100
        left = schedule.amounts.cumsum() - schedule.accrued
        # Months of 30 days can leave no time to maturity, and then no yield would fit the price.
        periods[row, :count] = contract.frequency * (left if left[-1] else schedule.days / 360)
        years[row, :count] = schedule.days / DAYS_PER_YEAR
        discount[row, :count] = held.discount[schedule.days]
    return {"amount": amount, "periods": periods, "years": years, "discount": discount}


def _error(held: Contracts, defaults: Defaults) -> Floats:
    """A probability's worst error, times how far the value varies with the day of default."""
    worst = np.maximum.accumulate(defaults.error, axis=1)[:, held.maturity]
    variation = np.abs(np.diff(held.discount, prepend=1)).cumsum()[held.maturity]
    coupons = held.coupon * held.discount.cumsum()[held.maturity] / DAYS_PER_YEAR
    exposed = held.discount[held.maturity] + variation + coupons
    return np.asarray(worst * exposed)
