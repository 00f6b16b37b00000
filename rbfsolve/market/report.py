"""Prices as a table: a row for each instrument, with the overall figures and then each regime's."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.errors import ScenarioError
from rbfsolve.market.result import ROWS
from rbfsolve.report.columns import Column, Summary, unused

_TERMS = ("type", "maturity", "coupon", "notional")
_CONVENTIONS = ("frequency", "day_count", "recovery")
_ONLY_OVERALL = ("accrued", "value_error", "annuity")


def price_table(result: xr.Dataset, averaged: xr.Dataset | None, notes: list[str]) -> Summary:
    """`averaged` is `overall(result)`, if that is to be had."""
    for dim in (dim for dim, size in result.sizes.items() if not size):
        raise ScenarioError(f"There is nothing to summarise: the selection leaves no {dim}.")
    if ROWS not in result.coords:
        raise ScenarioError(f"A table of prices needs the coordinate {ROWS}, which was dropped.")
    sizes = {dim: size for dim, size in result.sizes.items() if dim != "regime"}
    taken: set[str] = set()

    def column(name: str, variable: xr.Variable, regime: str = "", meaning: str = "") -> Column:
        taken.add(title := unused(f"{name}_{regime}" if regime else name, taken))
        values: NDArray[Any] = variable.set_dims(sizes).values.flatten()  # type: ignore[no-untyped-call]
        if values.dtype.kind == "M":
            values = values.astype("datetime64[D]").astype(object)
        return Column(title, meaning or name, values, regime=regime)

    def columns_of(data: xr.Dataset, names: list[str], regime: str = "") -> list[Column]:
        return [column(name, data[name].variable, regime) for name in names if name in data]

    named = [str(name) for name in dict.fromkeys([*sizes, ROWS])]
    keys = [column(name, result[name].variable) for name in named]
    quantities = list(map(str, result.data_vars))
    figures = []
    if averaged is not None:
        figures = columns_of(averaged, ["regime", *(q for q in quantities if q != "annuity")])
    if "regime" in result.dims and (averaged is None or result.sizes["regime"] > 1):
        varying = [q for q in quantities if q not in _ONLY_OVERALL or averaged is None]
        for index, regime in enumerate(result["regime"].values.tolist()):
            figures += columns_of(result.isel(regime=index), varying, str(regime))
    terms, conventions = (columns_of(result, list(names)) for names in (_TERMS, _CONVENTIONS))
    words = "ok" if result.attrs.get("converged", 1) else "tolerance missed"
    status = column("status", xr.Variable((), np.array(words, dtype=object)))
    labels = [
        column(str(name), label.variable, meaning=str(label.attrs.get("long_name", name)))
        for name, label in result.coords.items()
        if name not in (*named, *_TERMS, *_CONVENTIONS) and name != "regime"
        if "regime" not in label.dims
    ]
    return Summary(keys, [*terms, *figures, *conventions, status, *labels], notes)
