"""Short tables that an object shows of itself, as HTML in a notebook and as text elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from rbfsolve.wording import printable, width_of, wrapped

_MOST_ROWS = 20
_WIDTH = 88  # of paragraphs; a table is as wide as it needs


class Table(NamedTuple):
    """Columns of text by their headings. Those in `words` stand left, and numbers stand right."""

    caption: str
    columns: Mapping[str, Sequence[str]]
    words: tuple[str, ...] = ()

    def rows(self) -> tuple[list[tuple[str, ...]], str]:
        """The headings and the first rows, and a line for any others."""
        rows = list(zip(*self.columns.values(), strict=True))
        if len(rows) <= _MOST_ROWS + 1:
            return [tuple(self.columns), *rows], ""
        return [tuple(self.columns), *rows[:_MOST_ROWS]], f"and {len(rows) - _MOST_ROWS:,} more"


class Display(NamedTuple):
    """A title over paragraphs and tables. None of its text is ever read as markup."""

    title: str
    parts: Sequence[str | Table]

    def html(self) -> str:
        """For a notebook."""
        body = [f"<p><strong>{escape(self.title)}</strong></p>"]
        for part in self.parts:
            body += [f"<p>{escape(part)}</p>"] if isinstance(part, str) else _html_table(part)
        # Without these classes, a notebook would typeset the text between two $ as a formula.
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *body, "</div>"])

    def text(self) -> str:
        """For a terminal."""
        blocks = [
            wrapped(printable(part), _WIDTH) if isinstance(part, str) else _text_table(part)
            for part in (self.title, *self.parts)
        ]
        return "\n\n".join("\n".join(lines) for lines in blocks)


def values_heading(converged: bool) -> str:
    """What stands over a fit's parameters, so that a failure cannot pass for a fit."""
    return "Fitted values" if converged else "Best attempt, which is not a fit"


def _html_table(table: Table) -> Iterator[str]:
    (headings, *rows), rest = table.rows()
    sides = ["left" if heading in table.words else "right" for heading in headings]

    def line(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align: {side}">{escape(c)}</{tag}>' for c, side in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    if table.caption:
        yield f"<p><strong>{escape(table.caption)}</strong></p>"
    yield f'<table style="margin-left: 0"><thead>{line(headings, "th")}</thead><tbody>'
    yield from (line(row, "td") for row in rows)
    yield "</tbody></table>"
    if rest:
        yield f"<p>{rest}</p>"


def _text_table(table: Table) -> Iterator[str]:
    rows, rest = table.rows()
    cells = [[printable(" ".join(cell.split())) for cell in row] for row in rows]
    widths = [max(map(width_of, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    if table.caption:
        yield printable(table.caption)
    for row in cells:
        padded = []
        for heading, cell, width in zip(table.columns, row, widths, strict=True):
            gap = " " * (width - width_of(cell))
            padded.append(cell + gap if heading in table.words else gap + cell)
        yield "  ".join(padded).rstrip()
    if rest:
        yield rest
