"""The tables that `rbfsolve price` prints."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from rbfsolve.cli.reports.term_structure import basis_points
from rbfsolve.cli.terminal import show, show_table, tell
from rbfsolve.errors import ScenarioError
from rbfsolve.report.assumptions import assumptions
from rbfsolve.results.overall import overall_to_show

_MOST_SHOWN = 50  # of each type; a long table is slow to draw, and belongs in a file


def _percent(fraction: float) -> str:
    return "n/a" if math.isnan(fraction) else f"{100 * fraction:z.4f}"


def _money(amount: float) -> str:
    return f"{amount:z,.2f}" if abs(amount) >= 10 else f"{amount:z.6f}"


_Figures = dict[str, tuple[str, Callable[[float], str]]]
_BOTH: _Figures = {"value": ("Value", _money), "accrued": ("Accrued", _money)}
_FIGURES: dict[str, _Figures] = {
    "cds": {"par_spread": ("Par (bp)", basis_points), "upfront": ("Upfront (%)", _percent)},
    "bond": {
        "clean_price": ("Clean price", "{:z.4f}".format),
        "yield": ("Yield (%)", _percent),
        "z_spread": ("Z-spread (bp)", basis_points),
    },
}
_TITLES = {
    "cds": "CDS (the buyer pays the upfront; a positive notional buys protection)",
    "bond": "Bonds (the value includes accrued interest)",
}


def show_prices(result: xr.Dataset) -> None:
    """Print a table for each type, with each instrument's overall price and each regime's."""
    try:
        averaged = overall_to_show(result)
    except ScenarioError as error:
        tell(f"Warning: there is no overall price. {error}")
        averaged = None
    cases = [("overall", averaged)] if averaged is not None else []
    show(f"{result.attrs['title']}, on {result.attrs['date']}", style="bold")
    show(f"Curve: {result.attrs['curve']}")
    if fit := result.attrs.get("fit"):
        show(fit)
    if result.sizes["regime"] > 1:
        cases += [(str(name), result.sel(regime=name)) for name in result["regime"].values]
        for heading, text in assumptions(result).items():
            if heading in ("Regimes", "Switch today"):
                show(f"{heading}: {text}")
    if note := result.attrs.get("notional_note"):
        show(f"Notional: {note}")
    for kind, figures in _FIGURES.items():
        if (rows := np.flatnonzero(result["type"].values == kind)).size:
            show()
            show(_TITLES[kind], style="bold")
            first = [(name, data.isel(instrument=rows[:_MOST_SHOWN])) for name, data in cases]
            show_table(_columns(first, figures | _BOTH))
            if rows.size > _MOST_SHOWN:
                show(f"... and {rows.size - _MOST_SHOWN:,} more. A file from -o holds them all.")


def _columns(cases: list[tuple[str, xr.Dataset]], figures: _Figures) -> dict[str, list[str]]:
    data = cases[0][1]
    terms = {
        "Name": data["instrument"].values.tolist(),
        "Maturity": list(map(str, data["maturity"].values.astype("datetime64[D]"))),
        "Coupon (%)": [f"{100 * coupon:.6g}" for coupon in data["coupon"].values],
        "Recovery (%)": [f"{100 * share:.6g}" for share in data["recovery"].values],
    }
    gap = [""] * (len(cases) - 1)
    columns = {
        key: [cell for text in texts for cell in (text, *gap)] for key, texts in terms.items()
    }
    if gap:
        columns["Regime"] = [name for name, _ in cases] * data.sizes["instrument"]
    for name, (heading, format_) in figures.items():
        values = np.stack([case[name].values for _, case in cases], axis=1)
        columns[heading] = list(map(format_, values.ravel().tolist()))
    return columns
