"""Reads a table with a row for each CDS or bond."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.market import terms
from rbfsolve.market.issuers import Issuers
from rbfsolve.market.terms import (
    check_one_currency,
    check_plain,
    check_started,
)
from rbfsolve.tables.doubts import doubt_labels
from rbfsolve.tables.layout import (
    LABEL,
    NO_HINTS,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
    is_hinted,
    read_layout,
)
from rbfsolve.tables.table import TableSource
from rbfsolve.tables.totals import drop_totals, totals
from rbfsolve.tables.values import Faults, raise_first, read_money
from rbfsolve.tables.vocabulary import ENTRIES, Vocabulary
from rbfsolve.tables.words import key_of
from rbfsolve.wording import listed, shown

T = TypeVar("T")

REQUIRED = ("type", "maturity", "coupon")
OPTIONAL = ("name", "notional", "side", "frequency", "day_count", "recovery")
HEADERS = Vocabulary(
    *REQUIRED,
    "end as maturity",
    "time as maturity",
    "interest_rate as coupon",
    "instrument as name",
    "notional",
    "side",
    "frequency",
    "day_count",
    "recovery",
    "market.cds_recovery as recovery",
    "name as issuer",
    "dated",
    "first_coupon",
    # The rest set nothing, but may show that a row is not what we price.
    "currency",
    "start",
    "count",
    "position_value",
    "seniority",
    "feature",
    "structure",
    strict=True,
)

_CASH = re.compile(r"cash.*|money ?market|fx", re.IGNORECASE)


@dataclass(frozen=True)
class Instruments:
    """A table's instruments, in its order.

    Attributes:
        names: All different.
        notionals: Negative for protection sold or a short bond. None if the table gives none.
        labels: The cells of the other columns, by header.
        issuers: The cells that name each row's firm, if those are a book's.
    """

    names: list[str]
    contracts: list[Contract]
    notionals: list[float] | None
    labels: dict[str, list[str]]
    account: ColumnReport
    issuers: list[str] | None = None


def read_instruments(
    source: TableSource,
    hints: Hints = NO_HINTS,
    dayfirst: bool | None = None,
    date: datetime.date | None = None,
    firms: Issuers | None = None,
) -> Instruments:
    """Read what is held on `date`. Any fault is a ScenarioError that names its cell."""
    layout = read_layout(source, HEADERS, replace(hints, dayfirst=dayfirst))
    issuer = _issuer_column(layout, firms) if firms and firms.names else None
    table, found = layout.table, _columns(layout)
    name = found["name"].header if "name" in found else None
    summed = [found["notional"].header] if "notional" in found else []
    kind = found["type"].header
    sums = totals(table, summed, name).items()
    drop_totals(layout, {i: h for i, h in sums if h == kind or table.is_missing(i, kind)})
    _leave_out_cash_and_notes(layout, found)
    if not table.rows:
        raise ScenarioError(f"{table.source} has no instruments. Add a row for each CDS or bond.")

    kinds = _all(layout, found["type"], terms.read_term(layout, found["type"]))
    check_plain(layout, name, "recovery" in found)
    if date:
        check_started(layout, date, dayfirst)
    for column in [] if "notional" in found else layout.offered("count"):
        if not table.holds_numbers(column.header):  # plain numbers get the usual warning
            remedy = how_to_say(column.header, "notional")
            layout.warn(column.header, f"this sets nothing. If it is in money, pass {remedy}.")
    dated = _all(layout, found["maturity"], terms.read_term(layout, found["maturity"]))
    coupons = _all(layout, found["coupon"], terms.read_coupons(layout, found["coupon"], kinds))
    gaps = [None] * len(kinds)
    frequencies, day_counts, recoveries = (
        terms.read_term(layout, found[meaning]) if meaning in found else gaps
        for meaning in ("frequency", "day_count", "recovery")
    )
    kept = layout.unused()
    bonds = [index for index, kind in enumerate(kinds) if kind == "bond"]
    odd = terms.read_first_periods(layout, bonds, date, found["maturity"].header) if date else {}
    rows = zip(kinds, dated, coupons, frequencies, day_counts, recoveries, strict=True)
    contracts = [Contract(*row, **odd.get(index, {})) for index, row in enumerate(rows)]
    notionals = _notionals(layout, found.get("notional"))
    if side := found.get("side"):
        notionals = _signed(layout, side, kinds, notionals or [1.0] * len(kinds))
    else:
        _doubt_sides(layout, name)
    _doubt_notional(layout, found.get("notional"))
    doubt_labels(layout)
    issuers = table.texts(issuer, strict=False) if issuer else None
    names = _names(layout, name, found, issuers)
    labels = {header: table.texts(header, strict=False) for header in kept}
    return Instruments(names, contracts, notionals, labels, layout.close(), issuers)


def _issuer_column(layout: Layout, firms: Issuers) -> str | None:
    """Of the columns that may name a book's firms, the one that names the most."""

    def known(column: Column) -> int:
        return sum(map(bool, map(firms.find, layout.table.texts(column.header, strict=False))))

    offered = layout.offered("issuer")
    hinted = [column for column in offered if column.rank < 0]
    others = [column for column in layout.offered("name") if column.rank >= 0 and known(column)]
    best = max(hinted or [*offered, *others], key=known, default=None)
    # A book of one firm is that firm, unless the table calls it by its name.
    if not best or not (firms.names[1:] or known(best)):
        return None
    layout.columns = [c for c in layout.columns if c != best and c.meaning != "issuer"]
    layout.use(best.header, "issuer")
    return best.header


def _columns(layout: Layout) -> dict[str, Column]:
    """The column that gives each term."""
    table = layout.table
    layout.columns = [_settled(layout, column) for column in layout.columns]
    best = {meaning: layout.best(layout.offered(meaning)) for meaning in (*REQUIRED, *OPTIONAL)}
    best["name"] = best["name"] or layout.best(layout.offered("issuer"))
    found = {meaning: column for meaning, column in best.items() if column}
    if missing := [meaning for meaning in REQUIRED if meaning not in found]:
        spare = [h for h in table.columns if h not in {c.header for c in found.values()}]
        remedy = f", or say which it is, as in {how_to_say(spare[0], missing[0])}" if spare else ""
        raise ScenarioError(
            f"{table.source} has no column for {listed(missing)}. Its columns are "
            f"{listed(table.columns) or 'none'}. Instruments need a type (cds or bond), a maturity "
            f"and a coupon. Add the column{remedy}."
        )
    for meaning, column in found.items():
        layout.use(column.header, meaning)
    return found


def _leave_out_cash_and_notes(layout: Layout, found: dict[str, Column]) -> None:
    """A fund lists its cash among its holdings, and its small print under them."""
    table, header = layout.table, found["type"].header
    kinds = table.texts(header, strict=False)
    if cash := [index for index, kind in enumerate(kinds) if _CASH.fullmatch(kind)]:
        rows = listed(table.rows[index] for index in cash)
        layout.warn(header, f"cash is no bond, and is left out of the value. Its rows: {rows}.")
    first, *others = table.columns
    last = max(table.filled(others), default=len(kinds))
    if notes := [i for i in range(last + 1, len(kinds)) if first != header]:
        layout.note(first, f"from row {table.rows[notes[0]]} on there are only notes")
    table.drop({*cash, *notes})


def _doubt_sides(layout: Layout, name: str | None) -> None:
    """Only a header makes a column the side, since an analyst's "Sell" is no short position."""
    sides = "|".join(ENTRIES["side"].choices.values())
    for header in (*layout.unused(), *filter(None, [name])):
        cells = set(map(key_of, layout.table.texts(header, strict=False))) - {""}
        sold = cells & {"s", "sell", "sold", "short"} or any("sel" in cell for cell in cells)
        if (
            sold
            and all(re.fullmatch(sides, c) for c in cells)
            and not is_hinted(header, layout.hints)
        ):
            layout.warn(
                header,
                "this is not taken for the side, so no row counts as sold. If it is, pass "
                f"{how_to_say(header, 'side')}, and otherwise call it a {LABEL}.",
            )


def _doubt_notional(layout: Layout, column: Column | None) -> None:
    """A fund's "Notional Value" is its market value, and so no face value."""
    texts = partial(layout.table.texts, strict=False)
    for value in layout.offered("position_value"):
        is_open = column and column.rank >= 0 and "notional" in column.words.key
        if column and is_open and texts(value.header) == texts(column.header):
            layout.warn(
                column.header,
                f"it equals {shown(value.header)}, so it may be no face value. Add a column "
                f"Par Value, or confirm with {how_to_say(column.header, 'notional')}.",
            )


def _settled(layout: Layout, column: Column) -> Column:
    """Some headers mean what their cells show: a "Position" is 5m, or it is short."""
    table, key = layout.table, column.words.key
    if column.rank < 0 or key not in ("position", "instrument", "product", "contract"):
        return column
    texts = table.texts(column.header, strict=False)
    if all(key_of(text) in ("cds", "bond", "") for text in texts):
        return column._replace(meaning="type", rank=column.rank + 1)
    if key == "position":
        has_figures = any(letter.isdigit() for text in texts for letter in text)
        return column._replace(meaning="notional" if has_figures else "side", rank=column.rank + 1)
    return column


def _all(layout: Layout, column: Column, values: Sequence[T | None]) -> list[T]:
    """The values of a column that may have no gaps."""
    if None in values:
        cause = f"the {column.meaning} is missing. Fill it in, or remove the row."
        raise layout.table.error(values.index(None), column.header, cause)
    return [value for value in values if value is not None]


def _notionals(layout: Layout, column: Column | None) -> list[float] | None:
    table = layout.table
    if not column or all(table.is_missing(i, column.header) for i in range(len(table.rows))):
        check_one_currency(layout, None, ())
        return None
    faults: Faults = {}
    values = read_money(layout, [column], faults)[column.header]
    raise_first(faults)
    notionals = _all(layout, column, values)
    stated = [table.amount(index, column.header)[2].currency for index in range(len(values))]
    check_one_currency(layout, column.header, stated)
    return notionals


def _signed(
    layout: Layout, column: Column, kinds: Sequence[terms.Kind], notionals: Sequence[float]
) -> list[float]:
    sides = terms.read_term(layout, column)
    signed = []
    for index, side in enumerate(_all(layout, column, sides)):
        text, bought = shown(layout.table.text(index, column.header)), side in ("buy", "long")
        if kinds[index] == "cds" and side in ("long", "short"):
            cause = f"{text} could be the credit or the protection. Write buy or sell protection."
            raise layout.table.error(index, column.header, cause)
        if bought and notionals[index] < 0:
            cause = f"{text} contradicts the negative notional, which means sold. Change one."
            raise layout.table.error(index, column.header, cause)
        signed.append(notionals[index] if bought else -abs(notionals[index]))
    layout.note(column.header, "what is sold has a negative notional")
    return signed


def _names(
    layout: Layout, header: str | None, found: dict[str, Column], issuers: list[str] | None
) -> list[str]:
    """A row without a name is called by its terms, and a name that repeats gets its row."""
    table = layout.table
    blank = [""] * len(table.rows)
    given = table.texts(header) if header else blank
    names = [
        name or " ".join([firm, *(table.text(index, found[m].header) for m in REQUIRED)]).strip()
        for index, (name, firm) in enumerate(zip(given, issuers or blank, strict=True))
    ]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        pairs = zip(names, table.rows, strict=True)
        names = [f"{name} (row {row})" if name in repeated else name for name, row in pairs]
    return names
