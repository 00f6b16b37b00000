"""Numbers as a sheet's formats show them, so that a page and a workbook agree to the digit."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.report.parts import Column, Table
from rbfsolve.results.units import PROBABILITY, Unit

_SMALL_SHARE = 0.01
_TOKEN = re.compile(r'"([^"]*)"|([#,]*0)(?:\.(0+))?(E\+00)?')


def cell_text(value: object, unit: Unit) -> str:
    """Empty for NaN."""
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "−∞"
    value *= unit.in_cells
    sections = unit.pattern(value).split(";")
    if len(sections) > 1:
        plain = _formatter(sections[2])(abs(value))
        signed = _formatter(sections[value < 0])(abs(value))
        return signed if re.search("[1-9]", plain) else plain  # "-0.00" would only puzzle
    return _formatter(sections[0])(value)


def cell_texts(own: Column) -> list[str]:
    """The cells under `Column.heading`."""
    quantities = own.by_row or [own.quantity] * len(own.values)
    return [cell_text(v, q.unit) for v, q in zip(own.values.tolist(), quantities, strict=True)]


def said(own: Column, row: int = 0) -> str:
    """One value, for a headline or a sentence."""
    unit = (own.by_row[row] if own.by_row else own.quantity).unit
    return cell_text(own.values[[row]].tolist()[0], unit) or "n/a"


@lru_cache(maxsize=256)
def _formatter(pattern: str) -> Callable[[float], str]:
    if pattern == "General":
        return "{:z.10g}".format

    def field(match: re.Match[str]) -> str:
        if match[1] is not None:
            return match[1]
        comma, decimals = "," * ("," in match[2]), len(match[3] or "")
        return f"{{:z{comma}.{decimals}{'E' if match[4] else 'f'}}}"

    template, scale = _TOKEN.sub(field, pattern), 100 if pattern.endswith("%") else 1
    return lambda value: template.format(scale * value)


def _with_unit(own: Column, unit: Unit) -> Column:
    return own._replace(quantity=own.quantity._replace(unit=unit))


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def change(before: Column, after: Column) -> Column:
    """With a sign, and the decimals of the largest figure. Percentages change by points."""
    size = _largest(np.append(before.values, after.values))

    def signed(unit: Unit) -> Unit:
        plain = unit.pattern(size * unit.in_cells)
        if plain.endswith("%"):
            plain = "0.00" + "0" * (size < _SMALL_SHARE) + '" pp"'
            unit = unit._replace(in_cells=100)
        pattern = plain if plain == "General" else f"+{plain};-{plain};{plain}"
        return unit._replace(pattern=lambda _: pattern)

    with np.errstate(invalid="ignore"):
        own = _with_unit(after, signed(after.quantity.unit))._replace(
            values=after.values - before.values
        )
    kinds = {kind: kind._replace(unit=signed(kind.unit)) for kind in set(own.by_row)}
    return own._replace(by_row=[kinds[kind] for kind in own.by_row])


def _brief_probability(value: float) -> str:
    return '"<0.001"%' if 0 < value < 1e-5 else "0.000%"


def aligned(table: Table) -> Table:
    """With the same decimals down each column of money or of probabilities."""

    def even(own: Column) -> Column:
        unit = own.quantity.unit
        if unit.pattern is PROBABILITY.pattern:
            return _with_unit(own, unit._replace(pattern=_brief_probability))
        if own.is_text or unit.words != "currency":
            return own
        pattern = unit.pattern(_largest(own.values))
        return _with_unit(own, unit._replace(pattern=lambda _: pattern))

    return table._replace(keys=list(map(even, table.keys)), columns=list(map(even, table.columns)))
