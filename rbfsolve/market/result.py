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
from rbfsolve.report.parts import unused
from rbfsolve.results.averages import FLOWS
from rbfsolve.results.dataset import DIMENSIONS, provenance
from rbfsolve.results.quantities import quantity
from rbfsolve.tables.layout import ATTRIBUTE

ROWS = "instrument"
_IN_MONEY = ("value", "accrued", "value_error")
_VARIABLES = ("par_spread", "upfront", "clean_price", "yield", "z_spread", *_IN_MONEY, "annuity")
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
    terms = {
        ROWS: _texts(held.names),
        "type": _texts([c.kind for c in contracts]),
        "maturity": np.array([c.maturity for c in contracts], dtype="datetime64[ns]"),
        "coupon": [c.coupon for c in contracts],
        "notional": notional,
        "frequency": [c.frequency for c in contracts],
        "day_count": _texts([str(c.day_count) for c in contracts]),
        "recovery": np.array([c.recovery for c in contracts], dtype=float),
    }
    coords: dict[str, Any] = {name: (ROWS, v, quantity(name).attrs) for name, v in terms.items()}
    coords["regime"] = ("regime", _texts(regime_names(scenario)), quantity("regime").attrs)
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
    variables = {
        name: ((ROWS, "regime"), values[name], quantity(name).attrs) for name in _VARIABLES
    }
    return xr.Dataset(variables, coords, provenance("prices", scenario, {**attrs, **own}, "Prices"))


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
