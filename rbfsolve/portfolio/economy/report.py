"""What a fitted economy says: its values, its ratings, and its rates against the table's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.calibration.report import FitReport
from rbfsolve.calibration.result import Fit
from rbfsolve.display import Facts, values_heading
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.portfolio.economy.default_rates import Rates
from rbfsolve.report.base import Pairs
from rbfsolve.report.parts import Column, Part, Table, column
from rbfsolve.results.dataset import provenance
from rbfsolve.results.quantities import quantity
from rbfsolve.wording import amount, shown

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_RATE = quantity("default_probability")
_FIGURES = {"market": "Observed", "model": "Model", "residual": "Difference"}
_POINT = ("rating", "time")


@dataclass(frozen=True, eq=False)
class EconomyFit(Fit):
    """The `Fit` of `fit_economy`. Its `residuals` are over (rating, time)."""

    def _report(self, regime: str | None = None) -> "EconomyReport":
        return EconomyReport(self.residuals, self.parameters)


def comparison(
    economy: Scenario, rates: Rates, model: Floats, converged: bool, message: str
) -> xr.Dataset:
    """The table against the model. It carries the verdict, so that a saved copy cannot lose it."""
    seen = rates.values.to_numpy().T
    figures = dict(zip(_FIGURES, (seen, model, model - seen), strict=True))
    variables = {
        name: (
            _POINT,
            values,
            _RATE.attrs | {"long_name": f"{_FIGURES[name].lower()} default rate"},
        )
        for name, values in figures.items()
    }
    coordinates = {
        "rating": ("rating", rates.values.columns.to_numpy(object), quantity("rating").attrs),
        "time": ("time", rates.values.index.to_numpy(float), quantity("time").attrs),
    }
    attrs = {"converged": converged, "message": message, "columns_json": rates.columns.to_json()}
    return xr.Dataset(
        variables | {"weight": (_POINT, rates.weights.to_numpy().T, quantity("weight").attrs)},
        coordinates,
        provenance("economy", economy, attrs, "Economy"),  # type: ignore[arg-type]
    )


class EconomyReport(FitReport):
    """Only the `Fit` knows its parameters."""

    def __init__(self, result: xr.Dataset, parameters: Mapping[str, float] | None = None) -> None:
        lost = [dim for dim in _POINT if dim not in result.dims]
        super().__init__(result.expand_dims(lost).transpose(*_POINT, ...), parameters)

    def answer(self) -> list[Part]:
        result, times = self.result, self.result["time"].values
        values = [(path, amount(value)) for path, value in self._parameters.items()]
        heading = values_heading(bool(result.attrs.get("converged", 1)))
        shown_times = np.unique([0, (times.size - 1) // 2, times.size - 1])
        columns = [
            _rates(name, result[name].values[:, at], f"{times[at]:g}y {_FIGURES[name].lower()}")
            for at in shown_times
            for name in ("market", "model")
            if name in result
        ]
        ratings = [column("rating", result["rating"].values, "Rating")]
        return [
            *[Facts(heading, values, " = ")] * bool(values),
            Table(ratings, columns, caption="Cumulative default rates, averaged over the cycle"),
            str(result.attrs.get("message", "")),
        ]

    @cached_property
    def table(self) -> Table:
        """A row for each rating and horizon."""
        points = self.result.to_dataframe(_POINT).reset_index()
        keys = [column("rating", points["rating"], "Rating"), column("time", points["time"])]
        figures = [name for name in _FIGURES if name in points]
        return Table(keys, [_rates(n, points[n].to_numpy(), _FIGURES[n]) for n in figures])

    def summary(self) -> Table:
        return self.table

    rows = summary

    def about(self) -> list[str]:
        return ["Cumulative default rates, averaged over the cycle."]

    def messages(self) -> Pairs:
        return [("Fit", str(self.result.attrs.get("message", "")))]

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.plots import style  # matplotlib is slow to import

        result = self.result
        if quantity not in (None, "default_probability") or not {"market", "model"} <= set(result):
            raise ScenarioError(
                f"An economy's picture is of default_probability, not {shown(quantity)}, and needs "
                "the variables market and model."
            )
        figure, (panel,) = style.panels(1, (6.4, 4.4))
        times, entries = result["time"].values, []
        for index, name in enumerate(result["rating"].values):
            own, look = 100 * result.isel(rating=index), style.line_style(index)
            (line,) = panel.plot(times, own["model"], **look)
            (marks,) = panel.plot(times, own["market"].where(own["market"] > 0), **look)
            line.set_marker("")
            marks.set_linestyle("")
            entries.append((line, str(name)))
        panel.set(yscale="log", xlabel="Horizon (years)", ylabel=_RATE.axis_label)
        style.add_title(figure, self.title, "Lines are the model, and marks the observed rates.")
        style.add_legend(figure, entries)
        return figure


def _rates(name: str, values: Floats, heading: str) -> Column:
    return column("default_probability", values, heading)._replace(name=name)
