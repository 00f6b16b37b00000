"""A sweep's inputs written down: to run it again, and to recognise its saved work."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from rbfsolve.errors import ScenarioError
from rbfsolve.journal import inherit
from rbfsolve.model.archive import CALLABLE_PREFIX, stored_document
from rbfsolve.model.user_tempering import UserTempering
from rbfsolve.sweeps.plan import Grid, Plan, as_data, as_typed
from rbfsolve.sweeps.table import ScenarioTable
from rbfsolve.tables import layout
from rbfsolve.version import __version__

ATTRIBUTE = "sweep_json"

# Two temperings that agree at all of these jump sizes are taken to be the same function.
_PROBES = np.geomspace(1e-6, 1e3, 1000)


def sweep_json(plan: Plan) -> str:
    """The grid and the table as JSON. The base scenario has an attribute of its own."""
    table = plan.table and {
        "names": plan.table.names,
        "changes": plan.table.changes,
        "labels": plan.table.labels,
    }
    return f'{{"grid": {as_json(as_typed(plan.grid))}, "table": {_table_json(table).decode()}}}'


def _table_json(cells: object) -> bytes:
    """A table holds only plain data, which pydantic writes six times as fast as `json` does."""
    try:
        return to_json(cells, inf_nan_mode="constants")
    except PydanticSerializationError:  # broken text or deep nesting, from an edited archive
        return json.dumps(cells).encode()


def recorded(result: xr.Dataset) -> tuple[Grid, ScenarioTable | None]:
    """The grid and the table that produced a result: none, if it came from a single solve."""
    stored_document(result)  # refuses a foreign Dataset, and a newer format
    if ATTRIBUTE not in result.attrs:
        return {}, None
    inherit(result.attrs)
    try:
        record = json.loads(result.attrs[ATTRIBUTE])
        grid = dict(record["grid"])
        table = _table(record["table"]) if record["table"] else None
        varied = as_json([grid, table.changes if table else []])
    except (TypeError, ValueError, LookupError, RecursionError) as error:
        raise ScenarioError(f"the attribute {ATTRIBUTE} is damaged: {error}") from None
    if f'"{CALLABLE_PREFIX}' in varied:
        raise ScenarioError(
            "this sweep varied Python callables, which are archived by name only. Pass them "
            "again: sweep(Scenario.from_dataset(result), grid=..., table=...)."
        )
    if table and layout.ATTRIBUTE in result.attrs:
        table = replace(
            table, account=layout.ColumnReport.from_json(result.attrs[layout.ATTRIBUTE])
        )
    return grid, table


def _table(data: object) -> ScenarioTable:
    try:
        table = TypeAdapter(ScenarioTable).validate_python(data)
    except ValidationError:
        raise ValueError("its table must hold lists of names, changes and labels.") from None
    lists = [*table.labels.values(), *([] if table.names is None else [table.names])]
    if not table.changes or any(len(column) != len(table.changes) for column in lists):
        raise ValueError("its table has lost rows.")
    return table


def fingerprint(plan: Plan, more: str = "") -> str:
    """A digest of all that the numbers depend on. Names and labels are not part of it."""
    inputs = [__version__, plan.base.to_dict(), plan.grid, plan.order, plan.blocks.size, more]
    digest = hashlib.sha256(as_json(inputs, _by_values).encode())
    digest.update(_table_json(plan.table and plan.table.changes))
    return digest.hexdigest()[:32]


def _by_name(function: Callable[..., Any]) -> str:
    return CALLABLE_PREFIX + getattr(function, "__name__", type(function).__name__)


def _by_values(function: Callable[..., Any]) -> str:
    """All lambdas share a name, and an edited function keeps its own."""
    with suppress(ValueError):  # not a tempering: its scenarios will fail, whatever it is
        return hashlib.sha256(UserTempering(function)(_PROBES).tobytes()).hexdigest()
    return _by_name(function)


def as_json(value: object, describe: Callable[[Callable[..., Any]], str] = _by_name) -> str:
    """Any input as JSON, with `describe` standing in for callables."""

    def convert(entry: object) -> object:
        if callable(entry):
            return describe(entry)
        data = as_data(entry)
        return str(entry) if data is entry else data

    return json.dumps(value, default=convert, ensure_ascii=False)
