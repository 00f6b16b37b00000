"""What a calibration says: the fitted values, and each quote against the model."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.display import Facts, values_heading
from rbfsolve.report.base import Pairs, Report, row_messages
from rbfsolve.report.overview import Overview, Positions, counts, headline
from rbfsolve.report.parts import Column, Part, Table, column
from rbfsolve.report.summary import point_table
from rbfsolve.results.quantities import quantity
from rbfsolve.results.settings import Settings
from rbfsolve.wording import amount

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_FIGURES = ("market", "model", "residual")


class FitReport(Report):
    """The report of a fit's residuals. Only the `Fit` knows its parameters and today's regime."""

    def __init__(
        self,
        result: xr.Dataset,
        parameters: Mapping[str, float] | None = None,
        regime: str | None = None,
    ) -> None:
        super().__init__(result)
        self._parameters, self._regime = parameters or {}, regime

    @property
    def _is_whole(self) -> bool:
        return {"quantity", "time", *_FIGURES} <= set(self.result.variables)

    @cached_property
    def _quotes(self) -> pd.DataFrame:
        return point_table(self.result).dropna(subset="market")

    def answer(self) -> list[Part]:
        if not self._is_whole:
            return super().answer()
        attrs, quotes = self.result.attrs, self._quotes
        values = [(path, amount(value)) for path, value in self._parameters.items()]
        heading = values_heading(bool(attrs.get("converged", 1)))
        records = list(map(quantity, quotes["quantity"]))
        names = [own.heading(own.label) for own in records]
        columns = [column("time", quotes["time"]), *self._terms(), *self._figures()]
        if "weight" in quotes and (quotes["weight"] != 1).any():
            columns.append(column("weight", quotes["weight"]))
        return [
            self._setting(),
            *[Facts(heading, values, " = ")] * bool(values),
            Table([column("Quote", names)], columns, [*self._errors()], "Market against model"),
            str(attrs.get("message", "")),
        ]

    def overview(self) -> Overview:
        plain = super().overview()
        if not {"market", "model"} <= set(self.result):
            return plain
        converged, message = (
            self.result.attrs.get("converged", 1),
            str(self.result.attrs.get("message", "")),
        )
        figures = [
            headline("Fit", "Converged" if converged else "Failed"),
            counts("Figures fitted to", [int(self.result["market"].count())]),
            *self._misses(),
        ]
        table = self.table
        keys = [*table.keys, *(own for own in table.columns if own.name == "time")]
        sides = [own for own in table.columns if own.name in _FIGURES[:2]]
        return plain._replace(
            figures=figures,
            meaning=[message] if converged else [],
            cautions=[] if converged else [message or "The fit failed."],
            details=[
                part for part in plain.details if not (isinstance(part, str) and part == message)
            ],
            positions=Positions(("quote", "quotes"), Table(keys, sides), _FIGURES[:2]),
        )

    def _misses(self) -> Iterator[Column]:
        """The largest, for each kind of quote."""
        if (gaps := self.table.named("residual")) is None:
            return
        kinds = list(gaps.by_row or [gaps.quantity] * len(gaps.values))
        for own in dict.fromkeys(kinds):
            sizes = np.abs(gaps.values[[kind == own for kind in kinds]])
            label = "Largest miss" + f": {own.label}" * bool(gaps.by_row)
            yield Column(label, own._replace(label=label), np.array([np.fmax.reduce(sizes)]))

    @cached_property
    def table(self) -> Table:
        """A row for each quote."""
        if not self._is_whole:
            return super().table
        quotes = self._quotes
        status = "ok" if self.result.attrs.get("converged", 1) else "not converged"
        names = [quantity(name).label for name in quotes["quantity"]]
        columns = [column("status", [status] * len(quotes)), column("time", quotes["time"])]
        weights = [column("weight", quotes["weight"])] if "weight" in quotes else []
        return Table([column("Quote", names)], columns + self._figures() + weights)

    def about(self) -> list[str]:
        return []

    def messages(self) -> Pairs:
        return list(row_messages(self.rows()))

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.calibration.plot import plot_fit

        if not {"market", "model", "quantity"} <= set(self.result.variables):
            return super().figure(quantity)
        return plot_fit(self.result, quantity)

    def _setting(self) -> str:
        settings = Settings(self.result)
        usual = "each with its probability" if settings.stated else "the long-run mixture"
        today = f"; today's regime: {self._regime or usual}" * (len(settings.regimes) > 1)
        return (
            f"Default rule {settings.base['default']['rule']}{today * (self._regime is not None)}"
        )

    def _figures(self) -> list[Column]:
        records = list(map(quantity, self._quotes["quantity"]))
        names = [name for name in (*_FIGURES, "without_clock") if name in self._quotes]
        return [column(name, self._quotes[name])._replace(by_row=records) for name in names]

    def _terms(self) -> Iterator[Column]:
        quotes = self._quotes
        if "maturity" in quotes:
            yield column("maturity", quotes["maturity"])
        if "coupon" in quotes and quotes["coupon"].notna().any():
            yield column("coupon", quotes["coupon"])

    def _errors(self) -> Iterator[str]:
        quotes = self._quotes
        fitted = quotes[quotes["weight"] > 0] if "weight" in quotes else quotes
        for name, errors in fitted.groupby("quantity", sort=False)["residual"]:
            own, size = quantity(str(name)), math.hypot(*errors) / np.sqrt(len(errors))
            if len(errors) > 1 and math.isfinite(size):
                text = f"{own.text(size)} {own.unit.symbol}".replace(" %", "%").strip()
                yield f"Root-mean-square error: {text} ({own.label})"
