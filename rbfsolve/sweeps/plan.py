"""Which scenarios a sweep holds. Each is made from its place in the work order, when needed."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.editing.draft import Table, places
from rbfsolve.model.output import horizons, levels
from rbfsolve.model.parsing.faults import FieldError, dotted
from rbfsolve.model.paths import check_path, edited, values_at
from rbfsolve.sweeps.axis import Axis, Changes, columns
from rbfsolve.sweeps.grid import Grid
from rbfsolve.sweeps.schedule import schedule
from rbfsolve.sweeps.table import ScenarioTable
from rbfsolve.wording import folded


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
        for axis, along in zip(self.axes, self.positions(span), strict=True):
            if path in axis.targets:
                distinct, inverse = np.unique(along, return_inverse=True)
                values = [axis.changes[place].get(path, usual) for place in distinct]
                return np.asarray(pd.to_numeric(pd.Series(values), "coerce"), float)[inverse]
        return np.full(len(span), usual)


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
