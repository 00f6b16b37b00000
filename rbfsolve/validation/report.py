"""What a backtest says: the scores, the tests by rating and by year, and what was left out."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.books.mapping import stored_mapping
from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.report.base import Pairs, Report
from rbfsolve.report.formats import said
from rbfsolve.report.overview import Overview, Positions, relabelled
from rbfsolve.report.parts import Column, Part, Table, column
from rbfsolve.results.assumptions import model_assumptions, share_at
from rbfsolve.results.overall import loaded
from rbfsolve.results.settings import Settings
from rbfsolve.validation.result import COUNTS, PREDICTOR
from rbfsolve.wording import counted

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_SCORES = (
    *("auc", "auc_error", "accuracy_ratio", "accuracy_ratio_error"),
    *("brier_score", "log_likelihood", "expected_defaults", "defaults", "rows"),
)
_NOT_ON_SCREEN = ("accuracy_ratio_error", "rows")
_TAIL = 0.025  # on each side, for a test at 95%
_TESTS = (
    "Each test gives the chance of so many defaults, were the probabilities right. The verdict "
    f"follows the correlated one: too low under {_TAIL}, and too high over {1 - _TAIL}."
)


class BacktestReport(Report):
    """The report of `backtest`."""

    csv_has_rows = True
    workbook_has_points = False

    def __init__(self, result: xr.Dataset) -> None:
        # A selection leaves scalars, and tables and figures need their dimensions back.
        for dim in (PREDICTOR, "rating", "year"):
            if dim in result.coords and dim not in result.dims:
                over = [n for n in map(str, result) if dim == PREDICTOR or n.endswith(f"_by_{dim}")]
                wide = result[over].expand_dims(dim)
                result = result.drop_vars([dim, *over]).merge(wide, combine_attrs="override")
        super().__init__(loaded(result))

    def answer(self) -> list[Part]:
        scores = self.table
        shown = [own for own in scores.columns if own.name not in _NOT_ON_SCREEN]
        parts: list[Part] = [Facts("Assumptions", list(self.assumptions().items()))]
        parts.append(scores._replace(columns=shown, caption=self._extent()))
        for name in self.judged:
            parts += self._groups([name], f"'{name}' by ")
        if len(parts) > 2:
            parts.append(_TESTS)
        left = self._left_out()
        return parts + [Facts("Left out", left)] * bool(left)

    def overview(self) -> Overview:
        plain, name = super().overview(), self.judged[0]
        scores = self.table.take([self.predictors.index(name)])
        found = [scores.named(own) for own in ("rows", "defaults", "expected_defaults", "auc")]
        rows, seen, expected, auc = found
        if not (rows and seen and expected and auc):
            return plain
        share = f"{auc.values[0]:.0%}" if np.isfinite(auc.values[0]) else "an unknown share"
        meaning = (
            f"'{name}' expected {said(expected)} defaults in {said(rows)} rows, and there were "
            f"{said(seen)}. It ranks a default above a survivor in {share} of all pairs."
        )
        own = [relabelled(c, f"{c.quantity.label} of '{name}'") for c in (expected, auc)]
        return plain._replace(
            figures=[rows, seen, *own],
            meaning=[meaning],
            cautions=["The scores are in sample, so they flatter."]
            * bool(self.result.attrs.get("in_sample")),
            positions=Positions(("predictor", "predictors"), self.table, ["auc", "brier_score"]),
        )

    @property
    def predictors(self) -> list[str]:
        if PREDICTOR not in self.result.coords:
            raise ScenarioError("A backtest's report needs the coordinate predictor. Keep it.")
        return list(map(str, self.result[PREDICTOR].values))

    @property
    def judged(self) -> list[str]:
        """Those whose level is meant to be right, or else the first."""
        return [name for name in self.predictors if name in ("mapped", "given")] or self.predictors[
            :1
        ]

    def summary(self) -> Table:
        names = self.predictors
        scores = [name for name in _SCORES if name in self.result]
        values = (np.broadcast_to(self.result[name].values, len(names)) for name in scores)
        return Table([column(PREDICTOR, names)], list(map(column, scores, values)))

    def rows(self) -> Table:
        return self.summary()

    @cached_property
    def table(self) -> Table:
        return self.summary()

    def details(self) -> list[Table]:
        tables = self._groups(self.predictors, "By ")
        if {"left_out", "left_out_defaults"} <= set(self.result):
            counts = [
                column(name, np.ravel(self._once(name)))
                for name in ("left_out", "left_out_defaults")
            ]
            reasons = column("reason", np.ravel(self.result["reason"]))
            tables.append(Table([reasons], counts, caption="Left out"))
        return tables

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.validation.plot import plot_backtest  # matplotlib is slow to import

        return plot_backtest(self.result, self.predictors, self._extent(), quantity)

    def toml(self) -> str:
        if not (mapping := stored_mapping(self.result)):
            raise ScenarioError(
                "This backtest has no mapping to save as .toml, since its table has no equity "
                "quotes. Save it as .nc, .xlsx or .csv."
            )
        return mapping.toml()

    def about(self) -> list[str]:
        return [
            f"{self._extent()}. Errors are standard errors, with a firm's rows counted together.",
            "A lower Brier score is better, and so is a higher log-likelihood.",
            _TESTS,
        ]

    def assumptions(self) -> dict[str, str]:
        attrs, lines = self.result.attrs, dict[str, str]()
        if "tabled_rows" in attrs:  # There is a model.
            settings = Settings(self.result)
            rate = attrs.get("rates") or share_at(settings, "market.rate")
            lines = {"Riskless rate": f"{rate} a year, continuously compounded"}
            if "debt_due" in attrs:
                lines["Debt due"] = f"in {attrs['debt_due']}, for valuing equity"
            lines |= model_assumptions(settings)
            if tabled := int(attrs["tabled_rows"]):
                lines["Fits"] = (
                    f"{counted(tabled, 'row')} read from a lattice of fits, and checked to 1% on a "
                    "sample"
                )
        if mapping := stored_mapping(self.result):
            lines["Mapped"] = " ".join(
                [f"by {mapping.origin()}.", *self._of_mapping(), mapping.limits]
            ).strip()
        until = None if attrs.get("in_sample") else attrs.get("fit_until")
        lines["Constant"] = "the default rate of the " + (
            f"rows up to {until}" if until else "scored rows, which only hindsight knows"
        )
        if "correlation" in attrs:
            own = "those that each predictor implies"
            lines["Ratings"] = own if attrs["ratings"] == "implied" else "the table's own"
            lines["Correlation"] = f"{attrs['correlation']:g} between firms' assets, in the test"
            lines["Defaults known until"] = str(attrs["observed_until"])
        notes = str(attrs.get("notes", "")).splitlines()
        for number, note in enumerate(notes, start=1):
            lines[f"Note {number}" if notes[1:] else "Note"] = note
        return lines

    def messages(self) -> Pairs:
        return [
            ("Warning", text) for text in str(self.result.attrs.get("warnings", "")).splitlines()
        ]

    def _of_mapping(self) -> Iterator[str]:
        if outside := int(self.result.attrs.get("rows_outside_mapping", 0)):
            yield f"{counted(outside, 'scored row is', 'scored rows are')} outside its range."
        if early := int(self.result.attrs.get("rows_before_mapping", 0)):
            yield f"{counted(early, 'scored row is', 'scored rows are')} no later than its data."

    def _once(self, name: str) -> xr.DataArray:
        """A variable that all predictors share."""
        return self.result[name].isel({PREDICTOR: 0}, missing_dims="ignore")

    def _extent(self) -> str:
        if not {"rows", "defaults"} <= set(self.result):
            return "Scores"
        rows, defaults = (int(self._once(name)) for name in ("rows", "defaults"))
        until = self.result.attrs.get("fit_until")
        which = ", in sample" if self.result.attrs.get("in_sample") else f" after {until}"
        scope = counted(rows, "row") + which * bool(until)
        return f"Scores on {scope}, with {counted(defaults, 'default')}"

    def _left_out(self) -> Pairs:
        if not {"left_out", "reason"} <= set(self.result.variables):
            return []
        pairs = zip(np.ravel(self.result["reason"]), np.ravel(self._once("left_out")), strict=True)
        return [(str(why).capitalize(), counted(int(rows), "row")) for why, rows in pairs if rows]

    def _groups(self, predictors: list[str], caption: str) -> list[Table]:
        """By rating and by year, without the groups that have no rows."""
        tables = []
        for dim in ("rating", "year"):
            names = [f"{name}_by_{dim}" for name in COUNTS]
            if not set(names) <= set(self.result):
                continue
            frame = self.result[names].sel({PREDICTOR: predictors}).to_dataframe([PREDICTOR, dim])
            frame = frame[frame[names[0]] > 0].reset_index()
            keys = [PREDICTOR] * (len(predictors) > 1) + [dim]
            counts = [column(name, frame[name].to_numpy()) for name in names]
            tables.append(
                Table(
                    [column(key, frame[key].to_numpy()) for key in keys],
                    [*counts, _verdicts(counts[-1].values)],
                    caption=caption + dim,
                )
            )
        return tables


def _verdicts(chances: Floats) -> Column:
    words = np.select([chances < _TAIL, chances > 1 - _TAIL], ["too low", "too high"], "")
    return column("verdict", words, "Verdict")
