"""Says what the columns hold whose headers leave that open: "5Y", "Spread" and "Volatility"."""

import re

from rbfsolve.tables.layout import Column, Layout
from rbfsolve.tables.vocabulary import FITTED
from rbfsolve.tables.words import Words, words_of

_BARE_TENOR = re.compile(r"(?:[1-9]\d?|0(?=[.,]\d*[1-9]))(?:[.,]\d{1,2})?")
INFERRED = 100  # a rank after every spelling in the vocabulary


def is_bare_tenor(header: str) -> bool:
    """Whether a header could be a count of years."""
    return bool(_BARE_TENOR.fullmatch(header))


def settle_quotes(layout: Layout) -> None:
    """Give a quantity to the columns that leave it open: "5Y", "5", "Spread" and "Volatility"."""
    said = layout.hints.quantity or layout.titles.quantity
    if not said and layout.titles.of_upfronts and layout.offered("coupon"):
        said = "upfront"
    if not layout.hints.quantity and layout.titles.of_quoted_spreads and layout.offered("coupon"):
        said = "quoted_spread"
    origin = "the option quantity" if layout.hints.quantity else "the title"
    if said:
        _add_unknown(layout)
    # A recovery points to CDS only if nothing points elsewhere.
    of_cds = layout.offered("recovery", "market.cds_recovery") and not (
        layout.titles.unclear or layout.offered("default_probability", "credit_spread")
    )
    spreads = layout.offered("cds_spread", "credit_spread")
    of_equity = layout.offered("equity_value") and not layout.offered("firm.assets")
    for position, column in enumerate(layout.columns):
        if column.meaning == "tenor" and said:
            meaning, remark = said, f"as {origin} says"
        elif column.meaning == "tenor" and of_cds:
            meaning, remark = "cds_spread", "assumed, since the table has a recovery"
        elif column.meaning == "spread" and said and said.endswith("spread"):
            meaning, remark = said, f"as {origin} says"
        elif column.meaning == "spread":
            meaning = spreads[0].meaning if spreads else "cds_spread"
            remark = "assumed, since the header does not say which spread"
        elif column.meaning == "volatility" and of_equity:
            meaning, remark = "equity_volatility", "assumed, since the table has equity's value"
        else:
            continue
        if remark.endswith("quantity says"):
            layout.needed.add("quantity")
        layout.note(column.header, remark)
        rank = column.rank if column.rank < 0 else INFERRED
        layout.columns[position] = column._replace(meaning=meaning, rank=rank)
    tenor = layout.hints.tenor or layout.titles.tenor
    for position, column in enumerate(layout.columns):
        if tenor and column.meaning == said and not (column.words.tenor or _is_timed(layout)):
            layout.needed.update(["quantity"] if layout.hints.tenor else [])
            layout.columns[position] = column._replace(words=column.words._replace(tenor=tenor))
    if layout.hints.tenor and not any(c.words.tenor == tenor for c in layout.columns):
        layout.needed.discard("quantity")


def _is_timed(layout: Layout) -> bool:
    return bool(layout.offered("time", "maturity"))


def _add_unknown(layout: Layout) -> None:
    """With the quantity known, headers 1, 2, 3 are years, and "Mid" beside "Tenor" holds it."""
    found = {h: float(h.replace(",", ".")) for h in layout.unknown if is_bare_tenor(h)}
    lines = " ".join(layout.table.titles).casefold()
    per_year = 12 if re.search(r"\(months\)|in months", lines) else 1
    for header, count in found.items():
        words = Words(tenor=count / per_year)
        layout.columns.append(Column(header, "tenor", 0, words))
        layout.unknown.remove(header)
    numeric = [header for header in layout.unknown if layout.table.holds_numbers(header)]
    if (
        len(numeric) == 1
        and (layout.offered("time") or layout.hints.tenor or layout.titles.tenor)
        and not layout.offered(*FITTED, "spread", "tenor")
    ):
        words = words_of(numeric[0])._replace(tenor=None)
        layout.columns.append(Column(numeric[0], "tenor", 0, words))
        layout.unknown.remove(numeric[0])
