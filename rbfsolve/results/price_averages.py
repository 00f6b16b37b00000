"""Prices averaged over today's regime. Spreads and yields are those of the average price."""

from functools import cached_property

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.credit import averaging
from rbfsolve.credit.contracts import bond_yield, z_spread
from rbfsolve.errors import ScenarioError
from rbfsolve.market.result import FLOWS, ROWS
from rbfsolve.model.archive import recorded
from rbfsolve.wording import shown

_PLAIN = ("upfront", "clean_price", "value", "accrued", "value_error", "annuity")
_PAYMENTS = ("amount", "periods", "years", "discount")
AVERAGED_PRICES = (*_PLAIN, "par_spread", "yield", "z_spread")


class PriceAverages:
    """The averages of `data`'s variables, under `weights` over its regimes."""

    def __init__(self, data: xr.Dataset, weights: xr.Variable) -> None:
        self._data, self._weights = data, weights

    def __call__(self, name: str) -> xr.Variable:
        own = self._data.variables[name]
        with np.errstate(all="ignore"):
            if name in _PLAIN:
                found = self._mean(own)
            elif name == "par_spread":
                annuity = self._needed("annuity", name)
                found = self._mean(own * annuity) / self._mean(annuity)
            else:
                found = self._rate(name)
        return xr.Variable(found.dims, found.values, own.attrs)

    def _mean(self, variable: xr.Variable) -> xr.Variable:
        variable = variable.transpose("regime", ...)
        weights = self._weights.values.reshape(-1, *[1] * (variable.ndim - 1))
        return xr.Variable(variable.dims[1:], averaging.mean(variable.values, weights))

    def _needed(self, name: str, by: str) -> xr.Variable:
        if name not in self._data.variables:
            raise ScenarioError(
                f"Averaging {by} over regimes needs {name}, which was dropped. "
                "Keep it, or call overall first."
            )
        return self._data.variables[name]

    def _rate(self, name: str) -> xr.Variable:
        clean = self._mean(self._needed("clean_price", name))
        names, _ = xr.broadcast(xr.DataArray(self._needed(ROWS, name)), xr.DataArray(clean))
        priced = np.isfinite(clean.values)
        flows = self._flows(names.transpose(*clean.dims).values[priced].tolist())
        dirty = clean.values[priced] + flows["accrued"]
        rates = np.full(clean.shape, np.nan)
        if name == "yield":
            rates[priced] = bond_yield(dirty, flows["amount"], flows["periods"], flows["frequency"])
        else:
            rates[priced] = z_spread(dirty, flows["amount"], flows["years"], flows["discount"])
        return xr.Variable(clean.dims, rates)

    @cached_property
    def _bonds(self) -> dict[str, dict[str, Floats]]:
        return recorded(self._data, FLOWS)

    def _flows(self, names: list[str]) -> dict[str, Floats]:
        if unknown := [name for name in names if name not in self._bonds]:
            raise ScenarioError(
                f"The payments of {shown(unknown[0])} are not on record, and its overall yield "
                "needs them. Call overall before renaming instruments or joining results."
            )
        bonds = [self._bonds[name] for name in names]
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
