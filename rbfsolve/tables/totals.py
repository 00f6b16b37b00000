"""Finds the rows that sum up other rows, and so are no firms."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.layout import Layout
from rbfsolve.tables.table import Table

_WORD = re.compile(r"\b(sub)?(totals?|totaal|totale|sum|summe|somme|gesamt)\b", re.IGNORECASE)
# Unlike "Total", these are never the name of a firm.
_CERTAIN = re.compile(
    r"(grand total|sub-? ?totals?|totals|(weighted )?(average|avg\.?)|mean|median):?", re.IGNORECASE
)
_SUM_TOLERANCE = 1e-3  # Totals are saved rounded, as the sheet showed them.
_MEAN_TOLERANCE = 1e-2  # A mean shows fewer digits.
_MOST_CANDIDATES = 200  # Each is compared with all rows.


def totals(table: Table, summed: Sequence[str], name: str | None = None) -> dict[int, str]:
    """The index of each row of totals, and the header of the cell that calls it one.

    The row must add up in one of the columns `summed`, since Total is also a firm. Under `name`,
    it may instead be the mean of them all, and a word such as "Average" is enough. A last row
    without a name must be the sum or the mean in each column.
    """
    called: dict[int, str] = {}
    for header in table.columns:
        if header not in summed and table.plain_numbers(header) is None:
            texts = table.texts(header, strict=False)
            words = set(filter(_WORD.search, set(texts)))
            words.update(filter(_CERTAIN.fullmatch, texts if header == name else ()))
            called = {index: header for index, text in enumerate(texts) if text in words} | called
    last = len(table.rows) - 1
    unnamed = name and last > 0 and last not in called and not table.text(last, name, strict=False)
    if not (called or unnamed) or len(called) > _MOST_CANDIDATES:
        return {}
    columns = [_numbers(table, header) for header in summed]
    found: dict[int, str] = {}
    for index, header in sorted(called.items()):
        certain = header == name and _CERTAIN.fullmatch(table.text(index, header, strict=False))
        above = [other for other in range(index) if other not in found]
        group = range(max(found, default=-1) + 1, index)
        below = [other for other in range(index + 1, len(table.rows)) if other not in called]
        parts = (above, group) if index else (below,)
        summed_up = any(_adds_up(column, index, rows) for column in columns for rows in parts)
        # The total of a column of spreads is often their mean.
        is_word = header == name and _WORD.fullmatch(table.text(index, header, strict=False))
        averaged = is_word and all(_is_mean(column, index, above) for column in columns)
        if certain or summed_up or averaged:
            found[index] = header
    if name and unnamed and all(table.texts(name, strict=False)[:-1]):
        above = [index for index in range(last) if index not in found]
        filled = [column for column in columns if column[last] is not None]
        sums = [column for column in filled if _adds_up(column, last, above)]
        if sums and all(column in sums or _is_mean(column, last, above) for column in filled):
            found[last] = name
    return found


def drop_totals(layout: Layout, found: dict[int, str]) -> None:
    """Leave such rows out, and say so in the report."""
    for index, header in found.items():
        layout.note(header, f"row {layout.table.rows[index]} sums up others, and is left out")
        if not layout.table.text(index, header, strict=False):
            cause = "has no name and adds up the others, so it is left out. To keep it, name it."
            layout.warn(header, f"row {layout.table.rows[index]} {cause}")
    if found:
        layout.table.drop(found)


def _numbers(table: Table, header: str) -> list[float | None]:
    numbers: list[float | None] = [None] * len(table.rows)
    for index in range(len(numbers)):
        with suppress(ScenarioError):
            if not table.is_missing(index, header):
                value, _, money = table.amount(index, header)
                numbers[index] = value * (money.scale or 1)
    return numbers


def _is_mean(column: list[float | None], index: int, rows: Sequence[int]) -> bool:
    parts = [value for row in rows if (value := column[row]) is not None]
    if (mean := column[index]) is None:
        return True
    return bool(parts) and math.isclose(sum(parts) / len(parts), mean, rel_tol=_MEAN_TOLERANCE)


def _adds_up(column: list[float | None], index: int, rows: Sequence[int]) -> bool:
    parts = [value for row in rows if (value := column[row]) is not None]
    total = column[index]
    return bool(
        total and len(parts) > 1 and math.isclose(sum(parts), total, rel_tol=_SUM_TOLERANCE)
    )
