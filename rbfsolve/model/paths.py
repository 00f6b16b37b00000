"""Reading, changing and varying a scenario by paths such as "regimes.calm.jumps.sigma"."""

import math
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.clock import Clock
from rbfsolve.model.firm import Default, Firm, Market
from rbfsolve.model.jumps import FAMILIES, typed
from rbfsolve.model.numerics import Numerics
from rbfsolve.model.output import Output, Range
from rbfsolve.model.portfolio import Portfolio
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.section import (
    FieldError,
    Location,
    Section,
    as_number,
    as_tuple,
    by_field,
    chosen,
    dotted,
    field_named,
    is_list,
    key_of,
    one_or_more,
)
from rbfsolve.model.switching import Switching
from rbfsolve.wording import folded, shown, suggestion

MATRICES = ("generator", "transition", "jump_mean")
_SECTIONS: dict[str, type[Section]] = {
    section.__name__.lower(): section
    for section in (Firm, Market, Switching, Default, Output, Numerics, Portfolio, Clock)
}


class Table(dict[str, Any]):
    """The fields of one section, opened for editing."""

    def __init__(self, section: type[Section], values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.section = section


class Place(NamedTuple):
    """One value in a draft: `holder[key]`. `where` is its path, spelt exactly and without `*`."""

    holder: Any
    key: Any
    where: Location

    @property
    def value(self) -> Any:
        """What is there now, or None."""
        return (
            self.holder.get(self.key) if isinstance(self.holder, Table) else self.holder[self.key]
        )


def opened(section: Section) -> Table:
    """A section's top level as a draft. Deeper parts are opened only when a path enters them."""
    return Table(type(section), vars(section))


def places(draft: Table, path: object) -> list[Place]:
    """Every place that `path` names. Raises FieldError if it names none."""
    steps = [step.strip() for step in path.split(".")] if isinstance(path, str) else [""]
    if not all(steps):
        raise FieldError('must be text such as "firm.debt".', "a path", value=path)
    found = list(_descend(draft, steps, (), draft))
    if not found:
        raise FieldError("names nothing in this scenario.", *steps)
    return found


def _descend(holder: Any, steps: list[str], where: Location, draft: Table) -> Iterator[Place]:
    step, *rest = steps
    for key, label in _keys(holder, step, where):
        place = Place(holder, key, (*where, label))
        if rest:
            holder[key] = _open(place, rest, draft)
            yield from _descend(holder[key], rest, place.where, draft)
        else:
            yield place


def _keys(holder: Any, step: str, where: Location) -> list[tuple[str | int, str | int]]:
    """The keys that one step selects, each with its label in a path."""
    if isinstance(holder, Table):
        field = field_named(holder.section, step, *where)
        return [(field, key_of(field))]
    if where == ("regimes",):
        names = [name_at(index, regime) for index, regime in enumerate(holder)]
        found = range(len(names)) if step == "*" else [_regime_index(step, names)]
        return [(index, names[index]) for index in found]

    diagonal = where[2] if len(where) == 3 and where[1] in MATRICES else None
    if step == "*":
        return [(index, index) for index in range(len(holder)) if index != diagonal]
    if not (step.isdecimal() and len(step) < 10 and int(step) < len(holder)):
        raise FieldError(f"no such entry. They count from 0 to {len(holder) - 1}.", *where, step)
    return [(int(step), int(step))]


def _regime_index(step: str, names: list[str]) -> int:
    if step in names:
        return names.index(step)
    loose = [unicodedata.normalize("NFC", name).casefold() for name in (step, *names)]
    if loose[1:].count(loose[0]) == 1:
        return loose[1:].index(loose[0])
    raise FieldError(f"no regime has this name. {suggestion(step, names)}", "regimes", step)


def _open(place: Place, rest: list[str], draft: Table) -> Table | list[Any]:
    """The value at `place`, in a form that can be edited without touching the original."""
    value, where = place.value, place.where
    if isinstance(value, Table):
        return value
    if isinstance(value, Section):
        return opened(value)
    try:
        if where == ("switching", "jump_mean"):
            return _spread(value, len(one_or_more(draft.get("regimes"))), len(rest) > 1)
        if is_list(value):
            return list(as_tuple(value))
        if (section := _section_at(place, rest)) is not None:
            return Table(section, by_field(section, value or {}))
    except FieldError as fault:
        raise FieldError(fault.problem, *where, *fault.where, value=fault.value) from None
    except ValueError as error:
        raise FieldError(f"{error}.", *where, value=value) from None
    if value is None:
        raise FieldError(f"is not set, so it has no {rest[0]!r}. Set it as a whole.", *where)
    raise FieldError(f"is a single value, so it has no {rest[0]!r}.", *where, value=value)


def _section_at(place: Place, rest: list[str]) -> type[Section] | None:
    """The class for a table that is absent, or that an earlier change gave as a dict."""
    value = place.value
    if value is not None and not isinstance(value, Mapping):
        return None
    match place.where:
        case ("regimes", _):
            return Regime
        case ("regimes", _, "jumps") if value:
            return FAMILIES[typed(value)["type"]]
        case ("regimes", _, "jumps"):
            # Any family will do, as setting the type replaces it.
            return FAMILIES["gts"] if folded(rest[0]) == "type" else None
        case ("output", "times" | "log_asset"):
            return Range
        case (str(name),):
            return _SECTIONS.get(name)
    return None


def _spread(means: Any, size: int, to_matrix: bool) -> list[Any]:
    """The mean jumps with an entry for each regime left, or for each switch."""
    rows = list(as_tuple(means)) if is_list(means) else [0.0 if means is None else means] * size
    if not to_matrix:
        return rows
    return [row if is_list(row) else _jump_row(row, i, size) for i, row in enumerate(rows)]


def _jump_row(mean: Any, index: int, size: int) -> list[Any]:
    """Row `index` of `jump_mean`, with the same mean for every switch."""
    return [0.0 if column == index else mean for column in range(size)]


# Setting a key clears those that say the same thing in another way.
_REPLACES = {
    "growth": ("mean_log_return",),
    "mean_log_return": ("growth",),
    "generator": ("transition", "periods_per_year"),
    "transition": ("generator",),
}
# Setting a key to anything but these choices clears the keys that only they use.
_ONLY_WITH: dict[str, dict[str, tuple[str, ...]]] = {
    "rule": {"dates_per_year": ("discrete",), "barrier": ("discrete", "continuous")},
    "stepper": {"steps": ("theta",), "implicitness": ("theta",)},
}
ROW_SUMS = {"generator": 0.0, "transition": 1.0}
_ENTRY_BOUNDS = {
    "generator": (0.0, limits.MAX_EVENTS_PER_YEAR),
    "transition": (0.0, 1.0),
    "jump_mean": (-limits.MAX_JUMP_SIZE, limits.MAX_JUMP_SIZE),
}


def check_path(scenario: Section, path: str) -> list[str]:
    """The exactly spelt paths, without `*`, that `path` sets. Raises ScenarioError if none."""
    with _public_errors():
        return [dotted(place.where) for place in _settable(opened(scenario), path)]


def values_at(scenario: Section, path: str) -> dict[str, Any]:
    """The value at each exact path that `path` names: None for an optional key that is unset."""
    with _public_errors():
        return {dotted(place.where): place.value for place in places(opened(scenario), path)}


def bounds_at(scenario: Section, path: str) -> tuple[float, float]:
    """The bounds on the number at `path`. Either may be infinite, or itself be excluded."""
    low, high = -math.inf, math.inf
    with _public_errors():
        for holder, key, where in _settable(opened(scenario), path):
            if where[0] == "switching" and where[1:] and where[1] in MATRICES:
                low, high = _ENTRY_BOUNDS[str(where[1])]
            elif isinstance(holder, Table):
                for rule in holder.section.model_fields[key].metadata:
                    low = max(low, getattr(rule, "ge", low), getattr(rule, "gt", low))
                    high = min(high, getattr(rule, "le", high), getattr(rule, "lt", high))
    return float(low), float(high)


def edited(scenario: Section, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """The scenario's data with `changes` made, unchecked. Untouched sections are not copied."""
    if not isinstance(changes, Mapping):
        raise ScenarioError(
            f'changes must map paths to values, as in {{"firm.debt": 70}}, not {shown(changes)}.'
        )
    draft = opened(scenario)
    done: set[Location] = set()
    renamed: list[tuple[Place, Any]] = []
    with _public_errors():
        for path in sorted(changes, key=_turn):
            for place in _settable(draft, path):
                if place.key == "name":
                    # Last, so that every path means the names as they were.
                    renamed.append((place, changes[path]))
                else:
                    _assign(place, changes[path], done)
        for place, name in renamed:
            _assign(place, name, done)
    return draft


def _turn(path: object) -> tuple[int, bool, bool]:
    """Wholes go before their parts, a family before its keys, and `*` before a single regime."""
    steps = [folded(step) for step in str(path).split(".")]
    return len(steps), steps[-1] != "type", "*" not in steps


@contextmanager
def _public_errors() -> Iterator[None]:
    try:
        yield
    except FieldError as fault:
        raise fault.public() from None


def _settable(draft: Table, path: str) -> list[Place]:
    found = places(draft, path)
    for place in found:
        match place.where:
            case ("switching", matrix, int(row), int(column)) if row == column:
                reason = "is always 0" if matrix == "jump_mean" else "follows from its row"
                raise FieldError(f"the diagonal {reason}. Set an entry off it.", *place.where)
    return found


def _assign(place: Place, value: Any, done: set[Location]) -> None:
    holder, key, where = place
    done.add(where)
    match where:
        case ("regimes", _, "jumps", "type"):
            _change_family(holder, chosen(value, FAMILIES, *where))
        case ("switching", "generator" | "transition" as matrix, int(row), int()):
            holder[key] = value
            rebalance(holder, row, ROW_SUMS[matrix])
        case ("switching", "jump_mean", int(row)) if is_list(holder[key]) and not is_list(value):
            holder[key] = _jump_row(value, row, len(holder))
        case _ if not isinstance(holder, Table):
            holder[key] = value
        case _ if value is None:
            holder.pop(key, None)
        case _:
            holder[key] = value
            for other in _displaced(key, value):
                # Two keys that the user set together are left to clash, with a message.
                if (*where[:-1], other) not in done:
                    holder.pop(other, None)


def _displaced(key: str, value: object) -> tuple[str, ...]:
    if key in _ONLY_WITH:
        choice = folded(str(value))
        return tuple(other for other, choices in _ONLY_WITH[key].items() if choice not in choices)
    return _REPLACES.get(key, ())


def _change_family(jumps: Table, name: str) -> None:
    jumps.section = FAMILIES[name]
    for key in jumps.keys() - jumps.section.model_fields.keys():
        del jumps[key]
    jumps["type"] = name


def rebalance(row: list[Any], diagonal: int, total: float) -> None:
    """Set the diagonal entry so that the row sums to `total`."""
    try:
        others = math.fsum(as_number(entry) for i, entry in enumerate(row) if i != diagonal)
    except (ValueError, OverflowError):
        return  # Validation will name the entry that is at fault.
    if diagonal < len(row):
        # Whatever is wrong with the entries, the message should be about them.
        row[diagonal] = min(max(total - others, 0.0), 1.0) if total else -others


Changes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Variants:
    """Each variant takes a row from every list of changes, and a value from each of `numbers`."""

    picks: Sequence[tuple[Sequence[Changes], Integers]]
    numbers: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.picks[0][1])

    def changes(self, index: int) -> Changes:
        """What one variant passes to `Scenario.updated`."""
        changes = {path: v for rows, picks in self.picks for path, v in rows[picks[index]].items()}
        return changes | {path: float(values[index]) for path, values in self.numbers.items()}

    def paths(self) -> set[str]:
        """Every path that some row or column sets."""
        return set(self.numbers).union(*(row for rows, _ in self.picks for row in rows))

    def without(self, paths: Collection[str]) -> "Variants":
        """The same variants, with these paths left as the base has them."""

        def kept(changes: Changes) -> Changes:
            return {path: value for path, value in changes.items() if path not in paths}

        picks = [(list(map(kept, rows)), chosen) for rows, chosen in self.picks]
        return Variants(picks, kept(self.numbers))
