"""The first page of prices: what the positions are worth, by issuer and type, and their risks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rbfsolve.report.formats import said
from rbfsolve.report.overview import LARGEST, Overview, Positions, counts, outcomes, sums
from rbfsolve.report.parts import Column, Table
from rbfsolve.wording import counted

_NOUNS = "instrument", "instruments"
_SUMMED = ("value", "cs01", "ir01", "jump_to_default")
_SHORT = ("issuer", "type", "maturity", "notional", "par_spread", "clean_price", *_SUMMED[:2])


def prices_page(table: Table, plain: Overview) -> Overview:
    """`table` has a row for each instrument, and `plain` the report's answer."""
    plain = plain._replace(pictured=False, cautions=[*outcomes(table, _NOUNS), *table.notes])
    if not (value := table.named("value")):
        return plain
    short = Table(table.keys, _columns(table, *_SHORT))
    priced = np.isfinite(value.values)
    plain = plain._replace(
        figures=[counts("Instruments", [priced.sum()])],
        rows=Table(
            table.keys, _columns(table, *_SHORT, *_SUMMED[2:], "status"), caption="Instruments"
        ),
    )
    prices = [own.name for own in _columns(table, "par_spread", "clean_price")]
    if not table.named("notional"):
        return plain._replace(
            meaning=["No notional is given, so each value is for a notional of 1, with no total."],
            positions=Positions(_NOUNS, short, ["value", *prices]),
        )
    # A total of a risk that some positions lack would pass for the whole.
    money = [own for own in _columns(table, *_SUMMED) if np.isfinite(own.values[priced]).all()]
    totals = [own._replace(values=own.values[priced].sum(keepdims=True)) for own in money]
    order = np.argsort(-np.abs(value.values), kind="stable")[: min(LARGEST, priced.sum())]
    caption = "The largest positions"
    return plain._replace(
        figures=[*totals, *plain.figures],
        meaning=[
            f"The value of the {counted(int(priced.sum()), *_NOUNS)} is {said(totals[0])}, with "
            f"accrued interest. The largest is {said(table.keys[0], order[0])}, at "
            f"{said(value, order[0])}."
        ],
        totals=list(_totals(table.take(priced), [own.name for own in money])),
        risks=[short.take(order)._replace(caption=caption, chart="value")],
        positions=Positions(
            _NOUNS,
            short,
            moving=["value", *prices],
            beside=["issuer"],
            summed="value",
            factors=["notional"],
            rest="Prices changed",
        ),
    )


def _columns(table: Table, *names: str) -> list[Column]:
    return list(filter(None, map(table.named, names)))


def _totals(table: Table, names: list[str]) -> Iterator[Table]:
    money = _columns(table, *names)
    for key in _columns(table, "issuer", "type"):
        rows = pd.DataFrame({own.name: own.values for own in (key, *money)})
        rows = rows.assign(count=1, size=rows["value"].abs())
        summed = sums(rows, key.name, ["count", *names], size="size")
        yield Table(
            [key._replace(values=summed[key.name].to_numpy(object))],
            [
                counts("Instruments", summed["count"]),
                *(own._replace(values=summed[own.name].to_numpy()) for own in money),
            ],
            caption=f"By {key.name}",
            shape="totals",
            chart="value",
        )
