"""What a fit to share prices says: its model, and where the firm stands on each date."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.display import Facts, values_heading
from rbfsolve.errors import ScenarioError
from rbfsolve.history.models import PROBABILITIES
from rbfsolve.history.prices.timeline import TRADING_DAYS
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.report.base import Report
from rbfsolve.report.formats import said
from rbfsolve.report.overview import Overview, at_horizons, relabelled
from rbfsolve.report.parts import Part, Table, column
from rbfsolve.report.summary import by_horizon, without_errors
from rbfsolve.results.assumptions import assumptions
from rbfsolve.results.averages import spread_over
from rbfsolve.results.overall import loaded
from rbfsolve.wording import amount, years

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure


class Estimates(NamedTuple):
    """What a `HistoryFit` knows beyond its history."""

    converged: bool
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    comparison: pd.DataFrame
    scenario: Scenario


class HistoryReport(Report):
    """The report of a history. A command adds its `inputs`: what it read, and what it assumed."""

    csv_has_rows = True
    workbook_has_points = False  # Its table has every date already.

    def __init__(self, result: xr.Dataset, estimates: Estimates | None = None) -> None:
        super().__init__(result)
        self._estimates = estimates

    def answer(self) -> list[Part]:
        history, found = self.result, self._estimates
        if "date" not in history.dims:
            return super().answer()
        dates = history["date"].values
        parts: list[Part] = [f"{dates.size:,} prices from {day(dates[0])} to {day(dates[-1])}."]
        if found and found.parameters:
            parts.append(_parameters(found))
        if found and len(found.comparison) > 1:
            parts.append(_comparison(found.comparison))
        parts.append(str(history.attrs.get("message", "")))
        if found.converged if found else history.attrs.get("converged", 1):
            parts += [Facts("Regimes", list(_regimes(found.scenario)))] if found else []
            parts += _last_date(history)
        return parts

    def overview(self) -> Overview:
        table, attrs = self.table, self.result.attrs
        whole = {"asset_value", "debt", "price", "regime_probability", *PROBABILITIES} <= set(
            self.result
        )
        whole &= {"date", "regime"} <= set(self.result.dims) and "measure" in attrs
        plain = super().overview() if whole else Overview()
        if not attrs.get("converged", 1):
            return plain._replace(cautions=[str(attrs.get("message", "The fit failed."))])
        curves = [
            relabelled(own, f"{measure.capitalize()} default probability")
            for name, measure in PROBABILITIES.items()
            if measure in ("risk-neutral", attrs.get("measure"))
            for own in at_horizons(table, name, 1, 5)
        ]
        short = table._replace(columns=[c for c in table.columns if not c.horizon] + curves)
        if not curves:
            return plain
        first, dates = curves[0], self.result["date"].values.ravel()
        highest = int(np.nan_to_num(first.values).argmax())
        meaning = (
            f"On {day(dates[-1])}, the {first.quantity.label.lower()} at "
            f"{years(float(first.horizon))} was {said(first, -1)}. Its highest since "
            f"{day(dates[0])} was {said(first, highest)}, on {day(dates[highest])}."
        )
        return plain._replace(
            figures=[own._replace(values=own.values[-1:]) for own in curves],
            meaning=[meaning],
            rows=short.take(slice(None, None, -1))._replace(caption="Dates", notes=()),
        )

    def rows(self) -> Table:
        return self.table

    @cached_property
    def table(self) -> Table:
        """A row for each date."""
        history = loaded(without_errors(self.result))
        if "date" not in history.coords or not history["date"].size:
            raise ScenarioError("There is nothing to save: the selection leaves no date.")
        data = history if "date" in history.dims else history.expand_dims("date")
        if "regime_probability" in data and "regime" in data.coords:
            chances = spread_over(data["regime_probability"].variable, ["regime", "date"]).values
            names = [f"chance_of_{name}" for name in np.atleast_1d(data["regime"].values)]
            data = data.drop_vars("regime_probability").assign(
                {name: ("date", row) for name, row in zip(names, chances, strict=True)}
            )
        # Elsewhere asset_value belongs to a level of log_asset, and is headed so.
        data = data.rename_vars(asset_value="assets") if "asset_value" in data else data

        def by_date(name: str, variable: xr.Variable) -> np.ndarray:
            if variable.dims != ("date",):
                raise ScenarioError(f"{name} does not fit a row for each date. Save this as .nc.")
            return variable.values

        columns = sorted(by_horizon(data, by_date), key=lambda own: bool(own.horizon))
        note = "A row for each date, averaged over regimes with that day's chances."
        notes = [f"{note} The assumptions below are those of the last date."]
        notes += [str(history.attrs["message"])] if "message" in history.attrs else []
        return Table([column("date", data["date"].values)], columns, notes)

    def assumptions(self) -> dict[str, str]:
        due = self.result.attrs.get("due")
        return assumptions(self.result, f"in {years(due)}" if due else "")

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.history.plot import plot_history

        return plot_history(self.result, quantity)


def day(date: np.datetime64 | float) -> str:
    """A date of a history, which counts years if its prices had no dates."""
    return str(date).partition("T")[0] if isinstance(date, np.datetime64) else f"year {date:.6g}"


def _parameters(found: Estimates) -> Table:
    errors = [found.standard_errors[path] for path in found.parameters]
    columns = [
        column("Value", [f"{value:z.4g}" for value in found.parameters.values()]),
        column("Standard error", ["on a bound" if math.isnan(e) else amount(e, 2) for e in errors]),
    ]
    keys = [column("Parameter", list(found.parameters))]
    return Table(keys, columns, caption=values_heading(found.converged))


def _comparison(models: pd.DataFrame) -> Table:
    columns = [
        column("Parameters", models["parameters"]),
        *(column(name, models[name]) for name in ("log_likelihood", "bic")),
    ]
    caption = "Against simpler models (the lowest BIC is the best)"
    return Table([column("Model", list(models.index))], columns, caption=caption)


def _regimes(scenario: Scenario) -> Iterator[tuple[str, str]]:
    process = build_process(scenario)
    rows = regime_names(scenario), process.total_volatility, -np.diag(process.generator)
    for name, volatility, leaving in zip(*rows, strict=True):
        spell = f"a spell lasts {_length(1 / leaving)} on average" if leaving else "it never ends"
        words = f"the assets' volatility is {volatility:.1%} a year, with any jumps"
        yield name, f"{words}; {spell}" if process.regimes > 1 else words


def _last_date(history: xr.Dataset) -> Iterator[Part]:
    today = history.isel(date=-1)
    assets, debt = float(today["asset_value"]), float(today["debt"])
    pairs = [("Assets", amount(assets)), ("Debt", amount(debt))]
    if shares := history.attrs.get("shares"):  # Older archives do not record them.
        pairs.insert(1, ("Equity", amount(shares * float(today["price"]))))
    if today.sizes["regime"] > 1:
        each = today["regime_probability"].to_series().items()
        pairs.append(("Chance of each regime", ", ".join(f"{name} {p:.1%}" for name, p in each)))
    yield Facts(f"On {day(history['date'].values[-1])}", pairs)
    if not debt:
        yield "Without debt, the firm cannot default."
        return
    columns = []
    for name, measure in PROBABILITIES.items():
        # A scenario without growth of its own has only the one measure.
        if measure == "risk-neutral" or today.attrs["measure"] == measure:
            own = column(name, np.ravel(today[name].values), measure.capitalize())
            unit = own.quantity.unit._replace(symbol="")
            columns.append(own._replace(quantity=own.quantity._replace(unit=unit)))
    times = [column("time", np.ravel(today["time"].values))]
    yield Table(times, columns, caption="Default probability (%)")


def _length(time: float) -> str:
    if time >= 2:
        return f"{time:,.1f} years"
    if time >= 1 / 6:
        return f"{12 * time:.1f} months"
    return f"{TRADING_DAYS * time:.1f} trading days"
