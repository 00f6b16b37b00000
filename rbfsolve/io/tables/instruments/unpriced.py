"""Finds what a table says of its instruments that their prices would leave out."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.columns import LABEL, how_to_say
from rbfsolve.market.terms import key_of
from rbfsolve.tables.dates import read_dates
from rbfsolve.tables.layout import Layout
from rbfsolve.wording import listed, shown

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
