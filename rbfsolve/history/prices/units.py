"""The units of prices and debts: pence, currencies, and the scales that vendors leave unsaid."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.tables.layout import Column, Layout, how_to_say
from rbfsolve.tables.words import HUNDREDTHS, SCALE_NAMES, in_main_unit, money_in, words_of
from rbfsolve.wording import folded, shown

_LONDON = re.compile(r"(?<![\w.])[A-Z][A-Z0-9-]{0,4}(\.L| LN)(?![A-Za-z])")
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "MXN", "BRL"}
_MOST_POUNDS = 100  # Hardly a London share costs more, and most cost more pence.
# CRSP counts in thousands, and Compustat's accounts in millions.
_VENDOR_SCALES = {1e3: "shrout|(dly|mth)cap", 1e6: "(csho|mkvalt|dlc|dltt)q?"}


def signs_of_pence(texts: Sequence[str]) -> list[str]:
    """What these cells say of pence or of London, as lines for a table's title."""
    # Among other words, GBX is a ticker.
    only_units = not words_of(in_main_unit(" ".join(texts))).key
    return [
        f"Prices: {text}"
        for text in texts
        if _LONDON.fullmatch(text)
        or (HUNDREDTHS.fullmatch(text) and (only_units or not text.isupper()))
    ]


def _said(layout: Layout, header: str) -> str:
    """The user's hint for a column, if it gives a currency."""
    hints = {folded(key): text for key, text in (layout.hints.columns or {}).items()}
    return text if words_of(text := hints.get(folded(header), "")).currency else ""


def header_in_pence(layout: Layout, header: str) -> bool:
    """Whether the header, or the user's hint for it, says so."""
    text = _said(layout, header) or header
    return bool(HUNDREDTHS.search(text)) and not (text.isalpha() and text.isupper())  # a ticker


def rows_in_pence(layout: Layout, column: Column) -> Booleans:
    """Which prices are in pence, by the header, or else by a column of currencies or the title."""
    table, header = layout.table, column.header
    if header_in_pence(layout, header) or _said(layout, header) or words_of(header).currency:
        return np.full(len(table.rows), header_in_pence(layout, header))
    if column.meaning == "equity_value":
        return np.zeros(len(table.rows), dtype=bool)
    rows = np.full(len(table.rows), any(map(HUNDREDTHS.search, table.titles)))
    for currencies in layout.offered("currency")[:1]:
        texts = np.array(table.texts(currencies.header, strict=False))
        for text in filter(None, set(texts.tolist())):
            rows[texts == text] = bool(HUNDREDTHS.fullmatch(text))
    return rows


def doubt_pence(
    layout: Layout, column: Column, ticker: str, last: float, *, is_clear: bool
) -> None:
    """Warn of prices that are in pence, unless the debt's unit `is_clear`, or that may be."""
    table, header = layout.table, column.header
    if _said(layout, header) or column.meaning == "equity_value":
        return
    pence, plain = (how_to_say(header, f"{column.meaning} ({code})") for code in ("GBp", "GBP"))
    names = [table.text(0, name.header, strict=False) for name in layout.offered("name")]
    places = [ticker] if ticker else [header, PurePath(table.source).name, *table.titles, *names]
    if (said := rows_in_pence(layout, column).any()) and not is_clear:
        layout.warn(
            header,
            f"prices in pence or cents are divided by 100, so the last is {last:.6g}, and the debt "
            f"is taken to be in whole pounds or the like. Confirm that with {pence}. To leave the "
            "prices as they are, write GBP there.",
        )
    elif not said:
        codes, match = currencies(layout, [column]), _LONDON.search(" ".join(places))
        # GBp becomes GBP in a header that is put in capitals.
        if ("GBP" in codes and last > _MOST_POUNDS) or (match and not codes):
            layout.warn(
                header,
                f"{match[0] if match else 'a share'} is quoted in London mostly in pence, but "
                f"{last:.6g} is taken to be in the debt's unit. For pence beside a debt in pounds, "
                f"pass {pence}. Or else {plain}.",
            )


def vendor_scale(layout: Layout, column: Column) -> float:
    """The scale that a vendor's own name for a column implies, where the table states none."""
    if column.words.scale or layout.titles.scale:
        return 1.0
    key = words_of(column.header).key
    return next((size for size, keys in _VENDOR_SCALES.items() if re.fullmatch(keys, key)), 1.0)


def multiplied(layout: Layout, columns: Sequence[Column], values: Floats, scale: float) -> Floats:
    """The values at a vendor's scale, which the report then names."""
    for column in columns if scale != 1 else ():
        layout.note(column.header, f"in {SCALE_NAMES[scale]}, so multiplied by {scale:,.0f}")
    return values * scale


def currencies(
    layout: Layout, columns: Sequence[Column], rows: Integers | None = None
) -> dict[str, str]:
    """Each currency that these columns or the table state, with a header where it does."""
    table, found = layout.table, dict[str, str]()
    for column in (*columns, *layout.offered("currency")):
        found.setdefault(column.words.currency, column.header)
        if table.plain_numbers(column.header) is not None:
            continue
        texts = table.texts(column.header, strict=False)
        cells = texts if rows is None else map(texts.__getitem__, rows.tolist())
        for word in sorted({cell.strip("0123456789.,'- ") for cell in cells}):
            code = money_in(in_main_unit(word).casefold())[2]
            found.setdefault("$" if code and word.startswith("$") else code, column.header)
    return {code: header for code, header in found.items() if code}


def doubt_currencies(layout: Layout, prices: dict[str, str], debts: dict[str, str]) -> None:
    """Warn if the prices and the debts are not all in one currency."""
    found = prices | debts
    if found.keys() & _DOLLARS:
        found = {code: header for code, header in found.items() if code != "$"}
    if len(found) > 1:
        places = " and ".join(f"{code} under {shown(header)}" for code, header in found.items())
        layout.warn(
            next(iter(found.values())),
            f"there are different currencies: {places}. Nothing is converted, so the equity and "
            "the debt do not compare. Convert them to one.",
        )
