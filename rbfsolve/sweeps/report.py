"""What a sweep says: its riskiest scenarios, and how they all went."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats, Integers
from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.model.archive import ROWS
from rbfsolve.report.base import Report
from rbfsolve.report.formats import said
from rbfsolve.report.overview import (
    RISK_NEUTRAL,
    Overview,
    Positions,
    at_horizons,
    counts,
    largest,
    outcomes,
    relabelled,
)
from rbfsolve.report.parts import Column, Part, Table, shortened
from rbfsolve.report.summary import BLANKS, label_column
from rbfsolve.results.assumptions import costless_default
from rbfsolve.results.dataset import nearest_level
from rbfsolve.results.overall import overall_to_show
from rbfsolve.results.quantities import quantity
from rbfsolve.results.settings import statuses
from rbfsolve.wording import counted, percent, years

MOST_NAMED = 5
_RISKIEST = 10
_TINY = 1e-10  # a probability below this has no digits to show
_HORIZONS = (1, 5, 10)
_OWN = quantity("default_probability")
_PROBABILITY = _OWN._replace(
    unit=_OWN.unit._replace(text=lambda p: percent(p) if p >= _TINY else "<1e-08")
)


class SweepReport(Report):
    """The report of `sweep`."""

    noun = "scenarios"

    def answer(self) -> list[Part]:
        if not {"status", "default_probability"} <= set(self.result) or not self.dims:
            return super().answer()
        return [*self.riskiest(), self.count(), *self.outcome()]

    def overview(self) -> Overview:
        table, nouns = self.table, ("scenario", "scenarios")
        cautions = self.cautions(table, nouns)
        curves = at_horizons(table, "default_probability", *_HORIZONS)
        if not curves or np.isnan((middle := curves[len(curves) // 2]).values).all():
            return Overview(cautions=cautions)
        spread = {"Lowest": 0, "Median": 0.5, "Highest": 1}
        figures = [
            relabelled(middle, f"{word} default probability")._replace(
                values=np.nanquantile(middle.values, [share])
            )
            for word, share in spread.items()
        ]
        worst, measure = int(np.nanargmax(middle.values)), self.result.attrs.get("measure", "")
        where = ", ".join(
            f"{key.title} = " * (key.name != ROWS) + said(key, worst) for key in table.keys
        )
        meaning = (
            f"At {years(float(middle.horizon))}, the {measure} probability of default runs from "
            f"{said(figures[0])} to {said(figures[-1])}. It is highest for {where}."
        )
        spreads = [
            c for name in ("credit_spread", "cds_spread") for c in at_horizons(table, name, 5)
        ]
        short = Table(table.keys, [*curves, *spreads])
        labels = [own for own in table.columns if own.is_text and own.name != "message"]
        return Overview(
            figures=[counts("Scenarios", [table.size]), *figures],
            meaning=[meaning, *[RISK_NEUTRAL] * (measure == "risk-neutral")],
            cautions=cautions,
            risks=[largest(short, middle.name, "The riskiest scenarios")],
            rows=Table(table.keys, [*labels, *short.columns], caption="Scenarios"),
            positions=Positions(nouns, short, [middle.name]),
        )

    def cautions(self, table: Table, nouns: tuple[str, str]) -> list[str]:
        """For an overview of these rows."""
        notes = [note for note in table.notes if note != BLANKS]
        return [*outcomes(table, nouns), *notes, *filter(None, [costless_default(self.result)])]

    @property
    def dims(self) -> list[str]:
        """Those that tell the rows of `riskiest` apart."""
        return list(map(str, self.result["status"].dims))

    def count(self) -> str:
        status = self.result["status"]
        sizes = " × ".join(
            f"{counted(size, 'row')} of the table"
            if dim == ROWS
            else f"{counted(size, 'value')} of {status[dim].attrs.get('long_name', dim)}"
            for dim, size in status.sizes.items()
        )
        return f"Scenarios: {status.size:,} ({sizes})"

    def outcome(self) -> Iterator[Part]:
        """How many are ok, and anything that casts doubt on them all."""
        words = statuses(self.result).values
        ok, missed, failed = (int((words == w).sum()) for w in ("ok", "tolerance missed", "failed"))
        yield f"Status: {ok:,} ok, {missed:,} missed the tolerance, {failed:,} failed"
        if doubt := costless_default(self.result):
            yield f"Note: {doubt[0].lower()}{doubt[1:]}"

    def riskiest(self) -> list[Table]:
        """No table, if all have failed."""
        curves, worst = self._curves()
        p = curves.transpose(*self.dims, "time", ...).values
        shape, times = p.shape[: len(self.dims)], curves["time"].values
        p = np.fmax.reduce(p.reshape(np.prod(shape), times.size, -1), axis=2)
        risks, ranking = self._ranking(p, times)
        count = min(_RISKIEST, np.isfinite(p[:, 0]).sum())
        if not (rows := np.argsort(-risks, kind="stable")[:count]).size:
            return []
        caption = f"The riskiest {self.noun}, by the {ranking}"
        caption += f" under their worst {' and '.join(worst)}" * bool(worst)
        if level := float(curves.coords.get("log_asset", 0)):
            caption += f", at log_asset {level:g}"
        places = zip(self.dims, np.unravel_index(rows, shape), strict=True)
        keys = [label_column(curves[dim], curves[dim].values[at]) for dim, at in places]
        return [self._table_of(rows, keys, _by_horizon(times, p[rows]))._replace(caption=caption)]

    def _ranking(self, p: Floats, times: Floats) -> tuple[Floats, str]:
        """Short probabilities can all be 0 to the digits computed, so the middle horizon ranks."""
        return p[:, times.size // 2], f"{times[times.size // 2]:g}-year default probability"

    def _table_of(self, rows: Integers, keys: list[Column], curves: list[Column]) -> Table:
        return Table(keys, curves)

    def _curves(self) -> tuple[xr.DataArray, list[str]]:
        """A few horizons' probabilities, and what they run over besides `dims`."""
        data = nearest_level(self.result[["default_probability", "status"]])
        data = data if "time" in data.dims else data.expand_dims("time")
        times = data["time"].values
        data = data.isel(time=sorted({int(np.abs(times - t).argmin()) for t in _HORIZONS})).load()
        worst = ["stress"] * (len(self.dims) < data["status"].ndim)
        try:
            data = overall_to_show(data)
        except ScenarioError:  # today's regime is unknown
            worst.insert(0, "regime")
        return data["default_probability"], worst

    def failures(self) -> list[Facts]:
        """The first few of the rows of the table that failed, with their messages."""
        failed = (statuses(self.result) == "failed").values.reshape(self.result.sizes[ROWS], -1)
        pairs = [
            (
                shortened(str(self.result[ROWS].values[row])),
                str(np.ravel(self.result["message"][row].values)[failed[row].argmax()]),
            )
            for row in np.flatnonzero(failed.any(axis=1))[:MOST_NAMED]
        ]
        return [Facts("Failed", pairs)] * bool(pairs)


def _by_horizon(times: Floats, p: Floats) -> list[Column]:
    return [
        Column(f"default_probability_{time:g}y", _PROBABILITY, values, f"{time:g}")
        for time, values in zip(times, p.T, strict=True)
    ]
