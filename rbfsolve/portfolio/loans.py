"""Reads a table with a row for each facility. A bad cell costs only its own row."""

import datetime
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.credit.ratings import probability_of
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.files import PathLike
from rbfsolve.journal import inherit, warn
from rbfsolve.model.archive import ROWS
from rbfsolve.results.dataset import nearest_level
from rbfsolve.results.kinds import kind_of
from rbfsolve.results.netcdf import open_result
from rbfsolve.results.overall import overall
from rbfsolve.tables.columns import read_columns, read_maturities, time_in
from rbfsolve.tables.dates import read_day
from rbfsolve.tables.layout import (
    LABEL,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
    read_layout,
)
from rbfsolve.tables.table import TableSource
from rbfsolve.tables.totals import drop_totals, totals
from rbfsolve.tables.values import Faults
from rbfsolve.tables.vocabulary import Vocabulary
from rbfsolve.tables.words import periods_per_year
from rbfsolve.wording import amount, counted, listed, shown

Texts = NDArray[np.object_]
BookSource = xr.Dataset | PathLike

LONGEST_YEARS = 100
_DAYS_PER_YEAR = 365.25
_USUAL_LGD = 0.45  # Basel's, for senior unsecured claims
_GIVE_DATE = "Give it, as in date='2026-12-31' or --date 2026-12-31."
_PD = "default_probability"
_RISK = ("facility", "obligor", "sector", "exposure", "undrawn", "ccf", _PD, "rating", "lgd")
_TERMS = ("recovery", "interest_rate", "repayment", "stage", "days_past_due")
_ORIGIN = ("original_pd", "original_rating")
_VOCABULARY = Vocabulary(
    *("facility", "obligor", "name as obligor", "sector", "exposure"),
    *("drawn as exposure", "undrawn", "ccf", *_ORIGIN, _PD, "rating", "lgd", *_TERMS),
    *("effective_rate as interest_rate", "rate as interest_rate", "coupon as interest_rate"),
    *("maturity", "end as maturity", "term_left as maturity", "time as maturity"),
    *("date", "period_end as date", "currency"),
    strict=True,
)


@dataclass(frozen=True, eq=False)
class Loans:
    """An entry for each facility. A number that is not given is NaN, and a text is "".

    Attributes:
        exposure: What is drawn, plus the undrawn amount times its conversion factor.
        pd: For one year, averaged over the cycle. It is 1 for a rating of default.
        source_of_pd: "PD", "rating" or "book".
        faults: Why a row cannot be used.
        notes: What was assumed for want of a figure.
    """

    source: str
    facility: Texts
    obligor: Texts
    sector: Texts
    rating: Texts
    repayment: Texts
    source_of_pd: Texts
    faults: Texts
    exposure: Floats
    pd: Floats
    lgd: Floats
    years: Floats
    rate: Floats
    stage: Floats
    days_past_due: Floats
    original_pd: Floats
    date: datetime.date | None
    labels: dict[str, list[str]]
    columns: ColumnReport
    notes: list[str]

    @property
    def ok(self) -> Booleans:
        return np.asarray(self.faults == "")

    def fail(self, rows: Booleans, why: str) -> None:
        """Give these rows a fault, unless they have one."""
        self.faults[rows & self.ok] = why

    def assume(self, rows: Booleans, what: str) -> None:
        """Warn that these rows take a default, and keep that with the result."""
        if count := int((rows & self.ok).sum()):
            self.doubt(f"{counted(count, 'facility has', 'facilities have')} no {what}")

    def warn_of_failures(self) -> None:
        """No total may be short in silence."""
        if (failed := np.flatnonzero(~self.ok)).size:
            left_out = amount(float(np.nansum(self.exposure[failed])))
            warnings.warn(
                f"{failed.size:,} of {counted(self.ok.size, 'facility', 'facilities')} failed. No "
                f"total has their exposure of {left_out}. The "
                f"first is {shown(self.facility[failed[0]])}: {self.faults[failed[0]]}",
                ScenarioWarning,
                stacklevel=4,
            )

    def doubt(self, message: str) -> None:
        self.notes.append(message)
        warnings.warn(f"{self.source}: {message}", ScenarioWarning, stacklevel=4)


def read_loans(
    source: TableSource,
    hints: Hints,
    ratings: Mapping[str, float],
    book: BookSource | None,
    needs_maturity: bool = True,
) -> Loans:
    """A fault of the whole table is a ScenarioError."""
    layout = read_layout(source, _VOCABULARY, hints)
    table, faults = layout.table, Faults()
    found = {name: c for name in (*_RISK, *_TERMS, *_ORIGIN) if (c := layout.choose(name))}
    _check_columns(layout, found, book)
    named = found.get("facility") or found.get("obligor")
    drop_totals(layout, totals(table, [found["exposure"].header], named and named.header))
    if not table.rows:
        raise ScenarioError(f"{table.source} has no facilities under its header.")
    values = read_columns(layout, list(found.values()), faults)
    date = _reporting_date(layout)
    years = _years_left(layout, date, needs_maturity, faults)

    def numbers(name: str) -> Floats:
        cells = values[found[name].header] if name in found else [None] * len(table.rows)
        return np.array(cells, dtype=float)

    def texts(name: str) -> Texts:
        cells = values[found[name].header] if name in found else [None] * len(table.rows)
        return np.array([cell or "" for cell in cells], dtype=object)

    facility, obligor = _names(texts("facility"), texts("obligor"), table.rows)
    undrawn, ccf, lgd = np.nan_to_num(numbers("undrawn")), numbers("ccf"), numbers("lgd")
    lgd = np.where(np.isnan(lgd), 1 - numbers("recovery"), lgd)
    exposure = numbers("exposure") + undrawn * np.nan_to_num(ccf, nan=1.0)
    rating, given = texts("rating"), numbers(_PD)
    sources = {"PD": given, "rating": _rated(rating, ratings)}
    if book is not None:
        sources["book"] = _from_book(book, obligor, np.isnan(given) & (rating == ""))
    probability, source_of_pd = _first_given(sources, rating, obligor)
    original, original_rating = numbers("original_pd"), texts("original_rating")
    was_rated = np.isnan(original) & (original_rating != "")
    original = np.where(was_rated, _rated(original_rating, ratings), original)
    _doubt_currencies(layout)
    loans = Loans(
        *(
            table.source,
            facility,
            obligor,
            _one_spelling(texts("sector")),
            rating,
            texts("repayment"),
        ),
        *(source_of_pd, np.full(len(facility), "", dtype=object), exposure, probability),
        *(np.nan_to_num(lgd, nan=_USUAL_LGD), years, numbers("interest_rate"), numbers("stage")),
        *(numbers("days_past_due"), original, date),
        labels={header: table.texts(header, strict=False) for header in layout.unused()},
        columns=layout.close(),
        notes=[],
    )
    for index, error in faults.items():
        loans.faults[index] = str(error)
    loans.fail(np.isnan(exposure), "Its exposure is missing.")
    loans.fail((numbers("exposure") < 0) | (undrawn < 0), "An amount is negative.")
    for index in np.flatnonzero(np.isnan(probability) & loans.ok & (loans.stage != 3)).tolist():
        loans.faults[index] = _why_no_risk(rating[index], obligor[index], ratings, book)
    if (unknown := was_rated & np.isnan(original)).any():
        names = listed(dict.fromkeys(original_rating[unknown]))
        loans.doubt(f"The original ratings {names} have no probability, so they decide no stage.")
    loans.assume(np.isnan(lgd), f"LGD, and {_USUAL_LGD:.0%} is taken. Add a column LGD.")
    loans.assume(np.isnan(ccf) & (undrawn > 0), "CCF, so all that is undrawn counts. Add one.")
    return loans


def _check_columns(layout: Layout, found: Mapping[str, Column], book: object) -> None:
    source, headers = layout.table.source, listed(layout.table.columns)
    if "exposure" not in found:
        raise ScenarioError(
            f"{source} has no column Exposure among {headers}. Add one, or say which it is, as in "
            f"{how_to_say('HEADER', 'exposure')}."
        )
    if book is None and not {_PD, "rating"} & set(found):
        raise ScenarioError(
            f"{source} has no column PD or Rating among {headers}. Add one, or give a fitted book "
            "that has these obligors, with book= or --book."
        )
    if (column := found.get(_PD)) and column.words.tenor not in (None, 1):
        raise layout.error(
            column.header,
            f"the PD must be for one year. Give that, or pass {how_to_say(column.header, LABEL)}.",
        )
    if "ccf" in found and "undrawn" not in found:
        layout.warn(found["ccf"].header, "it has no effect without a column Undrawn.")


def _names(facilities: Texts, obligors: Texts, rows: Sequence[int]) -> tuple[Texts, Texts]:
    """A facility without a name takes its obligor's. One that repeats gets its row's number."""
    names = np.where(facilities == "", obligors, facilities)
    unclear = (names == "") | pd.Index(names, dtype="object").duplicated(keep=False)
    for index in np.flatnonzero(unclear).tolist():
        names[index] = (
            f"{names[index]} (row {rows[index]})" if names[index] else f"row {rows[index]}"
        )
    return names, np.where(obligors == "", names, _one_spelling(obligors))


def _one_spelling(texts: Texts) -> Texts:
    """ACME and Acme are one firm, under the first of its spellings."""
    places, distinct = pd.factorize(texts)
    first: dict[str, str] = {}
    return np.array([first.setdefault(text.casefold(), text) for text in distinct], object)[places]


def _rated(grades: Texts, table: Mapping[str, float]) -> Floats:
    places, distinct = pd.factorize(grades)
    return np.array([probability_of(g, table) if g else np.nan for g in distinct], float)[places]


def _first_given(sources: dict[str, Floats], rating: Texts, obligor: Texts) -> tuple[Floats, Texts]:
    """A rating of default outranks a PD. A row with nothing takes its obligor's worst."""
    probability, origin = np.full(len(rating), np.nan), np.full(len(rating), "", dtype=object)
    for name, own in sources.items():
        taken = ~np.isnan(own) & (np.isnan(probability) | (own == 1))
        probability[taken], origin[taken] = own[taken], name
    if (blank := np.isnan(probability) & (rating == "")).any():
        worst = pd.Series(probability).groupby(obligor).transform("max").to_numpy()
        probability[blank], origin[blank & ~np.isnan(worst)] = worst[blank], "obligor"
    return probability, origin


def _why_no_risk(rating: str, obligor: str, ratings: Mapping[str, float], book: object) -> str:
    if not rating:
        absent = f", and the book has no fitted firm {shown(obligor)}" * (book is not None)
        return f"It has no PD and no rating{absent}."
    if not ratings:
        return f"The economy has no portfolio.ratings, so {shown(rating)} has no probability."
    return (
        f"The rating {shown(rating)} has no probability. Give a PD, or add the grade to "
        f"portfolio.ratings, which has {listed(ratings)}."
    )


def _from_book(source: BookSource, obligors: Texts, wanted: Booleans) -> Floats:
    """Each obligor's one-year probability: the real-world one, wherever the book has it."""
    if isinstance(source, str | os.PathLike):
        with open_result(source) as book:
            return _from_book(book, obligors, wanted)
    if not isinstance(source, xr.Dataset) or kind_of(source) not in ("book", "sweep"):
        raise ScenarioError("book must be what fit_book returns, or its .nc file.")
    if ROWS not in source.coords:
        raise ScenarioError("book must have its firms' names. Give the whole result of fit_book.")
    inherit(source.attrs)
    book = source if ROWS in source.dims else source.expand_dims(ROWS)
    names = pd.Index([str(name).casefold() for name in book[ROWS].values])
    first = pd.Series(range(len(names)), names).groupby(level=0).first()
    places = first.reindex([name.casefold() for name in obligors]).to_numpy()
    wanted = wanted & ~np.isnan(places)
    found, rows = np.full(len(obligors), np.nan), places[wanted].astype(int)
    if "real_world_probability" in book:
        found[wanted] = book["real_world_probability"].values[rows]
    if not (left := np.isnan(found[wanted])).any():
        if not wanted.any():
            message = "The book has no effect: no facility without a PD or a rating is its firm's."
            warn(message, ScenarioWarning, stacklevel=4)
        return found
    own = overall(nearest_level(book[["default_probability"]]))["default_probability"]
    if set(own.dims) != {ROWS, "time"} or 1 not in own["time"] or own.coords.get("log_asset", 0):
        raise ScenarioError(
            "The book needs one probability for each firm, at one year and today's assets. Fit it "
            "without a grid, and with 1 among output.times."
        )
    found[np.flatnonzero(wanted)[left]] = taken = own.sel(time=1).values[rows[left]]
    if book.attrs.get("measure") != "real-world" and (count := np.isfinite(taken).sum()):
        warn(
            f"{counted(count, 'facility takes', 'facilities take')} a risk-neutral probability "
            "from the book, which has no other for those firms. It is usually far above real "
            "default rates: give them a PD or a rating.",
            ScenarioWarning,
            stacklevel=4,
        )
    return found


def _reporting_date(layout: Layout) -> datetime.date | None:
    """The day that was given, or else the one day in a column of dates."""
    given = None if layout.hints.date is None else read_day(layout.hints.date)
    layout.needed.add("date")
    if not (column := layout.best(layout.offered("date"))):
        return given
    days = set(read_columns(layout, [column], {})[column.header]) - {None}
    if len(days) != 1:
        if days:
            layout.warn(column.header, "the rows are of several days, and all are added up.")
        return given
    layout.use(column.header, f"date: {min(days)}")
    if given and given not in days:
        layout.warn(column.header, f"the book is of {min(days)}, but is valued on {given}.")
    return given or min(days)


def _years_left(layout: Layout, date: datetime.date | None, needed: bool, faults: Faults) -> Floats:
    table = layout.table
    if not (column := layout.choose("maturity")):
        return np.full(len(table.rows), np.nan)
    header = column.header
    years = np.array(table.quick_numbers(header), dtype=float) / periods_per_year(column.words.key)
    if not (rows := np.flatnonzero(~(years <= LONGEST_YEARS)).tolist()):
        return np.asarray(years)
    part, unread = layout.part(rows), Faults()

    undated = set()

    @cache
    def until(end: Any) -> float:
        if not isinstance(end, datetime.date):
            return np.nan if end is None else end / 12
        if date is not None:
            return (end - date).days / _DAYS_PER_YEAR
        if needed:
            raise layout.error(header, f"dates need today's. {_GIVE_DATE}")
        undated.add(end)
        return np.nan

    years[rows] = list(map(until, read_maturities(part, column, unread)))
    if undated:
        layout.warn(header, f"without today's date, IRB capital takes 2.5 years. {_GIVE_DATE}")
    for place, error in unread.items():
        with suppress(ScenarioError):  # such as 45D, which is no whole month
            years[rows[place]] = time_in(part.table, place, column)
        if not years[rows[place]] <= LONGEST_YEARS:
            years[rows[place]] = np.nan
            faults.setdefault(rows[place], error)
    return np.asarray(years)


def _doubt_currencies(layout: Layout) -> None:
    for column in layout.offered("currency"):
        codes = {text.upper() for text in layout.table.texts(column.header, strict=False)} - {""}
        if len(codes) > 1:
            layout.warn(
                column.header,
                f"{listed(sorted(codes))} are added up as if they were one currency. Convert the "
                f"amounts, or confirm that they are with {how_to_say(column.header, LABEL)}.",
            )
