"""Delimited text and DataFrames as rows of cells, and the search for the header among them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, Cells, Mark, NumberColumn, cell_of, text_of, trimmed

MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_048_576  # a full spreadsheet
MAX_COLUMNS = 16_384  # likewise
MAX_CELLS = 20_000_000  # about a gigabyte once read
HEADER_DEPTH = 100  # filled rows to search: more than any title block

IsKnown = Callable[[str], bool]


class Row(NamedTuple):
    """A row, with its number as the user sees it."""

    number: int
    cells: list[Cell]


class Grid(NamedTuple):
    """A header and the filled rows under it.

    `mark` is the decimal mark that the format implies, and `titles` are the rows above the header.
    A source that is stored by column has no `body`, but its rows' `numbers` and its `columns`.
    """

    source: str
    header: Row
    body: list[Row]
    mark: Mark | None = None
    titles: Sequence[Row] = ()
    numbers: Sequence[int] = ()
    columns: Sequence[Cells] = ()
    from_1904: bool = False  # a workbook's day numbers count from then, and not from 1900


class Header(NamedTuple):
    """A candidate for the header: how many of its cells are known and filled, and its place."""

    known: int
    filled: int
    position: int


def find_header(rows: Iterable[Row], is_known: IsKnown) -> Header:
    """The first row with the most known cells. A lone cell, as of a title, loses a tie.

    If nothing is known it is the first of the fullest rows, so that the caller can say what is
    wrong with its spelling.
    """
    found = []
    for position, row in enumerate(islice(rows, HEADER_DEPTH)):
        texts = [text_of(cell) for cell in row.cells if cell]
        found.append(Header(sum(map(is_known, set(texts))), len(texts), position))
    return max(
        found,
        key=lambda header: (header.known, header.filled > 1 if header.known else header.filled),
        default=Header(0, 0, 0),
    )


def filled_rows(rows: Iterable[Row], source: str) -> list[Row]:
    """The rows that hold anything. Raises ScenarioError as soon as they pass a size limit."""
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        check_size(source, row.number, len(row.cells), cells)
        if any(row.cells):
            kept.append(row)
    return kept


def check_size(source: str, rows: int, columns: int, cells: int) -> None:
    """Raise ScenarioError if a table is too large to hold."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ScenarioError(f"{source} has more than {limit:,} {what}. Split it into parts.")


def column_letters(index: int) -> str:
    """A spreadsheet's name for the column at `index`: A for 0, AA for 26."""
    before, last = divmod(index, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


_DELIMITERS = ",;\t|"
# read_text lets no NUL through, so it can stand for "no delimiter" and mark the end of the text.
_NUL = "\0"
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around a table copied from a chat or README
_BARE = re.compile(r"[0-9A-Za-z.,/$-]*")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop Excel from turning 007 into 7


def csv_grid(text: str, source: str, is_known: IsKnown) -> Grid:
    """The header and rows of delimited text. Rows are numbered by the line where they start."""
    text = _FENCE.sub("", text)
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = _delimiter(text, source, is_known)
    rows = filled_rows(_rows(text, delimiter, source), source)
    if not rows or not text.strip(f"{_DELIMITERS} \n"):
        raise ScenarioError(f"{source} is empty.")
    found = find_header(rows, is_known)
    header, *body = rows[found.position :]
    if found.known:  # or else the header is the first thing to put right
        _check_widths(header, body, delimiter, source)
    # Where the comma is the decimal mark, spreadsheets separate by semicolons. The converse
    # fails: Swiss files, and many exports, have semicolons and decimal points.
    return Grid(source, header, body, "." if delimiter == "," else None, rows[: found.position])


def _delimiter(text: str, source: str, is_known: IsKnown) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        top: list[Row] = []
        # Quotes can look broken under the wrong delimiter. Under the right one, we say so later.
        with suppress(ScenarioError):
            filled = (row for row in _rows(text, delimiter, source) if any(row.cells))
            for row in islice(filled, HEADER_DEPTH):
                top.append(row)
        header = find_header(top, is_known)
        return header.known, len(top[header.position].cells) if top else 0

    # With a single column nothing is split, since a comma there is part of a number or a name.
    return max([_NUL, *(mark for mark in _DELIMITERS if mark in text)], key=fit)


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    # An open quote swallows the extra last line. The strict mode would notice that too, but it
    # also refuses a harmless space after a closing quote.
    lines = chain(io.StringIO(text), [f"x{_NUL}"])
    end = text.count("\n") + (bool(text) and not text.endswith("\n")) + 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    number = 1
    with suppress(csv.Error):  # a cell beyond the csv module's size limit
        for fields in reader:
            if number == end:
                return
            if reader.line_num == end:
                break
            yield Row(number, _cells(fields))
            number = reader.line_num + 1
    raise ScenarioError(
        f'{source}, row {number}: a quote (") is never closed, or a cell is far too long.'
    )


def _cells(fields: list[str]) -> list[Cell]:
    # Long files are mostly rows of bare figures, which need no trimming.
    return list(fields) if _BARE.fullmatch("".join(fields)) else list(map(_cell, fields))


def _cell(field: str) -> Cell:
    kept = field.startswith("=") and _KEPT_AS_TEXT.fullmatch(field)
    return trimmed(kept[1] if kept else field)


def _check_widths(header: Row, body: list[Row], delimiter: str, source: str) -> None:
    """Refuse rows that spill past the header, as their values may be in the wrong columns."""
    width = len(header.cells)
    shortest = min((len(row.cells) for row in body), default=0)
    for number, cells in body:
        if len(cells) <= width:
            continue
        # An unquoted 1,200 can push an empty cell out, which looks like a stray last comma.
        shifted = delimiter == "," and len(cells) > shortest and _has_split_number(cells)
        if shifted or any(cells[width:]):
            raise ScenarioError(
                f"{source}, row {number}: has {len(cells)} cells, but the header in row "
                f"{header.number} has {width}. Put double quotes around any number or name that "
                f"holds {delimiter!r}, or give every column a header."
            )


def _has_split_number(cells: list[Cell]) -> bool:
    return any(
        re.fullmatch(r"\W?\d+", left) and re.fullmatch(r"\d+%?|\d{3}\.\d+", right)
        for left, right in pairwise(map(text_of, cells))
    )


_SOURCE = "the DataFrame"
UNHEADED = re.compile(r"|column [A-Z]+|Unnamed: \d+(_level_\d)?")  # ours, and that of pandas


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The frame's named index levels, and then its columns. Rows count from 1."""
    check_size(_SOURCE, *frame.shape, frame.size)
    columns: list[tuple[object, pd.Index | pd.Series]] = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        # set_index(drop=False) leaves the same column in both places.
        if name is not None and name not in list(frame.columns)
    ]
    columns += frame.items()
    header = Row(0, [_heading(name) for name, _ in columns])
    check_size(_SOURCE, len(frame), len(columns), len(frame) * len(columns))
    cells = [_column_cells(values) for _, values in columns]
    filled = np.zeros(len(frame), dtype=bool)
    for (_, values), column in zip(columns, cells, strict=True):
        is_numbers = isinstance(column, NumberColumn)
        filled |= ~np.asarray(values.isna()) if is_numbers else np.fromiter(map(bool, column), bool)
    kept = np.flatnonzero(filled).tolist()
    if len(kept) < len(frame):
        cells = [[column[index] for index in kept] for column in cells]
    return Grid(_SOURCE, header, [], numbers=[index + 1 for index in kept], columns=cells)


def _column_cells(values: "pd.Index | pd.Series") -> Cells:
    missing = np.asarray(values.isna())
    if values.dtype in (np.float64, np.int64) and not np.isinf(values.to_numpy()).any():
        numbers = np.array(values, dtype=object)
        numbers[missing] = None
        return NumberColumn(numbers.tolist())
    return ["" if gap else cell_of(v) for v, gap in zip(values.array, missing, strict=True)]


def _heading(name: object) -> Cell:
    """Columns in levels, such as ("firm", "debt"), spell a path."""
    if isinstance(name, tuple):
        name = ".".join(str(level) for level in name if not UNHEADED.fullmatch(str(level)))
    return cell_of(name)
