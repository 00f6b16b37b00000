"""A panel: a row for each firm and date, with a book's quotes or a PD, and what happened next."""

import copy
import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbfsolve.arrays import Floats, Integers
from rbfsolve.books.table import read_firm
from rbfsolve.calibration.quotes.columns import HEADERS, find_table
from rbfsolve.calibration.quotes.doubts import drop_footnotes
from rbfsolve.calibration.quotes.sheet import Found, Sheet
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.tables.columns import read_choices, read_texts
from rbfsolve.tables.dates import Days, read_dates
from rbfsolve.tables.layout import (
    HINTED,
    LABEL,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
)
from rbfsolve.tables.settings import lone_debt
from rbfsolve.tables.table import Table, TableSource
from rbfsolve.tables.values import Faults, read_numbers
from rbfsolve.tables.vocabulary import FITTED, UNSETTLED, Vocabulary
from rbfsolve.wording import folded, listed

_GIVEN = "default_probability"
_OWN = ("name", "date", "year", "defaulted", "default_date", "rating", _GIVEN)
PANEL = Vocabulary(
    *("name", "identifier as name", "date", "observed as date", "period_end as date"),
    *_OWN[2:],
    *(
        entry
        for entry in HEADERS.entries
        if entry.partition(" as ")[0] not in (*_OWN, "period_end")
    ),
    paths=True,
)
_YEAR = re.compile(r"(?:FY ?)?((?:19|20)\d\d)(?:\.0+)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Panel:
    """The rows of a table, in its order. What a row lacks is NaN, NaT or None.

    Attributes:
        rows: Each row's number, as the user sees it.
        firms: A number for each row's firm. A row without a name is a firm of its own.
        flags, default_days, given, ratings: The columns Defaulted, Default date, PD and Rating,
            each None if the table has no such column.
        sheet: The book's reader, if the table has quotes.
        quoted: Each row's quotes, and its own values by path.
        faults: Why a row cannot be read, by its index.
    """

    source: str
    rows: Integers
    names: NDArray[np.object_]
    firms: Integers
    days: Days
    flags: Floats | None
    default_days: Days | None
    given: Floats | None
    ratings: NDArray[np.object_] | None
    sheet: Sheet | None
    quoted: list[tuple[Found, dict[str, object]]]
    faults: dict[int, str]
    account: ColumnReport


def read_panel(source: TableSource, base: Scenario | None, hints: Hints, due: float) -> Panel:
    """A fault of the whole table is a ScenarioError, and a fault in a row costs only that row."""
    table = find_table(source, hints)
    layout = Layout(copy.copy(table), hints, PANEL, base)  # A layout may drop rows.
    own = [column for column in layout.columns if column.meaning in _OWN]
    sheet = _sheet(source, table, base, layout, own, due)
    if sheet:
        layout = sheet.layout
        layout.hints, layout.columns = hints, [*layout.columns, *own]
    else:
        drop_footnotes(layout)
    table, faults = layout.table, Faults()
    if not table.rows:
        raise ScenarioError(f"{table.source} has no rows under its header.")
    days = _observed(layout, faults)
    flags, default_days = _outcomes(layout, faults)
    given = _given(layout, faults)
    if given is None and not sheet:
        raise ScenarioError(
            f"{table.source} has nothing to score. It needs a column PD, or a book's columns, such "
            f"as Market Cap, Equity Volatility and Debt. Its columns are {listed(table.columns)}."
        )
    names, firms = _firms(layout, days, faults)
    rating = layout.choose("rating")
    ratings = rating and np.array(read_texts(layout, rating, faults), dtype=object)
    texts = {index: str(error) for index, error in faults.items()}
    quoted = _quoted(sheet, base is None, texts) if sheet else []
    for column in own:
        if column.header in layout.unused() and column.rank != HINTED:
            layout.note(column.header, "not needed")
    return Panel(
        *(table.source, np.array(table.rows), names, firms, days, flags, default_days, given),
        *(ratings, sheet, quoted, texts, layout.close()),
    )


def _sheet(
    source: TableSource,
    table: Table,
    base: Scenario | None,
    layout: Layout,
    own: list[Column],
    due: float,
) -> Sheet | None:
    """The book's reader, to which the panel's own columns are only labels."""
    hints = layout.hints
    if not (layout.offered(*(set(FITTED) - {_GIVEN}), *UNSETTLED) or hints.quantity):
        return None
    taken = {column.header for column in own}
    alike = set(map(folded, taken))
    said = {key: text for key, text in (hints.columns or {}).items() if folded(key) not in alike}
    hints = replace(hints, columns=said | dict.fromkeys(taken, LABEL))
    if hints.unit in ("%", "bp") and layout.offered(_GIVEN):
        with suppress(ScenarioError):  # The unit may be meant for the PDs alone.
            return Sheet(table, base, replace(hints, unit=None), due, book=True, dated=False)
        table = find_table(source, hints)
    return Sheet(table, base, hints, due, book=True, dated=False)


def _quoted(
    sheet: Sheet, usual_model: bool, faults: dict[int, str]
) -> list[tuple[Found, dict[str, object]]]:
    if lone := lone_debt(sheet.layout, sheet.settings):
        raise sheet.layout.error(*lone)
    quoted: list[tuple[Found, dict[str, object]]] = []
    for index in range(len(sheet.table.rows)):
        try:
            quoted.append(read_firm(sheet, [index], both=usual_model))
        except ScenarioError as error:
            faults.setdefault(index, str(error))
            quoted.append(({}, {}))
    return quoted


def _observed(layout: Layout, faults: Faults) -> Days:
    table = layout.table
    column = layout.best(layout.offered("date")) or layout.best(layout.offered("year"))
    if not column:
        raise ScenarioError(
            f"{table.source} needs a column Date or Year, for the day of each row's figures. Its "
            f"columns are {listed(table.columns)}."
        )
    layout.use(column.header, "date")
    days = _days(layout, column, faults)
    for index in np.flatnonzero(np.isnat(days)).tolist():
        faults.setdefault(index, table.error(index, column.header, "this row has no date."))
    return days


def _days(layout: Layout, column: Column, faults: Faults) -> Days:
    """A bare year is its last day."""
    texts = layout.table.texts(column.header, strict=False)
    years = {text: match[1] for text in set(texts) if (match := _YEAR.fullmatch(text))}
    days, own = np.full(len(texts), np.datetime64("NaT", "D")), Faults()
    if others := [index for index, text in enumerate(texts) if text and text not in years]:
        part = layout.part(others) if years else layout
        found, own = read_dates(part, column.header, layout.hints.dayfirst)
        days[others if years else slice(None)] = found
        own = {others[index]: error for index, error in own.items()} if years else own
    faults.update(own | faults)
    if years:
        layout.note(column.header, "a year is taken as its last day")
        ends = np.array([f"{years[text]}-12-31" if text in years else "NaT" for text in texts])
        days = np.where(np.isnat(days), ends.astype("datetime64[D]"), days)
    return days


def _outcomes(layout: Layout, faults: Faults) -> tuple[Floats | None, Days | None]:
    flag, date = _for_one_year(layout, "defaulted"), layout.choose("default_date")
    if not (flag or date):
        raise ScenarioError(
            f"{layout.table.source} does not say what happened. Add a column Defaulted (1 for a "
            "default within a year of the row's date, and otherwise 0) or Default date. If it has "
            f"one, pass {how_to_say('HEADER', 'defaulted')}. Its columns are "
            f"{listed(layout.table.columns)}."
        )
    flags = None
    if flag:
        layout.use(flag.header, "defaulted within the next year")
        flags = np.array(read_choices(layout, flag, faults, "Write 1 or 0."), dtype=float)
    return flags, _days(layout, date, faults) if date else None


def _given(layout: Layout, faults: Faults) -> Floats | None:
    if not (column := _for_one_year(layout, _GIVEN)):
        return None
    layout.use(column.header, "your one-year PD, scored as 'given'")
    return np.array(read_numbers(layout, [column], faults)[column.header], dtype=float)


def _for_one_year(layout: Layout, meaning: str) -> Column | None:
    """The best column with this meaning that is not for another horizon."""
    offered = layout.offered(meaning)
    yearly = [c for c in offered if c.words.tenor is None or abs(c.words.tenor - 1) < 0.02]
    best = layout.best(yearly)
    for column in offered:
        if column != best:
            why = "only one such column" if column in yearly else "only a horizon of one year"
            remedy = f"To confirm, pass {how_to_say(column.header, LABEL)}."
            layout.set_aside(
                column.header, "not scored", f"{why} is scored, and not this. {remedy}"
            )
    return best


def _firms(layout: Layout, days: Days, faults: Faults) -> tuple[NDArray[np.object_], Integers]:
    """Each row's name, and the number of its firm."""
    table, offered = layout.table, layout.offered("name")
    columns = [column for column in offered if column.rank == HINTED]
    if not columns and offered:
        # Firms change their names, and share them. The column that repeats least on a day is best.
        columns = [min(offered, key=lambda column: _repeats(layout, column, days))]
    elif not columns and np.unique(days[~np.isnat(days)]).size > 1:
        layout.warn(
            table.columns[0],
            "no column names the firms, so each row counts as a firm of its own. Rows after a "
            "default may stay in, and error bars are too narrow. If a column does name them, pass "
            f"{how_to_say('HEADER', 'name')}.",
        )
    parts = [read_texts(layout, column, faults) for column in columns] or [[None] * days.size]
    for column in columns:
        layout.use(column.header, "name")
    names = np.array([", ".join(filter(None, row)) for row in zip(*parts, strict=True)], object)
    numbers = pd.factorize(names)[0]
    unnamed = names == ""
    numbers[unnamed] = numbers.max() + 1 + np.arange(unnamed.sum())
    return names, numbers


def _repeats(layout: Layout, column: Column, days: Days) -> int:
    texts = layout.table.texts(column.header, strict=False)
    return int(pd.DataFrame({"name": texts, "day": days}).duplicated().sum())
