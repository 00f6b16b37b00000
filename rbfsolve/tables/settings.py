"""The columns that set values of a scenario, be they headed by a path or by its usual name."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from rbfsolve.errors import ScenarioError
from rbfsolve.model.paths import check_path
from rbfsolve.tables.columns import read_texts
from rbfsolve.tables.layout import EXACT, HINTED, Column, Layout, how_to_say
from rbfsolve.tables.paths import is_path
from rbfsolve.tables.values import Faults, Numbers
from rbfsolve.tables.vocabulary import ASSET_VOLATILITY, DEBTS
from rbfsolve.wording import shown

DEBT = "firm.debt"
# One column for each path, except that short-term and long-term debt give the debt together.
PathColumns = dict[str, list[Column]]

_PARTS = ("short_term_debt", "long_term_debt")
_DEBT_ORDER = (("default_point",), _PARTS, (DEBT,), ("total_liabilities",))
_LONG_TERM_SHARE = 0.5  # the usual default point


def choose_settings(layout: Layout, for_cds: bool, swept: Collection[str] = ()) -> PathColumns:
    """The columns that set each path. A usual name gives way to a path, here or in `swept`."""
    recovery = "market.cds_recovery" if for_cds else "firm.recovery"
    layout.columns = [
        column._replace(meaning=recovery, rank=column.rank + (column.rank >= 0))
        if column.meaning == "recovery"
        else column
        for column in layout.columns
    ]
    spelt = {
        c.meaning: shown(c.header) for c in layout.columns if c.rank < 0 and is_path(c.meaning)
    }
    spelt |= dict.fromkeys(swept, "the grid")
    paths = (DEBT if column.meaning in DEBTS else column.meaning for column in layout.columns)
    settings: PathColumns = {}
    for path in filter(is_path, dict.fromkeys(paths)):
        offered = layout.offered(*DEBTS) if path == DEBT else layout.offered(path)
        if offered[0].rank >= 0 and (rival := _rival(layout, path, spelt)):
            for column in offered:
                layout.note(column.header, f"not used, since {rival} sets {path}")
        elif path == DEBT:
            settings |= choose_debt(layout, offered)
        elif best := layout.best(offered):
            layout.use(best.header, path)
            settings[path] = [best]
    return settings


def read_settings(
    layout: Layout, settings: PathColumns, numbers: Mapping[str, Numbers], faults: Faults
) -> dict[str, Sequence[float | str | None]]:
    """The value of each path in each row, or None where the row leaves it."""
    values: dict[str, Sequence[float | str | None]] = {}
    for path, (column, *others) in settings.items():
        if others:
            values[path] = _default_points(layout, column.header, others[0].header, numbers, faults)
        elif column.takes_text:
            values[path] = read_texts(layout, column, faults)
        else:
            values[path] = numbers[column.header]
    return values


def numeric(settings: PathColumns) -> list[Column]:
    """The columns that hold numbers."""
    return [column for group in settings.values() for column in group if not column.takes_text]


def lone_debt(layout: Layout, settings: PathColumns) -> tuple[str, str] | None:
    """The header of half a default point that has nothing to complete it, and what to do."""
    parts = layout.offered(*_PARTS)
    if DEBT in settings or len({column.meaning for column in parts}) != 1:
        return None
    return parts[0].header, (
        "this is only part of the debt, so it does not set firm.debt. Add the other of short-term "
        f"and long-term debt. If it is all the debt, pass {how_to_say(parts[0].header, DEBT)}."
    )


def check_asset_volatility(layout: Layout, settings: PathColumns) -> None:
    """Warn where the Brownian volatility is not all that "Asset Vol" is taken to mean."""
    column, regimes = settings.get(ASSET_VOLATILITY, [None])[0], layout.base.regimes
    if column is None or column.rank < 0:
        return
    effects = ["is the same in every regime"] * (len(regimes) > 1)
    effects += ["has the jumps on top of it"] * any(regime.jumps for regime in regimes)
    if effects:
        effect = f"only the Brownian volatility, which {' and '.join(effects)}"
        layout.note(column.header, effect)
        layout.warn(
            column.header,
            f"it sets {effect}. Confirm that with {how_to_say(column.header, ASSET_VOLATILITY)}. "
            "To scale the whole of the model's risk, give a column firm.volatility_scale.",
        )


def _rival(layout: Layout, path: str, spelt: Mapping[str, str]) -> str:
    """Who sets any part of `path` by its exact name."""
    targets = check_path(layout.base, path)
    for other, owner in spelt.items():
        with suppress(ScenarioError):  # a key of another jump family, or a fault of the grid's
            for theirs in check_path(layout.base, other):
                if any(f"{ours}.".startswith(f"{theirs}.") for ours in targets):
                    return owner
    return ""


def choose_debt(layout: Layout, offered: list[Column]) -> PathColumns:
    """The column, or the two, that give the debt. Empty if none does."""
    choices = [
        [layout.offered(meaning)[0] for meaning in meanings]
        for meanings in _DEBT_ORDER
        if all(map(layout.offered, meanings))
    ]
    if not choices:
        return {}
    # What the user said comes first, then the path, and then the order above.
    chosen = min(choices, key=lambda columns: min(0, *(column.rank for column in columns)))
    names = " and ".join(shown(column.header) for column in chosen)
    for column in chosen:
        layout.best(c for c in layout.offered(column.meaning) if c.rank in (HINTED, EXACT))
        layout.use(column.header, DEBT)
    if len(chosen) == 2:
        layout.note(chosen[0].header, f"plus half of {shown(chosen[1].header)}")
        layout.note(chosen[1].header, f"half of it is added to {shown(chosen[0].header)}")
    for column in offered:
        if column not in chosen and column.rank >= 0:
            layout.note(column.header, f"not used, since the debt comes from {names}")
    return {DEBT: chosen}


def _default_points(
    layout: Layout, short: str, long: str, numbers: Mapping[str, Numbers], faults: Faults
) -> Numbers:
    points: Numbers = []
    for index, (soon, later) in enumerate(zip(numbers[short], numbers[long], strict=True)):
        for header, value, other in ((short, soon, later), (long, later, soon)):
            if value is None and other is not None:
                cause = "this part of the debt is missing. Write 0 if there is none."
                faults.setdefault(index, layout.table.error(index, header, cause))
            elif value is not None and value < 0:
                cause = f"{shown(value)} is negative. A debt is at least 0."
                faults.setdefault(index, layout.table.error(index, header, cause))
        points.append(None if soon is None or later is None else soon + _LONG_TERM_SHARE * later)
    return points
