"""The ways to average a variable over today's regime. A plain mean is wrong for any ratio."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import cast

import numpy as np
import xarray as xr
from numpy.polynomial.chebyshev import chebval

from rbfsolve.arrays import Floats
from rbfsolve.credit import averaging, contracts
from rbfsolve.credit.rules import since_date
from rbfsolve.errors import ScenarioError
from rbfsolve.model.archive import recorded
from rbfsolve.results.settings import Settings
from rbfsolve.wording import shown

# What each bond promises, for the yield of an average price, and the like for quoted spreads. As a
# dimension, the payments would multiply the rows of every table that is made of the Dataset.
FLOWS = "flows_json"
_PAYMENTS = ("amount", "periods", "years", "discount")


def spread_over(variable: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """`variable` with exactly `dims`. New ones have size 1, unless `dims` maps them to sizes."""
    return cast(xr.Variable, variable.set_dims(dims))  # type: ignore[no-untyped-call]


class ByRegime:
    """All that averaging the variable `name` may need, as arrays that broadcast against it."""

    def __init__(self, data: xr.Dataset, name: str, settings: Settings, weights: xr.Variable):
        self._data, self._name, self._settings = data, name, settings
        self.dims = ["regime", *(dim for dim in data[name].dims if dim != "regime")]
        self.weights = self._aligned(weights)

    def __getitem__(self, name: str) -> Floats:
        return self._aligned(self._needed(name))

    @property
    def own(self) -> Floats:
        return self[self._name]

    @property
    def p(self) -> Floats:
        return self["default_probability"]

    @property
    def p_error(self) -> Floats:
        return self["default_probability_error"]

    @cached_property
    def times(self) -> Floats:
        return np.asarray(self["time"][0])

    @cached_property
    def swaps(self) -> averaging.QuotedSwaps:
        rate, recovery = (self._aligned(self._settings.market(k)) for k in ("rate", "cds_recovery"))
        return averaging.QuotedSwaps(self["cds_spread"], self.p, self.times, rate, 1 - recovery)

    @cached_property
    def gaps(self) -> Floats:
        """The years from the default date before each horizon, or 0 at first passage."""
        interval = self._aligned(self._settings.interval())[0]
        return np.where(interval > 0, since_date(self.times, interval), 0.0)

    def bond_rate(self, rate: Callable[[Floats, dict[str, Floats]], Floats]) -> Floats:
        """A rate of each bond, from its average dirty price and its payments."""
        clean = averaging.mean(self["clean_price"], self.weights)
        priced, rates = np.isfinite(clean), np.full(clean.shape, np.nan)
        names = spread_over(self._needed("instrument"), self.dims[1:]).values
        flows = _flows(self._data, np.broadcast_to(names, clean.shape)[priced].tolist())
        rates[priced] = rate(clean[priced] + flows["accrued"], flows)
        return rates

    def quoted_spread(self) -> Floats:
        """That of each swap's average upfront, from a series between its regimes' upfronts."""
        upfront, usual = averaging.mean(self["upfront"], self.weights), np.array(mean(self))
        names = np.broadcast_to(spread_over(self._needed("instrument"), self.dims[1:]), usual.shape)
        mixed, known = (
            np.isfinite(usual) & (self.weights.max(axis=0) < 1),
            recorded(self._data, FLOWS),
        )
        for at in map(tuple, np.argwhere(mixed)):
            series = known.get(names[at])
            low, high, *terms = series if isinstance(series, list) else (np.nan, np.nan)
            if not low - 1e-12 <= upfront[at] <= high + 1e-12:
                usual[at] = np.nan  # It was renamed, or comes from another result.
            elif high > low:
                usual[at] = chebval((2 * upfront[at] - low - high) / (high - low), terms)
        return usual

    def _needed(self, name: str) -> xr.Variable:
        if name not in self._data.variables:
            raise ScenarioError(
                f"Averaging {self._name} over regimes needs {name}, which was dropped. "
                "Keep it, or call overall first."
            )
        return self._data.variables[name]

    def _aligned(self, variable: xr.Variable) -> Floats:
        if extra := [dim for dim in variable.dims if dim not in self.dims]:
            raise ScenarioError(
                f"{self._name} has lost the dimension {extra[0]}, which its average over regimes "
                "depends on. Call overall first."
            )
        return np.asarray(spread_over(variable, self.dims).values, dtype=np.float64)


Average = Callable[[ByRegime], Floats]


def mean(x: ByRegime) -> Floats:
    return averaging.mean(x.own, x.weights)


def of_average_bond(x: ByRegime) -> Floats:
    return averaging.credit_spread(x.own, x.weights, x.times)


def of_average_bond_error(x: ByRegime) -> Floats:
    spread = x["credit_spread"]
    p_error = x.p_error if np.isinf(spread).any() else np.zeros(())
    return averaging.credit_spread_error(spread, x.own, p_error, x.weights, x.times)


def of_average_legs(x: ByRegime) -> Floats:
    return x.swaps.par_spread(x.weights)


def of_average_legs_error(x: ByRegime) -> Floats:
    return x.swaps.error(x.own, x.p_error, x.weights)


def by_survivors(x: ByRegime) -> Floats:
    return averaging.hazard_rate(x.own, x.p, x.weights, x.gaps)


def by_survivors_error(x: ByRegime) -> Floats:
    return averaging.hazard_rate_error(x["hazard_rate"], x.own, x.p, x.p_error, x.weights, x.gaps)


def by_defaults(x: ByRegime) -> Floats:
    return averaging.given_default(x.own, x.p, x.weights)


def by_defaults_error(x: ByRegime) -> Floats:
    return averaging.given_default_error(x["loss_given_default"], x.own, x.p, x.p_error, x.weights)


def by_annuity(x: ByRegime) -> Floats:
    annuity = x["annuity"]
    return averaging.mean(x.own * annuity, x.weights) / averaging.mean(annuity, x.weights)


def yield_of_average_price(x: ByRegime) -> Floats:
    terms = ("amount", "periods", "frequency")
    return x.bond_rate(
        lambda price, flows: contracts.bond_yield(price, *map(flows.__getitem__, terms))
    )


def z_spread_of_average_price(x: ByRegime) -> Floats:
    terms = ("amount", "years", "discount")
    return x.bond_rate(
        lambda price, flows: contracts.z_spread(price, *map(flows.__getitem__, terms))
    )


def _flows(prices: xr.Dataset, names: list[str]) -> dict[str, Floats]:
    known = recorded(prices, FLOWS)
    if unknown := [name for name in names if name not in known]:
        raise ScenarioError(
            f"The payments of {shown(unknown[0])} are not on record, and its overall yield "
            "needs them. Call overall before renaming instruments or joining results."
        )
    bonds = [known[name] for name in names]
    try:
        most = max((len(bond["amount"]) for bond in bonds), default=1)
        flows: dict[str, Floats] = {key: np.zeros((len(bonds), most)) for key in _PAYMENTS}
        for key, values in flows.items():
            for row, bond in enumerate(bonds):
                values[row, : len(bond[key])] = bond[key]
        for key in ("accrued", "frequency"):
            flows[key] = np.array([bond[key] for bond in bonds], dtype=float)
    except (LookupError, TypeError, ValueError):
        raise ScenarioError(f"the attribute {FLOWS} is damaged. Price again.") from None
    return flows
