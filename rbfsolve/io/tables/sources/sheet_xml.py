"""What openpyxl does not tell when it streams values: merged cells, and uncalculated formulas."""

import posixpath
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from openpyxl.utils import coordinate_to_tuple, range_boundaries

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
