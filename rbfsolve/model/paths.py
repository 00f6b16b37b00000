"""Reading and changing a scenario by paths such as "regimes.calm.jumps.sigma"."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.editing.draft import MATRICES, Place, Table, jump_row, opened, places
from rbfsolve.model.jumps import FAMILIES
from rbfsolve.model.parsing.faults import FieldError, Location, dotted
from rbfsolve.model.parsing.values import as_number, chosen, is_list
from rbfsolve.model.section import Section
from rbfsolve.wording import folded, shown

# Setting a key clears those that say the same thing in another way.
_REPLACES = {
    "growth": ("mean_log_return",),
    "mean_log_return": ("growth",),
    "generator": ("transition", "periods_per_year"),
    "transition": ("generator",),
}
# Setting a key to anything but this choice clears the keys that only the choice uses.
_ONLY_WITH = {
    "rule": ("discrete", ("dates_per_year",)),
    "stepper": ("theta", ("steps", "implicitness")),
}
_ROW_SUMS = {"generator": 0.0, "transition": 1.0}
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
            _rebalance(holder, row, _ROW_SUMS[matrix])
        case ("switching", "jump_mean", int(row)) if is_list(holder[key]) and not is_list(value):
            holder[key] = jump_row(value, row, len(holder))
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
        choice, keys = _ONLY_WITH[key]
        return () if folded(str(value)) == choice else keys
    return _REPLACES.get(key, ())


def _change_family(jumps: Table, name: str) -> None:
    jumps.section = FAMILIES[name]
    for field in jumps.keys() - jumps.section.model_fields.keys():
        del jumps[field]
    jumps["type"] = name


def _rebalance(row: list[Any], diagonal: int, total: float) -> None:
    try:
        others = math.fsum(as_number(entry) for i, entry in enumerate(row) if i != diagonal)
    except (ValueError, OverflowError):
        return  # Validation will name the entry that is at fault.
    if diagonal < len(row):
        # Whatever is wrong with the entries, the message should be about them.
        row[diagonal] = min(max(total - others, 0.0), 1.0) if total else -others
