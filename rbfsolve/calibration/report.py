"""A fit as tables, in the market's units."""

import math
from collections.abc import Mapping

import xarray as xr

from rbfsolve.display import Display, Table, values_heading
from rbfsolve.wording import amount

# A heading, a unit, the factor to that unit, and the decimals. Money has six digits instead.
_SHOWN = {
    "default_probability": ("Default probability", "%", 100, 4),
    "credit_spread": ("Credit spread", " bp", 1e4, 2),
    "cds_spread": ("CDS spread", " bp", 1e4, 2),
    "upfront": ("Upfront", "%", 100, 4),
    "clean_price": ("Clean price per 100", "", 1, 4),
    "equity_value": ("Equity value", "", 1, None),
    "equity_volatility": ("Equity volatility", "%", 100, 3),
}
_ORDER = ("Quote", "Years", "Maturity", "Coupon (%)", "Market", "Model", "Difference", "Weight")


def fit_display(
    converged: bool, message: str, parameters: Mapping[str, float], residuals: xr.Dataset
) -> Display:
    """The verdict, the parameters, and one table of all the quotes."""
    rows = []
    for name in residuals["quantity"].values:
        table = quote_table(residuals, name)
        for cells in zip(*table.columns.values(), strict=True):
            rows.append({"Quote": table.caption} | dict(zip(table.columns, cells, strict=True)))
    quotes = {
        heading: [row.get(heading, "1" if heading == "Weight" else "") for row in rows]
        for heading in _ORDER
        if any(heading in row for row in rows)
    }
    values = {"Parameter": list(parameters), "Value": [amount(v) for v in parameters.values()]}
    return Display(
        str(residuals.attrs["title"]),
        [
            message,
            Table(values_heading(converged), values, ("Parameter",)),
            Table("Market against model", quotes, ("Quote",)),
        ],
    )


def quote_table(residuals: xr.Dataset, name: str) -> Table:
    """Market against model for one quantity."""
    curve = residuals.sel(quantity=name).dropna("time", subset=["market"])
    heading, unit, *_ = _SHOWN[name]
    columns = {"Years": [f"{time:.6g}" for time in curve["time"].values]}
    if "maturity" in curve and all(curve["maturity"].values):
        columns["Maturity"] = list(curve["maturity"].values)
        if name != "cds_spread":
            columns["Coupon (%)"] = [f"{100 * coupon:g}" for coupon in curve["coupon"].values]
    for title, key in (("Market", "market"), ("Model", "model"), ("Difference", "residual")):
        columns[title] = [quoted(name, value) for value in curve[key].values]
    if (curve["weight"] != 1).any():
        columns["Weight"] = [f"{weight:g}" for weight in curve["weight"].values]
    return Table(f"{heading} ({unit.strip()})" if unit else heading, columns)


def quoted(name: str, value: float, *, with_unit: bool = False) -> str:
    """A value of the quantity `name`, as the market quotes it."""
    _, unit, factor, decimals = _SHOWN[name]
    if not math.isfinite(value):
        return "n/a"
    text = amount(value) if decimals is None else f"{factor * value:z.{decimals}f}"
    return text + unit * with_unit
