"""What prices say: a row for each instrument, with the overall figures and each regime's."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.market.overview import prices_page
from rbfsolve.market.result import RISKS, ROWS
from rbfsolve.report.base import Pairs, Report, row_messages
from rbfsolve.report.overview import Overview
from rbfsolve.report.parts import Column, Part, Table, column, unused
from rbfsolve.results.assumptions import model_assumptions, share_at
from rbfsolve.results.averages import spread_over
from rbfsolve.results.overall import loaded, overall, overall_to_show
from rbfsolve.results.quantities import Quantity
from rbfsolve.results.settings import WEIGHTS, Settings, statuses

_TERMS = ("issuer", "type", "maturity", "coupon", "notional")
_CONVENTIONS = ("frequency", "day_count", "recovery")
_ONLY_OVERALL = ("accrued", "value_error", "annuity")
_OF_A_ROW = ("status", "message")
_MOST_SHOWN = 50  # of each type; a long table belongs in a file
_MOST_OF_A_BOOK = 10
_LARGE = 1000  # a notional
_ALL = "All"
_BY_TYPE = {
    "cds": (
        "CDS (the buyer pays the upfront; a positive notional buys protection)",
        ("par_spread", "quoted_spread", "upfront", "value", "accrued"),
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
    "Risks": "risks",
    "CDS": "cds_conventions",
    "Bonds": "bond_conventions",
    "Notional": "notional_note",
}


class PriceReport(Report):
    """The report of `price`."""

    csv_has_rows = True

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__(result)
        # With tenors, every figure would be repeated for each.
        self.workbook_has_points = "tenor" not in result.dims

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
        """A table for each type, and then the risks and the totals."""
        result, (averaged, notes) = self.result, self._overall
        if ROWS not in result.dims or "type" not in result.coords:
            return super().answer()
        cases = {"overall": averaged} if averaged is not None else {}
        told = ["Curve", "Fit", "Clock", "Risks", "Notional"]
        most = _MOST_OF_A_BOOK if "issuer" in result.coords else _MOST_SHOWN
        if result.sizes.get("regime", 1) > 1:
            cases |= {str(name): result.sel(regime=name) for name in result["regime"].values}
            told += ["Regimes", "Switch today"]
        parts: list[Part] = [f"{k}: {text}" for k, text in self.assumptions().items() if k in told]
        parts += notes
        for kind, (caption, figures) in _BY_TYPE.items():
            if (rows := np.flatnonzero(result["type"].values == kind)).size:
                first = {name: data.isel({ROWS: rows[:most]}) for name, data in cases.items()}
                more = _more(rows.size - most)
                parts.append(_by_regime(first, figures)._replace(caption=caption, notes=more))
        if averaged is not None and (risks := _summed(averaged, RISKS)):
            keys = [column(ROWS, result[ROWS].values[:most])]
            columns = [_money(name, values[:most], averaged) for name, values in risks.items()]
            parts.append(Table(keys, columns, _more(result.sizes[ROWS] - most), "Risks"))
        for table in self.details():
            parts.append(_shortened(table))
        if failed := self._failures():
            lines = [(name, text.removeprefix("Failed. ")) for name, text in failed[:most]]
            parts.append(Facts(f"Rows without a price: {len(failed):,}", lines))
        return parts

    def details(self) -> list[Table]:
        """Totals, of a book's issuers or of one firm's risks."""
        data = self._overall[0]
        if data is None or "value" not in data or data["value"].dims != (ROWS,):
            return []
        if "issuer" not in data.coords and not set(RISKS) & set(data):
            return []
        tables = [_totals(data, _summed(data, ("value", "accrued", *RISKS)), "Totals")]
        if "tenor" in data.dims and "cs01" in data and data["cs01"].notnull().any():
            by_tenor = data["cs01"].transpose("tenor", ROWS)
            figures = {f"{own.tenor.item():.3g}": own.values for own in by_tenor}
            table = _totals(data, figures, "CS01 by tenor")
            columns = [_at_tenor(_money("cs01", c.values, data), c.name) for c in table.columns[1:]]
            tables.append(table._replace(columns=columns))
        return tables

    def _failures(self) -> Pairs:
        return [pair for pair in self._of_rows() if pair[1].startswith("Failed")]

    def _of_rows(self) -> Iterator[tuple[str, str]]:
        return row_messages(self.table) if "status" in self.result else iter(())

    def overview(self) -> Overview:
        return prices_page(self.table, super().overview())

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
        model = model_assumptions(settings)
        if "issuer" in self.result.coords:  # The stored scenario is only what the firms share.
            recovery, rate, payout = "each issuer's share", "of each issuer", "of each"
            model.pop("Assets", None)
        return {
            **{key: str(attrs[name]) for key, name in _STATED.items() if name in attrs},
            "Recovery": f"{recovery} of the notional, unless an instrument has its own",
            "Asset drift": f"the riskless rate {rate} less the payout {payout}, on any curve",
            **model,
        }

    def about(self) -> list[str]:
        return [
            "A figure that names no regime is averaged over today's regime, with the weights "
            "below. Value includes the accrued coupon, and money is in the unit of the notional.",
            *self.table.notes,
        ]

    def messages(self) -> Pairs:
        message = self.result.attrs.get("message")
        return [("Accuracy", str(message))] * bool(message) + list(self._of_rows())


def _money(name: str, values: Floats, data: xr.Dataset) -> Column:
    """Beside large sums, small ones need no more decimals."""
    own = column(name, values)
    if not (np.abs(data.get("notional", 0)) >= _LARGE).any():
        return own
    unit = own.quantity.unit._replace(text="{:z,.2f}".format)
    return own._replace(quantity=own.quantity._replace(unit=unit))


def _more(count: int) -> list[str]:
    return [f"... and {count:,} more. A file from -o holds them all."] * (count > 0)


def _summed(data: xr.Dataset, names: Iterable[str]) -> dict[str, Floats]:
    """Each figure by instrument. CS01 is that of all tenors together."""
    figures = (data[name] for name in names if name in data)
    return {str(v.name): v.sum({*v.dims} - {ROWS}, skipna=False).values for v in figures}


def _totals(data: xr.Dataset, figures: Mapping[str, Floats], caption: str) -> Table:
    """A row for each issuer, the largest value first, and one for all. A gap leaves a gap."""
    priced = data["value"].notnull().values
    rows = pd.DataFrame({"rows": 1, **figures})[priced]
    totals = [rows.sum(skipna=False).to_frame(_ALL).T]
    if "issuer" in data.coords:
        issuers = data["issuer"].values[priced]
        sizes = pd.Series(data["value"].values[priced]).groupby(issuers, sort=False).sum().abs()
        sums = rows.groupby(issuers).sum().mask(rows.isna().groupby(issuers).any())
        totals.insert(0, sums.loc[sizes.sort_values(ascending=False, kind="stable").index])
    table = pd.concat(totals)
    left = f"Rows without a price are left out: {np.count_nonzero(~priced):,}."
    columns = [_money(str(name), table[name].to_numpy(float), data) for name in table]
    columns[0] = column("rows", table["rows"].to_numpy(int), "Positions")
    return Table(
        [column("issuer", table.index.to_numpy())], columns, [left] * (not priced.all()), caption
    )


def _shortened(totals: Table) -> Table:
    """For a screen: the first rows, and the last."""
    count = len(totals.keys[0].values)
    rows = np.union1d(np.arange(min(count, _MOST_OF_A_BOOK)), [count - 1])
    keys, columns = ([c._replace(values=c.values[rows]) for c in each] for each in totals[:2])
    return Table(keys, columns, [*_more(count - rows.size), *totals.notes], totals.caption)


def _at_tenor(own: Column, tenor: str) -> Column:
    return own._replace(name=f"{own.name}_{tenor}y", horizon=tenor)


def _by_regime(cases: dict[str, xr.Dataset], figures: tuple[str, ...]) -> Table:
    """A row for each instrument in each case. Only its first row has its terms."""
    data, gap = next(iter(cases.values())), [""] * (len(cases) - 1)
    keys = []
    for name in (ROWS, "issuer", "maturity", "coupon", "recovery"):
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
    sizes = {dim: size for dim, size in result.sizes.items() if dim not in ("regime", "tenor")}
    taken: set[str] = set()

    def flat(name: str, variable: xr.Variable, regime: str = "") -> Column:
        taken.add(title := unused(f"{name}_{regime}" if regime else name, taken))
        own = column(name, spread_over(variable, sizes).values.flatten())
        return own._replace(name=title, regime=regime)

    def columns_of(data: xr.Dataset, names: list[str], regime: str = "") -> list[Column]:
        found = []
        for name in filter(data.__contains__, names):
            if "tenor" not in (own := data[name]).dims:
                found.append(flat(name, own.variable, regime))
                continue
            found.append(flat(name, own.sum("tenor", skipna=False).variable, regime))
            for at in own.transpose("tenor", ...) if not regime else ():
                values = spread_over(at.variable, sizes).values.flatten()
                found.append(_at_tenor(column(name, values), f"{at['tenor'].item():.3g}"))
        return found

    named = [str(name) for name in dict.fromkeys([*sizes, ROWS])]
    keys = [flat(name, result[name].variable) for name in named]
    quantities = [str(name) for name in result.data_vars if name not in _OF_A_ROW]
    figures = []
    if averaged is not None:
        figures = columns_of(averaged, ["regime", *(q for q in quantities if q != "annuity")])
    if "regime" in result.dims and (averaged is None or result.sizes["regime"] > 1):
        varying = [q for q in quantities if "regime" in result[q].dims]
        varying = [q for q in varying if q not in _ONLY_OVERALL or averaged is None]
        for index, regime in enumerate(result["regime"].values.tolist()):
            figures += columns_of(result.isel(regime=index), varying, str(regime))
    terms, conventions = (columns_of(result, list(names)) for names in (_TERMS, _CONVENTIONS))
    words = "ok" if result.attrs.get("converged", 1) else "tolerance missed"
    own = (
        statuses(result).variable
        if "status" in result
        else xr.Variable((), np.array(words, object))
    )
    status = [flat("status", own), *columns_of(result, ["message"])]
    labels = [
        flat(str(name), label.variable)._replace(
            quantity=Quantity(str(label.attrs.get("long_name", name)))
        )
        for name, label in result.coords.items()
        if name not in (*named, *_TERMS, *_CONVENTIONS, "regime", WEIGHTS)
        and {"regime", "tenor"}.isdisjoint(label.dims)
    ]
    return Table(keys, [*terms, *figures, *conventions, *status, *labels], notes)
