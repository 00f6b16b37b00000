"""One firm's market quotes, from a user's table."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.columns import LABEL, NO_HINTS, Account, Hints, how_to_say
from rbfsolve.io.tables.doubts import doubt_mixtures
from rbfsolve.io.tables.headers.vocabulary import QUOTED
from rbfsolve.io.tables.layout import listed
from rbfsolve.io.tables.settings import lone_debt
from rbfsolve.io.tables.sheet import Found, Sheet
from rbfsolve.io.tables.table import TableSource
from rbfsolve.model.scenario import Scenario
from rbfsolve.wording import shown

_USUAL_DUE = 1.0


@dataclass(frozen=True, eq=False)
class Quotes:
    """What the market shows. Times are in years, and all but equity's value are fractions."""

    source: str
    quantities: tuple[str, ...]
    times: Floats  # increasing
    values: Floats  # (quantity, time); NaN where there is no quote
    weights: Floats  # (quantity, time); 0 where there is no quote
    changes: dict[str, object] = field(default_factory=dict)  # what the table sets, by path
    account: Account = field(default_factory=Account)


def read_quotes(
    source: TableSource,
    hints: Hints = NO_HINTS,
    due: float | None = None,
    *,
    base: Scenario | None = None,
) -> Quotes:
    """Read a DataFrame, a CSV file or a workbook. Any fault in it is a ScenarioError.

    Equity quotes without a time are for debt that is due in `due` years, or else in one. Paths
    are checked against `base`, or else against one regime with Kou jumps.
    """
    sheet = Sheet(source, base, hints, _USUAL_DUE if due is None else due, book=False)
    for header in filter(None, (sheet.name, *sheet.subnames)):
        _refuse_several(sheet, header)
    rows = range(len(sheet.table.rows))
    if not (found := sheet.found(rows)):
        raise ScenarioError(f"{sheet.table.source} has no quotes under its header.")
    changes = sheet.changes(rows)
    doubt_mixtures(sheet.layout, [rows])
    if lone := lone_debt(sheet.layout, sheet.settings):
        sheet.layout.warn(*lone)
    if due is not None and not sheet.uses_due:
        message = f"due = {due} has no effect: {sheet.table.source} has no equity without a time."
        warnings.warn(message, ScenarioWarning, stacklevel=3)
    return as_quotes(sheet.table.source, found, changes, sheet.layout.close())


def as_quotes(source: str, found: Found, changes: dict[str, object], account: Account) -> Quotes:
    """Lay one firm's quotes out by quantity and time."""
    quoted = {quantity for quantity, _ in found}
    quantities = tuple(name for name in QUOTED if name in quoted)
    times = sorted({time for _, time in found})
    grid = np.array([[found.get((q, t), (np.nan, 0.0)) for t in times] for q in quantities])
    return Quotes(source, quantities, np.array(times), grid[..., 0], grid[..., 1], changes, account)


def _refuse_several(sheet: Sheet, named: str) -> None:
    table = sheet.table
    others = [header for header in table.columns if header != named]
    names = dict.fromkeys(
        name
        for index, name in enumerate(table.texts(named, strict=False))
        # A footnote has nothing beside it.
        if name and any(table.text(index, header, strict=False) for header in others)
    )
    if len(names) > 1:
        raise ScenarioError(
            f"{table.source}: the column {shown(named)} names several curves or firms: "
            f"{listed(names)}. Fit them all with `rbfsolve book` or fit_book. If the rows are "
            f"all one firm's, pass {how_to_say(named, LABEL)}."
        )
