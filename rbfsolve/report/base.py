"""What a result says, whatever shows it. Each kind of result has a subclass in its job's folder."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from rbfsolve.display import Display, Facts
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import stored_journal
from rbfsolve.model import Scenario
from rbfsolve.model.archive import recorded
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.report.overview import Overview
from rbfsolve.report.parts import Part, Table, on_screen
from rbfsolve.report.summary import BLANKS, nearest_summary, summary_of_today
from rbfsolve.results.assumptions import assumptions, costless_default
from rbfsolve.results.kinds import KINDS, kind_of
from rbfsolve.results.overall import AVERAGED, check_result
from rbfsolve.wording import shown

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

Pairs = list[tuple[str, str]]


class Report:
    """A result as headings, tables and figures. Each part is worked out only if it is asked for.

    A terminal shows the `answer`. A web page and a workbook show the `overview`, the `table` and
    the `remarks`. The result may be any selection, and may have lost variables and attributes.
    """

    # Whether a CSV file has the `rows` in place of every point, and whether a workbook has both.
    csv_has_rows = False
    workbook_has_points = True

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result

    @property
    def title(self) -> str:
        return str(self.result.attrs.get("title", ""))

    def answer(self) -> list[Part]:
        """What a reader wants first, short enough for a screen."""
        return [self.table]

    def overview(self) -> Overview:
        """The first page. A kind of result that has no other gets its answer and its picture."""
        parts = [part for part in self.answer() if part is not self.table]
        return Overview(details=[p for p in parts if getattr(p, "caption", "") != "Assumptions"])

    def summary(self) -> Table:
        """For `summary`, which refuses where `rows` would depart from the usual."""
        return summary_of_today(self.result)

    def rows(self) -> Table:
        """The summary for a program, which is written even if the usual one is not to be had."""
        return nearest_summary(self.result)

    @cached_property
    def table(self) -> Table:
        """The `rows` for a reader."""
        return nearest_summary(self.result, for_reading=True)

    def details(self) -> list[Table]:
        """Further tables, such as totals. A workbook gives each a sheet, named by its caption."""
        return []

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.plots.figures import plot_curves  # matplotlib is slow to import

        return plot_curves(self.result, quantity)

    def toml(self) -> str:
        """What the result has fitted, for a file that later runs take. Most results have none."""
        return ""

    def assumptions(self) -> dict[str, str]:
        """A short heading and a phrase for each."""
        return assumptions(self.result)

    def about(self) -> list[str]:
        """How to read the `table`."""
        result, notes = self.result, list(self.table.notes)
        if not set(notes) <= {BLANKS}:
            return notes
        where = "Today's assets" if "log_asset" in result.coords else "The selected asset level"
        averaged = AVERAGED in result.attrs or result.sizes.get("regime", 1) > 1
        how = ", averaged over today's regime with the weights below" if averaged else ""
        return [f"{where}{how}. Money is in the unit of the debt.", *notes]

    def messages(self) -> Pairs:
        """Each warning and failure, by what it is about."""
        doubt = costless_default(self.result)
        return [("Recovery", doubt)] * bool(doubt) + list(row_messages(self.table))

    @cached_property
    def warnings(self) -> Pairs:
        """Those of the run and of its scenario, which bear on every figure."""
        of_run = [("Warning", text) for text in stored_journal(self.result.attrs).warnings]
        return of_run + _of_scenario(self.result)

    def checksums(self) -> Pairs:
        """Of each table's file, and of the scenario as the result stores it."""
        attrs = self.result.attrs
        pairs = [(name, digest) for digest, name in stored_journal(attrs).files.items()]
        if not pairs and "columns_json" in attrs:
            pairs = [("The table", "none: it came from no file, or an older release read it")]
        if "scenario_json" in attrs:
            stored = str(attrs["scenario_json"]).encode(errors="replace")
            pairs.append(("The stored scenario", hashlib.sha256(stored).hexdigest()))
        return pairs

    def remarks(self) -> list[Facts]:
        """All that an auditor needs beside the figures."""
        attrs, made = self.result.attrs, {"Title": "title", "Computed by": "source"}
        about = [(key, str(attrs[name])) for key, name in made.items() if name in attrs]
        try:
            assumed = list(self.assumptions().items())
        except ScenarioError as error:
            assumed = [("Not known", str(error))]
        columns = recorded(self.result, "columns_json")
        messages = self.messages()
        told = {text for _, text in messages}
        messages = [pair for pair in self.warnings if pair[1] not in told] + messages
        return [
            Facts("About", about + [("Summary", line) for line in self.about()]),
            Facts("Checksums (SHA-256)", self.checksums()),
            Facts("Assumptions", assumed),
            Facts("How the columns were read", [(key, _words(v)) for key, v in columns.items()]),
            Facts("Warnings and messages", messages or [("None", "")]),
        ]


def report_of(result: xr.Dataset) -> Report:
    """The report that suits the result's kind."""
    report: Report = resolve_name(KINDS[kind_of(result)].report)(result)
    return report


def summary(result: "xr.Dataset | Reported") -> pd.DataFrame:
    """A row for each scenario, at today's assets and averaged over today's regime by `overall`.

    The index holds a sweep's dimensions, or else the scenario's name. The columns are `status`
    ("ok", "tolerance missed" or "failed"), the table's own columns, fitted values, `message`, and
    then each quantity at each horizon, named as in `default_probability_5y`.

    Units are the result's: probabilities and spreads are fractions. What `price` returns has
    a row for each instrument: the overall figures, and each regime's, as in `par_spread_calm`.

    Raises `ScenarioError` if the result lacks `log_asset` 0, or if `overall` does.
    """
    result = result._report().result if isinstance(result, Reported) else result
    check_result(result, "summary")
    return report_of(result).summary().frame()


def plot(dataset: "xr.Dataset | Reported", quantity: str | None = None) -> "Figure":
    """Draw a result in the way that suits its shape, and return the matplotlib figure.

    A `Fit`, or its `residuals`, shows market against model. A `HistoryFit`, or its `history`,
    shows the price, the regime and the one-year default probability through time. Several
    scenarios go to `plot_sweep`, one horizon over several levels to `plot_surface`, and anything
    else to `plot_term_structure`. Narrow the Dataset with `.sel` to choose the slice.
    Probabilities are shown in percent, spreads in basis points, and horizons in years.
    """
    if isinstance(dataset, Reported):
        return dataset._report().figure(quantity)
    # The plots explain what is wrong with anything else.
    return (report_of if isinstance(dataset, xr.Dataset) else Report)(dataset).figure(quantity)


class Reported:
    """A fit, which shows its report's answer to `print` and in a notebook."""

    scenario: Scenario

    def _report(self) -> Report:
        raise NotImplementedError

    def __str__(self) -> str:
        """Short tables, for `print`."""
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()

    def _display(self) -> Display:
        report = self._report()
        return on_screen(report.title, report.answer())


def row_messages(table: Table) -> Iterator[tuple[str, str]]:
    """The rows that have a message or are not ok, each under the words that name it."""
    verdict = {c.name: c.values for c in table.columns if c.name in ("status", "message")}
    first, *others = table.keys
    for row in range(len(first.values)):
        status, message = (verdict[k][row] if k in verdict else "" for k in ("status", "message"))
        if message or status not in ("", "ok"):
            where = [str(first.values[row])] if first.quantity.label == "Name" else []
            for key in others if where else table.keys:
                name = key.quantity.label if "." in key.quantity.label else key.name
                where.append(f"{name} = {shown(key.values[row])}")
            prefix = f"{status.capitalize()}. " if status not in ("", "ok") else ""
            yield ", ".join(where), f"{prefix}{message}".strip()


def _words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_words(entry)}" for key, entry in value.items() if entry)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _of_scenario(result: xr.Dataset) -> Pairs:
    """Results do not store what their scenario warned of, but checking it again repeats that."""
    with warnings.catch_warnings(record=True) as caught, suppress(ScenarioError):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        shared_scenario(result)
    return [("Scenario", text) for text in dict.fromkeys(str(w.message) for w in caught)]
