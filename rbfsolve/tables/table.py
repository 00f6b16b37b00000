"""Reads a user's table from a DataFrame, a CSV file or a workbook, however it was saved."""

import copy
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.files import as_text, read_bytes
from rbfsolve.journal import note_file
from rbfsolve.tables.cells import (
    Cell,
    Cells,
    Mark,
    NumberColumn,
    Typed,
    Unit,
    Written,
    is_missing,
    plain_number,
    text_of,
    written_number,
)
from rbfsolve.tables.grid import (
    MAX_BYTES,
    UNHEADED,
    Grid,
    IsKnown,
    check_size,
    column_letters,
    csv_grid,
    frame_grid,
)
from rbfsolve.tables.headings import with_one_header
from rbfsolve.tables.words import money_in, words_of
from rbfsolve.wording import shown

_PARTS = re.compile(r"([A-Za-z$€£¥ ]{0,5})([-\d][\d.,' ]{0,40}?) ?([A-Za-z$€£¥][\w$€£¥. ]{0,15})?")
_LITERAL = re.compile(r'"([^"]*)"|((?:\\.)+)')
_SHOWN_SMALLER = re.compile(r"[0#],+(?![0#,])")


class Money(NamedTuple):
    """What one unit of a number stands for, such as 1e6, and its currency's code."""

    scale: float | None = None
    currency: str = ""


def split_money(cell: Cell) -> tuple[Cell, Money]:
    """The cell without its words for money, and what they say."""
    if not isinstance(cell, str):
        return cell, _shown_by(cell.style)
    if (match := _PARTS.fullmatch(cell)) and (match[1] or match[3]) and written_number(match[2]):
        after = (match[3] or "").casefold()
        rest, scale, currency = money_in("tn" if after == "t" else after)
        more, misplaced, before = money_in(match[1].casefold())
        if not (rest or more or misplaced):
            return match[2], Money(scale, currency or before)
    return cell, Money()


@lru_cache(maxsize=256)
def _shown_by(style: str) -> Money:
    """The scale and currency of the values under a number format, such as €0.0"bn"."""
    style = style.partition(";")[0]
    # In [$€-407], the dollar only marks the sign or the code that follows it.
    signs = re.sub(r"\[\$([^]-]*)[^]]*]", r" \1 ", style)
    currency = money_in(re.sub(r"[\d_]", " ", signs).casefold())[2]
    if _SHOWN_SMALLER.search(_LITERAL.sub("", style)):  # #,##0,, shows 5,000,000 as 5
        return Money(1.0, currency)
    words = " ".join(a or b.replace("\\", "") for a, b in _LITERAL.findall(style))
    return Money(money_in(words.casefold())[1], currency)


TableSource = pd.DataFrame | str | os.PathLike[str]

_ZIP = b"PK\x03\x04"
_SAMPLE = 200  # cells that show what kind of column it is
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class Table:
    """Named columns of cells. The caller decides which hold numbers, so "007" can stay text.

    An `index` counts the table's rows from 0, and `rows[index]` is what messages call that row.

    Attributes:
        source: What messages call the table.
        columns: The trimmed headers. A column with values and no header is "column C", and a
            repeat of an unknown header is "Note (column D)".
        rows: The number of each row as the user sees it. Empty rows are left out.
        blocks: The headers again, split where a column is empty.
        titles: The text of each line above the header.
        from_1904: Whether day numbers count from 1904, as in some workbooks.
    """

    def __init__(self, grid: Grid, is_known: IsKnown) -> None:
        self.source, self.from_1904 = grid.source, grid.from_1904
        self.rows = list(grid.numbers) or [row.number for row in grid.body]
        self.titles = [", ".join(map(text_of, filter(None, row.cells))) for row in grid.titles]
        self._cells, self.blocks = _columns(grid, is_known)
        self.columns = list(self._cells)
        self._known = [column for column in self.columns if is_known(column)]
        self._implied = grid.mark
        self._marks: dict[str, set[Mark]] = {}

    def texts(self, column: str, *, strict: bool = True) -> list[str]:
        """The cells as trimmed text. If `strict`, errors and uncalculated formulas are refused."""
        return [
            cell if isinstance(cell, str) else self.text(index, column, strict=strict)
            for index, cell in enumerate(self._cells[column])
        ]

    def text(self, index: int, column: str, *, strict: bool = True) -> str:
        """One cell of `texts`."""
        cell = self._cells[column][index]
        if strict and isinstance(cell, Typed) and cell.lost:
            raise self.error(index, column, f"{shown(cell.text)} {cell.fault}")
        return text_of(cell)

    def is_missing(self, index: int, column: str) -> bool:
        """Whether a cell is empty, or marked as having no value."""
        return is_missing(self._cells[column][index])

    def holds_numbers(self, column: str) -> bool:
        """Whether at least half of the column's first values are numbers."""
        cells = islice((cell for cell in self._cells[column] if not is_missing(cell)), _SAMPLE)
        found = [(c.number if isinstance(c, Typed) else written_number(c)) for c in cells]
        return bool(found) and 2 * found.count(None) <= len(found)

    def plain_numbers(self, column: str) -> list[float | None] | None:
        """`numbers`, at once, if the source holds the column as nothing but numbers and gaps."""
        if not isinstance(cells := self._cells[column], NumberColumn):
            return None
        return [value if value is None else float(value) for value in cells.values]

    def quick_numbers(self, column: str) -> list[float | None]:
        """The numbers that need no thought. Other cells are None or NaN, and left to `number`."""
        return self.plain_numbers(column) or list(map(plain_number, self._cells[column]))

    def drop(self, indices: Collection[int]) -> None:
        """Leave these rows out from now on."""
        kept = [index for index in range(len(self.rows)) if index not in indices]
        self.rows = [self.rows[index] for index in kept]
        self._cells = {name: [cells[i] for i in kept] for name, cells in self._cells.items()}

    def part(self, indices: Sequence[int]) -> "Table":
        """A table of only these rows. All rows still show which decimal mark it uses."""
        self._shown_by(self.columns)
        part = copy.copy(self)
        part.rows = [self.rows[index] for index in indices]
        part._cells = {name: [cells[i] for i in indices] for name, cells in self._cells.items()}
        return part

    def put(self, index: int, column: str, cell: Cell) -> None:
        """Set a cell that follows from others, in a new column if need be."""
        if column not in self._cells:
            self.columns.append(column)
            self._cells[column] = [""] * len(self.rows)
        if not isinstance(cells := self._cells[column], list):
            cells = self._cells[column] = list(cells)
        cells[index] = cell

    def stacked(self, columns: Sequence[str], names: str, values: str) -> "Table":
        """A table with these columns one under another, and their headers beside them."""
        stack, kept = copy.copy(self), [h for h in self.columns if h not in columns]
        stack.rows, stack._marks = self.rows * len(columns), {}
        stack._cells = {header: list(self._cells[header]) * len(columns) for header in kept}
        stack._cells[names] = [header for header in columns for _ in self.rows]
        stack._cells[values] = [cell for header in columns for cell in self._cells[header]]
        stack.columns = list(stack._cells)
        stack.blocks = [stack.columns]
        return stack

    def filled(self, columns: Iterable[str]) -> set[int]:
        """The rows that hold anything in these columns."""
        return {i for header in columns for i, cell in enumerate(self._cells[header]) if cell}

    def numbers(self, column: str) -> list[float | None]:
        """The cells as finite numbers, with None for empty ones. 2.5% is 0.025."""
        return [self.number(index, column) for index in range(len(self.rows))]

    def number(self, index: int, column: str) -> float | None:
        """One cell as a number, for columns that mix numbers and text."""
        return self.measure(index, column)[0] if self._cells[column][index] else None

    def measure(self, index: int, column: str, *, small: bool = False) -> tuple[float, Unit]:
        """A filled cell as a number, and whether it was written with "%", "bp" or neither.

        A percentage is below 1,000, and so is a `small` number. That can settle 4.375.
        """
        return self._measure(self._cells[column][index], index, column, small)

    def amount(self, index: int, column: str) -> tuple[float, Unit, Money]:
        """Like `measure`, for a cell that may state its scale or currency, as "€1.2bn" does."""
        cell, money = split_money(self._cells[column][index])
        return *self._measure(cell, index, column), money

    def _measure(
        self, cell: Cell, index: int, column: str, small: bool = False
    ) -> tuple[float, Unit]:
        if isinstance(cell, Typed):
            number, unit, fault = cell.number, cell.unit, cell.fault
        else:
            written = written_number(cell)
            number = self._settled(written, index, column, small) if written else None
            unit = written.unit if written else ""
            fault = "is not a number. Write one such as 1200, 0.025 or 2.5%, or leave it empty."
        if number is not None and math.isfinite(number):
            return number, unit
        fault = fault if number is None else "is not a finite number."
        raise self.error(index, column, f"{shown(text_of(cell))} {fault}")

    def units(self, column: str) -> list[Unit]:
        """Whether each cell was written with "%", with "bp", or with neither ("")."""
        cells = (written_number(c) if isinstance(c, str) else c for c in self._cells[column])
        return [cell.unit if cell else "" for cell in cells]

    def error(self, index: int, column: str, cause: str) -> ScenarioError:
        """An error that says where a cell is."""
        where = f"{self.source}, row {self.rows[index]}, column {shown(column)}"
        return ScenarioError(f"{where}: {cause}")

    def _settled(self, written: Written, index: int, column: str, is_small: bool) -> float:
        if len(values := set(written.values.values())) == 1:
            return values.pop()
        # The nearest evidence counts first, as a label such as "1,2" may be no number at all.
        marks = self._shown_by([column]) or self._shown_by(self._known)
        if not marks:
            marks = self._shown_by(self.columns) | ({self._implied} if self._implied else set())
        if len(marks) == 1:
            return written.values[marks.pop()]
        text = text_of(self._cells[column][index])
        small, large = sorted(values, key=abs)
        if (written.unit or words_of(column).unit) == "%" or (is_small and not written.unit):
            return small
        reason = (
            "the table uses both decimal points and decimal commas"
            if marks
            else "nothing else in the table shows which decimal mark it uses"
        )
        raise self.error(
            index,
            column,
            f"{shown(text)} is ambiguous: it could be {shown(small)} or {shown(large)}, and "
            f"{reason}. Leave out the thousands separator, or add a 0 after the decimals.",
        )

    def _shown_by(self, columns: Iterable[str]) -> set[Mark]:
        """The decimal marks that these columns prove, by numbers that only one mark fits."""
        marks: set[Mark] = set()
        for column in columns:
            # A firm called "2.0" proves nothing.
            if column.casefold() == "name" or isinstance(self._cells[column], NumberColumn):
                continue
            if column not in self._marks:
                texts = {cell for cell in self._cells[column] if isinstance(cell, str)}
                numbers = filter(None, map(written_number, texts))
                self._marks[column] = {m for n in numbers if len(n.values) == 1 for m in n.values}
            marks |= self._marks[column]
        return marks


def read_table(source: TableSource, is_known: IsKnown) -> Table:
    """Read a table. Any fault in it is a ScenarioError.

    `is_known` recognises header cells, which finds the header under a title. A table may come back
    with no known column or no rows: the caller can best say what it should have held.
    """
    return Table(with_one_header(read_grid(source, is_known), is_known), is_known)


def read_grid(source: TableSource, is_known: IsKnown) -> Grid:
    """The rows of `read_table`, for a reader that must first mend the header."""
    if isinstance(source, pd.DataFrame):
        return frame_grid(source)
    if not isinstance(source, (str, os.PathLike)):
        raise ScenarioError(
            f"a table must be a DataFrame or the path of a CSV or .xlsx file, not {shown(source)}."
        )
    data, name = read_bytes(source, MAX_BYTES), os.fspath(source)
    note_file(name, data)
    # The contents decide, because exports often carry the wrong extension.
    if data.startswith(_ZIP):
        from rbfsolve.tables.workbook import xlsx_grid  # openpyxl is slow to import

        return xlsx_grid(data, name, is_known)
    if data.startswith(_OLD_OFFICE):
        raise ScenarioError(
            f"{name} is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    return csv_grid(as_text(data, name), name, is_known)


def _used(grid: Grid) -> Iterator[tuple[int, Cell, Cells]]:
    """The place, the heading and the cells of each column that holds anything."""
    if grid.columns:
        for index, (heading, held) in enumerate(zip(grid.header.cells, grid.columns, strict=True)):
            if heading or any(held):
                yield index, heading, held
        return
    rows = [grid.header, *grid.body]
    used = sorted({index for row in rows for index, cell in enumerate(row.cells) if cell})
    check_size(grid.source, len(grid.body), len(used), len(grid.body) * len(used))
    for index in used:
        heading, *cells = (row.cells[index] if index < len(row.cells) else "" for row in rows)
        yield index, heading, cells


def _columns(grid: Grid, is_known: IsKnown) -> tuple[dict[str, Cells], list[list[str]]]:
    columns: dict[str, Cells] = {}
    blocks: list[list[str]] = []
    follows = None
    for index, heading, cells in _used(grid):
        place = f"column {column_letters(index)}"
        if isinstance(heading, Typed) and heading.lost:
            where = f"{grid.source}, row {grid.header.number}, {place}"
            raise ScenarioError(f"{where}: {shown(heading.text)} {heading.fault}")
        name = text_of(heading) or place
        if name in columns and is_known(name):
            raise ScenarioError(
                f"{grid.source}: the header has {shown(name)} twice, the second time in {place}. "
                "Keep one."
            )
        while name in columns:
            name = f"{name} ({place})"
        columns[name] = cells
        if not UNHEADED.fullmatch(name) or any(cells):
            if index != follows:
                blocks.append([])
            blocks[-1].append(name)
            follows = index + 1
    return columns, blocks
