"""What prices say: a row for each instrument, with the overall figures and each regime's."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.market.result import ROWS
from rbfsolve.report.base import Pairs, Report
from rbfsolve.report.parts import Column, Part, Table, column, unused
from rbfsolve.results.assumptions import model_assumptions, share_at
from rbfsolve.results.averages import spread_over
from rbfsolve.results.overall import loaded, overall, overall_to_show
from rbfsolve.results.quantities import Quantity
from rbfsolve.results.settings import Settings

_TERMS = ("type", "maturity", "coupon", "notional")
_CONVENTIONS = ("frequency", "day_count", "recovery")
_ONLY_OVERALL = ("accrued", "value_error", "annuity")
_MOST_SHOWN = 50  # of each type; a long table belongs in a file
_BY_TYPE = {
    "cds": (
        "CDS (the buyer pays the upfront; a positive notional buys protection)",
        ("par_spread", "upfront", "value", "accrued"),
    ),
    "bond": (
        "Bonds (the value includes accrued interest)",
        ("clean_price", "yield", "z_spread", "value", "accrued"),
    ),
}
_STATED = {
    "Date": "date",
    "Curve": "curve",
    "Fit": "fit",
    "CDS": "cds_conventions",
    "Bonds": "bond_conventions",
    "Notional": "notional_note",
}


class PriceReport(Report):
    """The report of `price`."""

    csv_has_rows = True

    @property
    def title(self) -> str:
        return f"{super().title}, on {self.result.attrs.get('date')}"

    @cached_property
    def _overall(self) -> tuple[xr.Dataset | None, list[str]]:
        try:
            return overall_to_show(self.result), []
        except ScenarioError as error:
            return None, [f"There is no overall price. {error}"]

    def answer(self) -> list[Part]:
        """A table for each type."""
        result, (averaged, notes) = self.result, self._overall
        if ROWS not in result.dims or "type" not in result.coords:
            return super().answer()
        cases = {"overall": averaged} if averaged is not None else {}
        told = ["Curve", "Fit", "Notional"]
        if result.sizes.get("regime", 1) > 1:
            cases |= {str(name): result.sel(regime=name) for name in result["regime"].values}
            told += ["Regimes", "Switch today"]
        parts: list[Part] = [f"{k}: {text}" for k, text in self.assumptions().items() if k in told]
        parts += notes
        for kind, (caption, figures) in _BY_TYPE.items():
            if (rows := np.flatnonzero(result["type"].values == kind)).size:
                first = {
                    name: data.isel({ROWS: rows[:_MOST_SHOWN]}) for name, data in cases.items()
                }
                rest = rows.size - _MOST_SHOWN
                more = [f"... and {rest:,} more. A file from -o holds them all."] * (rest > 0)
                parts.append(_by_regime(first, figures)._replace(caption=caption, notes=more))
        return parts

    def summary(self) -> Table:
        return _by_instrument(loaded(self.result), overall(self.result), [])

    def rows(self) -> Table:
        return _by_instrument(loaded(self.result), *self._overall)

    @cached_property
    def table(self) -> Table:
        """A table of bonds alone needs no empty columns for CDS."""
        rows = self.rows()
        return rows._replace(columns=[own for own in rows.columns if pd.notna(own.values).any()])

    def assumptions(self) -> dict[str, str]:
        attrs, settings = self.result.attrs, Settings(self.result)
        paths = ("market.cds_recovery", "market.rate", "firm.payout")
        recovery, rate, payout = (share_at(settings, path) for path in paths)
        return {
            **{key: str(attrs[name]) for key, name in _STATED.items() if name in attrs},
            "Recovery": f"{recovery} of the notional, unless an instrument has its own",
            "Asset drift": f"the riskless rate {rate} less the payout {payout}, on any curve",
            **model_assumptions(settings),
        }

    def about(self) -> list[str]:
        return [
            "A figure that names no regime is averaged over today's regime, with the weights "
            "below. Value includes the accrued coupon, and money is in the unit of the notional.",
            *self.table.notes,
        ]

    def messages(self) -> Pairs:
        message = self.result.attrs.get("message")
        return [("Accuracy", str(message))] if message else []


def _by_regime(cases: dict[str, xr.Dataset], figures: tuple[str, ...]) -> Table:
    """A row for each instrument in each case. Only its first row has its terms."""
    data, gap = next(iter(cases.values())), [""] * (len(cases) - 1)
    keys = []
    for name in (ROWS, "maturity", "coupon", "recovery"):
        if name in data.coords:
            own = column(name, data[name].values)
            cells = [cell for text in own.texts() for cell in (text, *gap)]
            keys.append(own._replace(values=np.array(cells, dtype=object)))
    if gap:
        keys.append(column("regime", list(cases) * data.sizes[ROWS]))
    columns = [
        column(name, np.stack([case[name].values for case in cases.values()], axis=1).ravel())
        for name in figures
        if name in data
    ]
    return Table(keys, columns)


def _by_instrument(result: xr.Dataset, averaged: xr.Dataset | None, notes: list[str]) -> Table:
    for dim in (dim for dim, size in result.sizes.items() if not size):
        raise ScenarioError(f"There is nothing to summarise: the selection leaves no {dim}.")
    if ROWS not in result.coords:
        raise ScenarioError(f"A table of prices needs the coordinate {ROWS}, which was dropped.")
    sizes = {dim: size for dim, size in result.sizes.items() if dim != "regime"}
    taken: set[str] = set()

    def flat(name: str, variable: xr.Variable, regime: str = "") -> Column:
        taken.add(title := unused(f"{name}_{regime}" if regime else name, taken))
        own = column(name, spread_over(variable, sizes).values.flatten())
        return own._replace(name=title, regime=regime)

    def columns_of(data: xr.Dataset, names: list[str], regime: str = "") -> list[Column]:
        return [flat(name, data[name].variable, regime) for name in names if name in data]

    named = [str(name) for name in dict.fromkeys([*sizes, ROWS])]
    keys = [flat(name, result[name].variable) for name in named]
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
    status = flat("status", xr.Variable((), np.array(words, dtype=object)))
    labels = [
        flat(str(name), label.variable)._replace(
            quantity=Quantity(str(label.attrs.get("long_name", name)))
        )
        for name, label in result.coords.items()
        if name not in (*named, *_TERMS, *_CONVENTIONS, "regime") and "regime" not in label.dims
    ]
    return Table(keys, [*terms, *figures, *conventions, status, *labels], notes)
