"""Quotes of traded contracts on a date. QuantLib is imported only once there are some."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model import Default, Scenario
from rbfsolve.tables.vocabulary import TRADED
from rbfsolve.wording import years

if TYPE_CHECKING:
    from rbfsolve.market.basket import Basket
    from rbfsolve.market.discounting import Discounting

# The solver shares a lattice between horizons up to 25 times the first.
_ONE_LATTICE = 24
_NOISE = 1e-12  # a probability that has no digits
_NEAR = 0.5  # years beyond a curve's end that deserve no warning


class Traded:
    """The contracts that some firms all quote. Without a curve, each has its own flat rate."""

    def __init__(self, quotes: Quotes, default: Default, curve: "Discounting | None") -> None:
        self._quotes, self._default, self._curve = quotes, default, curve
        self._contracts = tuple(dict.fromkeys(quotes.contracts.values()))

    @property
    def times(self) -> Floats:
        """The horizons whose default probabilities price them all."""
        return self._basket(0.0).times

    @property
    def times_for_search(self) -> Floats:
        """Without the first weeks of first passage, which would need a lattice of their own."""
        times = self.times
        if self._default.rule != "continuous":
            return times
        shortest = min(self._quotes.times[column] for _, column in self._quotes.contracts)
        return np.asarray(times[times >= min(times[-1] / _ONE_LATTICE, shortest)])

    def at_times(self, p: Floats, solved: Floats) -> Floats:
        """From (variant, `solved`) to (variant, `times`). Earlier ones follow a power of time."""
        times = self.times
        known = np.isin(times, solved)
        first = int(np.flatnonzero(~known).max(initial=-1)) + 1
        later = p[:, np.searchsorted(solved, times[first:])]
        if not first:
            return later
        start, after = np.maximum(later[:, :2].T, _NOISE)
        power = np.maximum(np.log(after / start) / np.log(times[first + 1] / times[first]), 0)
        early = later[:, :1] * (times[:first] / times[first]) ** power[:, None]
        return np.hstack([early, later])

    def enter(
        self, values: Floats, p: Floats, rates: Floats, recoveries: Floats, *, checked: bool
    ) -> None:
        """Fill in `values`, (variant, quantity, time), wherever a variant has probabilities."""
        from rbfsolve.market.legs import MEASURES

        solved, quoted = np.isfinite(p).all(axis=1), "quoted_spread" in self._quotes.quantities
        rates = rates if self._curve is None else np.zeros_like(rates)
        for rate in np.unique(rates[solved]).tolist():
            members = np.flatnonzero(solved & (rates == rate))
            found = self._basket(rate).quotes(
                p[members], recoveries[members], checked, quoted=quoted
            )
            for (row, column), contract in self._quotes.contracts.items():
                prices = found[MEASURES[self._quotes.quantities[row]]]
                values[members, row, column] = prices[:, self._contracts.index(contract)]

    def riskless(self, rates: Floats) -> Floats:
        """What each quote would be at each rate if the firm could not default. Others are 0."""
        values = np.zeros((rates.size, *self._quotes.values.shape))
        never = np.zeros((rates.size, self.times.size))
        self.enter(values, never, rates, np.zeros(rates.size), checked=False)
        return values

    def doubt(self, p: Floats, rate: float) -> str:
        """A warning about the accuracy between the horizons, or ""."""
        return self._basket(rate).doubt(p)

    def _basket(self, rate: float) -> "Basket":
        from rbfsolve.market.basket import basket
        from rbfsolve.market.discounting import discounting

        assert self._quotes.date is not None
        curve = self._curve or discounting(None, self._quotes.date, rate)
        return basket(self._contracts, curve, self._default)


def own_rule(quotes: Quotes) -> dict[str, object]:
    """What a firm's rows say of its default rule, if it has contracts: that sets their horizons."""
    changes = quotes.changes if quotes.contracts else {}
    return {path: value for path, value in changes.items() if path.startswith("default.")}


def check_contracts(scenario: Scenario, quotes: Quotes) -> None:
    """Raise ScenarioError unless this firm's contracts, if it has any, have market prices."""
    if not quotes.contracts or quotes.date is None:
        return
    from rbfsolve.market.defaults import check_rule

    check_rule(scenario.updated(own) if (own := own_rule(quotes)) else scenario)
    maturities(quotes)


def keeps_date(scenario: Scenario, firms: Sequence[Quotes], curve: object) -> bool:
    """Whether any firm's contracts can be priced. A date not asked for never costs a fit."""
    errors = []
    for quotes in firms:
        try:
            check_contracts(scenario, quotes)
        except ScenarioError as error:
            errors.append(error)
        else:
            return True
    if curve is not None or any(quotes.needs_date for quotes in firms):
        raise errors[0]
    warn(
        f"{quotes.source} is dated {quotes.date}, but is fitted without a date, so its CDS "
        f"spreads are not those of standard contracts. {errors[0]}",
        ScenarioWarning,
        stacklevel=4,
    )
    return False


def undated(quotes: Quotes) -> Quotes:
    """The same spreads, as premiums that are paid continuously."""
    return replace(quotes, date=None, contracts={})


def read_curve(curve: Any, firms: Sequence[Quotes], source: str) -> "Discounting | None":
    """The user's curve on the date of these quotes, or None if there is nothing to read."""
    if curve is None or not firms:
        return None
    dated = next((firm for firm in firms if firm.contracts), None)
    if dated and dated.date:
        from rbfsolve.market.discounting import discounting

        rates = discounting(curve, dated.date, 0.0)
        longest = max(firm.times[column] for firm in firms for _, column in firm.contracts)
        if rates.last_day is not None and longest > (end := rates.last_day / DAYS_PER_YEAR) + _NEAR:
            warn(
                f"The curve ends after {years(end, 3)}, but {source} has a contract of "
                f"{longest:.3g}. The curve's last forward rate is used from there on.",
                ScenarioWarning,
                stacklevel=4,
            )
        return rates
    if firms[0].date is None:
        raise ScenarioError(
            f"A curve needs the date of the quotes, and none was taken from {source}. Give it, as "
            "in date='2024-12-31' or --date 2024-12-31."
        )
    warn(
        f"The curve has no effect: {source} has no CDS spreads, upfronts or bond prices. "
        "Other quotes are discounted at market.rate.",
        ScenarioWarning,
        stacklevel=4,
    )
    return None


def maturities(quotes: Quotes) -> dict[tuple[int, int], str]:
    """The day on which each contract ends, by the place of its quote."""
    from rbfsolve.market.schedules import maturity_of

    assert quotes.date is not None
    days = {}
    for (row, column), contract in quotes.contracts.items():
        try:
            days[row, column] = str(maturity_of(contract, quotes.date))
        except ScenarioError as error:
            which = f"the {quotes.quantities[row]} at {years(float(quotes.times[column]))}"
            raise ScenarioError(f"{quotes.source}, {which}: {error}") from None
    return days


def convention(firms: Sequence[Quotes], curve: "Discounting | None") -> dict[str, str]:
    """A result's attributes that say how its CDS and bonds were priced, if it has any."""
    quoted = {name for firm in firms for name in firm.quantities}
    if not (dated := next((firm for firm in firms if firm.contracts), None)):
        text = (
            "Without a date, CDS spreads are premiums paid continuously, discounted at "
            "market.rate. With one, they are those of standard contracts."
        )
        return {"convention": text} if "cds_spread" in quoted else {}
    kinds = ["CDS quotes are of standard contracts"] * bool(quoted & {*TRADED} - {"clean_price"})
    kinds += ["bond prices are clean"] * ("clean_price" in quoted)
    how = f"on this curve: {curve.description}" if curve else "flat at market.rate."
    text = f"On {dated.date}, {' and '.join(kinds)}, discounted {how}"
    return {"convention": text, "date": str(dated.date)}
