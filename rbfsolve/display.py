"""Short tables and lines of text, shown as HTML in a notebook and as text elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from rbfsolve.wording import printable, width_of, wrapped

_MOST_ROWS = 20  # at a prompt or in a notebook
_WIDTH = 88  # of paragraphs there; a table is as wide as it needs
_GAP = "   "


class Table(NamedTuple):
    """Columns of text by their headings. Those in `words` stand left, and numbers stand right."""

    caption: str
    columns: Mapping[str, Sequence[str]]
    words: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def cut(self) -> "Table":
        """The first rows, and a note of any others."""
        rest = max(map(len, self.columns.values()), default=0) - _MOST_ROWS
        if rest <= 1:
            return self
        columns = {heading: cells[:_MOST_ROWS] for heading, cells in self.columns.items()}
        return self._replace(columns=columns, notes=(f"and {rest:,} more", *self.notes))

    def lines(self) -> Iterator[str]:
        rows = [tuple(self.columns), *zip(*self.columns.values(), strict=True)]
        cells = [[printable(" ".join(cell.split())) for cell in row] for row in rows]
        widths = [max(map(width_of, column)) for column in zip(*cells, strict=True)]
        for number, row in enumerate(cells):
            padded = []
            for heading, cell, width in zip(self.columns, row, widths, strict=True):
                gap = " " * (width - width_of(cell))
                padded.append(cell + gap if heading in self.words else gap + cell)
            yield _GAP.join(padded).rstrip()
            if not number:
                yield "-" * (sum(widths) + len(_GAP) * (len(widths) - 1))


class Facts(NamedTuple):
    """Subjects, each with a phrase."""

    caption: str
    pairs: Sequence[tuple[str, str]]
    joint: str = ": "

    def lines(self) -> Iterator[str]:
        return (f"{subject}{self.joint}{phrase}" for subject, phrase in self.pairs)


class Line(NamedTuple):
    """A line of a terminal, which is a `heading`, or prose that `wraps`, or part of a table."""

    text: str
    heading: bool = False
    wraps: bool = True


class Display(NamedTuple):
    """A title over paragraphs, facts and tables. None of its text is ever read as markup."""

    title: str
    parts: Sequence[str | Facts | Table]

    def lines(self) -> Iterator[Line]:
        """Sentences follow each other closely, and a blank line sets off all else."""
        if self.title:
            yield Line(self.title, heading=True)
        for index, part in enumerate(self.parts):
            follows_prose = not index or isinstance(self.parts[index - 1], str)
            if (index or self.title) and not (isinstance(part, str) and follows_prose):
                yield Line("")
            if isinstance(part, str):
                yield Line(part)
                continue
            if part.caption:
                yield Line(part.caption, heading=True)
            yield from (Line(text, wraps=isinstance(part, Facts)) for text in part.lines())
            yield from map(Line, part.notes if isinstance(part, Table) else ())

    def text(self) -> str:
        """For `print`."""
        return "\n".join(
            text
            for line in self._short().lines()
            for text in (wrapped(printable(line.text), _WIDTH) if line.wraps else [line.text])
        )

    def html(self) -> str:
        """For a notebook."""
        body = [f"<p><strong>{escape(self.title)}</strong></p>"]
        for part in self._short().parts:
            body += [f"<p>{escape(part)}</p>"] if isinstance(part, str) else _html_table(part)
        # Without these classes, a notebook would typeset the text between two $ as a formula.
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *body, "</div>"])

    def _short(self) -> "Display":
        return Display(self.title, [p.cut() if isinstance(p, Table) else p for p in self.parts])


def values_heading(converged: bool) -> str:
    """What stands over a fit's parameters, so that a failure cannot pass for a fit."""
    return "Fitted values" if converged else "Best attempt, which is not a fit"


def _html_table(part: Facts | Table) -> Iterator[str]:
    table = part if isinstance(part, Table) else None
    sides = (
        ["left" if h in table.words else "right" for h in table.columns] if table else ["left"] * 2
    )

    def line(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align: {side}">{escape(c)}</{tag}>' for c, side in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    if part.caption:
        yield f"<p><strong>{escape(part.caption)}</strong></p>"
    yield '<table style="margin-left: 0">'
    if table:
        yield f"<thead>{line(list(table.columns), 'th')}</thead>"
    rows = part.pairs if isinstance(part, Facts) else zip(*part.columns.values(), strict=True)
    yield f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
    yield from (f"<p>{escape(note)}</p>" for note in (table.notes if table else ()))
