"""Any number of contracts on one firm, from one solve."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import Contract
from rbfsolve.credit.yields import bond_yield, z_spread
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.basket import Contracts
from rbfsolve.market.defaults import Defaults, check_scenario, solve_daily
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.quantlib import DAYS_PER_YEAR
from rbfsolve.market.schedules import completed
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import recoveries
from rbfsolve.wording import shown, years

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
            warnings.warn(caution, ScenarioWarning, stacklevel=4)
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
