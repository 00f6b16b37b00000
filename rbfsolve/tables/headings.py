"""Joins a header of two rows, such as "CDS spread (bp)" over "1Y" and "5Y", into one."""

from itertools import zip_longest

from rbfsolve.tables.cells import Cell, Typed, text_of, written_number
from rbfsolve.tables.grid import Grid, IsKnown, Row
from rbfsolve.tables.paths import is_path
from rbfsolve.tables.words import tenor_years


def with_one_header(grid: Grid, is_known: IsKnown) -> Grid:
    """Join the header with the row above or below it, if more columns then have a meaning."""
    known = _count(grid.header, is_known)
    if grid.titles and (joined := _joined(grid.titles[-1], grid.header, is_known)):
        # Several headings over tenors would be an unclear title.
        several = sum(map(is_known, map(text_of, filter(None, grid.titles[-1].cells)))) > 1
        if _count(joined, is_known) + several > known:
            return grid._replace(header=joined, titles=grid.titles[:-1])
    joined = _joined(grid.header, grid.body[0], is_known) if grid.body[1:] else None
    if joined and _count(joined, is_known) > known:
        return grid._replace(header=joined, body=grid.body[1:])
    return grid


def _count(row: Row, is_known: IsKnown) -> int:
    return sum(map(is_known, set(map(text_of, filter(None, row.cells)))))


def _joined(upper: Row, lower: Row, is_known: IsKnown) -> Row | None:
    """A heading runs on to the right, as a merged cell does. Figures or paths are no such rows."""
    cells = list(filter(None, (*upper.cells, *lower.cells)))
    if upper.number + 1 != lower.number or any(
        isinstance(cell, Typed) or written_number(cell) or is_path(cell) for cell in cells
    ):
        return None
    heading, fitted = "", False
    joined: list[Cell] = []
    for above, below in zip_longest(*(map(text_of, r.cells) for r in (upper, lower)), fillvalue=""):
        heading = above or (heading if below else "")
        both = f"{heading} {below}"
        fits = bool(heading and below) and is_known(both)
        # Without its heading, a tenor under "Marginal PD" would be taken for a quote.
        is_part = above and below and not is_known(below)
        joins = fits or is_part or (heading and tenor_years(below))
        joined.append(both if joins else below or above)
        fitted |= fits
    return Row(lower.number, joined) if fitted else None
