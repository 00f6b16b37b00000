"""What a book says: its assumptions, its riskiest firms, and those that failed."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.books.mixture import KIND
from rbfsolve.books.overview import BookPage
from rbfsolve.books.real_world import NOTE, VARIABLES
from rbfsolve.display import Facts
from rbfsolve.model.archive import ROWS
from rbfsolve.report.base import Report
from rbfsolve.report.overview import Overview, at_horizons, base_case
from rbfsolve.report.parts import Column, Part, Table, column, shortened
from rbfsolve.report.summary import row_dimensions
from rbfsolve.results.assumptions import assumptions
from rbfsolve.results.settings import Settings, statuses
from rbfsolve.sweeps.report import MOST_NAMED, SweepReport
from rbfsolve.tables.vocabulary import TRADED
from rbfsolve.wording import counted, folded, years

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_SHOWN = ("asset_volatility", "fit_error")
_EXACT = 1e-4  # a fit error that is not worth showing
_ONE_YEAR = "default_probability_1y"


class BookReport(SweepReport):
    """The report of `fit_book`."""

    csv_has_rows = True
    noun = "firms"

    @property
    def dims(self) -> list[str]:
        return [ROWS]

    def answer(self) -> list[Part]:
        needed = {"status", "message", "default_probability", *_SHOWN}
        if ROWS not in self.result.dims or not needed <= set(self.result):
            return Report.answer(self)
        return [
            Facts("Assumptions", list(self.assumptions().items())),
            *self.riskiest(),
            *self._below_their_debt(),
            self.count(),
            *self._fit_errors(),
            *self.outcome(),
            *self.failures(),
        ]

    def overview(self) -> Overview:
        grid = [str(dim) for dim in row_dimensions(self.result) if dim != ROWS]
        result, case = base_case(self.result, grid)
        table = BookReport(result).table if grid else self.table
        cautions = self.cautions(self.table, ("row", "rows") if grid else ("firm", "firms"))
        if [key.name for key in table.keys] != [ROWS]:  # Each regime has its row.
            return super().overview()
        if not any(np.isfinite(c.values).any() for c in at_horizons(table, "default_probability")):
            return Overview(cautions=cautions, pictured=False)
        whose = "Risk-neutral" if self._is_risk_neutral else "Model"
        page = BookPage(table, whose).overview(self.table)
        if ROWS in result.dims and "status" in result and "scenario_json" in result.attrs:
            cautions += BookReport(result)._below_their_debt()
        return page._replace(case=case, cautions=[*cautions, *page.cautions])

    def summary(self) -> Table:
        return _real_world_first(super().summary())

    def rows(self) -> Table:
        return _real_world_first(super().rows())

    @cached_property
    def table(self) -> Table:
        table = super().table
        beside = [self._labelled(own) for own in table.columns if own.name == _ONE_YEAR]
        return _real_world_first(table, beside * self._is_risk_neutral)

    def assumptions(self) -> dict[str, str]:
        settings = Settings(self.result)
        lines, notes = assumptions(self.result, _due(settings)), settings.book.get("notes") or []
        if NOTE in self.result.attrs:
            lines["Real-world probability"] = str(self.result.attrs[NOTE])
            if VARIABLES[0] in self.result:
                lines["Measure"] = (
                    f"but for the real-world probability and the rating, {lines['Measure']}"
                )
        for number, note in enumerate(notes, start=1):
            lines[f"Note {number}" if len(notes) > 1 else "Note"] = str(note)
        return lines

    def figure(self, quantity: str | None = None) -> "Figure":
        """One firm's quotes are drawn with its curve, if they are asked for."""
        from rbfsolve.calibration.curve import firm_against_quotes
        from rbfsolve.calibration.plot import plot_fit

        name = folded(str(quantity))
        if name in TRADED and (found := firm_against_quotes(self.result, name)):
            return plot_fit(found[0], name, found[1])
        return super().figure(quantity)

    def count(self) -> str:
        firms, status = self.result.sizes[ROWS], self.result["status"]
        each = counted(math.prod(status.shape) // firms, "stress", "stresses")
        return f"Firms: {firms:,}" + f", each under {each}" * (status.ndim > 1)

    def _ranking(self, p: Floats, times: Floats) -> tuple[Floats, str]:
        """By the real-world probability, if every firm has one and nothing else varies."""
        real, result = self.result.get(VARIABLES[0]), self.result
        plain = result["status"].ndim == 1 and 0 in np.ravel(result.coords.get("log_asset", 0))
        if real is not None and plain and (np.isnan(real.values) == np.isnan(p[:, 0])).all():
            return real.values, "real-world probability of default within a year"
        return super()._ranking(p, times)

    def _table_of(self, rows: Integers, keys: list[Column], curves: list[Column]) -> Table:
        fits = [column(name, self.result[name].values[rows]) for name in _SHOWN]
        if real := [column(n, self.result[n].values[rows]) for n in VARIABLES if n in self.result]:
            curves = [self._labelled(curves[0]), *curves[1:]]
            fits = fits if (fits[1].values > _EXACT).any() else fits[:1]
        names = [column(ROWS, keys[0].values, "Firm")]
        if KIND in self.result.coords:
            names.append(column(KIND, self.result[KIND].values[rows], "Fitted to"))
        return Table(names, real + curves + fits)

    @property
    def _is_risk_neutral(self) -> bool:
        return self.result.attrs.get("measure") == "risk-neutral"

    def _labelled(self, own: Column) -> Column:
        """The model's own probability, under a heading that tells it from the mapped one."""
        whose = "Risk-neutral" if self._is_risk_neutral else "Model"
        label = own.quantity._replace(
            label=f"{whose} {own.horizon}-year default probability", short=f"{whose} {own.horizon}y"
        )
        return own._replace(name=f"{whose} {own.name}", quantity=label, horizon="")

    def _fit_errors(self) -> Iterator[str]:
        errors = self.result["fit_error"].dropna(ROWS).values
        if errors.size and errors.max() > _EXACT:
            sizes = f"median {np.median(errors):.2%}, worst {errors.max():.2%}"
            yield f"Fit error, as a share of the quotes' size: {sizes}"

    def _below_their_debt(self) -> Iterator[str]:
        settings, result = Settings(self.result), self.result
        assets, debt = (settings.values(f"firm.{key}").astype(float) for key in ("assets", "debt"))
        level = debt * settings.values("default.barrier").astype(float).fillna(1)
        below = ((statuses(result) != "failed") & (assets < level)).transpose(ROWS, ...)
        names = result[ROWS].values[below.values.reshape(result.sizes[ROWS], -1).any(axis=1)]
        if names.size:
            first = ", ".join(shortened(str(name)) for name in names[:MOST_NAMED])
            first += ", ..." * (names.size > MOST_NAMED)
            count = counted(names.size, "firm")
            yield f"Note: assets are already below the debt for {count}: {first}"


def _real_world_first(table: Table, beside: Sequence[Column] = ()) -> Table:
    real = [own for own in table.columns if own.name in VARIABLES]
    status = [own for own in table.columns if own.name == "status"]
    others = [own for own in table.columns if own.name not in ("status", *VARIABLES)]
    return table._replace(columns=[*status, *real, *beside, *others]) if real else table


def _due(settings: Settings) -> str:
    """When the debt is due, going by the equity quotes that were fitted."""
    times = {
        time
        for firm in settings.firms()
        for name, row in zip(firm.get("quantities", ()), firm.get("values", ()), strict=True)
        if name.startswith("equity")
        for time, quote in zip(firm["times"], row, strict=True)
        if quote is not None
    } or {settings.book.get("due")}
    if None in times:
        return ""
    if len(times) > 1:
        return f"by firm, in {min(times):g} to {years(max(times))}"
    return f"in {years(times.pop())}"
