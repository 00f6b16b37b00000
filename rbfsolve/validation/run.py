"""backtest(): default probabilities against what happened, and the mapping that fits them to it."""

import datetime
import gc
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.books import mapping as mappings
from rbfsolve.books.inputs import usual_model
from rbfsolve.books.mapping import FrequencyMapping, MappingSource, read_mapping, shipped_mapping
from rbfsolve.books.real_world import mismatch, model_of
from rbfsolve.cluster.run import Placement
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.files import PathLike
from rbfsolve.journal import journal
from rbfsolve.model import Scenario
from rbfsolve.sources import ScenarioSource, as_model
from rbfsolve.tables.dates import read_date
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.validation.logistic import fit_coefficients
from rbfsolve.validation.model import PanelModel
from rbfsolve.validation.outcomes import LACKING, UNFITTED, Outcomes
from rbfsolve.validation.panel import Panel, read_panel
from rbfsolve.validation.result import scored
from rbfsolve.wording import counted, years

# Firms that default. Three coefficients need at least the first, and an AUC is uncertain by about
# 0.05 at the second.
_FEWEST_TO_FIT, _FEW = 10, 30

Day = datetime.date | str | int


def backtest(
    table: pd.DataFrame | PathLike,
    scenario: ScenarioSource | None = None,
    *,
    fit_until: Day | None = None,
    mapping: MappingSource | None = None,
    observed_until: Day | None = None,
    due: float = 1.0,
    workers: int | None = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    quantity: str | None = None,
    dayfirst: bool | None = None,
) -> xr.Dataset:
    """Score one-year default probabilities against the defaults that followed.

    The result has `auc`, `accuracy_ratio`, `brier_score`, `log_likelihood` and `expected_defaults`
    for each `predictor`: the "model", the model's "mapped" probability, a "constant", and the
    table's own PD as "given". It also tests expected against seen defaults by `rating` and by
    `year`. `save(result, "mapping.toml")` writes the mapping.

    Args:
        table: A DataFrame, CSV file or workbook with a row for each firm and Date or Year. It has
            a book's columns, a column PD, or both; and Defaulted (within a year) or Default date.
        scenario: The model that the firms share, as in `fit_book`.
        fit_until: A year or a date. A mapping is fitted on the rows up to then, and the later
            rows are scored.
        mapping: A mapping's file, or an earlier result. The default is the shipped one.
        observed_until: The last day for which defaults are known. The default is today, or with
            only a column Default date, the last date in the table.
        due, workers, changes, columns, unit, quantity, dayfirst: As in `fit_book`.
    """
    with journal():
        hints = Hints(columns, unit, quantity, None, dayfirst)
        return Backtest(
            table, scenario, fit_until, mapping, observed_until, due, workers, changes, hints
        ).run()


@contextmanager
def _without_collection() -> Iterator[None]:
    """A panel's rows make no garbage, and searching them for it costs more as they grow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Backtest:
    """The inputs of `backtest`, read and checked."""

    @_without_collection()
    def __init__(
        self,
        table: pd.DataFrame | PathLike,
        scenario: ScenarioSource | None,
        fit_until: Day | None,
        mapping: MappingSource | None,
        observed_until: Day | None,
        due: float,
        workers: int | None,
        changes: Mapping[str, Any] | None,
        hints: Hints,
    ) -> None:
        Placement(workers)  # refuses a bad number, even if no worker is needed
        if fit_until is not None and mapping is not None:
            raise ScenarioError(
                "fit_until fits a new mapping, and mapping scores an old one. Give one of them."
            )
        self.until, self.observed_until = (
            None if day is None else read_date(day, name, last=True)
            for name, day in (("fit_until", fit_until), ("observed_until", observed_until))
        )
        self.mapping = None if mapping is None else read_mapping(mapping)
        base = None if scenario is None else as_model(scenario)
        self.panel: Panel = read_panel(table, base, hints, due)
        self.model, self.doubts = None, list[str]()
        if self.panel.sheet:
            self.model = PanelModel(self.panel, self.panel.sheet, base, changes, workers)
            self.scenario: Scenario = self.model.scenario
        else:
            self.scenario = (base or usual_model(EQUITY)[0]).updated(changes or {})
            idle = [path for path in changes or () if not path.startswith("portfolio")]
            idle += ["the scenario"] * bool(base and not base.portfolio)
            if idle := idle + ["due"] * (due != 1):
                self._doubt(f"{self.panel.source} has no quotes, so {idle[0]} has no effect.")

    def run(self) -> xr.Dataset:
        panel, model = self.panel, self.model
        outcomes = Outcomes(panel, self.observed_until)
        self._require_rows(outcomes)
        predictors: dict[str, Floats] = {}
        attrs: dict[str, str | int | float] = {}
        distance = np.full(panel.rows.size, np.nan)
        if model:
            found = model.predict(outcomes.kept)
            outcomes.leave_out_faults(UNFITTED, found.faults)
            predictors["model"], distance = found.probability, found.distance
            attrs["tabled_rows"] = found.tabled
            if model.request.due:
                attrs["debt_due"] = _span(model.firms.due[outcomes.kept], years)
            if "market.rate" in model.sheet.settings:
                own = (own.get("market.rate", np.nan) for _, own in panel.quoted)
                attrs["rates"] = "by row, " + _span(np.fromiter(own, float), "{:.4g}%".format, 100)
        mapping, distance = self._mapping_and_distance(distance, outcomes.kept)
        needs = {"equity quotes that the mapping can serve": distance} if mapping else {}
        needs |= {} if panel.given is None else {"PD": panel.given}
        for what, values in needs.items():
            cause = f"it has no {what}, and all predictors are scored on the same rows."
            lacking = np.flatnonzero(outcomes.kept & np.isnan(values)).tolist()
            outcomes.leave_out_faults(
                LACKING, {i: f"{outcomes.where(i)}: {cause}" for i in lacking}
            )
        self._require_rows(outcomes)

        fitted, tested = self._split(outcomes)
        if model and mapping:
            if self.until is not None:
                mapping = self._fit(model, distance, outcomes, fitted)
            else:
                self._doubt_hindsight(mapping, tested, attrs)
            predictors["mapped"] = mapping.probability(distance, model.firms.leverage)
            attrs[mappings.ATTRIBUTE] = mapping.model_dump_json()
            attrs["rows_outside_mapping"] = int(
                mapping.outside(distance, model.firms.leverage)[tested].sum()
            )
        predictors["constant"] = np.full(panel.rows.size, outcomes.defaulted[fitted].mean())
        predictors |= {} if panel.given is None else {"given": panel.given}
        self._doubt_numbers(outcomes, tested)
        if self.until is not None:
            attrs |= {"fit_until": str(self.until), "in_sample": int(fitted is tested)}
        attrs["notes"] = "\n".join(model.request.notes if model else ())
        attrs["warnings"] = "\n".join([*outcomes.doubts, *self.doubts])
        return scored(self.scenario, predictors, outcomes, tested, attrs)

    def _mapping_and_distance(
        self, distance: Floats, kept: Booleans
    ) -> tuple[FrequencyMapping | None, Floats]:
        """The mapping to score, and what it takes. With `fit_until`, it is only a stand-in."""
        model = self.model
        if not model or np.isnan(model.firms.leverage[kept]).all():
            if self.mapping:
                self._doubt(f"The mapping has no effect: {self.panel.source} has no equity quotes.")
            return None, distance
        mapping, firms = self.mapping or shipped_mapping(), model.firms
        own, due = model_of(model.request), float(pd.Series(firms.due[kept]).mode().iloc[0])
        if self.until is not None:
            mapping = mapping.model_copy(update={"model": own, "due": due})
        elif why := mismatch(mapping, model.request, firms):
            if self.mapping:
                raise ScenarioError(
                    f"The mapping cannot serve this backtest: {why}. Give the scenario and the due "
                    "that it was fitted with, or fit a new one with fit_until (--fit-until)."
                )
            self._doubt(
                f"The shipped mapping does not serve this model: {why}. So 'mapped' is what the "
                "default model would give. To map this one, use fit_until (--fit-until)."
            )
            return mapping, firms._replace(due=0 * firms.due + mapping.due).merton_distance()
        if not mapping.model and mappings.essence(self.scenario, model.request.free):
            distance = firms.merton_distance()  # Beside other quotes, the fit was not Merton's.
        return mapping, np.where(np.isclose(firms.due, mapping.due), distance, np.nan)

    def _split(self, outcomes: Outcomes) -> tuple[Booleans, Booleans]:
        """The rows that the mapping and the constant are fitted on, and those that are scored."""
        if self.until is None:
            return outcomes.kept, outcomes.kept
        first = self.panel.days[outcomes.kept].min()
        fitted, later = outcomes.split(self.until)
        if not fitted.any():
            raise ScenarioError(
                f"fit_until = {self.until} leaves no row to fit on: the first is of {first}, and "
                "its year must run out before the scored rows begin. Give a later date."
            )
        if later.any():
            return fitted, later
        self._doubt(
            f"No row is later than fit_until = {self.until}, so the scores are for the rows that "
            "were fitted, and flatter the fit. Give an earlier date for a real test."
        )
        return fitted, fitted

    def _fit(
        self, model: PanelModel, distance: Floats, outcomes: Outcomes, rows: Booleans
    ) -> FrequencyMapping:
        defaulted, days = outcomes.defaulted[rows], self.panel.days[rows]
        firms = outcomes.defaulting_firms(rows)
        count = f"{counted(firms, 'firm defaults', 'firms default')} in the rows up to {self.until}"
        if firms < _FEWEST_TO_FIT or defaulted.all():
            raise ScenarioError(
                f"Too few defaults to fit a mapping: {count}, and it takes {_FEWEST_TO_FIT}, with "
                "some survivors. Give a later fit_until or a larger panel, or leave fit_until out."
            )
        if firms < _FEW:
            self._doubt(f"The mapping rests on few defaults: only {count}.")
        return FrequencyMapping(
            table=os.path.basename(self.panel.source),  # noqa: PTH119 (it may be no path)
            first=days.min().item(),
            last=days.max().item(),
            rows=days.size,
            defaults=int(defaulted.sum()),
            due=float(model.firms.due[rows][0]),
            model=model_of(model.request),
            **fit_coefficients(distance[rows], model.firms.leverage[rows], defaulted),
        )

    def _doubt_hindsight(
        self, mapping: FrequencyMapping, rows: Booleans, attrs: dict[str, str | int | float]
    ) -> None:
        early = int((self.panel.days[rows] <= np.datetime64(mapping.last)).sum())
        attrs["rows_before_mapping"] = early
        if early and (self.mapping or self.panel.source.endswith(mapping.table)):
            self._doubt(
                f"The mapping was fitted on rows up to {mapping.last}, so it has hindsight for "
                f"{counted(early, 'row')}. For a real test, score only later rows."
            )

    def _doubt_numbers(self, outcomes: Outcomes, rows: Booleans) -> None:
        firms = outcomes.defaulting_firms(rows)
        if not firms or outcomes.defaulted[rows].all():
            which = "survivors" if firms else "defaults"
            self._doubt(f"The scored rows have no {which}, so the ranking cannot be scored.")
        elif firms < _FEW:
            self._doubt(
                f"Too few defaults for firm conclusions: {counted(firms, 'firm')} in the scored "
                f"rows, where {_FEW} is a minimum. Even the error bars are rough."
            )

    def _require_rows(self, outcomes: Outcomes) -> None:
        if not outcomes.kept.any():
            counts = (f"{r.sum():,} as {why}" for why, r in outcomes.left_out.items() if r.any())
            raise ScenarioError(
                f"{self.panel.source} has no row left to score. Left out: {', '.join(counts)}. "
                + (outcomes.doubts or [f"Defaults are taken as known up to {outcomes.end}."])[-1]
            )

    def _doubt(self, message: str) -> None:
        self.doubts.append(message)
        warnings.warn(message, ScenarioWarning, stacklevel=5)


def _span(values: Floats, words: Callable[[float], str], scale: float = 1) -> str:
    """From the least to the greatest."""
    ends = (words(scale * end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
    return " to ".join(dict.fromkeys(ends))
