"""Finds the table in an Excel workbook, and reads each cell as the sheet shows it."""

import io
import posixpath
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, Typed, Unit, cell_of, scaled
from rbfsolve.tables.grid import (
    Grid,
    IsKnown,
    Row,
    column_letters,
    filled_rows,
    find_header,
)

# XlsxWriter's mark. Its workbooks in manual mode do not ask for a calculation, but need one too.
_XLSXWRITER_MANUAL = {"calcId": "124519", "calcOnSave": "0"}


class Block(NamedTuple):
    """A range of cells, counted from 1 with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


class Layout(NamedTuple):
    """A sheet's merged ranges, and its uncalculated formulas with the cells that each fills."""

    merged: list[Block]
    uncalculated: list[tuple[Block, str]]


class Package:
    """The XML parts of a workbook."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        main = next(
            part for kind, part in self._links("").values() if kind.endswith("/officeDocument")
        )
        book, links = ElementTree.fromstring(archive.read(main)), self._links(main)
        self._sheets = {
            sheet.attrib["name"]: links[value][1]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in links
        }
        # Programs that cannot calculate store 0, and ask the next one to. Those that can calculate
        # drop the request. It is read here, because openpyxl reports it even where it is absent.
        self._zero_is_placeholder = any(
            element.get("fullCalcOnLoad") in ("1", "true")
            or _XLSXWRITER_MANUAL.items() <= element.attrib.items()
            for element in book.iterfind("{*}calcPr")
        )

    def layout(self, title: str) -> Layout:
        layout, row = Layout([], []), 0
        with self._archive.open(self._sheets[title]) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag.endswith("}mergeCell"):
                    layout.merged.append(_block(element.attrib["ref"]))
                elif element.tag.endswith("}row"):
                    row = int(float(element.get("r", row + 1)))
                    namespace = element.tag.removesuffix("row")
                    if next(element.iter(f"{namespace}f"), None) is not None:
                        layout.uncalculated.extend(self._uncalculated(element, row))
                    element.clear()
        return layout

    def _uncalculated(self, cells: Element, row: int) -> Iterator[tuple[Block, str]]:
        column = 0
        for cell in cells:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            formula = cell.find("{*}f")
            if formula is not None and not self._has_value(cell):
                spills = formula.get("t") == "array" and "ref" in formula.attrib
                block = _block(formula.attrib["ref"]) if spills else Block(column, row, column, row)
                yield block, f"={formula.text or ''}"

    def _has_value(self, cell: Element) -> bool:
        kind, value = cell.get("t", "n"), (cell.findtext("{*}v") or "").strip()
        if not value:  # a formula that was calculated may have given empty text
            return kind in ("str", "inlineStr")
        return not (self._zero_is_placeholder and kind == "n" and float(value) == 0)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The type and the target of each relationship of `part`, by its id."""
        folder, name = posixpath.split(part)
        links = self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        return {
            link.attrib["Id"]: (
                link.attrib["Type"],
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in ElementTree.fromstring(links)
        }


def _block(reference: str) -> Block:
    bounds: Any = range_boundaries(reference)
    return Block(*bounds)


MAX_UNPACKED_BYTES = 512 * 2**20

_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # parts of a number format that do not scale the value
_NOT_CALCULATED = (
    "is a formula with no saved value: cell {cell} has not been calculated. Open the workbook in a "
    "spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it, or type the "
    "value."
)


def xlsx_grid(data: bytes, source: str, is_known: IsKnown) -> Grid:
    """The header and rows of the one visible sheet that holds a table."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(data, source)
    except ScenarioError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything in zipfile or openpyxl.
        raise ScenarioError(
            f"{source} is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error
    if not sheets:
        raise ScenarioError(f"{source} is empty.")
    headers = {title: find_header(rows, is_known) for title, rows in sheets.items()}
    best = max(headers, key=lambda title: headers[title].known)
    # One known word may be in a sheet of notes, but two make a table.
    enough = 2 if headers[best].known > 1 else 1
    rivals = [title for title, header in headers.items() if header.known >= enough]
    if len(rivals) > 1:
        raise ScenarioError(
            f"{source} has a table on each of the sheets {', '.join(map(repr, rivals))}. "
            "Hide the others, or save the one you mean in a file of its own."
        )
    header, *body = sheets[best][headers[best].position :]
    name = f"{source}, sheet {best!r}" if len(sheets) > 1 else source
    return Grid(name, header, body, titles=sheets[best][: headers[best].position])


def _sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    sheets = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ScenarioError(
                f"{source} unpacks to more than {MAX_UNPACKED_BYTES / 2**20:.3g} MiB. "
                "Save the table alone, as CSV."
            )
        package = Package(archive)
        stream = io.BytesIO(data)
        book: Any = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                layout = package.layout(sheet.title)
                if rows := filled_rows(_rows(sheet, layout.uncalculated), source):
                    _fill_merged(rows, layout.merged)
                    sheets[sheet.title] = rows
    return sheets


def _rows(sheet: Any, uncalculated: list[tuple[Block, str]]) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
    starting = defaultdict(list)
    for block, formula in uncalculated:
        starting[block.top].append((block, formula))
    here: list[tuple[Block, str]] = []
    for number, row in enumerate(sheet.rows, start=1):
        cells = [_cell(cell) for cell in row]
        here = [entry for entry in here if entry[0].bottom >= number] + starting.pop(number, [])
        for block, formula in here:
            cells.extend([""] * (block.right - len(cells)))
            for index in range(block.left - 1, block.right):
                fault = _NOT_CALCULATED.format(cell=f"{column_letters(index)}{number}")
                cells[index] = Typed(formula, fault=fault, lost=True)
        yield Row(number, cells)


def _cell(cell: Any) -> Cell:
    if cell.value is None:
        return ""
    if cell.data_type == "e":
        fault = "is a spreadsheet error. Correct the formula, or empty the cell."
        return Typed(str(cell.value), fault=fault, lost=True)
    plain = cell_of(cell.value)
    if isinstance(plain, str) or plain.number is None:
        return plain
    style = cell.number_format or ""
    if set(style) == {"0"} and plain.text.isdigit():  # an identifier such as 007
        return Typed(plain.text.zfill(len(style)), plain.number)
    unit, is_fraction = _unit(style)
    if not unit:
        return plain._replace(style=style)
    if is_fraction:
        return Typed(f"{plain.number * 100:.12g}%", plain.number, unit)
    return Typed(plain.text + unit, scaled(f"{Decimal(plain.text):f}", unit), unit)


@lru_cache(maxsize=256)
def _unit(style: str) -> tuple[Unit, bool]:
    """The unit that a number format shows, and whether the value under it is a fraction."""
    if "%" in _LITERAL.sub("", style):
        return "%", True
    shown = re.sub(r"_.", "", style).replace("\\", "").casefold()
    return "%" if "%" in shown else "bp" if re.search(r"\bbps?\b|0bps?", shown) else "", False


def _fill_merged(rows: list[Row], merged: list[Block]) -> None:
    """Give a value merged down a column to each row. Empty, they would keep the base's value."""
    by_number = {row.number: row.cells for row in rows}
    for column, top, _, bottom in merged:
        first = by_number.get(top, [])
        if column > len(first):
            continue
        for number in range(top + 1, min(bottom, rows[-1].number) + 1):
            if cells := by_number.get(number):
                cells.extend([""] * (column - len(cells)))
                cells[column - 1] = first[column - 1]
