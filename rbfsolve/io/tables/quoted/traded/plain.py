"""Finds what a table says of its bonds and CDS that a fit to their prices would leave out."""

import copy
import re
from collections.abc import Sequence

from rbfsolve.io.tables.columns import LABEL, how_to_say
from rbfsolve.io.tables.instruments.unpriced import check_plain
from rbfsolve.market.headers import instrument_term_of
from rbfsolve.tables.layout import Column, Layout, is_hinted
from rbfsolve.tables.words import words_of
from rbfsolve.wording import shown

_OF_THE_PRICE = re.compile(".*(price|px|quot|clean|dirty|accrued).*|basis|convention|type")
_DIRTY = re.compile(r"dirty( price)?|(full|gross|invoice|all.in)( price)?|(with|incl\S*) accrued")
_FLAG = re.compile("(is)?dirty(price)?(flag)?|(includes?|incl|with)accrued(interest)?")


class PlainCheck:
    """Reads the columns that set nothing, unless the user has called them labels."""

    def __init__(self, layout: Layout, priced: Sequence[int]) -> None:
        self._priced = set(priced)
        headers = [header for header in layout.unused() if not is_hinted(header, layout.hints)]
        self._of_prices = [h for h in headers if _OF_THE_PRICE.fullmatch(words_of(h).key)]
        terms = [Column(h, *term) for h in headers if (term := instrument_term_of(h))]
        self._layout = copy.copy(layout)
        self._layout.columns = []
        for column in terms:
            if column.meaning in ("name", "type"):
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
