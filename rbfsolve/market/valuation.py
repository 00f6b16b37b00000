"""Any number of contracts on one firm: their values in each regime, and their risks."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import DAYS_PER_YEAR, Contract, bond_yield, z_spread
from rbfsolve.errors import IN_DEFAULT, ScenarioError
from rbfsolve.market.defaults import Defaults, check_scenario, solve_daily
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.issuers import FitFacts
from rbfsolve.market.legs import Contracts
from rbfsolve.market.risks import Bumps, Risks, risks_in_default
from rbfsolve.market.schedules import completed
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import in_default, recoveries
from rbfsolve.wording import shown, years

# A standard CDS of the curve's longest tenor ends up to this many days after it.
_ROLL = 190
_SERIES_TERMS = 24
_UNKNOWN = FitFacts()


class Valuation(NamedTuple):
    """For a notional of 1, but `clean_price` and `amount` are per 100."""

    contracts: list[Contract]  # with every default filled in
    by_regime: dict[str, Floats]  # (instrument, regime), and NaN where it does not apply
    flows: dict[str, Floats]  # what bonds promise: (instrument, payment), padded with zeros
    series: Floats  # (instrument, term), as `_series` gives it
    warning: str  # empty if the promise is kept
    cautions: list[str]
    risks: Risks | None


def with_conventions(
    contracts: Sequence[Contract], date: datetime.date, names: Sequence[str]
) -> list[Contract]:
    """The contracts, completed. Errors call them by their `names`."""
    terms = []
    for name, contract in zip(names, contracts, strict=True):
        try:
            terms.append(completed(contract, date))
        except ScenarioError as error:
            raise ScenarioError(f"{shown(name)}: {error}") from None
    return terms


def value(
    scenario: Scenario,
    contracts: Sequence[Contract],
    discounting: Discounting,
    names: Sequence[str],
    fit: FitFacts = _UNKNOWN,
    *,
    with_risks: bool = False,
) -> Valuation:
    """Value the contracts in each regime."""
    check_scenario(scenario)
    usual, regimes = scenario.market.cds_recovery, len(scenario.regimes)
    terms = [
        replace(contract, recovery=usual) if contract.recovery is None else contract
        for contract in with_conventions(contracts, discounting.date, names)
    ]
    held = Contracts(terms, discounting)
    # A firm that was fitted to traded quotes has the recovery that those assume.
    cautions = [
        _short_curve(held, names),
        "" if fit.quotes else _unused_recovery(scenario, contracts),
    ]
    flows, warning, risks = held.flows, "", None
    if in_default(scenario):
        cautions.append(f"{IN_DEFAULT} Its contracts are worth their recovery.")
        found, flows = _in_default(held, usual, regimes), flows | {"amount": 0 * flows["amount"]}
        risks = risks_in_default(held, regimes) if with_risks else None
    else:
        bumps = Bumps(scenario, held, fit) if with_risks else None
        defaults = bumps.defaults if bumps else solve_daily(scenario, held.last)
        found = held.values(held.legs(defaults.p), np.full(regimes, usual), quoted=True)
        found["accrued"] = np.tile(held.coupon * held.accrued, (regimes, 1))
        found["value_error"], warning = _error(held, defaults), defaults.warning
        risks = bumps.risks(found["value"]) if bumps else None
    dirty = found["clean_price"] + 100 * found["accrued"]
    frequency = np.array([contract.frequency for contract in terms], dtype=float)
    with np.errstate(all="ignore"):
        found["yield"] = bond_yield(dirty, flows["amount"], flows["periods"], frequency)
        found["z_spread"] = z_spread(dirty, flows["amount"], flows["years"], flows["discount"])
    by_regime = {name: array.T.copy() for name, array in found.items()}
    series = _series(held, found["upfront"]) if regimes > 1 else np.empty((len(terms), 0))
    return Valuation(terms, by_regime, flows, series, warning, list(filter(None, cautions)), risks)


def _in_default(held: Contracts, recovery: float, regimes: int) -> dict[str, Floats]:
    """Bonds then trade without accrued interest."""
    swap, worth = held.is_swap, held.in_default(recovery)
    found = {
        "value": worth,
        "value_error": 0 * worth,
        "accrued": swap * held.coupon * held.accrued,
        "upfront": np.where(swap, 1 - held.recovery, np.nan),
        "annuity": np.where(swap, 0, np.nan),
        "clean_price": np.where(swap, np.nan, 100 * worth),
    } | dict.fromkeys(("par_spread", "quoted_spread"), np.nan * worth)
    return {name: np.tile(array, (regimes, 1)) for name, array in found.items()}


def _series(held: Contracts, upfronts: Floats) -> Floats:
    """Each quoted spread as a function of the upfront, between the regimes' least and greatest.

    With it, an average over regimes needs no curve.
    """
    low, high, nodes = upfronts.min(axis=0), upfronts.max(axis=0), chebyshev.chebpts1(_SERIES_TERMS)
    spreads = held.flat.spread(low + (high - low) * (1 + nodes[:, None]) / 2, held.recovery)
    terms = np.linalg.inv(chebyshev.chebvander(nodes, _SERIES_TERMS - 1)) @ spreads
    return np.column_stack([low, high, terms.T])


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


def _error(held: Contracts, defaults: Defaults) -> Floats:
    """A probability's worst error, times how far the value varies with the day of default."""
    worst = np.maximum.accumulate(defaults.error, axis=1)[:, held.maturity]
    variation = np.abs(np.diff(held.discount, prepend=1)).cumsum()[held.maturity]
    coupons = held.coupon * held.discount.cumsum()[held.maturity] / DAYS_PER_YEAR
    exposed = held.discount[held.maturity] + variation + coupons
    return np.asarray(worst * exposed)
