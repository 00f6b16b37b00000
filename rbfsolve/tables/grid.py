"""Rows of cells as a source holds them, and the search for the header among them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, Cells, Mark, text_of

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
