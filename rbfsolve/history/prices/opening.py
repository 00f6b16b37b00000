"""Opens a dated table, whatever shape its header has, and finds one share's prices in it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.history.prices.units import signs_of_pence
from rbfsolve.tables.cells import Cell, text_of
from rbfsolve.tables.dates import is_date
from rbfsolve.tables.grid import Grid, Row
from rbfsolve.tables.layout import HINTED, Column, Hints, Layout, how_to_say, is_hinted, is_known
from rbfsolve.tables.table import Table, TableSource, read_grid
from rbfsolve.tables.vocabulary import DEBTS, QUOTED, SETTINGS, UNSETTLED, Term, Vocabulary
from rbfsolve.tables.words import Words, in_main_unit
from rbfsolve.wording import folded, listed, shown

DatedSource = TableSource | pd.Series

OF_A_SHARE = ("adjusted_close", "close", "volume", "trading", "split", "dividend", "return")
HEADERS = Vocabulary(
    "date",
    "observed as date",
    "period_end as date",
    "share_day as date",
    "vendor_field",
    *OF_A_SHARE,
    "price_factor",
    "shares",
    "currency",
    "security_number",
    "name",
    "rating",
    *SETTINGS,
    "rate as market.rate",
    "interest_rate as market.rate",
    "time",
    *QUOTED,
    "share_value as equity_value",
    *UNSETTLED,
    paths=True,
)

_TICKER = r"[A-Z0-9^][A-Z0-9.=^-]*"
_WITH_TICKER = (
    re.compile(rf"(?P<field>.+?)[ ._](?P<ticker>{_TICKER})"),
    re.compile(rf"(?P<ticker>{_TICKER})[ ._](?P<field>.+)"),
)


def open_table(source: DatedSource, hints: Hints, holds: str) -> Table:
    """The table, with one row of headers. `holds` is "Price" or "Debt", and heads a Series."""

    def known(header: str) -> bool:
        return is_known(header, hints, HEADERS) or look_up(header) is not None

    if isinstance(source, pd.Series):
        above = [["Ticker", str(source.name)]]
        frame = source.to_frame(_series_header(source, hints, holds))
        grid = read_grid(_flat(frame), known)._replace(source="the Series")
    elif isinstance(source, pd.DataFrame):
        above = [["Ticker", *map(str, source.columns.to_frame().to_numpy().ravel())]]
        grid = read_grid(_flat(source), known)
    else:
        grid = _under_blank_corner(read_grid(source, known))
        above = [list(map(text_of, row.cells)) for row in (*grid.titles, *grid.body[:1])]
        grid = _with_one_header(grid)
    if holds == "Debt" and isinstance(source, (pd.Series, pd.DataFrame)):
        grid = grid._replace(source=f"{grid.source} of debts")
    table = Table(grid, known)
    # Rows of tickers and of units are dropped, but may be all that speaks of pence.
    table.titles += [sign for row in above for sign in signs_of_pence(row)]
    return table


def share_hints(hints: Hints, first: Table, second: Table) -> tuple[Hints, Hints]:
    """The hints for each of two tables. Those that suit neither go to the first, to be refused."""
    ours, theirs = ({folded(header) for header in table.columns} for table in (first, second))
    said = (hints.columns or {}).items()
    return (
        replace(hints, columns={h: m for h, m in said if folded(h) not in theirs - ours}),
        Hints({header: meaning for header, meaning in said if folded(header) in theirs}),
    )


def look_up(header: str) -> Term | None:
    """What a header means, with or without a ticker in it."""
    return HEADERS.term(in_main_unit(split_ticker(header)[0]))


def split_ticker(header: str) -> tuple[str, str]:
    """The field and the ticker of "Close ALDR" or "ALDR.Close". Most headers have no ticker."""
    if not _is_of_a_share(in_main_unit(header)):
        for pattern in _WITH_TICKER:
            if (match := pattern.fullmatch(header)) and _is_of_a_share(match["field"]):
                return match["field"], match["ticker"]
    return header, ""


def _is_of_a_share(field: object) -> bool:
    term = HEADERS.term(str(field))
    return term is not None and term.meaning in OF_A_SHARE


def _series_header(series: pd.Series, hints: Hints, holds: str) -> str:
    """A Series holds what it was passed as, whatever its name. The name may add a scale."""
    name = str(series.name)
    meanings = DEBTS if holds == "Debt" else (*_PRICES, "equity_value", "return")
    term = HEADERS.term(in_main_unit(name))
    return name if is_hinted(name, hints) or (term and term.meaning in meanings) else holds


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with one level of columns, and with a name on an index of dates or years."""
    if frame.columns.nlevels == 2:
        levels = [list(map(str, frame.columns.get_level_values(level))) for level in (0, 1)]
        tickers, fields = sorted(levels, key=lambda names: sum(map(_is_of_a_share, names)))
        frame = frame.set_axis(_joined(fields, tickers), axis="columns")
    index = frame.index
    if index.names != [None]:
        return frame
    # Whole numbers count rows, unless they are dates such as 20241231.
    if index.dtype.kind in "iu" and not (len(index) and index.min() > 10**7):
        return frame
    name = "time" if index.dtype.kind == "f" else "index"
    return frame.rename_axis(name)


def _under_blank_corner(grid: Grid) -> Grid:
    """A header such as ",ALDR" has no known word, and so looked like a title."""
    if grid.titles and is_date(text_of(grid.header.cells[0])):
        *titles, header = grid.titles
        if not header.cells[0] and len(header.cells) == len(grid.header.cells):
            return grid._replace(header=header, body=[grid.header, *grid.body], titles=titles)
    return grid


def _with_one_header(grid: Grid) -> Grid:
    """Join yfinance's three rows, which start with Price, Ticker and Date."""

    def starts(row: Row, word: str) -> bool:
        return text_of(row.cells[0]).casefold().startswith(word)

    titles, body = list(grid.titles), grid.body
    if body and starts(body[0], "ticker"):
        tickers, *body = body
    elif titles and starts(titles[-1], "ticker") and starts(grid.header, "price"):
        tickers = titles.pop()
    else:
        return grid
    if body and starts(body[0], "date") and not any(body[0].cells[1:]):
        body = body[1:]
    fields, names = ([text_of(cell) for cell in row.cells[1:]] for row in (grid.header, tickers))
    cells: list[Cell] = ["Date", *_joined(fields, names + [""] * (len(fields) - len(names)))]
    return grid._replace(header=Row(grid.header.number, cells), body=body, titles=titles)


def _joined(fields: Sequence[str], tickers: Sequence[str]) -> list[str]:
    if len(set(tickers) - {""}) < 2:
        return list(fields)
    return [f"{field} {ticker}".strip() for field, ticker in zip(fields, tickers, strict=False)]


UNUSED = "not used"
_PRICES = ("adjusted_close", "close")


class PriceColumns(NamedTuple):
    """The columns that give the returns, the level and the volume. The first two may be one."""

    returns: Column
    level: Column
    volume: Column | None


def choose_prices(layout: Layout) -> PriceColumns:
    """The adjusted close for returns and the close for the level, or the nearest to them."""
    for column in layout.offered(*OF_A_SHARE, "price_factor", "vendor_field"):
        if column.rank != HINTED or column.meaning not in _PRICES:
            layout.use(column.header, UNUSED)
    ticker = _ticker(layout)
    others = [c for c in layout.offered("split", "dividend", "return") if c.rank != HINTED]
    others = [c for c in others if split_ticker(c.header)[1] not in (ticker, "")]
    layout.columns = [column for column in layout.columns if column not in others]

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


def not_prices(header: str, sign: str) -> str:
    """What to say of a column of returns."""
    return (
        f"these are returns, as {sign}, and not prices. Give the prices, whose level sets the "
        f"equity against the debt. If they are prices, pass {how_to_say(header, 'close')}."
    )


def _only_numbers(layout: Layout) -> Column:
    """A lone column of numbers, as under a ticker, is the price."""
    table, unused = layout.table, layout.unused()
    named = {column.header for column in layout.offered("name")}
    numeric = [
        header
        for header in unused
        if (header in layout.unknown or header in named) and table.holds_numbers(header)
    ]
    if not numeric and (returns := layout.offered("return")):
        raise layout.error(returns[0].header, not_prices(returns[0].header, "its header says"))
    if len(numeric) == 1 and not layout.offered("trading", "split", "dividend", "return"):
        layout.columns = [column for column in layout.columns if column.header != numeric[0]]
        layout.note(numeric[0], "taken as the price, since no other column could be")
        return Column(numeric[0], "close", 0, Words())
    example = numeric[0] if numeric else "HEADER"
    raise ScenarioError(
        f"{table.source} has no column of prices such as {shown('Close')} among "
        f"{listed(table.columns)}. Choose one, as in {how_to_say(example, 'close')}."
    )
