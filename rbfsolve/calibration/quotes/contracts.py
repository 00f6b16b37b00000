"""The contract that each dated quote is for."""

import copy
import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rbfsolve.calibration.quotes.dates import has_date
from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.market.terms import Kind, check_plain, read_coupons, read_first_periods, read_term
from rbfsolve.model import limits
from rbfsolve.tables.layout import LABEL, Column, Layout, how_to_say, is_hinted
from rbfsolve.tables.vocabulary import PRICES, TERMS, Vocabulary
from rbfsolve.tables.words import words_of
from rbfsolve.wording import shown

_DAYS_PER_YEAR = 365
_WHOLE_MONTH = 0.005  # A month typed as 0.083 is one.
_ANY_COUPON = 0.01  # A par spread does not depend on it.


class Terms:
    """The maturity dates, coupons and conventions in a dated table's rows."""

    def __init__(
        self, layout: Layout, date: datetime.date, quotes: Sequence[Column], maturity: Column | None
    ) -> None:
        self._layout, self._date, self._quotes = layout, date, quotes
        self._columns = {"maturity": maturity} if maturity else {}
        for meaning in TERMS if any(column.meaning in PRICES for column in quotes) else ():
            if column := layout.best(c for c in layout.offered(meaning) if _is_term(layout, c)):
                layout.use(column.header, meaning)
                self._columns[meaning] = column
        self._cells: dict[str, dict[int, Any]] = {meaning: {} for meaning in ("maturity", *TERMS)}
        bonds = [i for i in range(len(layout.table.rows)) if self._has(i, "clean_price")]
        self._odd = read_first_periods(layout, bonds, date, maturity and maturity.header)
        self._unread = []
        for meaning in self._columns:
            with suppress(ScenarioError):  # In a book, a bad cell must cost only its firm.
                self._read(meaning, range(len(layout.table.rows)))
                continue
            self._unread.append(meaning)

    def check(self, rows: Sequence[int]) -> None:
        """Raise ScenarioError for a fault in one firm's terms."""
        for meaning in self._unread:
            self._read(meaning, rows)

    def years(self, index: int) -> float | None:
        """The time to a row's maturity, if that is a date."""
        if not (day := self._cells["maturity"].get(index)):
            return None
        years = float(
            day / 12 if isinstance(day, int) else (day - self._date).days / _DAYS_PER_YEAR
        )
        if not 0 < years <= limits.MAX_YEARS:
            cause = (
                f"the maturity {day} is in the past, as it is not after {self._date}. Leave it out."
                if years <= 0
                else f"the maturity {day} is more than {limits.MAX_YEARS} years away."
            )
            raise self._layout.table.error(index, self._columns["maturity"].header, cause)
        return years

    def contract(self, column: Column, index: int, years: float) -> Contract:
        """What the quote in a cell is for, which runs for `years` unless its row has a date."""
        maturity = None if column.words.tenor else self._cells["maturity"].get(index)
        if maturity is None:
            maturity = round(12 * years)
            if not maturity or abs(12 * years - maturity) > _WHOLE_MONTH:
                maturity = self._date + datetime.timedelta(max(round(_DAYS_PER_YEAR * years), 1))
        kind: Kind = "bond" if column.meaning == "clean_price" else "cds"
        coupon, frequency, day_count = (self._cells[meaning].get(index) for meaning in TERMS)
        if column.meaning == "cds_spread":
            if self._has(index, "clean_price"):  # The row's terms are the bond's.
                frequency = day_count = None
            return Contract(kind, maturity, _ANY_COUPON, frequency, day_count)
        table, header = self._layout.table, self._columns["coupon"].header
        if coupon is None:
            raise table.error(
                index, header, f"the coupon is missing, and {column.meaning} needs it."
            )
        if self._has(index, "clean_price") and self._has(index, "upfront", "quoted_spread"):
            cause = "a CDS and a bond's price cannot share a coupon. Give each its own row."
            raise table.error(index, header, cause)
        return Contract(kind, maturity, coupon, frequency, day_count, **self._odd.get(index, {}))

    def _has(self, index: int, *quantities: str) -> bool:
        columns = (column for column in self._quotes if column.meaning in quantities)
        return any(not self._layout.table.is_missing(index, column.header) for column in columns)

    def _read(self, meaning: str, rows: Sequence[int]) -> None:
        layout, column = self._layout, self._columns[meaning]
        if meaning == "maturity":
            rows = [index for index in rows if has_date(layout, column, index)]
        else:
            rows = [index for index in rows if self._has(index, *PRICES)]
        kinds: list[Kind] = ["bond" if self._has(i, "clean_price") else "cds" for i in rows]
        part, term = layout.part(rows), column._replace(meaning=meaning)
        values = read_coupons(part, term, kinds) if meaning == "coupon" else read_term(part, term)
        self._cells[meaning].update(zip(rows, values, strict=True))


def _is_term(layout: Layout, column: Column) -> bool:
    """Beside quotes, a Basis may also be the gap between CDS and bonds, or say "clean"."""
    cells = " ".join(layout.table.texts(column.header, strict=False)).casefold()
    is_open = column.rank >= 0 and column.words.key == "basis"
    return not is_open or bool(re.search(r"\D36[05]|act|basis", cells))


_DESCRIBING = Vocabulary("instrument", "type", "feature", "structure")
_OF_THE_PRICE = re.compile(".*(price|px|quot|clean|dirty|accrued).*|basis|convention|type")
_DIRTY = re.compile(r"dirty( price)?|(full|gross|invoice|all.in)( price)?|(with|incl\S*) accrued")
_FLAG = re.compile("(is)?dirty(price)?(flag)?|(includes?|incl|with)accrued(interest)?")


class PlainCheck:
    """Reads the columns that set nothing, unless the user has called them labels."""

    def __init__(self, layout: Layout, priced: Sequence[int]) -> None:
        self._priced = set(priced)
        headers = [header for header in layout.unused() if not is_hinted(header, layout.hints)]
        self._of_prices = [h for h in headers if _OF_THE_PRICE.fullmatch(words_of(h).key)]
        terms = [Column(h, *term) for h in headers if (term := _DESCRIBING.term(h))]
        self._layout = copy.copy(layout)
        self._layout.columns = []
        for column in terms:
            if column.meaning in ("instrument", "type"):
                check_plain(self._layout.part(priced), column.header, has_recovery=True)
        self._layout.columns = [c for c in terms if c.meaning in ("feature", "structure")]

    def check(self, rows: Sequence[int]) -> None:
        """Refuse options, floating coupons and dirty prices in those of the rows with a price."""
        rows = [index for index in rows if index in self._priced]
        if self._layout.columns:
            check_plain(self._layout.part(rows), None, has_recovery=True)
        table = self._layout.table
        for header in self._of_prices:
            is_flag = _FLAG.fullmatch(words_of(header).key)
            for index in rows:
                text = table.text(index, header, strict=False)
                said = text.casefold()
                if _DIRTY.fullmatch(said) or (is_flag and said in ("y", "yes", "true", "1")):
                    raise table.error(
                        index,
                        header,
                        f"{shown(text)} says that the price includes accrued interest, and only "
                        "clean prices can be fitted. Subtract that interest, or fit the price as "
                        f"clean: {how_to_say(header, LABEL)}.",
                    )
