"""Tells a loan's maturity from the time until the firm's debt is due."""

import re

from rbfsolve.io.tables.columns import LABEL, how_to_say
from rbfsolve.tables.layout import Column, Layout
from rbfsolve.tables.vocabulary import CURVES, PRICES

_OF_THE_DEBT = re.compile("debt|due|horizon|^time(?!to)")


def loan_maturities(layout: Layout) -> list[Column]:
    """The columns that say when a loan ends, which is not when the firm's whole debt is due.

    They are set aside, unless a curve runs down them.
    """
    if not layout.offered("exposure"):
        return []
    times = layout.offered("time", "maturity")
    loans = [c for c in times if c.rank >= 0 and not _OF_THE_DEBT.search(c.words.key)]
    if any(column.words.tenor is None for column in layout.offered(*CURVES, *PRICES)):
        return loans
    for column in loans:
        layout.columns.remove(column)
        layout.set_aside(
            column.header,
            "the loan's maturity, which sets nothing",
            "beside an exposure this is the loan's maturity. It does not move the firm's debt, and "
            "expected losses run to each horizon. If all the debt is due then, pass "
            f"{how_to_say(column.header, 'time')}, and otherwise call it a {LABEL}.",
        )
    return []
