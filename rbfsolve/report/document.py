"""A report laid out in sections, which a web page and a workbook's first sheet both follow."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from rbfsolve.display import Facts
from rbfsolve.errors import ScenarioError
from rbfsolve.journal import stored_journal
from rbfsolve.model.archive import recorded, stored_document
from rbfsolve.report.base import Report
from rbfsolve.report.changes import Changes
from rbfsolve.report.formats import aligned, change
from rbfsolve.report.overview import Overview
from rbfsolve.report.parts import Column, Part, Table, column
from rbfsolve.results.kinds import kind_of
from rbfsolve.tables.words import words_of
from rbfsolve.wording import shown

_MOST_BARS = 24
_MOST_CAUTIONS = 8


class Headline(NamedTuple):
    """A figure, with its earlier value and its change if it has them."""

    now: Column
    earlier: Column | None = None
    change: Column | None = None


class Document:
    """Raises `ScenarioError` if the `earlier` report is of another kind.

    Attributes:
        sections: The parts under each heading, between the charts and the long tables.
        rows, changes: The short form of the report's table, and its rows against the earlier ones.
    """

    def __init__(self, report: Report, earlier: Report | None = None) -> None:
        if earlier and (kinds := [kind_of(r.result) for r in (report, earlier)])[0] != kinds[1]:
            raise ScenarioError(
                f"A result of the kind {kinds[0]!r} cannot be compared with one of the kind "
                f"{kinds[1]!r}. Give an earlier result of the same command."
            )
        own = _overview(report)
        self.title, self.pictured = report.title or "Report", own.pictured
        origins = {
            "Input": _origin(report),
            "Against": earlier and (_origin(earlier) or earlier.title),
        }
        self.subtitle = " ".join(f"{word}: {text}." for word, text in origins.items() if text)
        self.remarks = report.remarks()
        self.headlines = [Headline(figure) for figure in own.figures]
        self.meaning = list(
            filter(None, [*own.meaning, own.case, _money(report) * bool(own.figures)])
        )
        doubts = list(dict.fromkeys([*own.cautions, *(text for _, text in report.warnings)]))
        self.cautions = doubts[:_MOST_CAUTIONS]
        if more := doubts[_MOST_CAUTIONS:]:
            self.cautions.append(
                f"The notes for the auditor have {len(more):,} more such warnings."
            )
        self.rows = own.rows and aligned(own.rows)
        self.changes: Table | None = None
        changed = self._compare(own, report, earlier) if earlier else []
        sections: dict[str, Sequence[Part]] = {
            "Totals": own.totals,
            "Largest risks": own.risks,
            "Figures": own.details,
            "What changed": changed,
        }
        self.sections = {
            heading: [
                aligned(p) if isinstance(p, Table) and parts is not own.details else p for p in kept
            ]
            for heading, parts in sections.items()
            if (kept := [p for p in parts if (p.size if isinstance(p, Table) else p)])
        }

    def charts(self) -> list[Table]:
        """The tables that are drawn on the first page. A bridge is drawn where it stands."""
        parts = (part for parts in self.sections.values() for part in parts)
        return [p for p in parts if isinstance(p, Table) and p.chart and p.shape != "bridge"]

    def _compare(self, own: Overview, report: Report, earlier: Report) -> list[Part]:
        old = _overview(earlier)
        figures = {figure.heading: figure for figure in old.figures}
        self.headlines = [_against(figure, figures.get(figure.heading)) for figure in own.figures]
        # The same doubt comes back every quarter, and is said once.
        others = [text for text in old.cautions if text not in own.cautions]
        self.cautions += [f"In the earlier result: {text}" for text in others[:_MOST_CAUTIONS]]
        if old.case != own.case:
            self.cautions.append(f"In the earlier result: {old.case or 'There is no stress.'}")
        days = [str(each.result.attrs.get("date", "")) for each in (earlier, report)]
        if all(days) and days[0] > days[1]:
            self.cautions.append(f"The result given as the earlier one is the later, of {days[0]}.")
        source = ("Computed by", str(earlier.result.attrs.get("source", "not known")))
        about = [("Title", earlier.title), source, *earlier.checksums()]
        self.remarks.insert(2, Facts("The earlier result, and its checksums", about))
        parts: list[Part] = []
        if (
            own.positions
            and old.positions
            and _keys(own.positions.table) == _keys(old.positions.table)
        ):
            changes = Changes(own.positions, old.positions)
            self.meaning += filter(None, [changes.sentence()])
            self.cautions += changes.cautions()
            self.changes = aligned(changes.rows())
            parts = [*changes.tables()] or ["No row has changed."]
        elif own.positions or old.positions:
            self.cautions.append(
                "The two results have different kinds of row, so none is compared."
            )
        return [*parts, *_changed_assumptions(report, earlier)]


def bars(table: Table) -> tuple[str, int]:
    """A chart's caption, and how many of its table's first rows it draws."""
    count, drawn = table.size - (table.shape == "totals"), table.named(table.chart)
    assert drawn is not None
    what = drawn.title
    caption = f"{what}, {table.caption[:1].lower()}{table.caption[1:]}"
    return caption + f" (the first {_MOST_BARS})" * (count > _MOST_BARS), min(count, _MOST_BARS)


def _overview(report: Report) -> Overview:
    """A selection may lack what a first page needs, and still have a table that is worth saving."""
    for dim in (dim for dim, size in report.result.sizes.items() if not size):
        raise ScenarioError(f"There is nothing to save: the selection leaves no {dim}.")
    try:
        return report.overview()
    except (ScenarioError, KeyError) as error:
        return Overview(cautions=[f"There is no headline, since the result is not whole: {error}"])


def _keys(table: Table) -> list[str]:
    return [key.name for key in table.keys]


def _origin(report: Report) -> str:
    """The tables and the day that a result is of, if it says."""
    attrs = report.result.attrs
    files = " and ".join(stored_journal(attrs).files.values())
    return ", ".join(filter(None, [files, f"as of {attrs['date']}" if "date" in attrs else ""]))


def _money(report: Report) -> str:
    """Amounts stay in the table's own unit, which only a header may tell."""
    for header, reading in recorded(report.result, "columns_json").items():
        if reading in ("exposure", "notional") and (
            (words := words_of(header)).scale or words.currency
        ):
            return f"Amounts are in the unit of the column {shown(header)}."
    return ""


def _against(now: Column, earlier: Column | None) -> Headline:
    if earlier is None or now.is_text or earlier.is_text:
        return Headline(now, earlier)
    return Headline(now, earlier, change(earlier, now))


def _changed_assumptions(report: Report, earlier: Report) -> Iterator[Part]:
    with suppress(ScenarioError):  # The remarks say that they are not known.
        tables = [
            _differences("Assumption", earlier.assumptions(), report.assumptions()),
            _differences(
                "Scenario value",
                *(dict(_leaves(stored_document(r.result))) for r in (earlier, report)),
            ),
        ]
        yield from tables if any(table.size for table in tables) else ["No assumption has changed."]


def _differences(noun: str, before: Mapping[str, str], after: Mapping[str, str]) -> Table:
    names = [name for name in {**after, **before} if before.get(name) != after.get(name)]
    sides = {"Earlier": before, "Now": after}
    columns = [column(word, [side.get(n, "") for n in names]) for word, side in sides.items()]
    return Table([column(noun, names)], columns, caption=f"{noun}s that changed")


def _leaves(value: object, path: str = "") -> Iterator[tuple[str, str]]:
    """Each value of a scenario, by its path."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = {entry.get("name") or place: entry for place, entry in enumerate(value)}
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from _leaves(entry, f"{path}.{key}".lstrip("."))
    elif value is not None:
        yield path, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
