"""A report as one web page, which loads nothing from anywhere."""

import base64
import datetime
import hashlib
import math
from contextlib import suppress
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rbfsolve.credit.ratings import notch_of
from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.files import PathLike, atomic_write
from rbfsolve.report.base import Report
from rbfsolve.report.document import Document, bars
from rbfsolve.report.formats import aligned, cell_texts, said
from rbfsolve.report.parts import Column, Part, Table, column
from rbfsolve.version import __version__
from rbfsolve.wording import printable

if TYPE_CHECKING:
    from rbfsolve.plots.style import Figure

_LONG = 30  # rows. A longer table gets pages and a filter.
_PRINTED = 200  # rows of a long table, which also stand in the page for a reader without scripts
_MOST_CELLS = 1_000_000  # in one table
_MOST_GRADES = 30
_HALF_WIDTH = 56  # characters of a table that can stand beside another
_PROSE = 28  # characters. Longer text is wrapped.


def write_html(
    report: Report, path: PathLike, earlier: Report | None = None, figure: "Figure | None" = None
) -> None:
    """Write the page atomically. A `figure` takes the place of the report's own."""
    document = Document(report, earlier)
    sections = {name: list(map(_part, parts)) for name, parts in document.sections.items()}
    shown = sum(part.get("size", 0) for parts in sections.values() for part in parts)
    rows = document.rows or (report.table if report.table.size > shown else None)
    long = [aligned(table) for table in (rows, document.changes) if table]
    style, script = (
        resources.files(__name__).joinpath(name).read_text("utf-8")
        for name in ("style.css", "tables.js")
    )
    templates = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["said"] = said
    page = templates.get_template("page.html").render(
        document=document,
        picture=_picture(report, figure) if figure or document.pictured else "",
        charts=list(map(_chart, document.charts())),
        sections=sections,
        long=[_table(table, sortable=True) for table in long],
        remarks=[_part(facts) for facts in document.remarks if facts.pairs],
        written=f"Written by rbfsolve {__version__} on {datetime.date.today()}",
        style=Markup(style),
        script=Markup(script),
        # The browser runs this one script, and no other.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with atomic_write(path) as temporary:
        temporary.write_bytes(page.encode(errors="replace"))


def _picture(report: Report, figure: "Figure | None") -> str:
    from rbfsolve.plots.style import embedded  # matplotlib is slow to import

    with suppress(ScenarioError):  # A selection may leave nothing to draw.
        return embedded(figure or report.figure())
    return ""


def _part(part: Part) -> dict[str, Any]:
    if isinstance(part, str):
        return {"kind": "sentence", "text": part}
    if isinstance(part, Table):
        return _table(part, sortable=part.size > _LONG)
    if len(part.pairs) <= _LONG:
        return {"kind": "facts", "caption": part.caption, "pairs": part.pairs}
    return _table(_tabulated(part), sortable=True) | {"prints_whole": True}


def _tabulated(facts: Facts) -> Table:
    subjects, phrases = (np.array(side, dtype=object) for side in zip(*facts.pairs, strict=True))
    return Table([column("About", subjects)], [column("Remark", phrases)], (), facts.caption)


def _table(table: Table, *, sortable: bool) -> dict[str, Any]:
    notes, foot = list(table.notes), []
    if table.shape == "totals":
        last = table.take([-1])
        foot = [cell_texts(own)[0] for own in last.keys + last.columns]
        table = table.take(slice(-1))
    if table.size > (most := _MOST_CELLS // len(table.keys + table.columns)):
        notes.append(
            f"Only the first {most:,} of {table.size:,} rows are here. A .csv file has all."
        )
        table = table.take(slice(most))
    columns, status = table.keys + table.columns, table.named("status")
    texts = [
        list(map(printable, cell_texts(own))) if own.is_text else cell_texts(own) for own in columns
    ]
    widths = [max(map(len, cells), default=0) for cells in texts]
    classes = [
        ("prose" if width > _PROSE else "text") if own.is_text else "number"
        for own, width in zip(columns, widths, strict=True)
    ]
    marks = [_mark(word) for word in status.values.tolist()] if status else [""] * table.size
    shown = _PRINTED if sortable else table.size
    room = sum(max(width, 8) + 2 for width in widths) * (0.55 if table.shape == "matrix" else 1)
    return {
        "kind": "table",
        "caption": table.caption,
        "shape": table.shape,
        "headings": [own.heading for own in columns],
        "classes": classes,
        "rows": list(
            zip(marks[:shown], zip(*(cells[:shown] for cells in texts), strict=True), strict=True)
        ),
        "size": table.size,
        "foot": foot,
        "notes": notes,
        "steps": _steps(table) if table.shape == "bridge" else [],
        "is_wide": sortable or table.shape == "bridge" or room > _HALF_WIDTH,
        "prints_whole": table.shape == "totals",
        "data": sortable and {"texts": texts, "orders": list(map(_order, columns)), "marks": marks},
    }


def _mark(status: str) -> str:
    return "" if status == "ok" else "failed" if status == "failed" else "doubtful"


def _order(own: Column) -> list[int | None] | None:
    """Each cell's rank, for numbers and ratings. The browser sorts other text."""
    if not own.is_text:
        values = own.values.astype(float)
    elif len(labels := set(map(str, own.values.tolist())) - {""}) <= _MOST_GRADES and (
        2 * sum(notch_of(label) is not None for label in labels) > len(labels)
    ):
        notches = {n: math.inf if (notch := notch_of(n)) is None else notch for n in labels}
        values = np.array([notches.get(str(cell), math.nan) for cell in own.values.tolist()])
    else:
        return None
    ranks = np.unique(values, return_inverse=True)[1].tolist()
    return [None if blank else rank for rank, blank in zip(ranks, np.isnan(values), strict=True)]


def _chart(table: Table) -> dict[str, Any]:
    caption, count = bars(table)
    table = table.take(slice(count))
    own = table.named(table.chart)
    assert own is not None
    labels = map(", ".join, zip(*map(cell_texts, table.keys), strict=True))
    spans = _spans(np.zeros(count), own.values)
    return {"caption": caption, "bars": list(zip(labels, spans, cell_texts(own), strict=True))}


def _steps(table: Table) -> list[dict[str, Any]]:
    """A waterfall: each step starts where the last one ended, and both totals start at 0."""
    amounts = table.columns[-1].values
    starts = np.concatenate([[0], np.cumsum(amounts)[:-2], [0]])
    return _spans(starts, amounts)


def _spans(starts: np.ndarray, lengths: np.ndarray) -> list[dict[str, Any]]:
    """Where each bar stands, in percent of the room for all."""
    lengths = np.nan_to_num(lengths, posinf=0, neginf=0)
    lows, highs = np.minimum(starts, starts + lengths), np.maximum(starts, starts + lengths)
    least = lows.min(initial=0)
    scale = 100 / ((highs.max(initial=0) - least) or 1)
    return [
        {
            "left": f"{scale * (low - least):.2f}",
            "width": f"{scale * (high - low):.2f}",
            "falls": size < 0,
        }
        for low, high, size in zip(lows, highs, lengths, strict=True)
    ]
