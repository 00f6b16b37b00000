"""Prices in, labelled `xarray.Dataset` out."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import Contract
from rbfsolve.market.instruments import Instruments
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.report.columns import unused
from rbfsolve.results.dataset import DIMENSIONS, provenance
from rbfsolve.tables.layout import ATTRIBUTE

ROWS = "instrument"
# What each bond promises, for the yield of an average price. As a dimension, the payments would
# multiply the rows of every table that is made of the Dataset.
FLOWS = "flows_json"

_MONEY = {"units": "1", "comment": "in the currency unit of the notional"}
_IN_MONEY = {
    "value": "value today, with accrued interest, to the protection buyer or the bond's holder",
    "accrued": "accrued coupon",
    "value_error": "estimated absolute error of the value",
}
_VARIABLES = {
    "par_spread": {"long_name": "par spread, ACT/360", "units": "year-1"},
    "upfront": {"long_name": "clean upfront that the buyer pays, over the notional", "units": "1"},
    "clean_price": {"long_name": "clean price per 100", "units": "1"},
    "yield": {"long_name": "yield, compounded at the coupon frequency", "units": "year-1"},
    "z_spread": {"long_name": "Z-spread, continuously compounded", "units": "year-1"},
    **{name: {"long_name": words, **_MONEY} for name, words in _IN_MONEY.items()},
    "annuity": {"long_name": "clean risky annuity of a CDS", "units": "1"},
}
_LONGEST_NAME = 60
# Files and plots would take a label of such a name for part of another kind of result.
_RESERVED = (*DIMENSIONS, "scenario", "status", "message", "fitted", "quantity", "date")
_CONVENTIONS = {
    "cds": "standard contracts traded on the date: quarterly roll dates, ACT/360, accrual at "
    "default, the ISDA model, and cash settlement after three weekdays. The upfront is clean and "
    "paid by the buyer. A positive notional buys protection",
    "bond": "settled on the date, with regular coupons counted back from maturity. Default pays "
    "the recovery on the face value, and no accrued interest. The yield compounds at the coupon "
    "frequency, and the Z-spread continuously",
}


def is_prices(dataset: object) -> bool:
    """Whether this is what `price` returns, or a selection or an average of it."""
    return isinstance(dataset, xr.Dataset) and FLOWS in dataset.attrs


def label_prices(
    scenario: Scenario,
    held: Instruments,
    contracts: Sequence[Contract],
    by_regime: Mapping[str, Floats],
    flows: Mapping[str, Floats],
    attrs: Mapping[str, str | int],
) -> xr.Dataset:
    """Label the values of a notional of 1. `contracts` are those `held`, with every term."""
    notional = np.array(held.notionals or [1.0] * len(contracts))
    values = dict(by_regime)
    for name in _IN_MONEY:
        values[name] = values[name] * (abs(notional) if "error" in name else notional)[:, None]
    coords: dict[str, Any] = {
        ROWS: (ROWS, _texts(held.names)),
        "regime": ("regime", _texts(regime_names(scenario)), {"long_name": "today's regime"}),
        "type": (ROWS, _texts([c.kind for c in contracts])),
        "maturity": (ROWS, np.array([c.maturity for c in contracts], dtype="datetime64[ns]")),
        "coupon": (ROWS, [c.coupon for c in contracts], {"units": "year-1"}),
        "notional": (ROWS, notional, {"comment": "negative if sold or short"}),
        "frequency": (ROWS, [c.frequency for c in contracts], {"units": "year-1"}),
        "day_count": (ROWS, _texts([str(c.day_count) for c in contracts])),
        "recovery": (ROWS, np.array([c.recovery for c in contracts], dtype=float), {"units": "1"}),
    }
    for header, cells in held.labels.items():
        name = re.sub(r"\W+", "_", header)[:_LONGEST_NAME].strip("_") or "label"
        coords[unused(name, {*coords, *_VARIABLES, *_RESERVED})] = (
            ROWS,
            _texts(cells),
            {"long_name": header},
        )
    kinds = {contract.kind for contract in contracts}
    own = {f"{kind}_conventions": text for kind, text in _CONVENTIONS.items() if kind in kinds}
    if held.notionals is None:
        own["notional_note"] = "none is given, so value and accrued are for a notional of 1"
    own[ATTRIBUTE] = held.account.to_json()
    own[FLOWS] = _flows_json(held.names, contracts, by_regime["accrued"][:, 0], flows)
    variables = {name: ((ROWS, "regime"), values[name], said) for name, said in _VARIABLES.items()}
    return xr.Dataset(variables, coords, provenance(scenario, {**attrs, **own}, "Prices"))


def _texts(texts: Sequence[str]) -> Any:
    return np.array(texts, dtype=object)


def _flows_json(
    names: Sequence[str],
    contracts: Sequence[Contract],
    accrued: Floats,
    flows: Mapping[str, Floats],
) -> str:
    bonds = {}
    for row, (name, contract) in enumerate(zip(names, contracts, strict=True)):
        if contract.kind == "bond":
            paid = flows["amount"][row] > 0
            bonds[name] = {"frequency": contract.frequency, "accrued": 100 * float(accrued[row])}
            bonds[name] |= {key: values[row, paid].tolist() for key, values in flows.items()}
    return json.dumps(bonds, ensure_ascii=False, separators=(",", ":"))
