"""Which columns of a table of quotes tell its firms apart."""

from collections.abc import Sequence

import pandas as pd

from rbfsolve.tables.layout import HINTED, Column, Layout
from rbfsolve.tables.table import TableSource
from rbfsolve.tables.words import tenor_years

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
