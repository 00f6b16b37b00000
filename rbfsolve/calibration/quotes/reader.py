"""One firm's market quotes, from a user's table."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.columns import is_exact, is_in_exact_terms, other_headers
from rbfsolve.calibration.quotes.doubts import doubt_mixtures
from rbfsolve.calibration.quotes.sheet import Found, Sheet
from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model.scenario import Scenario
from rbfsolve.tables.fallback import read_or_label, warn_of_use
from rbfsolve.tables.layout import LABEL, NO_HINTS, Column, ColumnReport, Hints, Layout, how_to_say
from rbfsolve.tables.paths import is_path
from rbfsolve.tables.settings import lone_debt
from rbfsolve.tables.table import TableSource
from rbfsolve.tables.vocabulary import EQUITY, FITTED, TRADED
from rbfsolve.wording import listed, shown

_USUAL_DUE = 1.0


@dataclass(frozen=True, eq=False)
class Quotes:
    """What the market shows. Times are in years, and all but equity and prices are fractions.

    Attributes:
        date: The day of the quotes, if they have one.
        contracts: With a date, what each CDS or bond quote is for, by its place in `values`.
        needs_date: Whether the user gave the date, or the quotes would mean nothing without it.
        real_world: Whether it has default probabilities that prices have not implied.
    """

    source: str
    quantities: tuple[str, ...]
    times: Floats  # increasing; repeated where contracts share a maturity
    values: Floats  # (quantity, time); NaN where there is no quote
    weights: Floats  # (quantity, time); 0 where there is no quote
    changes: dict[str, object] = field(default_factory=dict)  # what the table sets, by path
    account: ColumnReport = field(default_factory=ColumnReport)
    date: datetime.date | None = None
    contracts: dict[tuple[int, int], Contract] = field(default_factory=dict)
    needs_date: bool = False
    real_world: bool = False

    @property
    def has_prices(self) -> bool:
        """Whether anything but default probabilities is quoted."""
        return self.quantities != ("default_probability",)

    def to_data(self) -> dict[str, Any]:
        """For a result's record, in JSON, which has no NaN."""
        data = {
            "quantities": self.quantities,
            "times": self.times.tolist(),
            "values": [[v if v == v else None for v in row] for row in self.values.tolist()],
            "weights": self.weights.tolist(),
            "changes": self.changes,
        }
        if "default_probability" in self.quantities:
            data["real_world"] = self.real_world
        if self.date:
            contracts = [[*place, terms.to_data()] for place, terms in self.contracts.items()]
            data |= {"date": str(self.date), "contracts": contracts}
        return data

    @classmethod
    def from_data(cls, data: Mapping[str, Any], source: str, account: ColumnReport) -> "Quotes":
        """The inverse of `to_data`."""
        times, values, weights = (np.array(data[k], float) for k in ("times", "values", "weights"))
        if not values.shape == weights.shape == (len(data["quantities"]), times.size):
            raise ValueError(f"the quotes of {data.get('name', source)} have lost entries")
        names, changes = tuple(data["quantities"]), dict(data["changes"])
        date = datetime.date.fromisoformat(data["date"]) if "date" in data else None
        contracts = {
            (row, at): Contract.from_data(own) for row, at, own in data.get("contracts", ())
        }
        real = data.get("real_world", "default_probability" in names)
        dating = date, contracts, bool(date)
        return cls(source, names, times, values, weights, changes, account, *dating, real)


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

    def read(hints: Hints) -> tuple[Layout, tuple[Sheet, Found, dict[str, object]]]:
        sheet, found = _read(source, base, hints, _USUAL_DUE if due is None else due)
        changes = sheet.changes(range(len(sheet.table.rows)))
        if hints.date is None and is_in_exact_terms(sheet.table):
            warn_of_use(sheet.layout, _other_inputs(sheet, changes, base))
        return sheet.layout, (sheet, found, changes)

    others = partial(other_headers, source) if hints.date is None else list
    _, (sheet, found, changes) = read_or_label(read, hints, others)
    doubt_mixtures(sheet.layout, [range(len(sheet.table.rows))], sheet.why_undated)
    if lone := lone_debt(sheet.layout, sheet.settings):
        sheet.layout.warn(*lone)
    if due is None and sheet.uses_due and is_in_exact_terms(sheet.table):
        sheet.layout.warn(
            sheet.layout.offered(*EQUITY)[0].header,
            "it repeats beside the curve, so it is one quote, with the debt due in a year. Confirm "
            "or change that with due (--due), or write it only in the row of its time.",
        )
    if due is not None and not sheet.uses_due:
        message = f"due = {due} has no effect: {sheet.table.source} has no equity without a time."
        warn(message, ScenarioWarning, stacklevel=3)
    return as_quotes(sheet, found, changes, sheet.layout.close())


def _other_inputs(sheet: Sheet, changes: dict[str, object], base: Scenario | None) -> list[Column]:
    """The other columns that change the fit. Refuses those that `base` cannot take."""
    layout = sheet.layout
    columns = [column for column in sheet.quotes if not is_exact(column.header)]
    for column in columns if base and base.default.rule == "maturity" else ():
        if column.meaning in TRADED:
            raise layout.error(column.header, 'it cannot be fitted under the rule "maturity".')
    for path, value in changes.items():
        try:
            differs = layout.base.updated({path: value}) != layout.base
        except ScenarioError as error:
            with suppress(ScenarioError):  # Some values are valid only together.
                layout.base.updated(changes)
                continue
            raise layout.error(sheet.settings[path][0].header, str(error)) from None
        columns += [c for c in sheet.settings[path] if differs and not is_path(c.header)]
    dates = layout.offered("date", "maturity") if sheet.date else []
    return columns + [column for column in dates if column.header not in layout.unused()]


def _read(
    source: TableSource, base: Scenario | None, hints: Hints, due: float
) -> tuple[Sheet, Found]:
    """A date that nobody asked for must not spoil a table whose rows all do without it."""

    def read(dated: bool) -> tuple[Sheet, Found]:
        sheet = Sheet(source, base, hints, due, book=False, dated=dated)
        for header in filter(None, (sheet.name, *sheet.subnames)):
            _refuse_several(sheet, header)
        if not (found := sheet.found(range(len(sheet.table.rows)))):
            raise ScenarioError(f"{sheet.table.source} has no quotes under its header.")
        return sheet, found

    try:
        return read(dated=True)
    except ScenarioError as error:
        if hints.date is None:
            with suppress(ScenarioError):
                sheet, found = read(dated=False)
                sheet.layout.warn(sheet.quotes[0].header, f"it is fitted without a date. {error}")
                return sheet, found
        raise


def as_quotes(
    sheet: Sheet, found: Found, changes: dict[str, object], report: ColumnReport
) -> Quotes:
    """Lay one firm's quotes out by quantity and time."""
    quoted = {quantity for quantity, _, _ in found}
    quantities = tuple(name for name in FITTED if name in quoted)
    # A second bond of one maturity takes a second column.
    counts: dict[tuple[str, float], int] = {}
    slots = []
    for quantity, time, _ in found:
        counts[quantity, time] = counts.get((quantity, time), -1) + 1
        slots.append((time, counts[quantity, time]))
    columns = {slot: column for column, slot in enumerate(sorted(set(slots)))}
    shape = len(quantities), len(columns)
    values, weights, contracts = np.full(shape, np.nan), np.zeros(shape), {}
    for ((quantity, _, contract), quote), slot in zip(found.items(), slots, strict=True):
        place = quantities.index(quantity), columns[slot]
        values[place], weights[place] = quote
        if contract:
            contracts[place] = contract
    times, source = np.array([time for time, _ in columns]), sheet.table.source
    dating = sheet.date, contracts, sheet.needs_date
    real = sheet.real_world and "default_probability" in quoted
    return Quotes(source, quantities, times, values, weights, changes, report, *dating, real)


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
