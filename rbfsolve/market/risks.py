"""A desk's risks. Each moves one input, finds the clock that holds the quotes, and prices again.

So all but the equity delta are read from the solve that gives the prices.
"""

import datetime
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import DAYS_PER_YEAR, Contract, z_spread
from rbfsolve.errors import ScenarioError
from rbfsolve.market.bootstrap import bootstrap
from rbfsolve.market.defaults import OwnCurve, own_days, possible
from rbfsolve.market.issuers import FitFacts, Quote
from rbfsolve.market.legs import Contracts
from rbfsolve.market.schedules import maturity_of
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_weights
from rbfsolve.solver import compute
from rbfsolve.wording import years

NAMES = ("ir01", "recovery01", "jump_to_default", "equity_delta")
USUAL_DUE = 1.0
_BP, _POINT = 1e-4, 0.01
# Without an exact fit, the model's own par spreads at these years stand in for quotes.
_TENORS = (1, 2, 3, 5, 7, 10, 15, 20, 30)
_ROOM = 1.25  # A bumped clock may run further than the firm's own.


class Risks(NamedTuple):
    """Changes in the value of a notional of 1, each (instrument, regime). NaN has a caution."""

    by_name: dict[str, Floats]
    cs01: dict[float, Floats] | None  # by tenor; None without an exact fit
    cautions: list[str]
    basis: str = ""  # which quotes were held


def risks_in_default(held: Contracts, regimes: int) -> Risks:
    """Only the recovery is still open."""
    zero = np.zeros((held.is_swap.size, regimes))
    recovery = zero + np.where(held.is_swap, -_POINT, _POINT)[:, None]
    return Risks(dict.fromkeys(NAMES, zero) | {"recovery01": recovery}, {}, [])


class Bumps:
    """One solve of a firm, which gives its `defaults`, and then the `risks` of what is `held`."""

    def __init__(self, scenario: Scenario, held: Contracts, fit: FitFacts) -> None:
        self._scenario, self._held, self._cautions = scenario, held, list[str]()
        self._recovery, self._regimes = scenario.market.cds_recovery, regime_weights(scenario, None)
        self._quotes, self._basis = _quotes(scenario, held, fit)
        self._measures = [quote.measure for quote in self._quotes]
        self._quoted = Contracts([quote.contract for quote in self._quotes], held.discounting)
        self._rise = self._rise_in_assets(USUAL_DUE if fit.due is None else fit.due)
        last = max(held.last, _ROOM * self._quoted.last)
        reach = own_days(scenario.clock, math.ceil(last))[-1]
        self._curve = OwnCurve(scenario, reach, levels=[0.0, self._rise or 0.0])
        self.defaults = self._curve.defaults(scenario.clock, held.last)

    def risks(self, value: Floats) -> Risks:
        """`value` is (regime, instrument)."""
        held, quoted, clock = self._held, self._quoted, self._scenario.clock
        p = possible(self._curve.joined(self._regimes)(own_days(clock, quoted.last)))
        quotes = quoted.quotes(p, self._recovery, self._measures)
        found: dict[str, Floats] = {"jump_to_default": held.in_default(self._recovery) - value}
        found["equity_delta"] = np.nan * value
        if self._rise is not None:
            risen = self._curve.defaults(clock, held.last, level=-1).p
            found["equity_delta"] = self._values(held, risen) - value

        def attempt(what: str, values: Callable[[], Floats]) -> Floats:
            try:
                return values()
            except ScenarioError as error:
                self._cautions.append(
                    f"There is no {what}, as no clock meets the moved quotes. {error}"
                )
                return np.nan * value

        base = attempt("risk with the quotes held", lambda: self._refitted(quotes, quoted, held))
        found["ir01"] = attempt("ir01", lambda: self._at_higher_rates(quotes)) - base
        found["recovery01"] = attempt("recovery01", lambda: self._recovering_more(quotes)) - base
        cs01: dict[float, Floats] = {}
        wider = self._wider(quotes)
        for row, quote in enumerate(self._quotes if clock else ()):
            moved = np.where(np.arange(quotes.size) == row, wider, quotes)
            what = f"cs01 at {years(quote.tenor, 3)}"
            change = attempt(what, partial(self._refitted, moved, quoted, held)) - base
            cs01[quote.tenor] = cs01.get(quote.tenor, 0) + change.T
        if not clock:
            self._cautions.append("cs01 needs an exact fit. Fit with exact=True, or --exact.")
        by_name = {name: found[name].T for name in NAMES}
        return Risks(by_name, cs01 if clock else None, self._cautions, self._basis)

    def _refitted(
        self, quotes: Floats, quoted: Contracts, held: Contracts, more: float = 0
    ) -> Floats:
        """The values on the clock that meets these quotes, with so much `more` recovery."""
        names = [f"The quote at {years(quote.tenor, 3)}" for quote in self._quotes]
        conditions = quoted.conditions(quotes, self._recovery + more, self._measures, names)
        # Later quotes move nothing that is held, and so must not be able to fail.
        count = 1 + np.count_nonzero(quoted.maturity < held.maturity.max())
        needed = conditions._replace(ends=conditions.ends[:count])
        own = own_days(bootstrap(needed, self._curve, self._regimes), held.last)
        if own[-1] > self._curve.reach:
            self._curve.extend(_ROOM * own[-1])
        return self._values(held, possible(self._curve.joined()(own)))

    def _values(self, held: Contracts, p: Floats) -> Floats:
        return held.values(held.legs(p), np.full(len(p), self._recovery))["value"]

    def _at_higher_rates(self, quotes: Floats) -> Floats:
        curve = self._held.discounting.shifted(_BP)
        quoted, held = (Contracts(each.contracts, curve) for each in (self._quoted, self._held))
        return self._refitted(quotes, quoted, held)

    def _recovering_more(self, quotes: Floats) -> Floats:
        terms = [replace(c, recovery=(c.recovery or 0) + _POINT) for c in self._held.contracts]
        return self._refitted(
            quotes, self._quoted, Contracts(terms, self._held.discounting), _POINT
        )

    def _wider(self, quotes: Floats) -> Floats:
        """Each quote 1 bp wider. An upfront moves by its quoted spread, a bond by its Z-spread."""
        quoted, kinds, wider = self._quoted, np.array(self._measures), quotes + _BP
        if (upfronts := kinds == "upfront").any():
            recovery = quoted.recovered(self._recovery)
            spreads = quoted.flat.spread(np.where(upfronts, quotes, 0), recovery)
            wider = np.where(upfronts, quoted.flat.upfront(spreads + _BP, recovery), wider)
        if (bonds := kinds == "clean_price").any():
            amount, times, discount = (
                quoted.flows[k][bonds] for k in ("amount", "years", "discount")
            )
            accrued = (100 * quoted.coupon * quoted.accrued)[bonds]
            spreads = z_spread(quotes[bonds] + accrued, amount, times, discount) + _BP
            wider[bonds] = (amount * discount * np.exp(-spreads[:, None] * times)).sum(1) - accrued
        return wider

    def _rise_in_assets(self, due: float) -> float | None:
        """The rise in log-assets that lifts equity by 1%. Equity is valued without the clock."""
        if math.isnan(due):
            self._cautions.append(
                "equity_delta needs a fit to the firm's equity too: spreads alone hardly tell its "
                "assets from their volatility."
            )
            return None
        output = {"times": [due], "log_asset": [0], "quantities": ["equity_value"]}
        found = compute(self._scenario.updated({"clock": None, "output": output}))
        both = found.values["equity_value"], found.parts["equity_slope"]
        equity, slope = (float(self._regimes @ each[:, 0, 0]) for each in both)
        if not (equity > 0 and slope > 0):
            self._cautions.append("There is no equity_delta, since the shares are worthless.")
            return None
        return math.log1p(_POINT * equity / slope)


def _quotes(scenario: Scenario, held: Contracts, fit: FitFacts) -> tuple[list[Quote], str]:
    """The contracts whose quotes are held, by maturity, and the words for them."""
    date, clock = held.date, scenario.clock
    if not clock:
        count = 1 + sum(tenor * DAYS_PER_YEAR < held.last for tenor in _TENORS)
        swaps = [Quote("cds_spread", t, Contract("cds", 12 * t, 0.01)) for t in _TENORS[:count]]
        return swaps, "the model's own par spreads, at the usual tenors"
    ends = sorted({max(round(DAYS_PER_YEAR * time), 1) for time in clock.times})
    if fit.date == date:
        own = {(maturity_of(q.contract, date) - date).days: q for q in reversed(fit.quotes)}
        if sorted(own) == ends:
            return [own[day] for day in ends], "the quotes of the fit"
    return [_swap_until(day, date) for day in ends], "par spreads of CDS that end with each speed"


def _swap_until(days: int, date: datetime.date) -> Quote:
    """It has a standard contract's tenor, if one ends on that day."""
    end, tenor = date + datetime.timedelta(days), round(days / DAYS_PER_YEAR, 2)
    quarters = round(4 * tenor)
    for months in range(max(3 * quarters - 6, 3), 3 * quarters + 7, 3):
        with suppress(ScenarioError):
            if maturity_of(Contract("cds", months, 0), date) == end:
                tenor = months / 12
    return Quote("cds_spread", tenor, Contract("cds", end, 0.01))
