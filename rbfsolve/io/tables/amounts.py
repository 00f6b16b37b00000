"""Amounts of money, brought to one scale."""

from collections.abc import Sequence

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.sources.money import Money
from rbfsolve.tables.layout import EXACT, Column, Layout
from rbfsolve.tables.words import SCALE_NAMES
from rbfsolve.wording import listed, shown

Numbers = list[float | None]
Faults = dict[int, ScenarioError]  # the first fault of each row that has one, by its index


def read_amounts(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, Numbers]:
    """The amounts under each header. An exposure keeps its own scale and currency."""
    return _amounts(layout, columns, faults)[0]


def read_money(layout: Layout, columns: Sequence[Column], faults: Faults) -> dict[str, Numbers]:
    """The amounts multiplied out, for use beside money from elsewhere: 1.2bn is 1,200,000,000."""
    numbers, unit = _amounts(layout, columns, faults)
    for header in numbers if unit != 1 else ():
        layout.note(header, f"multiplied by {unit:,.0f}")
        numbers[header] = [value and value * unit for value in numbers[header]]
    return numbers


def _amounts(
    layout: Layout, columns: Sequence[Column], faults: Faults
) -> tuple[dict[str, Numbers], float]:
    numbers: dict[str, Numbers] = {}
    matched, currencies = [], dict[int, str]()
    for column in columns:
        header = column.header
        plain = None if column.words.unit else layout.table.plain_numbers(header)
        cells = {} if plain else _amount_cells(layout, column, faults)
        scale = _scale(layout, column, cells, faults)
        numbers[header] = plain or [None] * len(layout.table.rows)
        for index, (value, money) in cells.items():
            numbers[header][index] = value * (money.scale / scale if money.scale and scale else 1)
        if column.meaning == "exposure":
            continue
        matched.append(column._replace(words=column.words._replace(scale=scale)))
        for index, (_, (_, own)) in cells.items():
            if own and (other := currencies.setdefault(index, own)) != own:
                cause = f"this is in {own}, but the row also has {other}. Convert them to one."
                faults.setdefault(index, layout.table.error(index, header, cause))
    return numbers, _match_scales(layout, matched, numbers)


def _amount_cells(layout: Layout, column: Column, faults: Faults) -> dict[int, tuple[float, Money]]:
    table, header, cells = layout.table, column.header, {}
    for index in range(len(table.rows)):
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
