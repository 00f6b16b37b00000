"""A scenario as editable data, and the places in it that a path names."""

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rbfsolve.model.firm import Default, Firm, Market
from rbfsolve.model.jumps import FAMILIES, typed
from rbfsolve.model.numerics import Numerics
from rbfsolve.model.output import Output, Range
from rbfsolve.model.parsing.faults import FieldError, Location
from rbfsolve.model.parsing.values import as_tuple, is_list, one_or_more
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.section import Section, by_field, field_named, key_of
from rbfsolve.model.switching import Switching
from rbfsolve.wording import folded, suggestion

MATRICES = ("generator", "transition", "jump_mean")
_SECTIONS: dict[str, type[Section]] = {
    section.__name__.lower(): section
    for section in (Firm, Market, Switching, Default, Output, Numerics)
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
    return [row if is_list(row) else jump_row(row, i, size) for i, row in enumerate(rows)]


def jump_row(mean: Any, index: int, size: int) -> list[Any]:
    """Row `index` of `jump_mean`, with the same mean for every switch."""
    return [0.0 if column == index else mean for column in range(size)]
