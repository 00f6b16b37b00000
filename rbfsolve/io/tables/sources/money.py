"""The scale and the currency that a cell states for itself: "1.2B", "EUR 340 m"."""

import re
from functools import lru_cache
from typing import NamedTuple

from rbfsolve.tables.cells import Cell, written_number
from rbfsolve.tables.words import money_in

_PARTS = re.compile(r"([A-Za-z$€£¥ ]{0,5})([-\d][\d.,' ]{0,40}?) ?([A-Za-z$€£¥][\w$€£¥. ]{0,15})?")
_LITERAL = re.compile(r'"([^"]*)"|((?:\\.)+)')
_SHOWN_SMALLER = re.compile(r"[0#],+(?![0#,])")


class Money(NamedTuple):
    """What one unit of a number stands for, such as 1e6, and its currency's code."""

    scale: float | None = None
    currency: str = ""


def split_money(cell: Cell) -> tuple[Cell, Money]:
    """The cell without its words for money, and what they say."""
    if not isinstance(cell, str):
        return cell, _shown_by(cell.style)
    if (match := _PARTS.fullmatch(cell)) and (match[1] or match[3]) and written_number(match[2]):
        after = (match[3] or "").casefold()
        rest, scale, currency = money_in("tn" if after == "t" else after)
        more, misplaced, before = money_in(match[1].casefold())
        if not (rest or more or misplaced):
            return match[2], Money(scale, currency or before)
    return cell, Money()


@lru_cache(maxsize=256)
def _shown_by(style: str) -> Money:
    """The scale of the values under a number format, such as 0.0"bn"."""
    style = style.partition(";")[0]
    if _SHOWN_SMALLER.search(_LITERAL.sub("", style)):  # #,##0,, shows 5,000,000 as 5
        return Money(1.0)
    words = " ".join(a or b.replace("\\", "") for a, b in _LITERAL.findall(style))
    return Money(money_in(words.casefold())[1])
