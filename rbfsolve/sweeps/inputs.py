"""What `sweep` accepts as a scenario, a grid and a table."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.columns import NO_HINTS, Hints
from rbfsolve.io.user_path import is_file
from rbfsolve.model import Scenario
from rbfsolve.model.file import load_scenario, read_document
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.model.selection import ROWS, Selection
from rbfsolve.results.netcdf import is_netcdf, open_result
from rbfsolve.sources import ScenarioSource, as_model, as_scenario
from rbfsolve.sweeps.grid import read_grid
from rbfsolve.sweeps.plan import Plan
from rbfsolve.sweeps.record import recorded
from rbfsolve.sweeps.table import ScenarioTable, read_scenario_table
from rbfsolve.wording import folded


@dataclass(frozen=True, eq=False)
class Source:
    """A base scenario, with any grid and table that came with it."""

    base: Scenario
    grid: object = field(default_factory=dict)
    table: ScenarioTable | None = None
    picked: bool = False  # whether it is one firm or one point of an earlier result


def read_source(source: ScenarioSource) -> Source:
    """Read a scenario, a scenario file, an example's name, or an earlier result or its file."""
    if isinstance(source, xr.Dataset):
        return _of_result(source)
    if not (isinstance(source, str | os.PathLike) and is_file(source)):
        return Source(as_scenario(source))
    if is_netcdf(source):
        with open_result(source) as result:
            return read_source(result)
    grids = [value for key, value in read_document(source).items() if folded(key) == "sweep"]
    if len(grids) > 1:
        raise ScenarioError(f"{os.fspath(source)} has more than one [sweep] table. Join them.")
    return Source(load_scenario(source), *grids)


def _of_result(result: xr.Dataset) -> Source:
    """What a selection has picked goes into the base, and the rest is still to be swept."""
    grid, table = recorded(result)
    selection = Selection(result)
    unpicked = selection.open_axes()
    if selection.is_whole:
        return Source(shared_scenario(result), grid, table)
    base = as_model(result)
    if ROWS not in unpicked:
        table = None
    return Source(base, {path: grid[path] for path in grid if path in unpicked}, table, True)


def make_plan(
    source: Source, grid: object = None, table: Any = None, hints: Hints = NO_HINTS
) -> Plan:
    """The plan for a source. A `grid` or a `table` replaces the source's own."""
    rows = source.table
    if isinstance(grid, xr.Dataset):
        grid, rows = recorded(grid)
    swept = read_grid(source.grid if grid is None else grid)
    if table is not None:
        rows = read_scenario_table(table, source.base, hints, swept=list(swept))
    elif hints.columns or hints.unit or hints.quantity:
        message = "columns, unit and quantity have no effect, since no table is being read."
        warnings.warn(message, ScenarioWarning, stacklevel=3)
    if source.picked and not (swept or rows):
        rows = ScenarioTable([source.base.name or "row 1"], [{}], {})
    return Plan(source.base, swept, rows)
