"""A table in exact terms runs whatever its other columns hold, as those were once all labels."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.layout import LABEL, Column, Hints, Layout, how_to_say, is_hinted
from rbfsolve.wording import listed, shown

T = TypeVar("T")


def read_or_label(
    read: Callable[[Hints], tuple[Layout, T]], hints: Hints, others: Callable[[], list[str]]
) -> tuple[Layout, T]:
    """Read a table. Those of its `others` headers that stand in the way are labels, with a warning.

    If the table cannot be read without them either, the first error stands.
    """
    try:
        return read(hints)
    except ScenarioError as error:
        first = last = error
    spare, causes = [], []
    with suppress(ScenarioError):
        spare = [header for header in others() if not is_hinted(header, hints)]
    while spare:
        named = [header for header in spare if shown(header) in str(last)]
        blamed = sorted(named, key=lambda header: str(last).index(shown(header)))[:1] or spare
        causes.append((blamed, last))
        spare = [header for header in spare if header not in blamed]
        hints = replace(hints, columns={**(hints.columns or {}), **dict.fromkeys(blamed, LABEL)})
        try:
            layout, found = read(hints)
        except ScenarioError as error:
            last = error
            continue
        for headers, cause in causes:
            layout.note(headers[0], "it cannot be used")
            reason = str(cause).removeprefix(layout.table.source).lstrip(",: ")
            done = f"{listed(headers)} are labels" if headers[1:] else "it is only a label"
            layout.warn(headers[0], f"{done}, and nothing is set. The cause: {reason}")
        return layout, found
    raise first


def warn_of_use(layout: Layout, columns: Iterable[Column]) -> None:
    """Say that other columns are used, since a program may count on their being labels."""
    for column in columns:
        if not is_hinted(header := column.header, layout.hints):
            layout.warn(
                header,
                f"it is used as {column.meaning}. To keep it as a label, pass "
                f"{how_to_say(header, LABEL)}. To confirm it, put {column.meaning} for {LABEL}.",
            )
