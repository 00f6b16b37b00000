"""Reads columns as their entries say: numbers, money, text, choices, dates and tenors.

A bad cell is a fault of its own row, and the job decides whether that stops it:

    layout = read_layout(source, Vocabulary("name", "exposure", "lgd"), hints)
    found = list(filter(None, map(layout.choose, ("name", "exposure", "lgd"))))
    values = read_columns(layout, found, faults := {})
    report = layout.close()
"""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import written_number
from rbfsolve.tables.dates import read_dates
from rbfsolve.tables.layout import Column, Layout
from rbfsolve.tables.table import Table
from rbfsolve.tables.values import Faults, read_numbers
from rbfsolve.tables.vocabulary import ENTRIES
from rbfsolve.tables.words import key_of, periods_per_year, tenor_years
from rbfsolve.wording import shown

T = TypeVar("T")

_LONGEST_MONTHS = 1200
_WHOLE_MONTH = 0.05  # 0.33 years is four months
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d\d")
_NO_DAY = re.compile(r"\d{4}[-/ ]?Q\d|(\d\d?|[a-z]+)[-/., ]+\d{4}|\d{4}[-/. ](\d\d?|[a-z]+)", re.I)


def read_columns(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, list[Any]]:
    """The values under each header, or None for a gap. Rows with a bad cell are put in `faults`."""
    readers: dict[str, Callable[[Layout, Column, Faults], list[Any]]] = {
        "name": read_texts,
        "text": read_texts,
        "choice": read_choices,
        "date": _read_days,
        "maturity": read_maturities,
        "time": _read_times,
    }
    numeric = [c for c in columns if c.entry.kind not in readers and not c.takes_text]
    values: dict[str, list[Any]] = read_numbers(layout, numeric, faults)
    for column in columns:
        if column.header not in values:
            values[column.header] = readers.get(column.entry.kind, read_texts)(
                layout, column, faults
            )
    return values


def read_texts(layout: Layout, column: Column, faults: Faults) -> list[str | None]:
    """The cells as typed, since NA may be a name."""
    texts: list[str | None] = [None] * len(layout.table.rows)
    for index in range(len(texts)):
        try:
            texts[index] = layout.table.text(index, column.header) or None
        except ScenarioError as error:
            faults.setdefault(index, error)
    return texts


def read_choices(
    layout: Layout,
    column: Column,
    faults: Faults,
    remedy: str = "",
    choices: Mapping[Any, str] | None = None,
) -> list[Any]:
    """For each cell, the choice whose pattern it fits: one of its entry's, or of `choices`."""
    table, patterns = layout.table, choices or column.entry.choices
    remedy = remedy or f"Choose from: {', '.join(map(str, patterns))}."

    @cache
    def fitting(text: str) -> Any:
        key = key_of(re.sub(r"[.,]0+$", "", text))
        return next((value for value, own in patterns.items() if re.fullmatch(own, key)), None)

    def choice(index: int) -> Any:
        if (value := fitting(text := table.text(index, column.header))) is None:
            cause = f"{shown(text)} is not a {column.meaning.replace('_', ' ')} that we know."
            raise table.error(index, column.header, f"{cause} {remedy}")
        return value

    return _each(layout, column, faults, choice)


def time_in(table: Table, index: int, column: Column, remedy: str = "") -> float:
    """The years in a cell that holds a number or a tenor."""
    header = column.header
    text = table.text(index, header)
    advice = f"Write years, such as 0.5, or a tenor, such as 6M or 5Y. {remedy}".strip()
    if (time := tenor_years(text)) is None:
        if not text:
            raise table.error(index, header, f"this row has a quote, but no time. {advice}")
        if re.search(r"[^\W\de]|[/%％]|\d-\d", text, re.IGNORECASE):
            raise table.error(index, header, f"{shown(text)} is not a time from today. {advice}")
        time = table.measure(index, header)[0] / periods_per_year(column.words.key)
    bounds = column.entry.bounds or ENTRIES["time"].bounds
    if bounds and (fault := bounds.fault_of(time)):
        raise table.error(index, header, f"{shown(text)} {fault}")
    return time


def _read_times(layout: Layout, column: Column, faults: Faults) -> list[float | None]:
    return _each(layout, column, faults, lambda index: time_in(layout.table, index, column))


def _read_days(layout: Layout, column: Column, faults: Faults) -> list[datetime.date | None]:
    days, own = read_dates(layout, column.header, layout.hints.dayfirst)
    faults.update(own | faults)
    return list(days.tolist())


def _each(
    layout: Layout, column: Column, faults: Faults, read: Callable[[int], T]
) -> list[T | None]:
    values: list[T | None] = [None] * len(layout.table.rows)
    for index in range(len(values)):
        if not layout.table.is_missing(index, column.header):
            try:
                values[index] = read(index)
            except ScenarioError as error:
                faults.setdefault(index, error)
    return values


def read_maturities(
    layout: Layout, column: Column, faults: Faults
) -> list[datetime.date | int | None]:
    """Dates, and tenors in whole months. A small bare number is years, or what its header says."""
    table, header = layout.table, column.header
    texts = [text.strip("'") for text in table.texts(header, strict=False)]
    if (dayfirst := layout.hints.dayfirst) is None:
        _check_order(layout, header, texts)
    days = read_dates(layout, header, dayfirst).days.tolist()

    def maturity(index: int) -> datetime.date | int:
        text = table.text(index, header).strip("'")
        day: datetime.date | None = None if _NO_DAY.fullmatch(text) else days[index]
        if found := day or _months(layout, column, index):
            return found
        raise table.error(
            index,
            header,
            f"{shown(text)} is not a maturity. Write a full date such as 2030-06-20, or a "
            "tenor in whole months or years, such as 6M or 5Y.",
        )

    return _each(layout, column, faults, maturity)


def _check_order(layout: Layout, header: str, texts: Sequence[str]) -> None:
    """Maturities follow no calendar, so only a day above 12 shows which part is the month."""
    matches = enumerate(map(_YEAR_LAST.match, texts))
    parts = {index: (int(match[1]), int(match[2])) for index, match in matches if match}
    if all(0 < part <= 12 for pair in parts.values() for part in pair):
        for index in (index for index, (first, second) in parts.items() if first != second):
            raise layout.table.error(
                index,
                header,
                f"{shown(texts[index])} could have the day or the month first, and the other "
                "dates do not show which. Write the year first, as in 2030-06-20, or pass "
                "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst).",
            )


def _months(layout: Layout, column: Column, index: int) -> int | None:
    text = layout.table.text(index, column.header)
    years = tenor_years(text)
    if (written := written_number(text)) and not written.unit:
        per_year = periods_per_year(column.words.key)
        years = layout.table.measure(index, column.header)[0] / per_year
        if per_year == 1:
            layout.note(column.header, "bare numbers as years")
    if years is None or not 0 < 12 * years <= _LONGEST_MONTHS:
        return None
    return round(12 * years) if abs(12 * years - round(12 * years)) < _WHOLE_MONTH else None
