"""Which columns of a table hold one share's prices."""

from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.history.prices.opening import OF_A_SHARE, split_ticker
from rbfsolve.io.tables.columns import how_to_say
from rbfsolve.tables.layout import HINTED, Column, Layout
from rbfsolve.tables.words import Words
from rbfsolve.wording import listed, shown

UNUSED = "not used"
_PRICES = ("adjusted_close", "close")


class PriceColumns(NamedTuple):
    """The columns that give the returns, the level and the volume. The first two may be one."""

    returns: Column
    level: Column
    volume: Column | None


def choose_prices(layout: Layout) -> PriceColumns:
    """The adjusted close for returns and the close for the level, or the nearest to them."""
    for column in layout.offered(*OF_A_SHARE):
        if column.rank != HINTED or column.meaning not in _PRICES:
            layout.use(column.header, UNUSED)
    ticker = _ticker(layout)

    def best(meaning: str) -> Column | None:
        offered = layout.offered(meaning)
        own = (c for c in offered if c.rank == HINTED or split_ticker(c.header)[1] == ticker)
        return layout.best(own)

    adjusted, close = best("adjusted_close"), best("close")
    said = [column for column in layout.offered("equity_value") if column.rank == HINTED]
    if said or not (returns := adjusted or close):
        returns = close = layout.best(layout.offered("equity_value")) or _only_numbers(layout)
    level = close or returns
    layout.use(level.header, "the level of the last price")
    layout.use(returns.header, "returns and level" if level == returns else "returns")
    return PriceColumns(returns, level, best("volume"))


def _ticker(layout: Layout) -> str:
    """The ticker in the headers of the share that is meant, or "" if they have none."""
    offered = layout.offered(*_PRICES)
    meant = [column for column in offered if column.rank == HINTED] or offered
    tickers = dict.fromkeys(split_ticker(column.header)[1] for column in meant)
    if len(tickers) > 1 and "" not in tickers:
        first = (layout.offered("close") or offered)[0]
        raise ScenarioError(
            f"{layout.table.source} has prices of several tickers: {listed(tickers)}. Choose one, "
            f"as in {how_to_say(first.header, first.meaning)}."
        )
    return min(tickers, default="")


def _only_numbers(layout: Layout) -> Column:
    """A lone column of numbers, as under a ticker, is the price."""
    table, unused = layout.table, layout.unused()
    named = {column.header for column in layout.offered("name")}
    numeric = [
        header
        for header in unused
        if (header in layout.unknown or header in named) and table.holds_numbers(header)
    ]
    if len(numeric) == 1 and not layout.offered("trading"):
        layout.columns = [column for column in layout.columns if column.header != numeric[0]]
        layout.note(numeric[0], "taken as the price, since no other column could be")
        return Column(numeric[0], "close", 0, Words())
    example = numeric[0] if numeric else "HEADER"
    raise ScenarioError(
        f"{table.source} has no column of prices such as {shown('Close')} among "
        f"{listed(table.columns)}. Choose one, as in {how_to_say(example, 'close')}."
    )
