"""Splits delimited text into rows, with the delimiter that makes sense of its header."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, text_of, trimmed
from rbfsolve.tables.grid import (
    HEADER_DEPTH,
    Grid,
    IsKnown,
    Row,
    filled_rows,
    find_header,
)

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
