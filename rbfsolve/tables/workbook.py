"""Finds the table in an Excel workbook, and reads each cell as the sheet shows it.

The XML is read here, in one pass and in either of its namespaces. openpyxl cannot open Strict Open
XML, or tell a formula's placeholder from its value, and calamine gives no number formats.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601
from openpyxl.utils.escape import unescape

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, Typed, Unit, cell_of, scaled
from rbfsolve.tables.grid import Grid, IsKnown, Row, column_letters, filled_rows, find_header

MAX_UNPACKED_BYTES = 512 * 2**20

_TRUE = ("1", "true")
# XlsxWriter's mark. Its workbooks in manual mode do not ask for a calculation, but need one too.
_XLSXWRITER_MANUAL = {"calcId": "124519", "calcOnSave": "0"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # parts of a number format that do not scale the value
_NOT_CALCULATED = (
    "is a formula with no saved value: cell {cell} has not been calculated. Open the workbook in a "
    "spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it, or type the "
    "value."
)


def xlsx_grid(data: bytes, source: str, is_known: IsKnown) -> Grid:
    """The header and rows of the one visible sheet that holds a table."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            book = Workbook(archive, source)
            sheets = {title: rows for title in book.visible if (rows := book.rows(title))}
    except ScenarioError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything in zipfile or the parser.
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
    titles = sheets[best][: headers[best].position]
    return Grid(name, header, body, titles=titles, from_1904=book.from_1904)


class Block(NamedTuple):
    """A range of cells, counted from 1 with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


class Workbook:
    """The XML parts of a workbook.

    Attributes:
        visible: The part that holds each visible worksheet, by its title.
        from_1904: Whether its days count from 1904, as on old Macs, rather than from 1900.
    """

    def __init__(self, archive: ZipFile, source: str) -> None:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ScenarioError(
                f"{source} unpacks to more than {MAX_UNPACKED_BYTES / 2**20:.3g} MiB. "
                "Save the table alone, as CSV."
            )
        self._archive, self._source = archive, source
        main = dict(self._links("").values())["officeDocument"]
        book, links = ElementTree.fromstring(archive.read(main)), self._links(main)
        (sheets,) = book.iterfind("{*}sheets")
        self.visible = {
            unescape(sheet.attrib["name"]): links[value][1]
            for sheet in sheets
            for key, value in sheet.items()
            if key.endswith("}id") and value in links and links[value][0] == "worksheet"
            if sheet.get("state", "visible") == "visible"
        }
        self.from_1904 = any(e.get("date1904") in _TRUE for e in book.iterfind("{*}workbookPr"))
        # Programs that cannot calculate store 0, and ask the next one to. Those that can calculate
        # drop the request.
        self._zero_is_placeholder = any(
            element.get("fullCalcOnLoad") in _TRUE
            or _XLSXWRITER_MANUAL.items() <= element.attrib.items()
            for element in book.iterfind("{*}calcPr")
        )
        parts = dict(links.values())
        strings = self._elements(parts.get("sharedStrings", "xl/sharedStrings.xml"), "}si")
        self._strings = list(map(_text, strings))
        self._styles: list[str] = []
        for styles in self._elements(parts.get("styles", "xl/styles.xml"), "}styleSheet"):
            codes = BUILTIN_FORMATS | {
                int(code.attrib["numFmtId"]): code.get("formatCode", "")
                for code in styles.iterfind("{*}numFmts/{*}numFmt")
            }
            used = (int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/{*}xf"))
            self._styles = [codes.get(number, "General") for number in used]

    def rows(self, title: str) -> list[Row]:
        """The rows of a sheet that hold anything."""
        merged: list[Block] = []
        rows = filled_rows(self._rows(self.visible[title], merged), self._source)
        _fill_merged(rows, merged)
        return rows

    def _rows(self, part: str, merged: list[Block]) -> Iterator[Row]:
        """Every row. The merged ranges, which come after the rows, are added to `merged`."""
        number = 0
        uncalculated: list[tuple[Block, str]] = []
        for element in self._elements(part, "}row", "}mergeCell"):
            if element.tag.endswith("}mergeCell"):
                merged.append(_block(element.attrib["ref"]))
                continue
            number = int(float(element.get("r", number + 1)))
            uncalculated = [entry for entry in uncalculated if entry[0].bottom >= number]
            cells: list[Cell] = []
            space, column = element.tag.removesuffix("row"), 0
            for cell in element.findall(f"{space}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                formula, value = cell.find(f"{space}f"), cell.findtext(f"{space}v", "")
                if formula is not None and not self._is_saved(cell, value.strip()):
                    spill = formula.get("t") == "array" and formula.get("ref")
                    block = _block(spill) if spill else Block(column, number, column, number)
                    uncalculated.append((block, f"={formula.text or ''}"))
                elif held := self._cell(cell, value):
                    _put(cells, column, held)
            for block, text in uncalculated:
                for column in range(block.left, block.right + 1):
                    fault = _NOT_CALCULATED.format(cell=f"{column_letters(column - 1)}{number}")
                    _put(cells, column, Typed(text, fault=fault, lost=True))
            yield Row(number, cells)

    def _is_saved(self, cell: Element, value: str) -> bool:
        kind = cell.get("t", "n")
        if not value:  # a formula that was calculated may have given empty text
            return kind in ("str", "inlineStr")
        return not (self._zero_is_placeholder and kind == "n" and float(value) == 0)

    def _cell(self, cell: Element, value: str) -> Cell:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return next(map(_text, cell.iterfind("{*}is")), "")
        if not (value := value.strip()):
            return ""
        match kind:
            case "n":
                index = int(cell.get("s") or 0)
                return self._number(value, self._styles[index] if index < len(self._styles) else "")
            case "s":
                return self._strings[int(value)]
            case "b":
                return cell_of(value in _TRUE)
            case "d":
                return cell_of(from_ISO8601(value))
            case "e":
                fault = "is a spreadsheet error. Correct the formula, or empty the cell."
                return Typed(value, fault=fault, lost=True)
        return cell_of(unescape(value))

    def _number(self, digits: str, style: str) -> Cell:
        number = int(digits) if digits.lstrip("-").isdigit() else float(digits)
        if _is_date(style):
            epoch = MAC_EPOCH if self.from_1904 else WINDOWS_EPOCH
            with suppress(OverflowError, ValueError):
                return cell_of(from_excel(number, epoch, is_timedelta_format(style)))
            fault = "is formatted as a date, but is too large for one. Format it as a number."
            return Typed(digits, fault=fault, lost=True)
        plain = cell_of(number)
        if isinstance(plain, str) or plain.number is None or style == "General":
            return plain
        if set(style) == {"0"} and plain.text.isdigit():  # an identifier such as 007
            return Typed(plain.text.zfill(len(style)), plain.number)
        unit, is_fraction = _unit(style)
        if not unit:
            return plain._replace(style=style)
        if is_fraction:
            return Typed(f"{plain.number * 100:.12g}%", plain.number, unit)
        return Typed(plain.text + unit, scaled(f"{Decimal(plain.text):f}", unit), unit)

    def _elements(self, part: str, *endings: str) -> Iterator[Element]:
        """The elements with these tags, each freed once it is read. A part may be absent."""
        if part in self._archive.namelist():
            with self._archive.open(part) as stream:
                for _, element in ElementTree.iterparse(stream):
                    if element.tag.endswith(endings):
                        yield element
                        element.clear()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the target of each relationship of `part`, by its id."""
        folder, name = posixpath.split(part)
        links = self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in ElementTree.fromstring(links)
        }


def _block(reference: str) -> Block:
    bounds: Any = range_boundaries(reference)
    return Block(*bounds)


def _text(string: Element) -> Cell:
    """Plain or styled text, without its phonetic guides. _x000D_ stands for a carriage return."""
    space = string.tag[: -len("si")]
    runs = (string, *string.findall(f"{space}r"))
    return cell_of("".join(unescape(run.findtext(f"{space}t", "")) for run in runs))


def _put(cells: list[Cell], column: int, cell: Cell) -> None:
    cells.extend([""] * (column - len(cells)))
    cells[column - 1] = cell


@lru_cache(maxsize=256)
def _is_date(style: str) -> bool:
    return is_date_format(style)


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
                _put(cells, column, first[column - 1])
