"""The layouts of the US Treasury and the ECB, whose files name neither their kind nor unit."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.curves.meaning import Kind
from rbfsolve.io.tables.curves.terms import Tenor, tenor_of
from rbfsolve.tables.table import Table
from rbfsolve.wording import folded, listed


class Publisher(NamedTuple):
    """Who uses a layout, and what a heading would say of its numbers."""

    name: str
    kind: Kind
    conventions: str


TREASURY = Publisher("the US Treasury", "par yields", "%, semi-annual")
ECB = Publisher("the ECB", "zero rates", "%, continuous")
# Enough to outnumber the cells of a row that speak of spot rates and tenors.
ECB_HEADERS = ("key", "freq", "ref_area", "data_type_fm", "time_period", "obs_value", "title")

_TREASURY = re.compile(r"(?:(?:1|1[.,]5|2|3|4|6) ?mo(?:nth)?|(?:1|2|3|5|7|10|20|30) ?yr)", re.I)
_FRED = re.compile(r"DGS(\d+)(MO)?")  # the same yields, as the St. Louis Fed names them
_ECB = re.compile(r"(?:\b(YC\.[\w.]+)\.|^)(SR|PY|IF)_((?:\d+[YM])+)\)?$")


def coded_tenor(header: str) -> Tenor | None:
    """The tenor in the name of a series, such as SR_1Y6M or DGS10."""
    if match := _FRED.fullmatch(header):
        return tenor_of(match[1] + (match[2] or "Y"))
    return tenor_of(match[3]) if (match := _ECB.search(header)) else None


def of_headers(table: Table, headers: Sequence[str], *, dated: bool) -> Publisher | None:
    """Whose layout these tenors across are."""
    if all(map(_ECB.search, headers)):
        ecb_tenors(table.source, headers)
        return ECB
    # Its real yields, which have no months, are no curve to discount on.
    spelt = all(map(_TREASURY.fullmatch, headers)) and {"mo", "yr"} <= {
        header[-2:].casefold() for header in headers
    }
    if not dated or not (spelt or all(map(_FRED.fullmatch, headers))):
        return None
    # It publishes two decimals. More mean that someone has worked on the numbers.
    texts = (text for header in headers for text in table.texts(header, strict=False))
    return None if any(re.search(r"[.,]\d\d0{0,6}[1-9]", text) for text in texts) else TREASURY


def ecb_columns(table: Table) -> list[str]:
    """The series, day and value of a table from the ECB's data service, and then its other numbers.

    Empty for any other table.
    """
    named = {folded(header): header for header in table.columns}
    needed = ["key" if "key" in named else "data_type_fm", "time_period", "obs_value"]
    if not all(name in named for name in needed):
        return []
    return [named[name] for name in (*needed, "decimals", "unit_mult") if name in named]


def ecb_tenors(source: str, series: Iterable[str]) -> dict[str, Tenor]:
    """The tenor of each series. All must be spot rates of one curve."""
    tenors, curves = {}, set()
    for name in series:
        match = _ECB.search(name)
        if not match or match[2] != "SR" or not (tenor := tenor_of(match[3])):
            raise ScenarioError(
                f"{source}: the series {listed([name[-50:]])} is not a spot rate. Of the ECB's "
                "yield curve, keep only the spot rates, whose names end like SR_10Y: its forward "
                "rates (IF), par yields (PY) and parameters cannot be used."
            )
        tenors[name] = tenor
        curves.add(match[1] or "")
    if len(curves) > 1:
        raise ScenarioError(f"{source} has several curves: {listed(sorted(curves))}. Keep one.")
    return tenors
