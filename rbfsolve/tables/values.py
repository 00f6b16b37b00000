"""The numbers in a table's columns, in the units that we work in. A unit is never guessed."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.layout import EXACT, HINTED, Column, Layout, how_to_say
from rbfsolve.tables.table import Money
from rbfsolve.tables.vocabulary import CURVES, Units
from rbfsolve.tables.words import PER_UNIT, SCALE_NAMES, Stated, same_currency
from rbfsolve.wording import listed, shown

Numbers = list[float | None]
Faults = dict[int, ScenarioError]  # the first fault of each row that has one, by its index

_UNSAID = Money()


def read_amounts(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, Numbers]:
    """The amounts under each header. Those that state a scale get the smallest one."""
    return _amounts(layout, columns, faults)[0]


def read_money(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, Numbers]:
    """The amounts multiplied out, for use beside money from elsewhere: 1.2bn is 1,200,000,000."""
    numbers, unit = _amounts(layout, columns, faults)
    for header in numbers if unit != 1 else ():
        layout.note(header, f"multiplied by {unit:,.0f}")
        numbers[header] = [value and value * unit for value in numbers[header]]
    return numbers


def read_scaled(layout: Layout, column: Column, faults: Faults) -> tuple[Numbers, float | None]:
    """One column's amounts, and their scale if anything states it."""
    numbers, unit = _amounts(layout, [column], faults)
    return numbers[column.header], None if unit == 1 else unit


def _amounts(
    layout: Layout, columns: Sequence[Column], faults: Faults
) -> tuple[dict[str, Numbers], float]:
    numbers: dict[str, Numbers] = {}
    matched, currencies = [], dict[int, str]()
    headed = next((column for column in columns if column.words.currency), None)
    for column in columns:
        header = column.header
        plain = None if column.words.unit else layout.table.plain_numbers(header)
        cells = {} if plain else _amount_cells(layout, column, faults)
        scale = _scale(layout, column, cells, faults)
        numbers[header] = plain or [None] * len(layout.table.rows)
        for index, (value, money) in cells.items():
            numbers[header][index] = value * (money.scale / scale if money.scale and scale else 1)
        matched.append(column._replace(words=column.words._replace(scale=scale)))
        for index, (_, (_, own)) in cells.items():
            if own and headed and not same_currency(own, headed.words.currency):
                cause = f"this is in {own}, but the header is {shown(headed.header)}. Convert it."
                faults.setdefault(index, layout.table.error(index, header, cause))
            elif own and (other := currencies.setdefault(index, own)) != own:
                cause = f"this is in {own}, but the row also has {other}. Convert them to one."
                faults.setdefault(index, layout.table.error(index, header, cause))
    return numbers, _match_scales(layout, matched, numbers)


def _amount_cells(layout: Layout, column: Column, faults: Faults) -> dict[int, tuple[float, Money]]:
    table, header, cells = layout.table, column.header, {}
    for index, quick in enumerate(table.quick_numbers(header)):
        if quick is not None and not (math.isnan(quick) or column.words.unit):
            cells[index] = quick, _UNSAID
            continue
        if table.is_missing(index, header):
            continue
        try:
            # A path is in the scenario's own unit of money, which we do not know.
            value, unit, money = (
                (*table.measure(index, header), Money())
                if column.rank == EXACT and "." in column.meaning
                else table.amount(index, header)
            )
            # A debt of 60% would be read as 0.6 and give a safe firm.
            if unit or column.words.unit:
                text = shown(table.text(index, header))
                raise table.error(index, header, f"{text} is a share. Give an amount of money.")
            cells[index] = value, money
        except ScenarioError as error:
            faults.setdefault(index, error)
    return cells


def _scale(
    layout: Layout, column: Column, cells: dict[int, tuple[float, Money]], faults: Faults
) -> float | None:
    """The scale of the header or the title, or else the smallest that a cell states."""
    if stated := column.words.scale or layout.titles.scale:
        return stated
    scales = [money.scale for _, money in cells.values() if money.scale in SCALE_NAMES]
    if not (scale := min(filter(None, scales), default=None)):
        return None
    layout.note(column.header, f"in {SCALE_NAMES[scale]}, from its cells")
    for index, (value, money) in cells.items():
        if value and not money.scale:
            text = shown(layout.table.text(index, column.header))
            cause = f"{text} does not state its scale, unlike others here. Add one, as in 340m."
            faults.setdefault(index, layout.table.error(index, column.header, cause))
    return scale


def _match_scales(layout: Layout, money: list[Column], numbers: dict[str, Numbers]) -> float:
    """Bring amounts in millions and in billions to the smaller unit, and return that."""
    priced = {column.words.currency: column.header for column in money if column.words.currency}
    if len(priced) > 1:
        raise ScenarioError(
            f"{layout.table.source}: the columns {listed(priced.values())} are in different "
            "currencies. Convert them to one."
        )
    stated = {c.header: scale for c in money if (scale := c.words.scale)}
    if not stated:
        return 1.0
    unit, silent = min(stated.values()), [c.header for c in money if c.header not in stated]
    for header in silent:
        cause = f"it does not state its scale, unlike {listed(stated)}."
        if len(set(stated.values())) > 1:
            raise layout.error(header, f"{cause} Add one to the header, such as (m).")
        layout.warn(header, f"{cause} It is taken to be in {SCALE_NAMES[unit]} too.")
    for header, scale in stated.items():
        if scale != unit:
            layout.note(header, f"converted from {SCALE_NAMES[scale]} to {SCALE_NAMES[unit]}")
            numbers[header] = [value and value * (scale / unit) for value in numbers[header]]
    return unit


_OUT_OF_LINE = 10  # A bare number this many times its neighbours' largest has lost its unit.
_FEW = 6  # Up to one cell in so many may be a slip, and not a sign of the column's unit.
_DISTRESSED = 0.3  # Under our own names numbers are fractions, but such spreads deserve a word.


class _Bare(NamedTuple):
    value: float
    position: int
    header: str


def read_numbers(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, Numbers]:
    """The numbers under each header. Columns of one meaning are judged together, as is money."""
    numbers = read_amounts(layout, [c for c in columns if c.entry.kind == "money"], faults)
    for meaning in dict.fromkeys(c.meaning for c in columns if c.entry.kind != "money"):
        group = [column for column in columns if column.meaning == meaning]
        bare: list[_Bare] = []
        kind = group[0].entry.units
        if kind and not kind.is_quote and group[0].rank == EXACT:
            kind = None  # A path takes fractions, and a value out of range fails its own row.
        for column in group:
            # With no unit to settle, a DataFrame's numbers stand as they are.
            plain = None if kind or column.words.unit else layout.table.plain_numbers(column.header)
            numbers[column.header] = plain or _cells(layout, column, faults, bare)
        if meaning == "clean_price":
            _per_hundred(layout, group, numbers)
        elif kind and bare:
            _settle(layout, group, kind, bare, numbers, faults)
        if kind:
            _doubt_percent(layout, group, kind, numbers)
    for column in columns:
        _check_bounds(layout, column, numbers[column.header], faults)
    return numbers


def _check_bounds(layout: Layout, column: Column, numbers: Numbers, faults: Faults) -> None:
    """Give each row whose number cannot be its fault."""
    table, bounds = layout.table, column.entry.bounds
    for index, value in enumerate(numbers) if bounds else ():
        if bounds and value is not None and (fault := bounds.fault_of(value)):
            text = shown(table.text(index, column.header))
            faults.setdefault(index, table.error(index, column.header, f"{text} {fault}"))


def raise_first(faults: Faults) -> None:
    """Stop at the first fault, for a job that cannot do without any row."""
    if faults:
        raise faults[min(faults)]


def _cells(layout: Layout, column: Column, faults: Faults, bare: list[_Bare]) -> Numbers:
    """A column in the units of its cells or its header. The other cells are added to `bare`."""
    table, header, stated = layout.table, column.header, column.words.unit
    numbers: Numbers = [None] * len(table.rows)
    plain = []
    for index, value in enumerate(table.quick_numbers(header)):
        unit = ""
        if value is None or math.isnan(value):
            if table.is_missing(index, header):
                continue
            try:
                value, unit = table.measure(index, header, small=column.meaning == "clean_price")
            except ScenarioError as error:
                faults.setdefault(index, error)
                continue
        numbers[index] = value if unit else value / PER_UNIT[stated]
        if not unit:
            plain.append(_Bare(value, index, header))
    if not stated:
        bare += plain
    elif plain:
        _record(layout, column, stated, "its header")
    return numbers


def _per_hundred(layout: Layout, group: list[Column], numbers: dict[str, Numbers]) -> None:
    """A price of 98.5% of the face value is one of 98.5."""
    for column in group:
        cells = zip(numbers[column.header], layout.table.units(column.header), strict=True)
        numbers[column.header] = [
            value and value * (100 if unit or column.words.unit else 1) for value, unit in cells
        ]
        layout.note(column.header, "per 100 of face value")


def _settle(
    layout: Layout,
    group: list[Column],
    kind: Units,
    bare: list[_Bare],
    numbers: dict[str, Numbers],
    faults: Faults,
) -> None:
    """Give the bare numbers the unit of the title or the hint, or show that they are fractions."""
    unit, origin = _stated(layout, kind, bare)
    if not unit:
        wild = _wild(kind, group, bare, numbers)
        for cell in wild:
            cause = f"{_doubt(layout, group, kind, cell).partition(' Write')[0]} Add its unit."
            faults.setdefault(cell.position, layout.table.error(cell.position, cell.header, cause))
            numbers[cell.header][cell.position] = None
        if bare := [cell for cell in bare if cell not in wild]:
            _check_fractions(layout, group, kind, bare, numbers)
    for value, index, header in bare:
        numbers[header][index] = value / PER_UNIT[unit]
    for column in group:
        if any(cell.header == column.header for cell in bare):
            _record(layout, column, unit, origin)


def _wild(
    kind: Units, group: list[Column], bare: list[_Bare], numbers: dict[str, Numbers]
) -> set[_Bare]:
    """The few bare numbers that are no fractions, where the rest can be nothing else."""
    wild = {cell for cell in bare if abs(cell.value) >= kind.too_large}
    rest = [abs(cell.value) for cell in bare if cell not in wild]
    # Good firms' probabilities are as small in % as others' are as fractions.
    is_open = kind.subject == "probability" and group[0].rank != EXACT
    if not wild or (rest and (is_open or median(rest) >= kind.least)):
        return set()
    for header, count in Counter(cell.header for cell in wild).items():
        if len(numbers[header]) - numbers[header].count(None) < _FEW * count:
            return set()
    return wild


def _stated(layout: Layout, kind: Units, bare: list[_Bare]) -> tuple[Stated, str]:
    titled, hint = layout.titles.units(kind.subject), layout.hints.unit if kind.is_quote else None
    general = layout.titles.units("") if kind.is_quote else set()
    if kind.subject == "volatility":
        # A unit for the whole sheet is about its spreads, unless these can only be percentages.
        large = max(cell.value for cell in bare) >= kind.too_large
        alone = not layout.offered(*CURVES, "quoted_spread")
        general = general & {"%"} if large else set()
        hint = hint if hint != "bp" and (large or alone) else None
    if kind.subject == "upfront" and layout.offered("cds_spread", "quoted_spread"):
        # Upfronts are hardly ever in the basis points of the spreads beside them.
        general, hint = general - {"bp"}, None if hint == "bp" else hint
    if len(titled := titled or general) == 1:
        return next(iter(titled)), "the title"
    if hint:
        layout.needed.add("unit")
        return "%" if hint == "%" else "bp" if hint == "bp" else "fraction", "the option unit"
    if titled:
        cause = "the title has several units. Say which this has, with unit= or --unit."
        raise layout.error(bare[0].header, cause)
    return "", ""


def _check_fractions(
    layout: Layout, group: list[Column], kind: Units, bare: list[_Bare], numbers: dict[str, Numbers]
) -> None:
    largest = max(bare, key=lambda cell: abs(cell.value))
    size = abs(largest.value)
    usual = median([abs(cell.value) for cell in bare if cell.value] or [0])
    others = {column.header: numbers[column.header].copy() for column in group}
    for _, index, header in bare:
        others[header][index] = None
    with_unit = [abs(value) for values in others.values() for value in values if value]
    exact = all(column.rank == EXACT for column in group)
    # Desks write "Upfront" too, and mean points.
    exact &= group[0].meaning != "upfront" or largest.header == "upfront"
    out_of_line = size > max(_OUT_OF_LINE * max(with_unit, default=math.inf), 0.1)
    if (
        out_of_line
        and exact
        and size < (_DISTRESSED if kind.subject == "spread" else kind.too_large)
    ):
        cause = f"{largest.value:g} is read as {100 * largest.value:g}%, far above the numbers that"
        layout.warn(
            largest.header, f"{cause} have a unit. Write its own unit to confirm or change it."
        )
    elif size >= kind.too_large or out_of_line or (usual >= kind.doubtful and not exact):
        raise layout.table.error(
            largest.position, largest.header, _doubt(layout, group, kind, largest)
        )
    if kind.subject == "spread" and usual >= _DISTRESSED:
        layout.warn(
            largest.header,
            f"{largest.value:g} is read as {1e4 * largest.value:,.0f} bp. Confirm that with "
            "unit='fraction' (--unit fraction), or give the unit.",
        )


def _doubt(layout: Layout, group: list[Column], kind: Units, cell: _Bare) -> str:
    meaning, value = group[0].meaning, cell.value
    text = shown(layout.table.text(cell.position, cell.header))
    if meaning == "default_probability" and value > 1:
        cause = (
            f"{text} is a probability above 1, so the numbers beside it are no fractions either."
        )
    else:
        cause = f"{text} is ambiguous: without a unit it would mean {100 * value:g}%."
    if not kind.is_quote:
        return (
            f"{cause} Write {value:g}%, or add (%) or (fraction) to the header, or pass "
            f"{how_to_say(cell.header, f'{meaning} (%)')}."
        )
    unit = "bp" if meaning.endswith("spread") and value >= 1 else "%"
    written = f"{value:g}bp or {value:g}%" if meaning.endswith("spread") else f"{value:g}%"
    return (
        f"{cause} Write {written}, or give the unit of all bare quotes: bp, % or fraction, as in "
        f"unit={unit!r} or --unit {unit}."
    )


def _record(layout: Layout, column: Column, unit: Stated, origin: str) -> None:
    is_fraction = unit in ("", "fraction")
    layout.note(column.header, "as fractions" if is_fraction else f"in {unit}, from {origin}")


def _doubt_percent(
    layout: Layout, group: list[Column], kind: Units, numbers: dict[str, Numbers]
) -> None:
    """Question bare numbers that look like fractions, under a header or a title that says %."""
    said = ("in %, from its header", "in %, from the title")
    headers = [c.header for c in group if c.rank != HINTED and layout.noted(c.header, *said)]
    sizes = [
        100 * abs(value)
        for header in headers
        for value, unit in zip(numbers[header], layout.table.units(header), strict=True)
        if value and not unit
    ]
    # Most fractions lie well below the bound, even where one curve ends above it.
    if sizes and (largest := max(sizes)) < 1 and min(largest, 5 * median(sizes)) < kind.least:
        layout.warn(
            headers[0],
            f"{largest:g} is read as {largest:g}%, as the table says. If these numbers are "
            f"fractions, pass {how_to_say(headers, f'{group[0].meaning} (fraction)')}. With (%), "
            "that confirms them.",
        )
