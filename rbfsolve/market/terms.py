"""A contract's terms as desks write them, and those that a price would leave out."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from statistics import median
from typing import Literal, TypeVar

from rbfsolve.credit.contracts import DayCount
from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import written_number
from rbfsolve.tables.dates import read_dates
from rbfsolve.tables.layout import LABEL, Column, Layout, how_to_say
from rbfsolve.tables.words import Stated, periods_per_year, tenor_years
from rbfsolve.wording import listed, shown

Kind = Literal["cds", "bond"]
T = TypeVar("T")

_LONGEST_MONTHS = 1200
_WHOLE_MONTH = 0.05  # 0.33 years is four months
_YEARS_AND_MONTHS = re.compile(r"(\d{1,3}) ?y ?(\d\d?) ?m", re.I)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d\d")
_NO_DAY = re.compile(r"\d{4}[-/ ]?Q\d|(\d\d?|[a-z]+)[-/., ]+\d{4}|\d{4}[-/. ](\d\d?|[a-z]+)", re.I)

_PER_UNIT = {"fraction": 1, "%": 100, "bp": 10_000}
_EIGHTHS = re.compile(r"(\d\d?)(?:[ -]([1-7])/([248])| ?([¼½¾⅛⅜⅝⅞])) ?%?")
_LARGEST_COUPON = 0.5
_ODD_COUPON = 0.001  # Below this, a header's unit was probably meant for other rows.
_LEAST_BP = 25  # the smallest standard coupon of a CDS, and more per cent than bonds pay
_SURELY_PERCENT = 0.2  # No bond pays such a fraction, but many pay 0.25%.
_USUAL_FRACTION = 0.1

_FREQUENCIES = {
    1: "a|y|ann|annual(ly)?|yearly|pa|12m(onths)?|1y(ear)?",
    2: "s|sa|semi|semiann|semiannual(ly)?|halfyearly|6m(onths)?",
    3: "4m(onths)?",
    4: "q|qtr|qtrly|quarter(ly)?|3m(onths)?",
    6: "bimonthly|2m(onths)?",
    12: "m|monthly|1m(onth)?",
}
_ACTUAL = "(a|act|actual)"
_DAY_COUNTS: dict[DayCount, str] = {
    "30/360": "(us|isda)?30u?360(us|usa|nasd|bond|bondbasis)?|bondbasis|thirty360",
    "30E/360": "30e360(icma|isma)?|(icma|isma)30360|30360(e|european|icma|isma)|eurobond(basis)?",
    "ACT/ACT": f"{_ACTUAL}{_ACTUAL}(icma|isma|bond)?",
    "ACT/360": f"{_ACTUAL}360",
    "ACT/365": f"{_ACTUAL}365(f|fixed)?",
}


def read_maturities(
    layout: Layout, column: Column, dayfirst: bool | None = None
) -> list[datetime.date | int | None]:
    """Dates, and tenors in whole months. A small bare number is years, or what its header says."""
    table, header = layout.table, column.header
    texts = [text.strip("'") for text in table.texts(header)]
    if dayfirst is None:
        _check_order(layout, header, texts)
    days = read_dates(layout, header, dayfirst).days.tolist()
    found: list[datetime.date | int | None] = []
    for index, (text, day) in enumerate(zip(texts, days, strict=True)):
        if table.is_missing(index, header):
            found.append(None)
        elif day and not _NO_DAY.fullmatch(text):
            found.append(day)
        elif months := _months(layout, column, index):
            found.append(months)
        else:
            raise table.error(
                index,
                header,
                f"{shown(text)} is not a maturity. Write a full date such as 2030-06-20, or a "
                "tenor in whole months or years, such as 6M or 5Y.",
            )
    return found


def _check_order(layout: Layout, header: str, texts: Sequence[str]) -> None:
    """Maturities follow no calendar, so only a day above 12 shows which part is the month."""
    matches = enumerate(map(_YEAR_LAST.match, texts))
    parts = {index: (int(match[1]), int(match[2])) for index, match in matches if match}
    if all(0 < part <= 12 for pair in parts.values() for part in pair):
        for index in (index for index, (first, second) in parts.items() if first != second):
            raise layout.table.error(
                index,
                header,
                f"{shown(texts[index])} could have the day or the month first, and the other "
                "dates do not show which. Write the year first, as in 2030-06-20, or pass "
                "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst).",
            )


def _months(layout: Layout, column: Column, index: int) -> int | None:
    text = layout.table.text(index, column.header)
    if match := _YEARS_AND_MONTHS.fullmatch(text):
        years: float | None = int(match[1]) + int(match[2]) / 12
    elif (written := written_number(text)) and not written.unit:
        per_year = periods_per_year(column.words.key)
        years = layout.table.measure(index, column.header)[0] / per_year
        if per_year == 1:
            layout.note(column.header, "bare numbers as years")
    else:
        years = tenor_years(text)
    if years is None or not 0 < 12 * years <= _LONGEST_MONTHS:
        return None
    return round(12 * years) if abs(12 * years - round(12 * years)) < _WHOLE_MONTH else None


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
            coupons[index], written_in = table.measure(index, header)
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
        coupons[index] = value / _PER_UNIT[unit]
        how = "as fractions" if unit == "fraction" else f"in {unit}"
        whose = "CDS" if kind == "cds" else "bonds"
        layout.note(header, f"{how}, from {origin}" if stated else f"{whose} {how}")
    for index, coupon in enumerate(coupons):
        if coupon is not None and not 0 <= coupon <= _LARGEST_COUPON:
            cause = f"a coupon of {100 * coupon:g}% a year is not from 0 to {_LARGEST_COUPON:.0%}."
            raise table.error(index, header, f"{cause} Write it as in 100bp or 4.25%.")
    if stated and (odd := [i for i in bare if bare[i] / _PER_UNIT[stated] < _ODD_COUPON]):
        layout.warn(
            header,
            f"{bare[odd[0]]:g} in row {table.rows[odd[0]]} is read as a coupon of only "
            f"{100 * bare[odd[0]] / _PER_UNIT[stated]:g}%, following {origin}. Write the unit in "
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


def read_frequencies(layout: Layout, column: Column) -> list[int | None]:
    """Coupons a year. Bare numbers are that too, unless the header says months."""
    in_months = periods_per_year(column.words.key) == 12
    spellings = {
        count: f"{12 // count if in_months else count}x?|{words}"
        for count, words in _FREQUENCIES.items()
    }
    remedy = "Write annual, semi-annual, quarterly or monthly, or the coupons a year."
    return read_choices(layout, column, spellings, f"is not a frequency. {remedy}", _frequency_key)


def _frequency_key(text: str) -> str:
    return key_of(re.sub(r"[.,]0+$", "", text))


def read_day_counts(layout: Layout, column: Column) -> list[DayCount | None]:
    """Day counts. A spreadsheet's codes, 0 to 4, are refused: systems number them differently."""
    fault = f"is not a day count that can be priced. Choose from: {', '.join(_DAY_COUNTS)}."
    return read_choices(layout, column, _DAY_COUNTS, fault)


def key_of(text: str) -> str:
    """A cell's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", text.casefold())


def read_choices(
    layout: Layout,
    column: Column,
    spellings: dict[T, str],
    fault: str,
    key: Callable[[str], str] = key_of,
) -> list[T | None]:
    """For each cell, the choice whose pattern fits its `key`. Any other cell has the `fault`."""
    table, header = layout.table, column.header
    texts = table.texts(header)
    known: dict[str, T | None] = {}
    for index, text in enumerate(texts):
        if text not in known:
            fits = (choice for choice, words in spellings.items() if re.fullmatch(words, key(text)))
            known[text] = next(fits, None)
            if known[text] is None and not table.is_missing(index, header):
                raise table.error(index, header, f"{shown(text)} {fault}")
    return [known[text] for text in texts]


PRICED = "Only standard CDS on one firm, and its plain bonds with a fixed coupon, can be priced."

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
                f"{listed(firms)} are all priced as the scenario's one firm. Price each issuer "
                f"with its own scenario, or confirm with {how_to_say(column.header, LABEL)}.",
            )
    for column in [] if has_recovery else layout.offered("seniority"):
        if len(ranks := _distinct(layout, column.header)) > 1:
            cause = f"{listed(ranks)} all get the same recovery. Add a column 'recovery'."
            layout.warn(column.header, cause)


def check_started(layout: Layout, date: datetime.date, dayfirst: bool | None) -> None:
    """Refuse contracts that start later. Those traded on `date` may take effect within a week."""
    for column in layout.offered("start"):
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
