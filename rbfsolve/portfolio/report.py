"""What provisions and losses say: totals that reconcile to their rows, and all that is left out."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.portfolio.overview import left_out, losses_page, provisions_page
from rbfsolve.report.base import Pairs, Report
from rbfsolve.report.overview import TOTAL, Overview, base_case, sums
from rbfsolve.report.parts import Column, Part, Table, column, unused
from rbfsolve.report.summary import label_column, point_table
from rbfsolve.results.assumptions import model_assumptions
from rbfsolve.results.overall import overall_to_show
from rbfsolve.results.quantities import QUANTITIES, quantity
from rbfsolve.results.settings import Settings, statuses
from rbfsolve.wording import amount, counted, listed

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_MOST_SHOWN = 12  # rows of a table on a screen
_OVERALL = "overall"
_ECL = ["ecl", "ecl_12m", "ecl_lifetime"]
_PARTS = ["exposure", "contribution", "irb_capital"]
_TAIL = ["value_at_risk", "expected_shortfall"]


class _LoanReport(Report):
    csv_has_rows, workbook_has_points = True, False
    labels: tuple[str, ...]

    @cached_property
    def overall(self) -> xr.Dataset:
        if missing := [name for name in self.labels if name not in self.result.coords]:
            raise ScenarioError(f"This report needs {listed(missing)}. Select without drop=True.")
        return overall_to_show(self.result)

    @cached_property
    def grid(self) -> list[str]:
        own = {"facility", "obligor", "regime", "time", "level", "loss", "threshold"}
        return [str(dim) for dim in self.result.dims if dim not in own]

    @cached_property
    def table(self) -> Table:
        return self.rows()

    def summary(self) -> Table:
        return self.rows()

    def assumptions(self) -> dict[str, str]:
        return model_assumptions(Settings(self.result))

    def failed(self) -> pd.DataFrame:
        """The facility, exposure and message of each that is in no total."""
        raise NotImplementedError

    def messages(self) -> Pairs:
        attrs, failed = self.result.attrs, self.failed()
        notes = [("Loans", note) for note in json.loads(attrs.get("notes_json", "[]"))]
        accuracy = [("Accuracy", attrs["message"])] if attrs.get("message") else []
        return [*accuracy, *notes, *zip(failed["facility"], failed["message"], strict=True)]

    def failures(self) -> list[Table]:
        if (failed := self.failed()).empty:
            return []
        return [self._table(failed, ["facility"], ["exposure", "message"], "Failed")]

    def closing(self) -> list[Part]:
        """For the end of an answer."""
        failed = self.failed()
        caption = (
            f"In no total: {counted(len(failed), 'facility', 'facilities')} that failed, with an "
            f"exposure of {amount(failed['exposure'].sum())}"
        )
        largest = failed.sort_values("exposure", ascending=False).head(_MOST_SHOWN).values
        pairs = [
            (name, f"{why} (Exposure: {quantity('ecl').text(size)})") for name, size, why in largest
        ]
        return [
            *[Facts(caption, pairs)] * bool(pairs),
            Facts("Assumptions", list(self.assumptions().items())),
        ]

    def _frame(self, data: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
        if missing := [name for name in names if name not in data.variables]:
            raise ScenarioError(f"This report needs {listed(missing)}. Keep it in the selection.")
        return point_table(data[list(names)])

    def _table(
        self, rows: pd.DataFrame, keys: Iterable[str], names: Iterable[str], caption: str = ""
    ) -> Table:
        def one(name: str) -> Column:
            values = rows[name].to_numpy()
            if name in self.grid or (name in self.result.coords and name not in QUANTITIES):
                return label_column(self.result[name], values)
            return column(name, values)

        return Table(list(map(one, keys)), list(map(one, names)), caption=caption)

    def _sums(
        self, rows: pd.DataFrame, by: str, names: list[str], within: list[str]
    ) -> pd.DataFrame:
        """By a label, and then the total. Stages and ratings go by risk, and the rest by size."""
        risk = {"rating": "pd", "stage": "stage_number"}.get(by, "")
        rows = rows.assign(stage_number=rows["stage"]) if by == "stage" else rows
        return sums(rows, by, names, size="exposure", risk=risk, within=within)

    def _cautions(self) -> list[str]:
        """What was assumed for want of data belongs beside the figures."""
        return [text for _, text in self.messages()[: -len(self.failed()) or None]]


class ProvisionsReport(_LoanReport):
    """The report of `provisions`."""

    labels = ("facility",)

    def answer(self) -> list[Part]:
        totals = [self._totals(by, plain=True) for by in self._labels()]
        short = [table for table in totals if len(table.keys[0].values) <= 2 * _MOST_SHOWN]
        return [*([self._totals("")] if self.grid else short), *self._by_regime(), *self.closing()]

    def overview(self) -> Overview:
        result, case = base_case(self.result, self.grid)
        own = ProvisionsReport(result) if self.grid else self
        totals = [own._totals(by, plain=True)._replace(shape="totals") for by in own._labels()]
        totals += [*own._by_regime(), *([self._totals("")] if self.grid else [])]
        page = provisions_page(own.table, totals, self.failed())
        return page._replace(case=case, cautions=[*page.cautions, *self._cautions()])

    def rows(self) -> Table:
        data = self.overall.drop_dims("time", errors="ignore")
        data = data.assign(status=statuses(data)) if "status" in data else data
        rows = point_table(data)
        table = self._table(rows, keys := ["facility", *self.grid], rows.columns.drop(keys))
        if "ecl" in self.result and self.result.sizes.get("regime", 1) > 1:
            for regime in self.result["regime"].values:
                own = self.result["ecl"].sel(regime=regime).transpose(*data["ecl"].dims)
                name = unused(f"ecl_{regime}", rows.columns)
                table.columns.append(
                    Column(name, quantity("ecl"), own.values.ravel(), regime=regime)
                )
        return table

    def details(self) -> list[Table]:
        return [*map(self._totals, self._labels()), *self._by_regime(), *self.failures()]

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.portfolio.plot import plot_provisions

        rows = self._sums(self._used(), "stage", ["ecl"], self.grid)
        return plot_provisions(self.title, rows, self.grid, quantity)

    def about(self) -> list[str]:
        return [
            "Losses are discounted, and averaged over today's regime unless a column names one. "
            "There is no prepayment and no model of collateral, and this is no accounting advice."
        ]

    def assumptions(self) -> dict[str, str]:
        stages = {"Stages": self.result.attrs["staging"]} if "staging" in self.result.attrs else {}
        return super().assumptions() | stages

    def failed(self) -> pd.DataFrame:
        rows = self._frame(self.result, ["exposure", "message"])
        return rows.loc[rows["message"] != "", ["facility", "exposure", "message"]]

    def _used(self) -> pd.DataFrame:
        rows = self._frame(self.overall, [*_ECL, "stage", "message"])
        return rows[rows["message"] == ""].assign(facilities=1)

    def _labels(self) -> list[str]:
        return ["stage", *(by for by in ("rating", "sector") if (self.result[by] != "").any())]

    def _totals(self, by: str, plain: bool = False) -> Table:
        names = ["facilities", "exposure", *_ECL]
        summed = self._sums(self._used(), by or "stage", names, self.grid)
        summed["coverage"] = summed["ecl"] / summed["exposure"]
        names = [*names[:3], "coverage", *([] if plain and by != "stage" else names[3:])]
        if not by:
            return self._table(
                summed[summed["stage"] == TOTAL], self.grid, names, "Under each stress"
            )
        return self._table(summed, [*self.grid, by], names, f"By {by}")

    def _by_regime(self) -> list[Table]:
        if self.result.sizes.get("regime", 1) == 1:
            return []
        keys = [*self.grid, "regime"]
        summed = self._frame(self.result, _ECL).groupby(keys, sort=False)[_ECL].sum().reset_index()
        return [self._table(summed, keys, _ECL, "By regime")]


class LossesReport(_LoanReport):
    """The report of `losses`."""

    labels = "obligor", "level"

    def answer(self) -> list[Part]:
        rows, keys = self._figures(), [*self.grid, "regime", "level"]
        own = [name + end for name in _TAIL for end in ("", "_error")]
        horizon = f"The {self.result.attrs.get('horizon', 1):g}-year loss"
        copula = "Under a Gaussian copula, with the same probabilities and correlation"
        parts: list[Part] = [
            self._table(rows, keys, ["expected_loss", *own, "unexpected_loss"], horizon),
            self._table(rows, keys, [f"gaussian_{name}" for name in own], copula),
        ]
        exposure, capital = (
            amount(float(self.result[n].sum())) for n in ("exposure", "irb_capital")
        )
        parts.append(f"Basel's IRB capital: {capital}, on an exposure of {exposure}")
        if not self.grid:
            rows = self._obligors()
            rows = rows[rows["level"] == (level := rows["level"].max())]
            caption = f"The largest parts of the overall {100 * level:g}% shortfall, by "
            names = _PARTS
            for by in ("obligor", *self._labels()):
                summed = rows if by == "obligor" else self._sums(rows, by, names, [])[:-1]
                largest = summed.nlargest(_MOST_SHOWN // 2, "contribution")
                parts.append(self._table(largest, [by], names, caption + by))
        return [*parts, *self.closing()]

    def overview(self) -> Overview:
        result, case = base_case(self.result, self.grid)
        own = LossesReport(result) if self.grid else self
        figures, rows = own._figures(), own._obligors()
        rows, names = rows[rows["level"] == (level := rows["level"].max())], _PARTS
        page = losses_page(
            own.table.take(np.flatnonzero(figures["level"] == level)[-1:]),
            own._table(rows, ["obligor"], ["sector", "rating", "pd", *names]),
            float(self.result.attrs.get("horizon", 1)),
        )
        totals = [
            own._table(own._sums(rows, by, names, []), [by], names, f"By {by}")
            for by in own._labels()
        ]
        return page._replace(
            case=case,
            cautions=[*left_out(self.failed()), *self._cautions()],
            totals=[table._replace(shape="totals", chart="contribution") for table in totals],
            details=self.answer()[:2],
        )

    def rows(self) -> Table:
        rows = self._figures()
        return self._table(rows, keys := [*self.grid, "regime", "level"], rows.columns.drop(keys))

    def details(self) -> list[Table]:
        rows, within = self._obligors(), [*self.grid, "level"]
        names = _PARTS
        tables = [
            self._table(self._sums(rows, by, names, within), [*within, by], names, f"By {by}")
            for by in self._labels()
        ]
        tables.append(
            self._table(rows, ["obligor", *within], ["sector", "rating", "pd", *names], "Obligors")
        )
        curve = self._frame(self.overall, own := ["exceedance", "exceedance_error"]).dropna()
        return [
            *tables,
            self._table(curve, [*self.grid, "loss"], own, "Exceedance"),
            *self.failures(),
        ]

    def figure(self, quantity: str | None = None) -> "Figure":
        from rbfsolve.portfolio.plot import plot_losses

        return plot_losses(self.result, self.overall, self.grid, quantity)

    def about(self) -> list[str]:
        return [
            "The row 'overall' mixes the regimes' distributions, and the other sheets are for it. "
            "Errors are numerical, and say nothing of how well the model fits the world."
        ]

    def assumptions(self) -> dict[str, str]:
        portfolio = Settings(self.result).base.get("portfolio") or {}
        common, within = portfolio.get("correlation") or 0, portfolio.get("sector_correlation")
        words = f"{common:g} between all firms, beyond the regime"
        if within is not None:
            words += f", and {within:g} within a sector"
        elif "sector" in self._labels():
            words += "; sectors add none, unless portfolio.sector_correlation is set"
        words += ", before the grid" * bool(self.grid)
        lost = "exposure times LGD at each default, undiscounted, with facilities now in default"
        return super().assumptions() | {"Correlation": words, "Loss": f"{lost}; none matures"}

    def failed(self) -> pd.DataFrame:
        names = {"facility": "facility", "exposure": "failed_exposure", "message": "message"}
        there = set(names.values()) <= set(self.result.variables)
        return pd.DataFrame(
            {k: np.ravel(self.result[v]) if there else [] for k, v in names.items()}
        )

    def _labels(self) -> list[str]:
        return [
            by for by in ("sector", "rating") if by in self.result and (self.result[by] != "").any()
        ]

    def _figures(self) -> pd.DataFrame:
        names = [
            "expected_loss",
            *_TAIL,
            "unexpected_loss",
            *(f"gaussian_{name}" for name in _TAIL),
        ]
        names = [name + end for name in names for end in ("", "_error")]
        frames = [self._frame(self.overall, names).assign(regime=_OVERALL)]
        if "regime" in self.result.coords:
            own = self._frame(self.result, names)
            frames = [own, *frames] if self.result["regime"].size > 1 else [own]
        rows = pd.concat(frames, ignore_index=True)
        if self.grid:
            rows = rows.iloc[
                np.argsort(rows.groupby(self.grid, sort=False).ngroup(), kind="stable")
            ]
        return rows[[*self.grid, "regime", "level", *names]]

    def _obligors(self) -> pd.DataFrame:
        return self._frame(self.overall, ["contribution", "irb_capital"])
