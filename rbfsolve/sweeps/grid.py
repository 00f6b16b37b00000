"""A sweep's grid: the values that each path takes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rbfsolve.errors import ScenarioError
from rbfsolve.model import Range
from rbfsolve.model.output import range_values
from rbfsolve.model.parsing.values import is_list, one_or_more
from rbfsolve.model.section import Section, plain
from rbfsolve.wording import folded, shown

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
        if isinstance(value, Mapping) and value and not _is_range(value):
            yield from _flattened(value, f"{path}.")
        else:
            yield path, value


def _is_range(table: Mapping[Any, Any]) -> bool:
    return any(folded(str(key)) in Range.model_fields for key in table)


def _values(values: Any) -> list[Any]:
    if isinstance(values, Mapping):
        values = Range(**{str(key): value for key, value in values.items()})
    if isinstance(values, Range):
        values = range_values(values)
    elif isinstance(values, Iterator):
        values = list(values)
    return [as_data(value) for value in one_or_more(values)]
