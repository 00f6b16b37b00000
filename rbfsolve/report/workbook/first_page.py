"""The sheet Overview: the web report's first page, with numbers that stay numbers."""

from collections.abc import Sequence
from typing import Any

from openpyxl.chart import BarChart, Reference
from openpyxl.chart.text import RichText, Text
from openpyxl.chart.title import Title
from openpyxl.drawing.text import CharacterProperties, Paragraph, RegularTextRun
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from rbfsolve.display import Facts
from rbfsolve.report.document import Document, bars
from rbfsolve.report.parts import Column, Part, Table
from rbfsolve.report.workbook.sheets import AMBER, BOLD, NAVY, WRAPPED, Book, Sheet, lines_of
from rbfsolve.wording import printable

_WIDTHS = [30, *[17] * 9]
_SPAN = 7  # columns, which a sentence runs across
_MOST_ROWS = 60  # of one table
_CHART_ROWS, _CHART_SIZE = 18, (12, 9)  # centimetres
_CHART_COLUMNS = "A", "D"
_TITLE, _HEADING = (Font(name="Calibri", size=size, bold=True, color=NAVY) for size in (18, 14))
_NOTE = Font(name="Calibri", size=10, color="595959")
_RULE = Border(top=Side("thin"))
_TOP = Alignment(vertical="top")
_TEXT = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)


class FirstPage(Sheet):
    """It writes itself when it is made. Tables that are `too_large` need sheets of their own."""

    def __init__(self, book: Book, document: Document) -> None:
        super().__init__(book, "Overview", _WIDTHS)
        self.own.sheet_view.showGridLines, self.own.sheet_view.tabSelected = False, True
        self.own.page_setup.orientation = "portrait"
        self.one_page_wide()
        self.too_large: dict[str, Table] = {}
        self._sentence(document.title, _TITLE)
        self._sentence(document.subtitle, _NOTE)
        self.append([])
        self._headlines(document)
        for text in document.meaning:
            self._sentence(text)
        for text in document.cautions:
            self._sentence(text, fill=AMBER)
        # The charts stand above the tables that they draw, two abreast.
        self._charts = [(table, self.rows + 2) for table in document.charts()]
        self._drawn = 0
        for _ in range(_CHART_ROWS * ((len(self._charts) + 1) // 2) + bool(self._charts)):
            self.append([])
        for heading, parts in document.sections.items():
            self.append([])
            self._sentence(heading, _HEADING)
            for part in parts:
                self._part(part)
        self.append([])
        self._sentence("The sheet Assumptions has the checksums and every warning.", _NOTE)

    def _headlines(self, document: Document) -> None:
        if any(line.earlier for line in document.headlines):
            self.header(["", "Now", "Earlier", "Change"], sides=["right"] * 4)
        for line in document.headlines:
            label = line.now.title
            cells = [self.cell(label), *(self._value(own, 0) for own in line if own)]
            cells[0].alignment, cells[1].font = WRAPPED, BOLD
            self.append(cells, lines_of([label], _WIDTHS))
        if document.headlines:
            self.append([])

    def _sentence(
        self, text: str, font: Font | None = None, fill: str = "", label: str = ""
    ) -> None:
        if not text:
            return
        cells = [self.cell(words) for words in filter(None, (label, text))]
        for cell in cells:
            cell.alignment = WRAPPED
        if font:
            cells[-1].font = font
        if fill:
            cells[-1].fill = PatternFill("solid", fgColor=fill)
        larger = max((font.sz or 11) / 11, 1) if font else 1
        widths = [*_WIDTHS[: len(cells) - 1], sum(_WIDTHS[len(cells) - 1 : _SPAN]) / larger]
        self.append(cells, larger * lines_of([label, text][-len(cells) :], widths))
        first, last = get_column_letter(len(cells)), get_column_letter(_SPAN)
        self.own.merged_cells.add(f"{first}{self.rows}:{last}{self.rows}")

    def _part(self, part: Part) -> None:
        if isinstance(part, str):
            self._sentence(part)
            return
        self._sentence(part.caption, BOLD)
        if isinstance(part, Facts):
            for subject, phrase in part.pairs:
                self._sentence(phrase, label=subject)
        elif len(part.keys + part.columns) > len(_WIDTHS):
            self._refer(part, "It is")
        else:
            self._table(part)
        for note in part.notes if isinstance(part, Table) else ():
            self._sentence(note, _NOTE)
        self.append([])

    def _table(self, table: Table) -> None:
        columns = table.keys + table.columns
        sides = ["left" if own.is_text else "right" for own in columns]
        self.header([own.heading for own in columns], sides=sides)
        self._chart(table, columns)
        rows = list(range(table.size))
        ends = {"totals": rows[-1:], "bridge": [0, *rows[-1:]]}.get(table.shape, [])
        for row in (shown := sorted({*rows[:_MOST_ROWS], *ends})):
            cells = [self._value(own, row) for own in columns]
            for cell in cells if row in ends else ():
                cell.font, cell.border = BOLD, _RULE
            texts = [cell.value if cell.data_type == "s" else "" for cell in cells]
            self.append(cells, lines_of(texts, _WIDTHS))
        if more := table.size - len(shown):
            self._refer(table, f"With {more:,} more rows, it is")

    def _refer(self, table: Table, words: str) -> None:
        self.too_large[name := f"Table {len(self.too_large) + 1}"] = table
        self._sentence(f"{words} on the sheet {name}.", _NOTE)

    def _value(self, own: Column, row: int) -> Any:
        unit = (own.by_row[row] if own.by_row else own.quantity).unit
        cell = self.cell(own.values[row : row + 1].tolist()[0], unit)
        cell.alignment = _TEXT if cell.data_type == "s" else _TOP
        return cell

    def _chart(self, table: Table, columns: Sequence[Column]) -> None:
        """Of the rows that are about to be written."""
        if not (self._charts and self._charts[0][0] is table):
            return
        top = self._charts.pop(0)[1] + _CHART_ROWS * (self._drawn // 2)
        (caption, count), place = bars(table), [own.name for own in columns].index(table.chart) + 1
        chart, first, last = BarChart(), self.rows + 1, self.rows + count
        chart.add_data(Reference(self.own, place, first, place, last))
        chart.set_categories(Reference(self.own, 1, first, 1, last))
        chart.type, chart.legend, chart.gapWidth = "bar", None, 50
        chart.width, chart.height = _CHART_SIZE
        chart.title = _title(caption)
        chart.x_axis.delete = chart.y_axis.delete = False
        chart.x_axis.scaling.orientation, chart.x_axis.tickLblPos = "maxMin", "low"
        chart.y_axis.crosses, chart.y_axis.majorGridlines = "max", None
        chart.series[0].graphicalProperties.solidFill = NAVY
        chart.series[0].invertIfNegative = False
        self.own.add_chart(chart, f"{_CHART_COLUMNS[self._drawn % 2]}{top}")
        self._drawn += 1


def _title(caption: str) -> Title:
    run = RegularTextRun(CharacterProperties(sz=1100, b=True), printable(caption))
    return Title(Text(rich=RichText(p=[Paragraph(r=[run])])), overlay=False)
