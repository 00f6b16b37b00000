"""A table with a scenario in each row: its name, its changes to a base, and its labels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.path_headers import PathColumn, is_known, is_name, path_column
from rbfsolve.io.tables.table import Table, TableSource, read_table
from rbfsolve.model.scenario import Scenario
from rbfsolve.wording import shown

_AMOUNTS = ("firm.assets", "firm.debt")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaal|totale|sum|summe|somme|gesamt):?", re.I)
_SUM_TOLERANCE = 1e-3  # Totals are saved rounded, as the sheet showed them.


@dataclass(frozen=True)
class ScenarioTable:
    """The rows of a table of scenarios.

    Attributes:
        names: Each row's name, or None if the table has no `name` column.
        changes: For each row, what to pass to `Scenario.updated`. Paths are spelt exactly and keep
            any `*`. Empty cells are left out, and ranges are not checked.
        labels: The other columns, such as a sector, by their trimmed headers.
    """

    names: list[str] | None
    changes: list[dict[str, object]]
    labels: dict[str, list[str]]


def read_scenario_table(source: TableSource, base: Scenario) -> ScenarioTable:
    """Read a DataFrame, CSV file or workbook headed by `name`, paths in `base`, and labels."""
    table = read_table(source, is_known)
    paths = _path_columns(table, base)
    meanings = {column: "name" for column in table.columns if is_name(column)}
    meanings |= {column: target.path for column, target in paths.items()}
    name_column = table.matched(meanings.get).get("name")
    if not meanings:
        raise ScenarioError(
            f"{table.source} has no column that is 'name' or a path such as 'firm.debt'. "
            f"Its header seems to be {shown(table.columns)}."
        )
    rows: Sequence[int] = table.rows
    if isinstance(source, pd.DataFrame) and name_column is None:
        # Results are then matched to the frame by position, so even empty rows must stay.
        rows = range(1, len(source) + 1)
    if not rows:
        raise ScenarioError(f"{table.source} has no rows under its header. Add one per scenario.")

    changes: dict[int, dict[str, object]] = {row: {} for row in rows}
    for column, target in paths.items():
        for row, value in zip(table.rows, _values(table, column, target), strict=True):
            if value is not None:
                changes[row][target.path] = value
    _refuse_total(table, [changes[row] for row in table.rows])
    labels = {}
    for column in table.columns:
        if column not in meanings:
            texts = dict(zip(table.rows, table.texts(column, strict=False), strict=True))
            labels[column] = [texts.get(row, "") for row in changes]
    names = None if name_column is None else _names(table, name_column)
    return ScenarioTable(names, list(changes.values()), labels)


def _path_columns(table: Table, base: Scenario) -> dict[str, PathColumn]:
    paths = {}
    for column in table.columns:
        try:
            target = path_column(column, table.columns, base)
        except ScenarioError as error:
            raise ScenarioError(f"{table.source}, column {shown(column)}: {error}") from None
        if target:
            paths[column] = target
    return paths


def _values(table: Table, column: str, target: PathColumn) -> Sequence[float | str | None]:
    if target.takes_text:
        return [text or None for text in table.texts(column)]
    # A debt of 60% would be read as 0.6 and give a safe firm, when a share of assets was meant.
    for index, unit in enumerate(table.units(column) if target.path in _AMOUNTS else ()):
        if unit:
            text = shown(table.texts(column, strict=False)[index])
            raise table.error(index, column, f"{text} is a share. Give an amount of money.")
    return table.numbers(column)


def _refuse_total(table: Table, changes: list[dict[str, object]]) -> None:
    """Refuse a last row of totals. It must add up too, since Total is also a firm."""
    for path, total in changes[-1].items() if changes else ():
        above = [value for row in changes[:-1] if isinstance(value := row.get(path), float)]
        if not (total and isinstance(total, float) and len(above) > 1):
            continue
        if math.isclose(sum(above), total, rel_tol=_SUM_TOLERANCE):
            for column in table.columns:
                if _TOTAL.fullmatch(table.texts(column, strict=False)[-1]):
                    cause = "this row adds up the others, so it is no scenario. Remove it."
                    raise table.error(-1, column, cause)


def _names(table: Table, column: str) -> list[str]:
    rows: dict[str, int] = {}
    for index, (row, text) in enumerate(zip(table.rows, table.texts(column), strict=True)):
        name = text or f"row {row}"
        if rows.setdefault(name, row) != row:
            cause = f"{shown(name)} is also the name in row {rows[name]}. Give each row its own."
            raise table.error(index, column, cause)
    return list(rows)
