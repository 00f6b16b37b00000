"""New numbers at the same paths, again and again, as sweeps and fits set them.

Following the paths and reading every field costs more than a batched solve. So once some paths have
taken numbers, the way to them is kept, and later numbers need only their bounds and the checks of
the sections that hold them.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from rbfsolve.model.paths import ROW_SUMS, Table, bounds_at, edited, rebalance, values_at
from rbfsolve.model.section import FieldError, Section

Checked = TypeVar("Checked", bound=Section)
_Build = Callable[[Sequence[float]], Any]

# Their numbers have no rule of their own but their bounds.
_PLAIN = ("firm", "market", "default", "regimes", "switching")


def renumbered(
    scenario: Checked, changes: Mapping[str, Any], in_full: Callable[[], Checked]
) -> Checked:
    """What `in_full` gives. It is asked whenever something may be wrong, and has the words."""
    if not isinstance(changes, dict) or set(map(type, changes.values())) != {float}:
        return in_full()
    way, numbers = _way(_Same(scenario), tuple(changes)), list(changes.values())
    if way.example is None:
        found = way.example = in_full()
        return found
    if way.build is None:
        way.bounds, way.build = _followed(way.example, list(changes))
    if all(low < number < high for number, (low, high) in zip(numbers, way.bounds, strict=True)):
        try:
            built: Checked = way.build(numbers)
        except FieldError:
            return in_full()
        return built
    return in_full()


@dataclass(eq=False)
class _Same:
    """Equal only for the very same object, which a cache then keeps alive."""

    held: object

    def __hash__(self) -> int:
        return id(self.held)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.held is self.held


class _Way:
    example: Any = None
    build: _Build | None = None
    bounds: Sequence[tuple[float, float]] = ()


@lru_cache(maxsize=16)
def _way(scenario: _Same, paths: tuple[str, ...]) -> _Way:
    return _Way()


@dataclass(frozen=True)
class _Slot:
    """Stands in a draft for one of the numbers."""

    index: int


def _followed(example: Section, paths: Sequence[str]) -> tuple[list[tuple[float, float]], _Build]:
    """The bounds, which are empty at a path that is no plain number, and the way to the rest."""
    bounds = []
    for path in paths:
        held = values_at(example, path).items()
        plain = all(type(v) is float and place.partition(".")[0] in _PLAIN for place, v in held)
        bounds.append(bounds_at(example, path) if plain else (0.0, 0.0))
    slots = {path: _Slot(index) for index, path in enumerate(paths)}
    return bounds, _builder(edited(example, slots), ())


def _builder(draft: Any, where: tuple[Any, ...]) -> _Build:
    if isinstance(draft, _Slot):
        return lambda numbers: numbers[draft.index]
    entries: Any = draft.items() if isinstance(draft, Table) else enumerate(draft)
    parts = [
        (k, _builder(v, (*where, k))) for k, v in entries if isinstance(v, _Slot | Table | list)
    ]

    usual: Any = draft.section.model_construct(**draft) if isinstance(draft, Table) else draft

    def section(numbers: Sequence[float]) -> Section:
        built: Section = copy(usual)
        vars(built).update((key, build(numbers)) for key, build in parts)
        built._check()
        return built

    def row(numbers: Sequence[float]) -> tuple[Any, ...]:
        values = usual.copy()
        for key, build in parts:
            values[key] = build(numbers)
        if len(where) == 3 and where[1] in ROW_SUMS:
            rebalance(values, where[2], ROW_SUMS[where[1]])
        return tuple(values)

    return section if isinstance(draft, Table) else row
