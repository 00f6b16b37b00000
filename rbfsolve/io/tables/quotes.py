"""Market quotes from a user's table."""

import re
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.quote_headers import QUOTED, heading, is_known, meanings
from rbfsolve.io.tables.sources.cells import Unit
from rbfsolve.io.tables.table import Table, TableSource, read_table
from rbfsolve.model.parsing import limits
from rbfsolve.wording import shown

_TENOR = re.compile(
    r"(\d+(?:[.,]\d{1,2})?) ?-?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", re.IGNORECASE
)
_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_PER_UNIT = {"": 1, "%": 100, "bp": 10_000}
# From here on, a number without a unit is more likely a percentage or basis points.
_AMBIGUOUS = {"credit_spread": 1, "cds_spread": 1, "equity_volatility": limits.MAX_VOLATILITY}


@dataclass(frozen=True, eq=False)
class Quotes:
    """What the market shows. Times are in years, and all but equity's value are fractions."""

    source: str
    quantities: tuple[str, ...]
    times: Floats  # increasing
    values: Floats  # (quantity, time); NaN where there is no quote
    weights: Floats  # (quantity, time); 0 where there is no quote


def read_quotes(source: TableSource) -> Quotes:
    """Read a DataFrame, a CSV file or a workbook. Any fault in it is a ScenarioError."""
    table = read_table(source, is_known)
    columns = meanings(table)
    rows: dict[tuple[str, float], int] = {}
    found: dict[tuple[str, float], tuple[float, float]] = {}
    for index in range(len(table.rows)):
        for name in (name for name in QUOTED if name in columns):
            if (value := _value(table, index, columns[name], name)) is None:
                continue
            time = _time(table, index, columns["time"])
            # A month typed as 0.083333 is the same time as 1M.
            if (first := rows.setdefault((name, round(time, 6)), index)) != index:
                raise table.error(index, columns[name], _repeat(table, first, index, time))
            found[name, time] = value, _weight(table, index, columns.get("weight"))
    if not found:
        raise ScenarioError(f"{table.source} has no quotes under its header.")

    quantities = tuple(name for name in QUOTED if any(name == key[0] for key in found))
    times = sorted({time for _, time in found})
    grid = np.array([[found.get((q, t), (np.nan, 0.0)) for t in times] for q in quantities])
    return Quotes(table.source, quantities, np.array(times), grid[..., 0], grid[..., 1])


def _time(table: Table, index: int, column: str) -> float:
    text = table.texts(column)[index]
    advice = "Write years, such as 0.5, or a tenor, such as 6M or 5Y."
    if tenor := _TENOR.fullmatch(text):
        time = float(tenor[1].replace(",", ".")) / _PER_YEAR[tenor[2][0].lower()]
    elif not text:
        raise table.error(index, column, f"this row has a quote, but no time. {advice}")
    elif table.units(column)[index] or re.search(r"[^\W\de]|/|\d-\d", text, re.IGNORECASE):
        raise table.error(index, column, f"{shown(text)} is not a time from today. {advice}")
    else:
        time = table.number(index, column) or 0.0
    if not limits.MIN_YEARS <= time <= limits.MAX_YEARS:
        raise table.error(
            index,
            column,
            f"{shown(text)} must be above 0 and at most {limits.MAX_YEARS} years. "
            "For an equity quote, it is the time until the debt is due.",
        )
    return time


def _value(table: Table, index: int, column: str, name: str) -> float | None:
    if (value := table.number(index, column)) is None:
        return None
    unit: Unit = table.units(column)[index]
    text = table.texts(column)[index]
    if not unit:
        unit = heading(column).unit
        value /= _PER_UNIT[unit]
    if fault := _fault(name, value, unit):
        raise table.error(index, column, f"{shown(text)} {fault}")
    return value


def _fault(name: str, value: float, unit: Unit) -> str:
    if name == "equity_value" and unit:
        return f"is in {unit}, but equity is an amount in the unit of firm.debt."
    if name.startswith("equity") and value <= 0:
        return "must be above 0."
    if value < 0:
        return "is negative, and a quoted spread or probability must be at least 0."
    if name == "default_probability" and value > 1:
        hint = "" if unit else f" For a percentage, write {value:g}%."
        return f"is a probability above 1.{hint}"
    if not unit and value >= _AMBIGUOUS.get(name, np.inf):
        units = f"{value:g}bp or {value:g}%" if name.endswith("spread") else f"{value:g}%"
        return (
            f"is ambiguous: without a unit it would mean {100 * value:g}%. "
            f"Write {units}, or a fraction."
        )
    return ""


def _weight(table: Table, index: int, column: str | None) -> float:
    if column is None or (weight := table.number(index, column)) is None:
        return 1.0
    if weight < 0:
        raise table.error(index, column, f"{shown(weight)} is negative. A weight is at least 0.")
    return weight


def _repeat(table: Table, first: int, second: int, time: float) -> str:
    cause = f"row {table.rows[first]} has a quote at time {time:g} too, so the two are ambiguous."
    for column in table.columns:
        texts = table.texts(column, strict=False)
        if not is_known(column) and texts[first] != texts[second]:
            return (
                f"{cause} The rows differ in {shown(column)} ({shown(texts[first])} and "
                f"{shown(texts[second])}), so the table seems to hold several curves. "
                "Fit one at a time."
            )
    return f"{cause} Keep one."
