"""A table of quotes in any layout, read row by row, for one firm or for a book of them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rbfsolve.calibration.quotes.columns import (
    HEADERS,
    choose_maturity,
    choose_quotes,
    choose_time,
    find_table,
    loan_maturities,
    name_columns,
    refuse_maturity_dates,
    with_index,
)
from rbfsolve.calibration.quotes.contracts import PlainCheck, Terms
from rbfsolve.calibration.quotes.dates import GIVE_DATE, date_quotes, settle_prices
from rbfsolve.calibration.quotes.doubts import doubt_quotes, drop_footnotes, refuse_marginal
from rbfsolve.calibration.quotes.firms import firms_across, keep_latest, value_shares
from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.scenario import Scenario
from rbfsolve.model.section import as_number
from rbfsolve.tables.columns import time_in
from rbfsolve.tables.dates import is_date
from rbfsolve.tables.layout import Column, Hints, Layout, how_to_say
from rbfsolve.tables.paths import meant_path
from rbfsolve.tables.quoted import settle_quotes
from rbfsolve.tables.settings import (
    DEBT,
    check_asset_volatility,
    choose_settings,
    numeric,
    read_settings,
)
from rbfsolve.tables.table import Table, TableSource
from rbfsolve.tables.totals import drop_totals, totals
from rbfsolve.tables.values import Faults, read_numbers
from rbfsolve.tables.vocabulary import (
    CURVES,
    EQUITY,
    FITTED,
    PRICES,
    RECOVERIES,
    TRADED,
)
from rbfsolve.wording import shown, years


def checked_due(due: object) -> float:
    """The years until the debt is due."""
    try:
        if limits.MIN_YEARS <= (time := as_number(due)) <= limits.MAX_YEARS:
            return time
    except ValueError:
        pass
    raise ScenarioError(
        f"due = {shown(due)}: must be above 0 and at most {limits.MAX_YEARS}. "
        "It is the years until the debt is due."
    )


# The value and the weight of each quote, by its quantity, its time and any traded contract.
Found = dict[tuple[str, float, Contract | None], tuple[float, float]]


_NAME_FACILITIES = "If each row is a loan, name them in a column Facility."


class _Quote(NamedTuple):
    position: int
    header: str
    time: float
    value: float


class Sheet:
    """The numbers of a table of quotes. Faults of the whole table raise, and those of rows wait.

    Attributes:
        quotes: The columns of quotes.
        name: The header of the column that names the firms, if one does.
        subnames: Further headers that the user calls the name, such as a seniority's.
        facility: The header of a book's column that tells one firm's loans apart, if one does.
        date: The day of the quotes, if it was given, or the table has one and a use for it.
        why_undated: Why the table's own dates give no day, if that is so.
        needs_date: Whether it was given, or the quotes would mean nothing without it.
        loans: The columns of times that may be a loan's maturity.
        real_world: Whether any default probabilities are frequencies, and not implied by prices.
        uses_due: Whether any equity quote so far has had no time of its own.
    """

    def __init__(
        self,
        source: TableSource | Table,
        base: Scenario | None,
        hints: Hints,
        due: float,
        *,
        book: bool,
        dated: bool = True,
    ) -> None:
        self.table = source if isinstance(source, Table) else _opened(source, hints, book)
        self.layout = layout = Layout(self.table, hints, HEADERS, base)
        self.due, self.uses_due = checked_due(due), False
        _refuse_misspelt_paths(layout)
        drop_footnotes(layout)
        if book:
            keep_latest(layout)
        value_shares(layout)
        layout.forget("period_end")
        settle_prices(layout)
        settle_quotes(layout)
        self.loans = loan_maturities(layout) if book else []
        self.date, self.why_undated = date_quotes(layout, book=book, wanted=dated)
        self.quotes = choose_quotes(layout)
        self._maturity = maturity = choose_maturity(layout, self.quotes) if self.date else None
        if not self.date:
            refuse_maturity_dates(layout, self.quotes, self.why_undated)
        self.time = choose_time(layout, self.quotes, maturity)
        refuse_marginal(layout, self.quotes, self.time)
        quantities = {column.meaning for column in self.quotes}
        if maturity or quantities & set(TRADED):
            layout.needed.add("date")
        priced = bool(quantities & set(PRICES))
        self.needs_date = hints.date is not None or priced or bool(maturity)
        for_cds = bool(quantities & {"default_probability", *TRADED})
        self.settings = choose_settings(layout, for_cds)
        if base:
            check_asset_volatility(layout, self.settings)
        self._weight = layout.choose("weight")
        self.exposure_column = layout.choose("exposure") if book else None
        self.lgd_column = layout.choose("lgd") if self.exposure_column else None
        facility = layout.best(layout.offered("facility")) if book else None
        self.facility = facility.header if facility else None
        if self.facility and self.exposure_column:
            layout.use(self.facility, "facility")
        self.real_world = _are_frequencies(layout, self.quotes, book=book)
        quoted = list(filter(self.has, range(len(self.table.rows))))
        names = name_columns(layout, self.time, quoted, any(self.has(i, EQUITY) for i in quoted))
        self.name, self.subnames = names[0] if names else None, names[1:]
        columns = [*self.quotes, *numeric(self.settings)]
        columns += filter(None, (self._weight, self.exposure_column, self.lgd_column))
        summed = [c.header for c in columns if c.entry.kind == "money" or c.meaning in CURVES]
        if book:
            drop_totals(layout, totals(self.table, summed, self.name))
        self._terms = self.date and Terms(layout, self.date, self.quotes, maturity)
        self._faults: Faults = {}
        # An exposure keeps its own scale and currency.
        held = [column for column in columns if column.meaning == "exposure"]
        self._numbers = read_numbers(layout, [c for c in columns if c not in held], self._faults)
        self._numbers |= read_numbers(layout, held, self._faults)
        self._values = read_settings(layout, self.settings, self._numbers, self._faults)
        rows = [i for i in range(len(self.table.rows)) if self.has(i, PRICES)] if priced else []
        self._plain = PlainCheck(layout, rows) if rows else None
        doubt_quotes(layout, self.quotes, self.settings.get(DEBT, ()), self._numbers)

    def has(self, index: int, quantities: Sequence[str] = FITTED) -> bool:
        """Whether a row has anything under these quantities."""
        columns = (column for column in self.quotes if column.meaning in quantities)
        return any(not self.table.is_missing(index, column.header) for column in columns)

    def found(self, rows: Sequence[int]) -> Found:
        """The quotes in one firm's rows. Raises ScenarioError for the first fault in those rows."""
        for index in rows:
            if index in self._faults:
                raise self._faults[index]
        if self._plain:
            self._plain.check(rows)
        if self._terms:
            self._terms.check(rows)
        found: Found = {}
        seen: dict[object, _Quote] = {}
        for column in self.quotes:
            for quote in self._quotes_in(column, rows):
                contract = None
                if self._terms and column.meaning in TRADED:
                    contract = self._terms.contract(column, quote.position, quote.time)
                # A month typed as 0.083333 is the same time as 1M.
                first = seen.setdefault((column.meaning, round(quote.time, 6), contract), quote)
                if first is not quote:
                    if not self.facility or first.header != quote.header:
                        cause = self._repeat(first, quote)
                        raise self.table.error(quote.position, quote.header, cause)
                    # Each facility's row may repeat its firm's quotes.
                    both = first.position, quote.position
                    self._agreed(both, self._numbers[quote.header], quote.header)
                    continue
                weight = self._weight_in(quote.position)
                found[column.meaning, quote.time, contract] = quote.value, weight
        return found

    def changes(self, rows: Sequence[int]) -> dict[str, object]:
        """The values that one firm's rows set in its scenario. The rows must agree."""
        changes: dict[str, object] = {}
        for path, values in self._values.items():
            if (index := self._agreed(rows, values, self.settings[path][0].header)) is not None:
                changes[path] = values[index]
        return changes

    def exposure(self, rows: Sequence[int]) -> float | None:
        """One firm's exposure, if the table gives it: the sum over its positions."""
        sizes = [self._of(own, self.exposure_column) for own in self.positions(rows)]
        held = [size for size in sizes if size is not None]
        return sum(held) if held else None

    def lgd(self, rows: Sequence[int]) -> float | None:
        """The share of one firm's exposure that a default costs, if the table gives it."""
        if not (column := self.lgd_column):
            return None
        held = [
            (own[0], size, self._of(own, column))
            for own in self.positions(rows)
            if (size := self._of(own, self.exposure_column))
        ]
        given = [(size, share) for _, size, share in held if share is not None]
        if self.facility and 0 < len(given) < len(held):
            lacking = next(index for index, _, share in held if share is None)
            cause = "this is missing, but the firm's other facilities have one. Give each its own."
            raise self.table.error(lacking, column.header, cause)
        if len(given) == len(held):
            if len({share for _, share in given}) == 1:
                return given[0][1]
            if total := sum(size for size, _ in given):
                return sum(size * share for size, share in given) / total
        return self._of(rows, column)

    def positions(self, rows: Sequence[int]) -> list[list[int]]:
        """One firm's rows, by the bond or the facility that they are for, or else all together."""
        if (held := self.exposures(rows)) and self.are_bonds(held):
            return [[index] for index in rows]
        if not self.facility:
            return [list(rows)]
        if not self.curve_runs_down or not self.time:
            return [[index] for index in rows]
        # A facility may have a row for each time. A second row for one time is a second loan.
        positions: dict[tuple[str, int], list[int]] = {}
        seen, name = Counter[tuple[str, str]](), ""
        for index in rows:
            name = self.table.text(index, self.facility, strict=False) or name
            point = name, self.table.text(index, self.time.header, strict=False)
            seen[point] += 1
            positions.setdefault((name, seen[point]), []).append(index)
        return list(positions.values())

    @property
    def curve_runs_down(self) -> bool:
        """Whether some curve has a row for each of its times."""
        curves = (column for column in self.quotes if column.meaning in (*CURVES, *PRICES))
        return bool(self.time) and any(not column.words.tenor for column in curves)

    def exposures(self, rows: Sequence[int]) -> dict[int, float]:
        """The exposure in each of these rows that has one."""
        column = self.exposure_column
        cells = ((i, self._numbers[column.header][i]) for i in rows) if column else ()
        return {index: value for index, value in cells if value is not None}

    def are_bonds(self, rows: Iterable[int]) -> bool:
        """Whether each row prices a bond, and so is a holding of its own."""
        return all(self.has(index, ("clean_price",)) for index in rows)

    def _quotes_in(self, column: Column, rows: Sequence[int]) -> list[_Quote]:
        header, numbers = column.header, self._numbers[column.header]
        cells = [(index, value) for index in rows if (value := numbers[index]) is not None]
        if (tenor := column.words.tenor) is not None:
            return [_Quote(index, header, tenor, value) for index, value in cells]
        # Equity that is repeated beside each point of a curve is one quote, whatever their times.
        repeated = (
            len(cells) > 1
            and column.meaning in EQUITY
            and all(
                value == cells[0][1] and self.has(index, (*CURVES, *PRICES))
                for index, value in cells
            )
        )
        of_a_loan = column.meaning in EQUITY and self.time in self.loans
        if self.time and not (repeated or of_a_loan):
            return [_Quote(i, header, self._years(i, column, self.time), v) for i, v in cells]
        if cells:
            self.uses_due = True
            self.layout.note(header, f"with the debt due in {years(self.due)}")
        return [_Quote(i, header, self.due, v) for i, v in (cells[:1] if repeated else cells)]

    def _years(self, index: int, quote: Column, time: Column) -> float:
        """A contract ends on its maturity date. Other quotes take that only for want of a time."""
        timed = time != self._maturity and not self.table.is_missing(index, time.header)
        terms = self._terms if quote.meaning in TRADED or not timed else None
        if terms and (dated := terms.years(index)):
            return dated
        remedy = f"Or else: {GIVE_DATE}" * is_date(self.table.text(index, time.header))
        return time_in(self.table, index, time, remedy)

    def _weight_in(self, index: int) -> float:
        if not self._weight or (weight := self._numbers[self._weight.header][index]) is None:
            return 1.0
        return weight

    def _of(self, rows: Sequence[int], column: Column | None) -> float | None:
        """The one number that these rows give in a column."""
        if not column:
            return None
        numbers = self._numbers[column.header]
        return None if (at := self._agreed(rows, numbers, column.header)) is None else numbers[at]

    def _agreed(self, rows: Sequence[int], values: Sequence[object], header: str) -> int | None:
        """The first of the rows that has a value, which the others must share."""
        if not (filled := [index for index in rows if values[index] is not None]):
            return None
        first, *others = filled
        for index in others:
            if values[index] != values[first]:
                cause = (
                    f"this row gives {shown(values[index])}, but row {self.table.rows[first]} of "
                    f"the same firm gives {shown(values[first])}. Make them agree."
                )
                raise self.table.error(index, header, f"{cause} {self._per_loan(header)}".strip())
        return first

    def _per_loan(self, header: str) -> str:
        """How to say it, if this column may differ because each row is a loan."""
        if not self.exposure_column:
            return ""
        if self.facility:
            is_recovery = HEADERS.meaning(header) in RECOVERIES
            return "For each facility's own loss, give a column LGD instead." * is_recovery
        of_a_loan = HEADERS.meaning(header) in ("exposure", "lgd")
        return _NAME_FACILITIES * of_a_loan

    def _repeat(self, first: _Quote, second: _Quote) -> str:
        table = self.table
        cause = (
            f"row {table.rows[first.position]} has a quote at time {second.time:g} too, so the "
            "two are ambiguous."
        )
        keep = "Keep one."
        if self.exposure_column and not self.facility and first.value == second.value:
            cause, keep = f"{cause} {_NAME_FACILITIES}", "Otherwise keep one."
        for header in self.layout.unused():
            ours, theirs = (table.text(q.position, header, strict=False) for q in (first, second))
            if ours != theirs and HEADERS.meaning(header) == "date":
                return (
                    f"{cause} The rows differ in {shown(header)} ({shown(ours)} and "
                    f"{shown(theirs)}), so the table seems to hold several curves. {GIVE_DATE}"
                )
            if ours != theirs:
                names = filter(None, (self.name, *self.subnames, header))
                return (
                    f"{cause} The rows differ in {shown(header)} ({shown(ours)} and "
                    f"{shown(theirs)}), so the table seems to hold several curves. Keep one, or "
                    f"fit each with `rbfsolve book` and {how_to_say(list(names), 'name')}."
                )
        return f"{cause} {keep}"


def _opened(source: TableSource, hints: Hints, book: bool) -> Table:
    source = with_index(source, book)
    table = find_table(source, hints)
    return (firms_across(source, hints, table) if book else None) or table


def _are_frequencies(layout: Layout, quotes: Sequence[Column], *, book: bool) -> bool:
    """Whether default probabilities are real-world. One curve under our own name may be either."""
    columns = [column for column in quotes if column.meaning == "default_probability"]
    words = " ".join([*layout.table.titles, *(column.header for column in columns)])
    if re.search(r"implied|risk.?neutral", words, re.IGNORECASE):
        return False
    return book or bool(layout.offered("rating")) or words != "default_probability"


def _refuse_misspelt_paths(layout: Layout) -> None:
    for header in layout.unknown:
        dotted = re.search(r"\w\.[^\W\d]", header)
        if dotted and (guess := meant_path(header, layout.table.columns, layout.base)):
            advice = f"To keep it as a label, pass {how_to_say(header, 'label')}."
            raise layout.error(header, f"is not a path. Did you mean {guess!r}? {advice}")
