"""Which columns of a table name its firms and hold quotes: of what, and for which time."""

import difflib
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import pandas as pd

from rbfsolve.calibration.quotes.dates import GIVE_DATE, maturity_columns
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.tables.headings import with_one_header
from rbfsolve.tables.layout import HINTED, LABEL, Column, Hints, Layout, how_to_say, is_known
from rbfsolve.tables.quoted import is_bare_tenor
from rbfsolve.tables.table import Table, TableSource, read_grid, read_table
from rbfsolve.tables.vocabulary import (
    CURVES,
    EQUITY,
    FITTED,
    PRICES,
    QUOTED,
    SETTINGS,
    TERMS,
    TRADED,
    UNSETTLED,
    Vocabulary,
)
from rbfsolve.tables.words import periods_per_year, tenor_years
from rbfsolve.wording import folded, listed, shown, suggestion, years

# These may not repeat in a header.
_UNDATED = Vocabulary(
    "name", "rating", *SETTINGS, "time", "weight", "exposure", *QUOTED, *UNSETTLED, paths=True
)
_OF_A_BOOK = ("shares", "share_price", "period_end", "facility")
_OF_CONTRACTS = ("maturity", *PRICES, "price", *TERMS, "lgd")
HEADERS = Vocabulary(
    *_UNDATED.entries, "date", *_OF_CONTRACTS, "dated", "first_coupon", *_OF_A_BOOK, paths=True
)
# These find the header, as a row such as "CDS, 3Y" would otherwise look more like one. Dates do
# not, since titles often give them.
_HEADING = Vocabulary(*_UNDATED.entries, *_OF_CONTRACTS, "type", paths=True)

_UNHEADED = "column A"


def with_index(source: TableSource, book: bool) -> TableSource:
    """A DataFrame's unnamed index of tenors, or a book's of names, as a column."""
    if not isinstance(source, pd.DataFrame) or source.index.names != [None] or source.empty:
        return source
    if not all(isinstance(label, str) for label in source.index):
        return source
    if all(map(tenor_years, source.index)):
        return source.rename_axis("Tenor")
    return source.rename_axis(_UNHEADED) if book else source


def name_columns(
    layout: Layout, time: Column | None, rows: Sequence[int], of_equity: bool
) -> list[str]:
    """One header, none, or all that the user calls the name. `rows` are those with quotes."""
    named = [c for c in layout.offered("name") if any(layout.table.texts(c.header, strict=False))]
    headers = [column.header for column in named if column.rank == HINTED]
    if len(headers) < 2:
        best = layout.best(named)
        headers = [best.header] if best else _stand_ins(layout, time, rows, of_equity)[:1]
    for header in headers:
        layout.use(header, "name")
    return headers


def _stand_ins(
    layout: Layout, time: Column | None, rows: Sequence[int], of_equity: bool
) -> list[str]:
    """A first column without a header, or a rating, if it alone tells the curves apart."""
    table = layout.table
    headers = [] if of_equity else [column.header for column in layout.offered("rating")]
    if table.columns[0] == _UNHEADED and not table.holds_numbers(_UNHEADED):
        headers.insert(0, _UNHEADED)

    def differ(header: str) -> bool:
        return len({table.text(index, header, strict=False) for index in rows}) == len(rows)

    if time:
        return [] if differ(time.header) else headers
    return list(filter(differ, headers))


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


_OWN_NAMES = ("time", "weight", *QUOTED)
# These are meant as quotes. Taken for labels, they would drop out of the fit.
_LOOKALIKES = ("bond_price", "default_sensitivity", "volatility")
_LIKENESS = 0.82
_UNIT = re.compile(r"[ _]*([(\[](%|bps?|years?)[)\]]|[ _](%|bps?))$", re.IGNORECASE)


def is_exact(header: str) -> bool:
    """Whether a header is `time`, `weight` or a quantity's own name, perhaps with a unit."""
    return _exact_name(header) in _OWN_NAMES


def is_in_exact_terms(table: Table) -> bool:
    """Whether such headers alone give a curve."""
    names = set(map(_exact_name, table.columns))
    return "time" in names and not names.isdisjoint(QUOTED)


def other_headers(source: TableSource) -> list[str]:
    """The headers that a table in exact terms can do without. A misspelt quantity is not one."""
    table = read_table(source, is_exact)
    others = table.columns if is_in_exact_terms(table) else []
    return [h for h in others if not (is_exact(h) or _looks_exact(h, _OWN_NAMES))]


def _exact_name(header: str) -> str:
    name = folded(_UNIT.sub("", header))
    return "time" if name in ("tenor", "horizon") else name


def _looks_exact(header: str, names: Sequence[str]) -> bool:
    name = folded(header[:100])
    near = difflib.get_close_matches(name, names, cutoff=_LIKENESS)
    return bool(near) or name in _LOOKALIKES or any(name.startswith(f"{own}_(") for own in names)


def find_table(source: TableSource, hints: Hints) -> Table:
    """Read a table of quotes, whose header may be no more than the years 1, 2, 3."""
    heads = partial(is_known, hints=hints, vocabulary=_HEADING)
    try:
        grid = with_one_header(read_grid(source, heads), heads)
        table = Table(grid, lambda header: is_known(header, hints, _UNDATED))
    except ScenarioError:
        # Labels that we know may repeat, or head another sheet.
        with suppress(ScenarioError):
            if is_in_exact_terms(table := read_table(source, is_exact)):
                return table
        raise
    headed = [header for header in table.columns if not header.startswith("column ")]
    if len(headed) > 1 and any(is_known(header, hints, _UNDATED) for header in headed):
        return table
    # Rows of quotes look like years too, so no full row may lie above such a header.
    first_full = read_table(source, lambda _: False)
    other = read_table(
        source, lambda header: is_known(header, hints, _UNDATED) or is_bare_tenor(header)
    )
    tenors = [float(h.replace(",", ".")) for h in other.columns if is_bare_tenor(h)]
    if len(tenors) > 1 and tenors == sorted(tenors) and len(other.rows) >= len(first_full.rows):
        return other
    return table


def choose_quotes(layout: Layout) -> list[Column]:
    """The best column for each quantity and tenor. Raises ScenarioError if there is none."""
    _refuse_lookalikes(layout)
    rivals: dict[tuple[str, float | None], list[Column]] = {}
    for column in layout.offered(*FITTED):
        if column.meaning in EQUITY and column.words.key:  # as in "1Y Vol": how it was measured
            column = column._replace(words=column.words._replace(tenor=None))
        tenor = column.words.tenor
        if tenor is not None and not limits.MIN_YEARS <= tenor <= limits.MAX_YEARS:
            cause = f"a tenor must be above 0 and at most {limits.MAX_YEARS} years."
            raise layout.error(column.header, cause)
        rivals.setdefault((column.meaning, tenor and round(tenor, 6)), []).append(column)
    chosen = [best for columns in rivals.values() if (best := layout.best(columns))]
    if not chosen:
        raise _no_quotes(layout)
    for column in chosen:
        tenor = column.words.tenor
        at = "" if tenor is None else f" at {years(tenor)}"
        layout.use(column.header, column.meaning + at)
    return chosen


def choose_maturity(layout: Layout, quotes: list[Column]) -> Column | None:
    """In a dated table, the column of maturity dates, if a column of quotes needs one."""
    dated = maturity_columns(layout)
    timed = any(column not in dated for column in layout.offered("time"))
    if not any(c.words.tenor is None and (c.meaning in TRADED or not timed) for c in quotes):
        return None
    if maturity := layout.best(dated):
        layout.use(maturity.header, "maturity")
    return maturity


def choose_time(layout: Layout, quotes: list[Column], maturity: Column | None) -> Column | None:
    """The column of times, if a column of quotes needs one. Rows may have a `maturity` instead."""
    untimed = [column for column in quotes if column.words.tenor is None]
    offered = []
    for column in layout.offered("time"):
        if column == maturity:
            continue
        if _holds_dates(layout, column):
            layout.note(column.header, "not the time, since it holds dates")
        else:
            offered.append(column)
    if time := layout.best(offered if untimed else ()):
        layout.use(time.header, "time")
    elif maturity:
        return maturity
    elif curves := [column for column in untimed if column.meaning in (*CURVES, *PRICES)]:
        header, meaning = curves[0].header, curves[0].meaning
        raise ScenarioError(
            f"{layout.table.source} needs a column 'time' for the quotes under {shown(header)}, "
            f"with years or tenors such as 5Y, not dates. If they all have one tenor, say so, as "
            f"in {how_to_say(header, f'{meaning} 5Y')}. Its columns are "
            f"{listed(layout.table.columns)}."
        )
    return time


def refuse_maturity_dates(layout: Layout, quotes: list[Column], why: str) -> None:
    """Without the day of the quotes, say so if only dates give the times of a curve."""
    dated = maturity_columns(layout)
    timed = not all(_holds_dates(layout, column) for column in layout.offered("time"))
    if dated and not timed and any(c.meaning in CURVES and not c.words.tenor for c in quotes):
        raise layout.error(
            dated[0].header,
            "a date is not a time from today. Write years or tenors such as 5Y, not dates. "
            f"Or else: {why or GIVE_DATE}",
        )


def _holds_dates(layout: Layout, column: Column) -> bool:
    """Whether a usual name such as "Year" or "Maturity" heads 2024 or 2030-06-20."""
    texts = filter(None, layout.table.texts(column.header, strict=False))
    in_days = periods_per_year(column.words.key) > 1
    dated = (re.search(r"\b(19|20)\d\d\b|\d[-/]\w+[-/]\d", text) for text in texts)
    return column.rank >= 0 and not in_days and bool(layout.table.rows) and all(dated)


def _refuse_lookalikes(layout: Layout) -> None:
    missing = [name for name in _OWN_NAMES if not layout.offered(name)]
    for column in layout.offered("volatility") if "equity_volatility" in missing else ():
        raise layout.error(
            column.header,
            "this could be the volatility of the equity or of the assets. Say which, as in "
            f"{how_to_say(column.header, 'equity_volatility')}.",
        )
    for header in filter(layout.table.holds_numbers, layout.unknown):
        if _looks_exact(header, missing):
            raise ScenarioError(
                f"{layout.table.source}: the column {shown(header)} cannot be fitted. Rename it, "
                f"or pass {how_to_say(header, LABEL)}. {suggestion(header, _OWN_NAMES)}"
            )


def _no_quotes(layout: Layout) -> ScenarioError:
    table = layout.table
    tenors = [column.header for column in layout.offered("tenor")]
    if tenors := tenors or list(filter(is_bare_tenor, layout.unknown)):
        others = (
            " Upfronts need a date and a column Coupon. Yields, and survival, hazard or marginal "
            "rates cannot be fitted."
        )
        return ScenarioError(
            f"{table.source} does not say what the columns {listed(tenors)} hold. Give the "
            f"quantity, as in quantity='cds_spread' or --quantity cds_spread: {', '.join(CURVES)}."
            + others
            * layout.titles.unclear
        )
    if layout.offered("firm.assets"):
        advice = "To solve firms whose assets you know, use `rbfsolve sweep`."
    else:
        advice = (
            "If each column is a firm, tell `rbfsolve book` what they hold, as in --quantity "
            "'cds_spread 5Y'. To say what one column holds, use columns= or --column."
        )
    return ScenarioError(
        f"{table.source} has no quotes. It needs a column 'time' and at least one of "
        f"{', '.join(QUOTED)}, or columns such as 'CDS 5Y' or 'Market Cap'. Its columns are "
        f"{listed(table.columns)}. {advice}"
    )
