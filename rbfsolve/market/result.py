"""Prices in, labelled `xarray.Dataset` out."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.cluster.job import FAILED, MISSED, OK
from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.market.instruments import Instruments
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names, regime_weights
from rbfsolve.report.parts import unused
from rbfsolve.results.averages import FLOWS
from rbfsolve.results.dataset import DIMENSIONS, provenance
from rbfsolve.results.quantities import quantity
from rbfsolve.results.settings import WEIGHTS
from rbfsolve.tables.layout import ATTRIBUTE

if TYPE_CHECKING:  # Opening and saving prices needs no QuantLib.
    from rbfsolve.market.valuation import Valuation

ROWS = "instrument"
_IN_MONEY = ("value", "accrued", "value_error")
_OF_SWAPS = ("par_spread", "quoted_spread", "upfront")
_VARIABLES = (*_OF_SWAPS, "clean_price", "yield", "z_spread", *_IN_MONEY, "annuity")
RISKS = ("cs01", "ir01", "recovery01", "jump_to_default", "equity_delta")
_STATUS = {
    "long_name": "outcome of the row",
    "flag_values": np.array([OK, MISSED, FAILED], dtype=np.int8),
    "flag_meanings": "ok tolerance_missed failed",
}
_LONGEST_NAME = 60
_USUAL_TENOR = 5.0  # It holds the NaN where no firm has an exact fit.
# Files and plots would take a label of such a name for part of another kind of result.
_RESERVED = (*DIMENSIONS, "scenario", "status", "message", "fitted", "quantity", "date")
_CONVENTIONS = {
    "cds": "standard contracts traded on the date: quarterly roll dates, ACT/360, accrual at "
    "default, the ISDA model, and cash settlement after three weekdays. The upfront is clean and "
    "paid by the buyer. A positive notional buys protection",
    "bond": "settled on the date, with coupons counted back from maturity. Default pays "
    "the recovery on the face value, and no accrued interest. The yield compounds at the coupon "
    "frequency, and the Z-spread continuously",
}


class Priced(NamedTuple):
    """One firm's rows of the table. If it has no `valuation`, `fault` says why."""

    name: str
    rows: list[int]
    scenario: Scenario | None = None
    valuation: "Valuation | None" = None
    fit_error: tuple[float, ...] = ()
    fault: str = ""


def label_prices(
    scenario: Scenario,
    held: Instruments,
    contracts: Sequence[Contract],
    firms: Sequence[Priced],
    attrs: Mapping[str, str | int],
    *,
    risks: bool,
) -> xr.Dataset:
    """Label the values of a notional of 1. `contracts` are those `held`, with every term."""
    notional = np.array(held.notionals or [1.0] * len(contracts))
    shape = len(contracts), len(scenario.regimes)
    values = {name: np.full(shape, np.nan) for name in (*_VARIABLES, *RISKS[1:] * risks)}
    recovery, flows = np.array([c.recovery for c in contracts], dtype=float), dict[str, Any]()
    for firm in firms:
        if own := firm.valuation:
            for name, array in (own.by_regime | (own.risks.by_name if own.risks else {})).items():
                values[name][firm.rows] = array
            recovery[firm.rows] = [contract.recovery for contract in own.contracts]
            flows |= _flows([held.names[row] for row in firm.rows], own)
    for name in values.keys() & {*_IN_MONEY, *RISKS}:
        values[name] = (
            values[name] * (abs(notional) if "error" in name else notional)[:, None] + 0.0
        )
    terms = {
        ROWS: _texts(held.names),
        "type": _texts([c.kind for c in contracts]),
        "maturity": np.array([c.maturity for c in contracts], dtype="datetime64[ns]"),
        "coupon": [c.coupon for c in contracts],
        "notional": notional,
        "frequency": [c.frequency for c in contracts],
        "day_count": _texts([str(c.day_count) for c in contracts]),
        "recovery": recovery,
    }
    coords: dict[str, Any] = {name: (ROWS, v, quantity(name).attrs) for name, v in terms.items()}
    coords["regime"] = ("regime", _texts(regime_names(scenario)), quantity("regime").attrs)
    variables: dict[str, Any] = {
        name: ((ROWS, "regime"), array, quantity(name).attrs) for name, array in values.items()
    }
    if risks:
        tenors, cs01 = _cs01(firms, shape)
        coords["tenor"] = ("tenor", tenors, quantity("tenor").attrs)
        money = cs01 * notional[:, None, None] + 0.0
        variables["cs01"] = ((ROWS, "regime", "tenor"), money, quantity("cs01").attrs)
    if held.issuers is not None:
        variables |= _outcomes(firms, len(contracts))
        coords |= _of_issuers(scenario, firms, shape)
    for header, cells in held.labels.items():
        name = re.sub(r"\W+", "_", header)[:_LONGEST_NAME].strip("_") or "label"
        taken = {*coords, *variables, *_RESERVED, WEIGHTS}
        coords[unused(name, taken)] = (ROWS, _texts(cells), {"long_name": header})
    kinds = {contract.kind for contract in contracts}
    notes = {f"{kind}_conventions": text for kind, text in _CONVENTIONS.items() if kind in kinds}
    if held.notionals is None:
        notes["notional_note"] = "none is given, so value and accrued are for a notional of 1"
    notes[ATTRIBUTE] = held.account.to_json()
    notes[FLOWS] = json.dumps(flows, ensure_ascii=False, separators=(",", ":"))
    return xr.Dataset(
        variables, coords, provenance("prices", scenario, {**attrs, **notes}, "Prices")
    )


def _texts(texts: Sequence[str]) -> Any:
    return np.array(texts, dtype=object)


def _cs01(firms: Sequence[Priced], shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The tenors of all firms. A position does not move with one that its own firm lacks."""
    found = [
        (firm.rows, own.risks.cs01)
        for firm in firms
        if (own := firm.valuation) and own.risks and own.risks.cs01 is not None
    ]
    tenors = sorted({tenor for _, by_tenor in found for tenor in by_tenor}) or [_USUAL_TENOR]
    cs01 = np.full((*shape, len(tenors)), np.nan)
    for rows, by_tenor in found:
        cs01[rows] = 0
        for tenor, changes in by_tenor.items():
            cs01[rows, :, tenors.index(tenor)] = changes
    return np.array(tenors, dtype=float), cs01


def _outcomes(firms: Sequence[Priced], count: int) -> dict[str, Any]:
    status, messages = np.zeros(count, dtype=np.int8), np.full(count, "", dtype=object)
    errors = np.full(count, np.nan)
    for firm in firms:
        if own := firm.valuation:
            status[firm.rows] = MISSED if own.warning else OK
            messages[firm.rows] = " ".join(filter(None, [own.warning, *own.cautions]))
            errors[firm.rows] = firm.fit_error or np.nan
        else:
            status[firm.rows], messages[firm.rows] = FAILED, firm.fault
    return {
        "fit_error": (ROWS, errors, quantity("fit_error").attrs),
        "status": (ROWS, status, _STATUS),
        "message": (ROWS, messages, {"long_name": "why the row failed, or what it warned of"}),
    }


def _of_issuers(
    shared: Scenario, firms: Sequence[Priced], shape: tuple[int, int]
) -> dict[str, Any]:
    """Each row's issuer, and its chances of today's regime if those are not the shared ones."""
    names = np.full(shape[0], "", dtype=object)
    for firm in firms:
        names[firm.rows] = firm.name
    coords: dict[str, Any] = {"issuer": (ROWS, names, quantity("issuer").attrs)}
    with suppress(ScenarioError):  # The chain has no long run, which `overall` will explain.
        weights = np.tile(usual := regime_weights(shared, None), (shape[0], 1))
        for firm in firms:
            weights[firm.rows] = regime_weights(firm.scenario or shared, None)
        if (weights != usual).any():
            coords[WEIGHTS] = ((ROWS, "regime"), weights, quantity(WEIGHTS).attrs)
    return coords


def _flows(names: Sequence[str], own: "Valuation") -> dict[str, Any]:
    """What `overall` needs of each instrument."""
    flows: dict[str, Any] = {}
    for row, (name, contract) in enumerate(zip(names, own.contracts, strict=True)):
        if contract.kind == "bond":
            paid, accrued = own.flows["amount"][row] > 0, own.by_regime["accrued"][row, 0]
            flows[name] = {"frequency": contract.frequency, "accrued": 100 * float(accrued)}
            flows[name] |= {key: values[row, paid].tolist() for key, values in own.flows.items()}
        elif own.series.size:
            flows[name] = own.series[row].tolist()
    return flows
