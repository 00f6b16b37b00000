"""Which scenarios a sweep holds. Each is made from its place in the work order, when needed."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbfsolve import solver
from rbfsolve.arrays import Floats, Integers
from rbfsolve.cluster.job import Blocks
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Range, Scenario
from rbfsolve.model.archive import Relative
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.output import horizons, levels, range_values
from rbfsolve.model.paths import Table, check_path, edited, places, values_at
from rbfsolve.model.scenario import is_probability, own_numbers, with_other_probabilities
from rbfsolve.model.section import (
    FieldError,
    Section,
    as_number,
    dotted,
    is_list,
    one_or_more,
    plain,
)
from rbfsolve.sweeps.table import ScenarioTable
from rbfsolve.wording import folded, shown

Changes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Axis:
    """A table's rows, or one path of a grid."""

    source: str  # how messages speak of it
    changes: Sequence[Changes]  # one for each position
    targets: dict[str, list[str]]  # each path as written, and the exact paths that it sets

    @cached_property
    def move(self) -> Relative | None:
        """What it does to each firm's own value, if it is a relative grid."""
        first = next(iter(self.changes[0].values()), None)
        return relative(self.column(*self.targets)) if isinstance(first, Relative) else None

    def column(self, path: str, usual: Any = None) -> list[Any]:
        """The value of a path at each position, and `usual` where a row leaves it alone."""
        return [row.get(path, usual) for row in self.changes]

    def rows(self, first: int, last: int) -> list[Changes]:
        """The changes from one position to another, counting round and round, each only once."""
        size = len(self.changes)
        start = first % size
        stop = start + min(last - first + 1, size)
        return [*self.changes[start:stop], *self.changes[: max(stop - size, 0)]]


def columns(rows: Iterable[Changes]) -> list[str]:
    """Every path that any row sets."""
    return list(dict.fromkeys(chain.from_iterable(rows)))


Grid = dict[str, list[Any]]


def read_grid(grid: object) -> Grid:
    """Each path with its values as plain data, in the order given."""
    if not isinstance(grid, Mapping):
        raise ScenarioError(
            f'a grid maps paths to values, as in {{"firm.debt": [40, 50]}}, not {shown(grid)}.'
        )
    result: Grid = {}
    for path, values in _flattened(grid, ""):
        if path in result:
            raise ScenarioError(f"the grid has {path} twice. Keep one.")
        try:
            result[path] = _values(values)
        except ValueError as error:
            raise ScenarioError(f"the grid's {path}: {str(error).rstrip('.')}.") from None
    return result


def as_data(value: Any) -> Any:
    """A value without NumPy's types or ours, so that JSON can hold it. Callables pass through."""
    if isinstance(value, Section):
        return plain(value, lambda tempering: tempering.function)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_data(entry) for key, entry in value.items()}
    return [as_data(entry) for entry in value] if is_list(value) else value


def _flattened(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted firm.debt as a table within a table."""
    for key, value in table.items():
        path = prefix + ".".join(step.strip() for step in str(key).split("."))
        if isinstance(value, Mapping) and value and not (_is_range(value) or _how(value)):
            yield from _flattened(value, f"{path}.")
        else:
            yield path, value


def _is_range(table: Mapping[Any, Any]) -> bool:
    return any(folded(str(key)) in Range.model_fields for key in table)


def _how(table: Mapping[Any, Any]) -> list[str]:
    return [key for key in table if folded(str(key)) in ("multiply", "add")]


def relative(values: Sequence[Any]) -> Relative | None:
    """A path's values as one change with an array of amounts, if they are relative."""
    if not isinstance(first := values[0], Relative):
        return None
    return Relative(first.how, np.array([value.amount for value in values]))


def absolute(grid: Grid) -> list[str]:
    """The paths at which a grid replaces each firm's own value."""
    return [path for path, values in grid.items() if not relative(values)]


def as_typed(grid: Grid) -> dict[str, Any]:
    """The inverse of `read_grid`."""
    return {
        path: {move.how: move.amount.tolist()} if (move := relative(values)) else values
        for path, values in grid.items()
    }


def _values(values: Any) -> list[Any]:
    if isinstance(values, Mapping) and (how := _how(values)):
        if len(values) > 1:
            raise ValueError("give multiply or add alone, as in { multiply = [1, 0.8] }")
        return [Relative(folded(how[0]), as_number(amount)) for amount in _values(values[how[0]])]
    if isinstance(values, Mapping):
        values = Range(**{str(key): value for key, value in values.items()})
    if isinstance(values, Range):
        values = range_values(values)
    elif isinstance(values, Iterator):
        values = list(values)
    return [as_data(value) for value in one_or_more(values)]


# Enough to hide the Python in a batched solve, which then takes about a quarter of a second.
_BLOCK_MODELS = 256
# A model whose scenarios exceed either of these is solved again for each block of them.
_BLOCK_BYTES = 32 * 2**20
_BLOCK_SCENARIOS = 2**16


def schedule(base: Scenario, axes: Sequence[Axis], bytes_each: int) -> tuple[list[int], Blocks]:
    """The axes from slowest to fastest, with those that share a solve last; and the blocks."""
    settings = [base, *_other_settings(base, axes)]
    # For each axis, the paths that make a new model.
    modelling = [
        [
            path
            for path, targets in axis.targets.items()
            if not all(solver.shares_solves(s, target) for s in settings for target in targets)
        ]
        for axis in axes
    ]
    order = sorted(range(len(axes)), key=lambda number: not modelling[number])
    shared = math.prod(len(a.changes) for a, own in zip(axes, modelling, strict=True) if not own)
    most = max(1, min(_BLOCK_SCENARIOS, _BLOCK_BYTES // bytes_each))
    grain = math.ceil(shared / math.ceil(shared / most))
    if _holds_callable([value for axis in axes for row in axis.changes for value in row.values()]):
        # Even checking a user's function can kill a worker, and its neighbours must not need that.
        return order, Blocks(grain, grain)
    grains = _BLOCK_MODELS
    inner = math.prod(len(axes[number].changes) for number in order[1:] if modelling[number])
    if modelling[order[0]] and (models := _BLOCK_MODELS // inner):
        grains = inner * _rows_within(axes[order[0]], modelling[order[0]], models)
    size = grain * min(grains, most // grain)
    return order, Blocks(size, grain, any(map(solver.is_batched, settings)))


def _other_settings(base: Scenario, axes: Sequence[Axis]) -> Iterator[Scenario]:
    """The base under each rule and method that is swept, since they decide what can be shared."""
    for axis in axes:
        for path, targets in axis.targets.items():
            if targets[0].split(".")[0] in ("default", "numerics"):
                choices = {repr(v): v for v in axis.column(path) if not isinstance(v, Real | None)}
                for choice in choices.values():
                    with suppress(ScenarioError):
                        yield base.updated({path: choice})


def _rows_within(axis: Axis, paths: Sequence[str], models: int) -> int:
    """How many rows it takes, at the least, to use up so many models. A table may repeat them."""
    shortest, start, seen = max(len(axis.changes), models), 0, set[str]()
    for index, row in enumerate(axis.changes):
        seen.add(key := repr([row.get(path) for path in paths]))
        if len(seen) > models:
            shortest, start, seen = min(shortest, index - start), index, {key}
            if shortest == models:
                break
    return shortest


def _holds_callable(values: Sequence[object]) -> bool:
    if set(map(type, values)) <= {float, int, str, type(None)}:
        return False
    parts = (
        v.values() if isinstance(v, Mapping) else v for v in values if isinstance(v, Mapping | list)
    )
    return any(map(callable, values)) or _holds_callable(list(chain.from_iterable(parts)))


class Plan:
    """A base scenario crossed with a table's rows and a grid.

    `axes` and `shape` are in the user's order. A `span` counts scenarios in the work order, in
    which the axes are taken as in `order` and the last changes fastest.

    Raises `ScenarioError` for a path that cannot be swept. Values are judged later, one scenario
    at a time, because a value may be valid with one neighbour and not with another.
    """

    def __init__(self, base: Scenario, grid: Grid, table: ScenarioTable | None) -> None:
        cells = table.changes if table else []
        headers = columns(cells)
        families = _families(grid) | _families(
            {path: [row.get(path) for row in cells] for path in filter(_is_family, headers)}
        )
        self.base, self.table = base, table
        self.grid: Grid = {}
        sources: dict[str, tuple[Sequence[Changes], list[str]]] = {}
        if table:
            sources["the table"] = cells, headers
        for typed, values in grid.items():
            path = _respelt(typed, _targets(base, typed, families)[0])
            if path in self.grid:
                raise ScenarioError(f"the grid has {path} twice. Keep one.")
            self.grid[path] = values
            sources[f"the grid's {path}"] = [{path: value} for value in values], [path]
            if relative(values):
                own_numbers(base, path)
        if len(chances := list(filter(is_probability, [*headers, *self.grid]))) == 1:
            for rows, paths in sources.values():
                if paths == chances and paths[0] in self.grid:
                    rows[:] = [with_other_probabilities(base, row) for row in rows]  # type: ignore[index]
        if not sources:
            raise ScenarioError(
                "there is nothing to sweep. Give a table of scenarios, or a grid: in a scenario "
                'file, a [sweep] table with lines such as "firm.debt" = [40, 50].'
            )
        self.axes = [
            Axis(source, rows, {path: _targets(base, path, families) for path in paths})
            for source, (rows, paths) in sources.items()
        ]
        for first, second in combinations(self.axes, 2):
            if not (table and first is self.axes[0] and second.move):
                _refuse_overlap(first, second)
        self.shape = tuple(len(axis.changes) for axis in self.axes)
        self.size = math.prod(self.shape)
        bytes_each = 8 * len(variables(base)) * math.prod(value_shape(base))
        self.order, self.blocks = schedule(base, self.axes, bytes_each)
        self._work_shape = [self.shape[axis] for axis in self.order]

    def positions(self, span: range) -> tuple[Integers, ...]:
        """Along each axis, the place of each of these scenarios."""
        found = np.unravel_index(np.arange(span.start, span.stop), self._work_shape)
        return tuple(found[turn] for turn in np.argsort(self.order))

    def indices(self, span: range) -> Integers:
        """The numbers that these scenarios have in the user's order."""
        return np.ravel_multi_index(self.positions(span), self.shape)

    def in_users_order(self, entries: NDArray[Any]) -> NDArray[Any]:
        """An entry for each scenario, from the work order to the user's."""
        return entries.reshape(self._work_shape).transpose(np.argsort(self.order)).ravel()

    def rows(self, span: range) -> list[tuple[list[Changes], int]]:
        """Of each axis, the rows that `span` needs, and how many scenarios in turn take each."""
        found = []
        for turn, axis in enumerate(self.order):
            stride = math.prod(self._work_shape[turn + 1 :])
            found.append((self.axes[axis].rows(span[0] // stride, span[-1] // stride), stride))
        return found

    def numbers(self, path: str, span: range) -> Floats:
        """The number at an exact `path` in each of these scenarios: NaN if it is none."""
        (usual,) = values_at(self.base, path).values()
        found = np.full(len(span), usual)
        for axis, along in zip(self.axes, self.positions(span), strict=True):
            if path in axis.targets and axis.move:
                found = Relative(axis.move.how, axis.move.amount[along]).applied(found)
            elif path in axis.targets:
                distinct, inverse = np.unique(along, return_inverse=True)
                values = [axis.changes[place].get(path, usual) for place in distinct]
                found = np.asarray(pd.to_numeric(pd.Series(values), "coerce"), float)[inverse]
        return found


def variables(scenario: Scenario) -> list[str]:
    """The names of the arrays that solving a scenario gives."""
    return [name + end for name in scenario.output.quantities for end in ("", "_error")]


def value_shape(scenario: Scenario) -> tuple[int, int, int]:
    """The shape of each of those arrays."""
    output = scenario.output
    return len(regime_names(scenario)), horizons(output).size, levels(output).size


def overlap(first: str, second: str) -> bool:
    """Whether two exact paths are the same, or one lies inside the other."""
    return f"{first}.".startswith(f"{second}.") or f"{second}.".startswith(f"{first}.")


def _is_family(path: str) -> bool:
    return folded(path).endswith(".type")


def _families(values: Grid) -> set[tuple[str, str]]:
    """The changes of jump family, each of which brings keys that the base does not have."""
    paths = filter(_is_family, values)
    return {(path, value) for path in paths for value in values[path] if isinstance(value, str)}


def _respelt(path: str, target: str) -> str:
    """`path` in the scenario's own letter case, by which plots and scripts find its dimension."""
    steps = zip(path.split("."), target.split("."), strict=True)
    return ".".join(exact if folded(exact) == folded(typed) else typed for typed, exact in steps)


def _targets(base: Scenario, path: str, families: set[tuple[str, str]]) -> list[str]:
    try:
        targets = check_path(base, path)
    except ScenarioError:
        for family in sorted(families):
            with suppress(ScenarioError, FieldError):
                draft = edited(base, dict([family]))
                assert isinstance(draft, Table)
                targets = [dotted(place.where) for place in places(draft, path)]
                break
        else:
            raise
    for target in targets:
        match target.split("."):
            case ["output", *_] | ["regimes"] | ["regimes", _] | ["regimes", _, "name"]:
                raise ScenarioError(
                    f"{path} cannot be swept: it could change the shape or the labels of the "
                    "result, which all scenarios share. Run a sweep for each of its values."
                )
    return targets


def _refuse_overlap(first: Axis, second: Axis) -> None:
    for ours, theirs in product(first.targets.values(), second.targets.values()):
        for one, other in product(ours, theirs):
            if overlap(one, other):
                raise ScenarioError(
                    f"{first.source} and {second.source} both set {max(one, other, key=len)}. "
                    "Set it in one place."
                )
