"""The firms that `price` is given: each one's scenario, and what is known of its fit."""

import copy
import datetime
import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

import xarray as xr

from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.journal import inherit
from rbfsolve.model import Scenario
from rbfsolve.model.archive import ROWS, Selection, recorded
from rbfsolve.model.scenario import at_selection, shared_scenario
from rbfsolve.report.base import Reported
from rbfsolve.results.overall import loaded
from rbfsolve.sources import ScenarioSource, as_scenario, opened
from rbfsolve.wording import folded, shown

# The attribute of a calibration's residuals that holds what a book's record holds for each firm.
FIT_RECORD = "fit_json"
_ERRORS = ("fit_error", "largest_fit_error")


class Quote(NamedTuple):
    """A traded contract that a firm was fitted to."""

    measure: str
    tenor: float
    contract: Contract


class FitFacts(NamedTuple):
    """What prices should know of a firm's fit. A bare scenario says none of it.

    Attributes:
        errors: The typical and the largest, as shares of the quotes.
        undated: Whether CDS spreads were fitted as premiums that are paid continuously.
        due: The years to the debt at which equity was fitted. It is NaN if none was.
    """

    errors: tuple[float, ...] = ()
    date: datetime.date | None = None
    undated: bool = False
    curve_json: str | None = None
    quotes: Sequence[Quote] = ()
    due: float | None = None


def _facts(firm: Mapping[str, Any], curve_json: str | None, errors: Sequence[float]) -> FitFacts:
    try:
        names, times, weights = (firm[key] for key in ("quantities", "times", "weights"))
        quotes = [
            Quote(names[row], times[at], Contract.from_data(terms))
            for row, at, terms in firm.get("contracts", ())
            if weights[row][at]
        ]
        equity = [
            time
            for name, row in zip(names, weights, strict=True)
            for time, weight in zip(times, row, strict=True)
            if weight and name.startswith("equity")
        ]
        date = datetime.date.fromisoformat(firm["date"]) if "date" in firm else None
    except (TypeError, ValueError, LookupError) as error:
        raise ScenarioError(f"The record of the firm's quotes is damaged: {error!r}") from None
    undated = not date and "cds_spread" in names
    return FitFacts(tuple(errors), date, undated, curve_json, quotes, min(equity, default=math.nan))


def fit_remark(fits: Mapping[str, tuple[Scenario, FitFacts]]) -> str:
    """How far these firms' fits were from their quotes, by the one that was farthest."""
    if not (known := {name: pair for name, pair in fits.items() if pair[1].errors}):
        return ""
    name = max(known, key=lambda name: known[name][1].errors)
    fit, remarks = known[name][1], []
    if all(scenario.clock for scenario, _ in known.values()):
        remarks += ["The fit is exact: a clock takes the curve through the quotes."]
    if not remarks or fit.errors[0] > 1e-3:
        whose = f"The worst fit is that of {shown(name)}. Its" if len(fits) > 1 else "The fit's"
        remarks += [f"{whose} error is {fit.errors[0]:.2%} of the quotes' size."]
        for largest in fit.errors[1:]:
            worst = math.ceil(1e4 * largest) / 1e4
            remarks += [f"It misses no quote by more than {worst:.2%} of that quote."]
    if day := next((own.date for _, own in known.values() if own.date), None):
        remarks += [f"The quotes are of {day}."]
    elif any(own.undated for _, own in known.values()):
        remarks += [
            "The quotes had no date, so they were fitted as premiums paid continuously, and "
            "par spreads may differ from them by a further 10%. Fit them with their --date."
        ]
    return " ".join(remarks)


class Issuers:
    """One firm, or all those of a book.

    Attributes:
        names: A book's firms. It is empty where one firm was given or picked.
        changes: Made to every firm.
    """

    def __init__(self, source: ScenarioSource | Reported, firm: str | None = None) -> None:
        self.changes: list[Mapping[str, Any]] = []
        self._own = getattr(source, "scenario", None) if isinstance(source, Reported) else None
        source = source._report().result if isinstance(source, Reported) else source
        with opened(source, firm) as chosen:
            if isinstance(chosen, xr.Dataset):
                inherit(chosen.attrs)
                kept = [name for name in (*_ERRORS, "message") if name in chosen]
                if "book_json" in chosen.attrs:  # Its curves can be large, and are not needed.
                    chosen = chosen.drop_vars([n for n in chosen.data_vars if n not in kept])
                    chosen = loaded(chosen)
                else:
                    self._own = self._own or as_scenario(chosen)
        self._source = chosen
        whole = self._book is not None and ROWS in self._book.result.dims
        self.names = list(map(str, self._book.result[ROWS].values)) if self._book and whole else []

    @cached_property
    def _book(self) -> Selection | None:
        source = self._source
        is_book = isinstance(source, xr.Dataset) and "book_json" in source.attrs
        return Selection(source) if isinstance(source, xr.Dataset) and is_book else None

    def only(self) -> tuple[Scenario, FitFacts]:
        """The one firm. A whole book is refused."""
        if len(self.names) > 1 and self._book:
            raise ScenarioError(
                "This is a whole book, so the instruments need a column Issuer that names each "
                f"row's firm. Or else one firm is needed. {self._book.how_to_pick()}"
            )
        scenario, fit = self._own or as_scenario(self._source), FitFacts()
        if self._book:
            fit = self._fit(self._book)
        elif isinstance(self._source, xr.Dataset) and (own := recorded(self._source, FIT_RECORD)):
            fit = _facts(own, own.get("curve"), own.get("errors", ()))
        return self._changed(scenario), fit

    def shared(self) -> Scenario:
        """What a book's firms have in common."""
        return self._changed(self._shared)

    def left_out(self) -> str:
        """A warning if the book still has a grid's values, or else ""."""
        assert self._book
        if not (paths := [axis for axis in self._book.open_axes() if axis != ROWS]):
            return ""
        return (
            f"This book holds several scenarios, and is taken without the values of the grid's "
            f"{' or '.join(paths)}. Choose one with .sel(), or with --set on the command line."
        )

    def find(self, cell: str) -> str:
        """The firm that a cell names, in any letter case, or "" if there is not just one."""
        alike = self._folded.get(folded(cell), [])
        return cell if cell in alike else alike[0] if len(alike) == 1 else ""

    def firm(self, cell: str) -> tuple[Scenario, FitFacts]:
        """One firm of the book. Raises ScenarioError if it has none, or if its fit failed."""
        assert self._book
        if not cell:
            raise ScenarioError("The issuer is missing.")
        if not (name := self.find(cell)):
            near = get_close_matches(cell, self.names, n=1)
            hint = f" Did you mean {shown(near[0])}?" if near else ""
            raise ScenarioError(f"The book has no firm {shown(cell)}.{hint}")
        # Reading the book's record again for each firm would take the square of their number.
        picked = copy.copy(self._book)
        picked.result = picked.result.isel({ROWS: self.names.index(name)})
        return self._changed(at_selection(self._shared, picked)), self._fit(picked)

    @cached_property
    def _shared(self) -> Scenario:
        assert self._book
        return shared_scenario(self._book.result)

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.names:
            names.setdefault(folded(name), []).append(name)
        return names

    def _changed(self, scenario: Scenario) -> Scenario:
        for changes in self.changes:
            scenario = scenario.updated(changes)
        return scenario

    @staticmethod
    def _fit(picked: Selection) -> FitFacts:
        errors = [picked.result[name].item() for name in _ERRORS if name in picked.result]
        fit = _facts(picked.firms()[0], picked.book.get("curve"), errors)
        # A mixed book leaves out equity that no model reconciles with the firm's spreads.
        alone = picked.result.coords.get("fitted_to") == "spreads"
        return fit._replace(due=math.nan) if alone else fit
