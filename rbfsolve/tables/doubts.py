"""Warns of scales and currencies that a table shows, but that cannot be applied."""

from collections.abc import Mapping, Sequence
from statistics import median

from rbfsolve.tables.layout import LABEL, Column, Layout, how_to_say, is_hinted
from rbfsolve.tables.values import Numbers
from rbfsolve.tables.vocabulary import Vocabulary
from rbfsolve.tables.words import words_of
from rbfsolve.wording import listed, shown

_MOST_LEVERAGE = 300  # Banks owe some 30 times their equity, and scales differ by 1,000.
CURRENCY = Vocabulary("currency", "any_currency")
_UNIT = Vocabulary("unit")


def doubt_scales(
    layout: Layout, worth: Column, debts: Sequence[Column], numbers: Mapping[str, Numbers]
) -> None:
    """Warn if the debt is hundreds of times the equity or the assets, or the other way round."""
    if all(column.words.scale for column in (worth, *debts)):
        return
    rows = zip(numbers[worth.header], numbers[debts[-1].header], strict=True)
    ratio = median([abs(debt / value) for value, debt in rows if value and debt] or [1])
    if not 1 / _MOST_LEVERAGE < ratio < _MOST_LEVERAGE:
        layout.warn(
            debts[-1].header,
            f"it is about {ratio:.2g} times {shown(worth.header)}, so their scales may differ. "
            "Give them in one, or add each one's to its header, such as (m) or (bn).",
        )


def doubt_labels(layout: Layout) -> None:
    """Warn of a column of units, and of rows in two currencies."""
    table = layout.table
    for header in labels_of(layout, _UNIT):
        for text in dict.fromkeys(table.texts(header, strict=False)):
            words = words_of(text)
            if words.unit or words.scale or words.key in ("months", "month", "days", "weeks"):
                layout.warn(
                    header,
                    f"{shown(text)} is not applied to other columns. Put units in their headers "
                    f"or cells, and pass {how_to_say(header, LABEL)}.",
                )
                break
    currencies = labels_of(layout, CURRENCY)
    for index in range(len(table.rows)) if len(currencies) > 1 else ():
        codes = dict.fromkeys(
            filter(None, (table.text(index, h, strict=False) for h in currencies))
        )
        if len(codes) > 1:
            cause = f"row {table.rows[index]} has {listed(codes)}, and no currency is converted."
            layout.warn(currencies[0], f"{cause} Give each firm's amounts in one.")
            break


def labels_of(layout: Layout, vocabulary: Vocabulary) -> list[str]:
    """The unused columns with such a header, of which the user has said nothing."""
    headers = (header for header in layout.unused() if not is_hinted(header, layout.hints))
    return list(filter(vocabulary.term, headers))
