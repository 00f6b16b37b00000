"""Which scenarios a sweep holds. Each is made from its index, when it is needed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.scenarios import ScenarioTable
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.editing.draft import Table, places
from rbfsolve.model.editing.paths import check_path, edited, values_at
from rbfsolve.model.output import horizons, levels
from rbfsolve.model.parsing.faults import FieldError, dotted
from rbfsolve.sweeps.grid import Grid
from rbfsolve.wording import folded

Changes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Axis:
    """One leading dimension of the result: a table's rows, or one path of a grid."""

    source: str  # how messages speak of it
    changes: Sequence[Changes]  # one for each position
    targets: dict[str, list[str]]  # each path as written, and the exact paths that it sets


class Plan:
    """A base scenario crossed with a table's rows and a grid. The last axis changes fastest.

    Raises `ScenarioError` for a path that cannot be swept. Values are judged later, one scenario
    at a time, because a value may be valid with one neighbour and not with another.
    """

    def __init__(self, base: Scenario, grid: Grid, table: ScenarioTable | None) -> None:
        cells = table.changes if table else []
        points = [{path: value} for path, values in grid.items() for value in values]
        families = _families([*cells, *points])
        self.base, self.table = base, table
        self.grid: Grid = {}
        sources: dict[str, Sequence[Changes]] = {"the table": cells} if table else {}
        for typed, values in grid.items():
            path = _respelt(typed, _targets(base, typed, families)[0])
            if path in self.grid:
                raise ScenarioError(f"the grid has {path} twice. Keep one.")
            self.grid[path] = values
            sources[f"the grid's {path}"] = [{path: value} for value in values]
        if not sources:
            raise ScenarioError(
                "there is nothing to sweep. Give a table of scenarios, or a grid: in a scenario "
                'file, a [sweep] table with lines such as "firm.debt" = [40, 50].'
            )
        self.axes = [
            Axis(source, rows, {path: _targets(base, path, families) for path in columns(rows)})
            for source, rows in sources.items()
        ]
        for first, second in combinations(self.axes, 2):
            _refuse_overlap(first, second)
        self.shape = tuple(len(axis.changes) for axis in self.axes)
        self.size = math.prod(self.shape)

    def positions(self, span: range) -> tuple[Integers, ...]:
        """Along each axis, the place of each of these scenarios."""
        return np.unravel_index(np.arange(span.start, span.stop), self.shape)

    def numbers(self, path: str, span: range) -> Floats:
        """The number at an exact `path` in each of these scenarios: NaN if it is none."""
        (usual,) = values_at(self.base, path).values()
        for axis, along in zip(self.axes, self.positions(span), strict=True):
            if path in axis.targets:
                distinct, inverse = np.unique(along, return_inverse=True)
                values = [axis.changes[place].get(path, usual) for place in distinct]
                return np.asarray(pd.to_numeric(pd.Series(values), "coerce"), float)[inverse]
        return np.full(len(span), usual)

    def changes(self, index: int) -> Changes:
        """What scenario `index` changes in the base."""
        changes: dict[str, Any] = {}
        for axis in reversed(self.axes):
            index, position = divmod(index, len(axis.changes))
            changes.update(axis.changes[position])
        return changes


def variables(scenario: Scenario) -> list[str]:
    """The names of the arrays that solving a scenario gives."""
    return [name + end for name in scenario.output.quantities for end in ("", "_error")]


def value_shape(scenario: Scenario) -> tuple[int, int, int]:
    """The shape of each of those arrays."""
    output = scenario.output
    return len(regime_names(scenario)), horizons(output).size, levels(output).size


def columns(rows: Iterable[Changes]) -> list[str]:
    """Every path that any row sets."""
    return list(dict.fromkeys(path for row in rows for path in row))


def overlap(first: str, second: str) -> bool:
    """Whether two exact paths are the same, or one lies inside the other."""
    return f"{first}.".startswith(f"{second}.") or f"{second}.".startswith(f"{first}.")


def _families(rows: Iterable[Changes]) -> set[tuple[str, str]]:
    """The changes of jump family, each of which brings keys that the base does not have."""
    return {
        (path, value)
        for row in rows
        for path, value in row.items()
        if isinstance(value, str) and folded(path).endswith(".type")
    }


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
