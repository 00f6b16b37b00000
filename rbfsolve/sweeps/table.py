"""A table with a scenario in each row: its name, its changes to a base, and its labels."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.model.scenario import Scenario
from rbfsolve.tables.doubts import doubt_labels, doubt_scales
from rbfsolve.tables.fallback import read_or_label, warn_of_use
from rbfsolve.tables.layout import (
    EXACT,
    LABEL,
    NO_HINTS,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
    is_hinted,
    is_known,
)
from rbfsolve.tables.paths import is_name, is_path, letters, meant_path
from rbfsolve.tables.quoted import settle_quotes
from rbfsolve.tables.settings import (
    DEBT,
    PathColumns,
    check_asset_volatility,
    choose_settings,
    lone_debt,
    numeric,
    read_settings,
)
from rbfsolve.tables.table import Table, TableSource, read_table
from rbfsolve.tables.totals import drop_totals, totals
from rbfsolve.tables.values import Faults, raise_first, read_numbers
from rbfsolve.tables.vocabulary import EQUITY, QUOTED, SETTINGS, UNSETTLED, Vocabulary
from rbfsolve.wording import folded, listed, shown

# Quotes set nothing here, but show that the table is meant for another job.
HEADERS = Vocabulary(
    "name", "rating", *SETTINGS, "time", "weight", "exposure", *QUOTED, *UNSETTLED, paths=True
)

_USE_BOOK = "To fit each firm to its quotes, use `rbfsolve book` or fit_book."


@dataclass(frozen=True)
class ScenarioTable:
    """The rows of a table of scenarios.

    Attributes:
        names: Each row's name, or None if no column names the rows.
        changes: For each row, what to pass to `Scenario.updated`. Paths are spelt exactly and keep
            any `*`. Empty cells are left out, and ranges are not checked.
        labels: The columns that are not headed by `name` or a path, by their trimmed headers.
        account: How each column was read.
    """

    names: list[str] | None
    changes: list[dict[str, object]]
    labels: dict[str, list[str]]
    account: ColumnReport = field(default_factory=ColumnReport, compare=False)


def read_scenario_table(
    source: TableSource, base: Scenario, hints: Hints = NO_HINTS, *, swept: Collection[str] = ()
) -> ScenarioTable:
    """Read a DataFrame, CSV file or workbook of names, values to set in `base`, and labels.

    `swept` are the paths that a grid sets. A column with the usual name of one stays a label.
    """
    read = partial(_read, source, base, swept)
    layout, table = read_or_label(read, hints, partial(_other_headers, source, base, hints))
    return replace(table, account=layout.close())


def _other_headers(source: TableSource, base: Scenario, hints: Hints) -> list[str]:
    """Those that a table of names and paths can do without. A misspelt path is not one."""
    headers = _table(source, hints).columns
    meanings = {header: HEADERS.meaning(header) for header in headers if not is_path(header)}
    by_usual_names = len(meanings) == len(headers) and (
        not any(map(is_name, headers)) or set(meanings.values()) & set(SETTINGS)
    )
    if by_usual_names or set(EQUITY) <= set(map(folded, headers)):  # The latter is surely a book.
        return []
    return [
        header
        for header, meaning in meanings.items()
        if not is_name(header)
        and (meaning not in (None, "volatility") or not meant_path(header, headers, base))
    ]


def _read(
    source: TableSource, base: Scenario, swept: Collection[str], hints: Hints
) -> tuple[Layout, ScenarioTable]:
    table = _table(source, hints)
    length = len(table.rows)
    layout = Layout(table, hints, HEADERS, base)
    _refuse_near_misses(layout)
    settle_quotes(layout)
    layout.needed.clear()  # Quotes are only labels here.
    settings = choose_settings(layout, bool(layout.offered("cds_spread")), swept)
    _refuse_quotes(layout, [*settings, *map(folded, swept)])
    check_asset_volatility(layout, settings)
    if lone := lone_debt(layout, settings):
        layout.warn(*lone)
    _leave_out_totals(layout, settings)

    named = layout.best(column for column in layout.offered("name") if column.rank < 0)
    rows: Sequence[int] = table.rows
    if isinstance(source, pd.DataFrame) and not named and length == len(rows):
        # Results are then matched to the frame by position, so even empty rows must stay.
        rows = range(1, len(source) + 1)
    # Programs select by number in a table of paths alone, so there only `name` replaces numbers.
    if not settings or any(c.rank != EXACT for group in settings.values() for c in group):
        named = named or _usual_name(layout, len(rows))
    if not (named or settings):
        advice = _USE_BOOK if layout.offered(*QUOTED, "tenor") else "Use columns= or --column."
        raise ScenarioError(
            f"{table.source} has no column that is 'name' or a path such as 'firm.debt'. "
            f"Its header seems to be {listed(table.columns)}. {advice}"
        )
    if not rows:
        raise ScenarioError(f"{table.source} has no rows under its header. Add one per scenario.")
    if named:
        layout.use(named.header, "name")

    changes = dict(zip(table.rows, _changes(layout, settings), strict=True))
    used = [*filter(None, [named]), *(column for group in settings.values() for column in group)]
    # These are coordinates already, under the same name.
    spelt = {c.header for c in used if c.rank == EXACT or letters(c.header) == letters(c.meaning)}
    labels = {}
    for header in table.columns:
        if header not in spelt:
            texts = dict(zip(table.rows, table.texts(header, strict=False), strict=True))
            labels[header] = [texts.get(row, "") for row in rows]
    names = _names(table, named.header) if named else None
    doubt_labels(layout)
    if any(map(is_path, table.columns)):
        warn_of_use(layout, (column for column in used if column.rank >= 0 and column != named))
    return layout, ScenarioTable(names, [changes.get(row, {}) for row in rows], labels)


def _table(source: TableSource, hints: Hints) -> Table:
    """Paths find the header first, since a row of labels or another sheet may hold usual names."""

    def is_exact(header: str) -> bool:
        said = is_hinted(header, hints) and folded((hints.columns or {}).get(header, "")) != LABEL
        return is_name(header) or is_path(header) or said

    with suppress(ScenarioError):
        table = read_table(source, is_exact)
        known = [header for header in table.columns if is_known(header, hints, HEADERS)]
        if any(map(is_path, known)) or (len(known) > 1 and any(map(is_exact, known))):
            return table

    def is_usual(header: str) -> bool:
        return is_exact(header) or (not header[:1].isdigit() and is_known(header, hints, HEADERS))

    return read_table(source, is_usual)


def _refuse_near_misses(layout: Layout) -> None:
    for header in [*layout.unknown, *(column.header for column in layout.offered("volatility"))]:
        if guess := meant_path(header, layout.table.columns, layout.base):
            if layout.offered(*EQUITY) and header not in layout.unknown:
                continue  # It is then the volatility of that equity.
            raise layout.error(
                header,
                f"is not a path. Did you mean {guess!r}? Say what it is, as in "
                f"{how_to_say(header, guess)}, or call it {LABEL!r}.",
            )


def _refuse_quotes(layout: Layout, paths: list[str]) -> None:
    """Without assets, each firm would get those of the base, whatever the market says of it."""
    quotes = [column.header for column in layout.offered(*EQUITY, "cds_spread")]
    if quotes and not {"firm", "firm.assets"} & set(paths):
        raise ScenarioError(
            f"{layout.table.source} has market quotes under {listed(quotes)} and no assets, so a "
            f"sweep would give every firm the assets of the base scenario. {_USE_BOOK} To sweep "
            f"all the same, call the quotes labels, as in {how_to_say(quotes[0], LABEL)}."
        )


def _leave_out_totals(layout: Layout, settings: PathColumns) -> None:
    table, columns = layout.table, numeric(settings)
    exact = [column.header for column in columns if column.rank == EXACT]
    last = len(table.rows) - 1
    if header := totals(table, exact).get(last):
        cause = "this row adds up the others, so it is no scenario. Remove it."
        raise table.error(last, header, cause)
    summed = [column.header for column in columns if column.entry.kind == "money"]
    found = totals(table, summed)
    for index, header in found.items():
        layout.warn(header, f"row {table.rows[index]} adds up other rows, so it is left out.")
    for name in layout.offered("name")[:1]:
        if totals(table, summed, name.header).get(last) and table.is_missing(last, name.header):
            found.setdefault(last, name.header)
    drop_totals(layout, found)


def _usual_name(layout: Layout, count: int) -> Column | None:
    """The best column, such as "Ticker", that gives each of `count` rows a name of its own."""
    for column in layout.offered("name"):
        if len(set(layout.table.texts(column.header, strict=False)) - {""}) == count:
            with suppress(ScenarioError):  # a spreadsheet's error
                layout.table.texts(column.header)
                return column
        layout.note(column.header, "not the name, since some are empty or repeat")
    return None


def _changes(layout: Layout, settings: PathColumns) -> list[dict[str, object]]:
    table, indices = layout.table, range(len(layout.table.rows))
    faults: Faults = {}
    numbers = read_numbers(layout, numeric(settings), faults)
    values = read_settings(layout, settings, numbers, faults)
    raise_first(faults)
    assets, debts = settings.get("firm.assets", []), settings.get(DEBT, [])
    if assets and debts and any(column.rank != EXACT for column in (*assets, *debts)):
        doubt_scales(layout, assets[0], debts, numbers)
    for header, column in numbers.items():
        # An empty cell asks for the base's value, but "n/a" says that the true one is unknown.
        if marked := [i for i in indices if column[i] is None and table.text(i, header)]:
            more = f" and {len(marked) - 1:,} more" if marked[1:] else ""
            cause = f"{shown(table.text(marked[0], header))} in row {table.rows[marked[0]]}{more}"
            layout.warn(header, f"{cause} is missing, so the base scenario's value is used.")
    return [
        {path: column[index] for path, column in values.items() if column[index] is not None}
        for index in indices
    ]


def _names(table: Table, column: str) -> list[str]:
    rows: dict[str, int] = {}
    for index, (row, text) in enumerate(zip(table.rows, table.texts(column), strict=True)):
        name = text or f"row {row}"
        if rows.setdefault(name, row) != row:
            cause = f"{shown(name)} is also the name in row {rows[name]}. Give each row its own."
            raise table.error(index, column, cause)
    return list(rows)
