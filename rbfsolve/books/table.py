"""A table of many firms, each with its own quotes."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from rbfsolve.calibration.quotes.doubts import doubt_mixtures
from rbfsolve.calibration.quotes.reader import Quotes, as_quotes
from rbfsolve.calibration.quotes.sheet import Found, Sheet
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model.scenario import Scenario
from rbfsolve.tables.doubts import CURRENCY, labels_of
from rbfsolve.tables.layout import ColumnReport, Hints
from rbfsolve.tables.settings import DEBT, lone_debt
from rbfsolve.tables.table import TableSource
from rbfsolve.tables.vocabulary import EQUITY, PRICES
from rbfsolve.wording import listed, shown


@dataclass(frozen=True, eq=False)
class Entry:
    """One firm of a book. If its rows cannot be read, `fault` says why and `quotes` is None."""

    name: str
    quotes: Quotes | None
    exposure: float | None = None
    fault: str = ""
    lgd: float | None = None


@dataclass(frozen=True, eq=False)
class Book:
    """The firms of a table, in its order.

    Attributes:
        labels: For each column that is not used, one text a firm.
        named: Whether a column names the firms. If not, they are called "row 2" and so on.
        headed: The quantities and the paths that have a column, even if no firm could be read.
    """

    source: str
    firms: list[Entry]
    labels: dict[str, list[str]]
    account: ColumnReport
    named: bool
    headed: Sequence[str] = ()

    @property
    def quotes(self) -> list[Quotes]:
        """Those of the firms that could be read."""
        return [firm.quotes for firm in self.firms if firm.quotes]


def read_book(source: TableSource, base: Scenario | None, hints: Hints, due: float) -> Book:
    """Read a firm from each row, or from the rows that share a name.

    A fault of the whole table is a ScenarioError, and a fault in a row costs only its firm.
    Equity quotes without a time are for debt that is due in `due` years.
    """
    sheet = Sheet(source, base, hints, due, book=True)
    layout, table = sheet.layout, sheet.table
    if lone := lone_debt(layout, sheet.settings):
        if any(column.meaning == "equity_value" for column in sheet.quotes):
            raise layout.error(*lone)
        layout.warn(*lone)
    groups = _groups(sheet)
    if not any(map(sheet.has, range(len(table.rows)))):
        raise ScenarioError(f"{table.source} has no quotes under its header.")

    read: dict[str, tuple[Found, dict[str, object], float | None, float | None]] = {}
    faults = {}
    for name, rows in groups.items():
        try:
            found, changes = read_firm(sheet, rows, both=base is None)
            read[name] = found, changes, sheet.exposure(rows), sheet.lgd(rows)
        except ScenarioError as error:
            faults[name] = str(error)
    for path, (column, *_) in sheet.settings.items():
        if count := sum(path not in changes for _, changes, *_ in read.values()):
            keep = "keeps" if count == 1 else "keep"
            layout.note(
                column.header, f"empty for {count:,} of the firms, which {keep} the model's"
            )
    doubt_mixtures(layout, (groups[name] for name in read), sheet.why_undated)
    _report_exposures(sheet, (groups[name] for name in read))
    if read and due != 1 and not sheet.uses_due and any(c.meaning in EQUITY for c in sheet.quotes):
        message = f"due = {due:g} has no effect: {table.source} has no equity without a time."
        warn(message, ScenarioWarning, stacklevel=4)
    if sheet.time and sheet.time in sheet.loans and _has_no_curves(sheet, groups.values()):
        layout.warn(
            sheet.time.header,
            "each firm's quote is taken to run until then. If it is the loan's maturity, give the "
            "quote its own tenor, as in the header 'PD 1Y'.",
        )
    report = layout.close()

    def entry(name: str) -> Entry:
        if name in faults:
            return Entry(name, None, fault=faults[name])
        found, changes, exposure, lgd = read[name]
        return Entry(name, as_quotes(sheet, found, changes, report), exposure, lgd=lgd)

    labels = {}
    unused = layout.unused()
    for header in (header for header in table.columns if header in (*unused, sheet.facility)):
        texts = table.texts(header, strict=False)
        labels[header] = [
            ", ".join(dict.fromkeys(texts[index] for index in rows if texts[index]))
            for rows in groups.values()
        ]
    headed = [*dict.fromkeys(column.meaning for column in sheet.quotes), *sheet.settings]
    firms = list(map(entry, groups))
    return Book(table.source, firms, labels, report, sheet.name is not None, headed)


def _groups(sheet: Sheet) -> dict[str, list[int]]:
    """The rows of each firm."""
    table, count = sheet.table, len(sheet.table.rows)
    names = table.texts(sheet.name, strict=False) if sheet.name else [""] * count
    # Where a curve runs down the rows, its name is often written only once.
    runs_down = sheet.curve_runs_down
    if runs_down and not sheet.name:
        runs_down = not all(sheet.has(index, EQUITY) for index in range(count))
    groups: dict[str, list[int]] = {}
    taken, name, parts = set(names), "", [""] * len(sheet.subnames)
    for index, text in enumerate(names):
        if text.startswith(("#", "=")) and sheet.name and not _is_readable(sheet, index):
            text, name = "", ""
        if text:
            name = text
        elif not (runs_down and name):
            name = f"row {table.rows[index]}"
            while name in taken:
                name += "'"
        elif sheet.name:
            sheet.layout.note(sheet.name, "a row without one belongs to the firm above")
        above = parts if runs_down and not text else [""] * len(parts)
        written = (table.text(index, header, strict=False) for header in sheet.subnames)
        parts = [own or part for own, part in zip(written, above, strict=True)]
        groups.setdefault(", ".join(filter(None, (name, *parts))), []).append(index)
    return groups


def _has_no_curves(sheet: Sheet, firms: Collection[Sequence[int]]) -> bool:
    """Whether each firm or facility has one row, so that its time may well be the loan's."""
    if sheet.facility and not any(column.meaning in PRICES for column in sheet.quotes):
        return all(len(own) == 1 for rows in firms for own in sheet.positions(rows))
    return not sheet.date and max(map(len, firms)) == 1


def _is_readable(sheet: Sheet, index: int) -> bool:
    """Whether a row's name is one, and not a spreadsheet's error that other rows may share."""
    try:
        return bool(sheet.name and sheet.table.text(index, sheet.name))
    except ScenarioError:
        return False


def read_firm(sheet: Sheet, rows: Sequence[int], *, both: bool) -> tuple[Found, dict[str, object]]:
    """One firm's quotes and its own values. With `both`, one equity quote alone is a fault."""
    table = sheet.table
    if sheet.name:
        table.text(rows[0], sheet.name)  # refuses a spreadsheet's error
    found, changes = sheet.found(rows), sheet.changes(rows)
    if not found:
        raise table.error(rows[0], sheet.quotes[0].header, "this firm has no quotes.")
    # The model's own debt is in another unit, and would give a wrong answer that looks right.
    if DEBT in sheet.settings and DEBT not in changes and any(q in EQUITY for q, *_ in found):
        cause = "the debt is missing, and equity quotes need it. Write 0 if there is none."
        raise table.error(rows[0], sheet.settings[DEBT][0].header, cause)
    for path in ("firm.assets", DEBT):
        if isinstance(amount := changes.get(path), float) and amount < 0:
            cause = f"{shown(amount)} is negative. Give an amount that is at least 0."
            raise table.error(rows[0], sheet.settings[path][0].header, cause)
    if both:
        _require_both(sheet, rows, found)
    return found, changes


def _require_both(sheet: Sheet, rows: Sequence[int], found: Found) -> None:
    """Refuse a firm with only one of the two equity quotes, where the table has both columns."""
    quoted = {quantity for quantity, *_ in found}
    if len(quoted) == 1 and quoted <= set(EQUITY):
        for column in sheet.quotes:
            if column.meaning in EQUITY and column.meaning not in quoted:
                cause = "this is missing, and the fit needs both equity's value and its volatility."
                raise sheet.table.error(rows[0], column.header, cause)


def _report_exposures(sheet: Sheet, firms: Iterable[Sequence[int]]) -> None:
    """Note what was done. Equal figures beside prices could mean either, so warn of those."""
    layout, column, warned = sheet.layout, sheet.exposure_column, set()
    for header in labels_of(layout, CURRENCY)[:1] if column and not column.words.currency else ():
        if len(codes := dict.fromkeys(filter(None, layout.table.texts(header, strict=False)))) > 1:
            layout.warn(
                header,
                f"exposures in {listed(codes)} are added up as they stand. Convert them to one "
                "currency, and put it in their header, as in Exposure (EUR).",
            )
    if sheet.facility and column:
        _report_facilities(sheet, sheet.facility, column.header, firms)
        return
    for rows in firms:
        if len(held := sheet.exposures(rows)) < 2 or not sheet.exposure_column:
            continue
        header = sheet.exposure_column.header
        if sheet.are_bonds(held):
            done = "added up over a firm's bonds"
            remedy = "If the figure is the whole firm's, write it in one row only."
        else:
            done = "counted once where a firm's rows repeat it"
            remedy = "If each row is a position, write their sum in one row only."
        sheet.layout.note(header, done)
        unclear = len(set(held.values())) == 1 and any(sheet.has(i, PRICES) for i in held)
        if unclear and done not in warned:
            warned.add(done)
            cause = f"from row {sheet.table.rows[min(held)]}, exposures are equal"
            sheet.layout.warn(header, f"{cause}. The column is {done}. {remedy}")


def _report_facilities(
    sheet: Sheet, facility: str, exposure: str, firms: Iterable[Sequence[int]]
) -> None:
    """Note the sums, and warn where one may be too large or too small."""
    layout, table = sheet.layout, sheet.table
    repeated, empty, equal = [], [], []
    for rows in firms:
        if len(positions := sheet.positions(rows)) < 2:
            continue
        layout.note(exposure, "added up over a firm's facilities, whenever each matures")
        if sheet.lgd_column:
            layout.note(sheet.lgd_column.header, "averaged over a firm's facilities by exposure")
        loans = [
            (table.text(own[0], facility, strict=False), sheet.exposure(own)) for own in positions
        ]
        sizes, seen = [size for _, size in loans if size is not None], set()
        for own, (name, size) in zip(positions, loans, strict=True):
            if name and size is None and sizes:
                empty.append(table.rows[own[0]])
            elif name and size and (name, size) in seen:
                repeated.append(table.rows[own[0]])
            seen.add((name, size))
        if len(sizes) > 1:
            equal.append(len(set(sizes)) == 1)
    if empty:
        cause = "has no exposure, so its firm's total lacks it. Write 0 if there is none."
        layout.warn(exposure, f"the facility in row {_and_more(empty)} {cause}")
    if repeated:
        cause = "repeats a facility and its exposure, and both count. Delete it if it is a copy."
        layout.warn(facility, f"row {_and_more(repeated)} {cause}")
    elif equal and all(equal):
        layout.warn(
            exposure,
            "each firm's facilities have equal exposures, which are added up. If the figure is the "
            "whole firm's, write it in one row only, and 0 in the others.",
        )


def _and_more(rows: Sequence[int]) -> str:
    return f"{rows[0]}" + f" (and {len(rows) - 1:,} more)" * (len(rows) > 1)
