"""A contract's terms as desks write them, and those that a price would leave out."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from statistics import median
from typing import Any, Literal

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.columns import read_choices, read_columns
from rbfsolve.tables.dates import days_of, read_dates
from rbfsolve.tables.layout import LABEL, Column, Layout, how_to_say
from rbfsolve.tables.values import Faults, raise_first
from rbfsolve.tables.words import PER_UNIT, Stated, key_of, periods_per_year
from rbfsolve.wording import listed, shown

Kind = Literal["cds", "bond"]

_EIGHTHS = re.compile(r"(\d\d?)(?:[ -]([1-7])/([248])| ?([¼½¾⅛⅜⅝⅞])) ?%?")
_ODD_COUPON = 0.001  # Below this, a header's unit was probably meant for other rows.
_LEAST_BP = 25  # the smallest standard coupon of a CDS, and more per cent than bonds pay
_SURELY_PERCENT = 0.2  # No bond pays such a fraction, but many pay 0.25%.
_USUAL_FRACTION = 0.1
_LONGEST_PERIOD = 366  # days


def read_coupons(layout: Layout, column: Column, kinds: Sequence[Kind]) -> list[float | None]:
    """Fractions a year. `kinds` has each row's kind, which can settle the unit of a bare number."""
    table, header = layout.table, column.header
    coupons: list[float | None] = [None] * len(table.rows)
    bare: dict[int, float] = {}
    for index, text in enumerate(table.texts(header)):
        if match := _EIGHTHS.fullmatch(text):
            part = unicodedata.numeric(match[4]) if match[4] else int(match[2]) / int(match[3])
            coupons[index] = (int(match[1]) + part) / 100
        elif not table.is_missing(index, header):
            coupons[index], written_in = table.measure(index, header, small=kinds[index] == "bond")
            if not written_in and (value := coupons[index] or 0) > 0:
                bare[index] = value
    stated, origin = _stated_unit(layout, column)
    of_bonds = [value for index, value in bare.items() if kinds[index] == "bond"]
    usual = (max(of_bonds), median(of_bonds)) if of_bonds else (0, 0)
    for index, value in bare.items():
        kind = kinds[index]
        if not (
            unit := stated or (_cds_unit(value) if kind == "cds" else _bond_unit(value, *usual))
        ):
            raise table.error(
                index,
                header,
                f"the coupon {value:g} has no clear unit. Write it as in 100bp or 4.25%, add "
                f"(%), (bp) or (fraction) to the header, or pass "
                f"{how_to_say(header, 'coupon (%)')}.",
            )
        coupons[index] = value / PER_UNIT[unit]
        how = "as fractions" if unit == "fraction" else f"in {unit}"
        whose = "CDS" if kind == "cds" else "bonds"
        layout.note(header, f"{how}, from {origin}" if stated else f"{whose} {how}")
    for index, coupon in enumerate(coupons):
        if coupon and (bounds := column.entry.bounds) and (fault := bounds.fault_of(coupon)):
            raise table.error(index, header, f"a coupon of {100 * coupon:g}% a year {fault}")
    if stated and (odd := [i for i in bare if bare[i] / PER_UNIT[stated] < _ODD_COUPON]):
        layout.warn(
            header,
            f"{bare[odd[0]]:g} in row {table.rows[odd[0]]} is read as a coupon of only "
            f"{100 * bare[odd[0]] / PER_UNIT[stated]:g}%, following {origin}. Write the unit in "
            "the cell to confirm or change that.",
        )
    return coupons


def _stated_unit(layout: Layout, column: Column) -> tuple[Stated, str]:
    if column.words.unit:
        return column.words.unit, "its header"
    units = layout.titles.units("")
    if len(units) == 1 and any("coupon" in title.casefold() for title in layout.table.titles):
        return next(iter(units)), "the title"
    return "", ""


def _cds_unit(value: float) -> Stated:
    if value >= _LEAST_BP:
        return "bp"
    return "%" if value in (1, 5) else "fraction" if value <= _USUAL_FRACTION else ""


def _bond_unit(value: float, largest: float, usual: float) -> Stated:
    if largest < _SURELY_PERCENT:
        return "fraction" if usual <= _USUAL_FRACTION else ""
    return "%" if _USUAL_FRACTION < value < _LEAST_BP else ""


def read_term(layout: Layout, column: Column) -> list[Any]:
    """A column of a contract's terms, by its kind. Raises ScenarioError for the first fault."""
    faults: Faults = {}
    if column.meaning == "frequency":
        # Bare numbers are coupons a year, unless the header says months.
        in_months = periods_per_year(column.words.key) == 12
        choices = {
            count: f"{12 // count if in_months else count}x?|{words}"
            for count, words in column.entry.choices.items()
        }
        values = read_choices(layout, column, faults, _REMEDIES["frequency"], choices)
    elif column.entry.kind == "choice":
        values = read_choices(layout, column, faults, _REMEDIES.get(column.meaning, ""))
    else:
        values = read_columns(layout, [column], faults)[column.header]
    raise_first(faults)
    return values


PRICED = "Only standard CDS on one firm, and its plain bonds with a fixed coupon, can be priced."
_REMEDIES = {
    "type": f"{PRICED} Write cds or bond.",
    "side": "Write buy or sell.",
    "frequency": "Write annual, semi-annual, quarterly or monthly, or the coupons a year.",
}

_NO = re.compile("n|no|not?(callable|call|applicable)|nc|false|f|0+|never")
_PLAIN = re.compile(
    "((plain|vanilla|straight|fixed|fix|rate|coupon|zero|bullet|atmaturity|normal|standard|bond"
    "|cds|senior|unsecured|noncall(able)?|no))+"
)
_EXOTIC = re.compile(
    r"(?<!non.)(?<!not.)\b(callable|putt?able|convertible|conv|floating|floater|float|frn|perp"
    r"|perpetual|sinking|sinkable|amorti[sz]ing|step.?up|pik|linker|coco|at1|cdx|itraxx)\b",
    re.IGNORECASE,
)


def check_plain(layout: Layout, name: str | None, has_recovery: bool) -> None:
    """Refuse options and floating coupons, and warn of rows that one scenario hardly covers."""
    table = layout.table
    for column in layout.offered("feature", "structure"):
        for index, text in _filled(layout, column.header).items():
            plain = column.meaning == "structure" and _PLAIN.fullmatch(key_of(text))
            if not plain and not _NO.fullmatch(key_of(text)):
                raise table.error(
                    index,
                    column.header,
                    f"{shown(text)} is a term that the price would leave out. {PRICED} Remove the "
                    f"row, or price it without that term: {how_to_say(column.header, LABEL)}.",
                )
    if name and (odd := [text for text in table.texts(name) if _EXOTIC.search(text)]):
        layout.warn(name, f"{listed(odd)} will be priced as plain, despite the name. {PRICED}")
    for column in layout.offered("issuer")[:1]:
        # A ticker such as "ACME 4.25 06/30" names the bond, and its first word the firm.
        firms = _distinct(layout, column.header)
        if len({re.split(r" \d", firm)[0].casefold() for firm in firms}) > 1:
            layout.warn(
                column.header,
                f"{listed(firms)} are all priced as the scenario's one firm. Give a whole book "
                f"in its place, or confirm with {how_to_say(column.header, LABEL)}.",
            )
    for column in [] if has_recovery else layout.offered("seniority"):
        if len(ranks := _distinct(layout, column.header)) > 1:
            cause = f"{listed(ranks)} all get the same recovery. Add a column 'recovery'."
            layout.warn(column.header, cause)


def check_started(layout: Layout, date: datetime.date, dayfirst: bool | None) -> None:
    """Refuse contracts that start later. Those traded on `date` may take effect within a week."""
    for column in layout.offered("start", "dated"):
        # These dates set nothing, so an unclear order of day and month need not be settled.
        orders = (True, False) if dayfirst is None else (dayfirst,)
        readings = []
        for order in orders:
            with suppress(ScenarioError):
                readings.append(read_dates(layout, column.header, order).days.tolist())
        for index, days in enumerate(zip(*readings, strict=True)):
            if any(days) and min(filter(None, days)) > date + datetime.timedelta(weeks=1):
                raise layout.table.error(
                    index,
                    column.header,
                    f"this starts after {date}, and forward contracts cannot be priced. Remove the "
                    f"row, or price it as running already: {how_to_say(column.header, LABEL)}.",
                )


def read_first_periods(
    layout: Layout, bonds: Sequence[int], date: datetime.date, maturity: str | None
) -> dict[int, dict[str, Any]]:
    """By row: the day from which each bond's interest runs, and that of its first coupon.

    Only a recent bond can have an odd coupon to come, so only those dates need to be clear.
    """
    found: dict[int, dict[str, Any]] = {index: {} for index in bonds}
    table, dayfirst = layout.table, layout.hints.dayfirst
    if dayfirst is None and maturity:
        dayfirst = _order_shown(table.texts(maturity, strict=False))
    for meaning in ("first_coupon", "dated") if bonds else ():
        if not (column := layout.choose(meaning)):
            continue
        since = date - datetime.timedelta(_LONGEST_PERIOD if meaning == "dated" else 0)
        trial = layout.trial()
        readings = [read_dates(trial, column.header, order) for order in (True, False)]
        for index in bonds:
            days = [reading.days[index].item() for reading in readings]
            if index in readings[0].faults:
                layout.warn(column.header, f"it sets nothing in row {table.rows[index]}: no date.")
            elif days[0] and (max(days) > since or found[index]):
                if days[0] != days[1] and dayfirst is None:
                    days = [read_dates(layout, column.header).days[index].item()] * 2
                found[index][meaning] = days[not dayfirst]
    return found


def _order_shown(texts: Sequence[str]) -> bool | None:
    """Whether these dates have the day first, if any shows it."""
    for text in texts:
        parts = re.fullmatch(r"(\d\d?)\D(\d\d?)\D\d+", text)
        if parts and days_of(text) and max(int(parts[1]), int(parts[2])) > 12:
            return int(parts[1]) > 12
    return None


def check_one_currency(layout: Layout, notional: str | None, stated: Sequence[str]) -> None:
    """Refuse several currencies: in their own column, or `stated` by the notionals."""
    found = {
        column.header: _distinct(layout, column.header) for column in layout.offered("currency")
    }
    if notional:
        found[notional] = list(dict.fromkeys(filter(None, stated)))
    for header, currencies in found.items():
        if len(currencies) > 1:
            remedy = "Price each currency apart, on its own curve"
            if header != notional:
                remedy += f", or put all on one with {how_to_say(header, LABEL)}"
            raise layout.error(header, f"one curve cannot discount {listed(currencies)}. {remedy}.")


def _filled(layout: Layout, header: str) -> dict[int, str]:
    texts = enumerate(layout.table.texts(header, strict=False))
    return {index: text for index, text in texts if not layout.table.is_missing(index, header)}


def _distinct(layout: Layout, header: str) -> list[str]:
    return list({text.casefold(): text for text in _filled(layout, header).values()}.values())
