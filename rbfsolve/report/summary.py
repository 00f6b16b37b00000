"""A result as a table: a row for each scenario with the horizons across, or for each point."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.errors import ScenarioError
from rbfsolve.model.archive import ROWS
from rbfsolve.model.output import entering
from rbfsolve.report.parts import Column, Table, column, unused
from rbfsolve.results.averages import spread_over
from rbfsolve.results.dataset import DIMENSIONS, NOISY, nearest_level, without_noise
from rbfsolve.results.overall import (
    loaded,
    overall,
    overall_to_show,
)
from rbfsolve.results.quantities import QUANTITIES, quantity, setting
from rbfsolve.results.settings import Settings, statuses

_SOLVE_MISSED = "Some values miss the tolerance. Their estimated errors show which."
_VERDICT = ("status", "message")
BLANKS = "A loss or a hazard rate is blank where it is too rare to measure."


def summary_of_today(result: xr.Dataset) -> Table:
    """Raises `ScenarioError` if the result lacks `log_asset` 0, or if `overall` does."""
    data, level = _nearest_level(without_errors(result))
    if level:
        raise ScenarioError(
            f"A summary is for today's assets, log_asset 0, but the nearest level in this result "
            f"is {level:g}. Include 0 in output.log_asset, and in any selection."
        )
    return _tabulated(overall(data), [])


def nearest_summary(result: xr.Dataset, *, for_reading: bool = False) -> Table:
    """The summary for a file, which is written even if the level or the average is not to be had.

    It then has a column for `log_asset` or a row for each regime, and a note that says why.
    `for_reading` blanks noise, and names a switch in words.
    """
    errors = [f"{name}_error" for name in NOISY if for_reading and f"{name}_error" in result]
    errors += ["default_probability_error"] * bool(errors)
    data, level = _nearest_level(without_errors(result, errors))
    data, notes = loaded(data), []
    if level:
        notes.append(
            f"The summary is not for today's assets, which the result leaves out. It shows "
            f"log_asset = {level:g}: assets at {100 * math.exp(level):.4g}% of today's."
        )
    try:
        data = overall_to_show(data)
    except ScenarioError as error:
        notes.append(f"The summary has a row for each regime, and no average. {error}")
    if errors:
        known = without_noise(data)
        if any(known[name].count() < data[name].count() for name in NOISY if name in data):
            notes.append(BLANKS)
        data = without_errors(known)
    if for_reading and "regime" in data.coords and (left := _left(result)):
        names = [entering(str(name), left) for name in np.ravel(data["regime"])]
        data = data.assign_coords(regime=names if data["regime"].ndim else names[0])
    if for_reading and "expected_loss" in data:
        # A book is read for this, so it comes straight after the probability.
        data = data[_with("expected_loss", tuple(data.data_vars))]
    return _tabulated(data, notes)


def _left(result: xr.Dataset) -> str | None:
    return Settings(result).left if "scenario_json" in result.attrs else None


def row_dimensions(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that tell a summary's rows apart, in their documented order."""
    across = (*DIMENSIONS, "parameter") if "fitted" in result else DIMENSIONS
    return [dim for dim in point_dimensions(result) if dim not in across]


def point_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each point: coordinates first, then quantities."""
    result = fitted_as_columns(result)
    if order := point_dimensions(result):
        table = result.to_dataframe(order).reset_index()
    else:  # a single point, picked with .sel()
        table = result.expand_dims("point").to_dataframe()
    return table[list(dict.fromkeys([*order, *result.coords, *result.data_vars]))]


def point_dimensions(result: xr.Dataset) -> list[Hashable]:
    """In their documented order, which the widest variable has, and the Dataset may not."""
    widest = max((variable.dims for variable in result.data_vars.values()), key=len, default=())
    return list(dict.fromkeys([*widest, *result.dims]))


def fitted_as_columns(result: xr.Dataset) -> xr.Dataset:
    """`fitted` as a coordinate for each path, so that `parameter` does not multiply rows."""
    if "fitted" not in result or "parameter" not in result.coords:
        return result
    fitted = spread_over(result["fitted"].variable, _with("parameter", result["fitted"].dims))
    paths = np.atleast_1d(result["parameter"].values).tolist()
    data = result.drop_vars(["fitted", "parameter"])
    shown = {coordinate.attrs.get("long_name") for coordinate in data.coords.values()}
    for index, path in enumerate(paths):
        if path not in shown:
            values = fitted.isel(parameter=index)
            name = unused(re.sub(r"\W+", "_", path.replace("*", "all")), data.variables)
            data = data.assign_coords({name: (values.dims, values.values, {"long_name": path})})
    return data


def _with(first: Hashable, dims: tuple[Hashable, ...]) -> list[Hashable]:
    return list(dict.fromkeys([first, *dims]))


def without_errors(result: xr.Dataset, but: Collection[str] = ()) -> xr.Dataset:
    errors = {f"{name}_error" for name in result.data_vars}.difference(but)
    return result.drop_vars(errors, errors="ignore")


def _nearest_level(result: xr.Dataset) -> tuple[xr.Dataset, float]:
    for dim, size in result.sizes.items():
        if size == 0:
            raise ScenarioError(f"There is nothing to summarise: the selection leaves no {dim}.")
    if "log_asset" not in result.coords:
        if "log_asset" in result.dims:
            raise ScenarioError("A summary needs the coordinate log_asset, which was dropped.")
        return result, 0.0
    result = nearest_level(result)
    if result["log_asset"].ndim:  # picked point by point
        raise ScenarioError("A summary needs one log_asset for all rows. Select one level.")
    level = float(result["log_asset"])
    if abs(level) > 1e-12:  # np.arange misses 0 by rounding
        return result, level
    return result.drop_vars(["log_asset", "asset_value"], errors="ignore"), 0.0


def _tabulated(data: xr.Dataset, notes: list[str]) -> Table:
    data = fitted_as_columns(data)
    dims = row_dimensions(data) + ["regime"] * ("regime" in data.dims)
    sizes = {dim: data.sizes[dim] for dim in dims}

    def flat(variable: xr.Variable) -> NDArray[Any]:
        return np.asarray(spread_over(variable, sizes).values).flatten()

    def label(name: Hashable) -> Column:
        return label_column(data[name], flat(data[name].variable))

    named = _with(ROWS, tuple(dims)) if ROWS in data.coords and not data[ROWS].ndim else dims
    keys = [label(name) for name in named]
    if not row_dimensions(data) and ROWS not in named:
        title = np.array(data.attrs.get("title", ""), dtype=object)
        keys.insert(0, column(ROWS, flat(xr.Variable((), title))))
    status, message = (
        [column(name, flat(variable))] if variable is not None else []
        for name, variable in zip(_VERDICT, _verdict(data), strict=True)
    )
    values = list(by_horizon(data, lambda _, variable: flat(variable)))
    others = [c for c in data.coords if c not in (*named, "time") and "time" not in data[c].dims]
    # A regime or a level that was picked qualifies every number, so it comes before them.
    picked = [label(name) for name in others if name in DIMENSIONS]
    taken = {own.name for own in (*keys, *status, *picked, *values, *message)}
    labels = []
    for own in (label(name) for name in others if name not in DIMENSIONS):
        name = own.name
        name = unused(name, taken | set(map(str, others))) if name in taken else name
        taken.add(name)
        labels.append(own._replace(name=name))
    # The horizons come last, since they can fill several screens.
    labels.sort(key=lambda own: own.values.dtype.kind == "f")
    single = [own for own in values if not own.horizon]
    curves = [own for own in values if own.horizon]
    return Table(keys, [*status, *picked, *labels, *single, *message, *curves], notes)


def _verdict(data: xr.Dataset) -> tuple[xr.Variable | None, xr.Variable | None]:
    """Status and message. A single solve and a fit keep theirs in attributes."""
    if "status" in data or "sweep_json" in data.attrs or "converged" not in data.attrs:
        status = statuses(data).variable if "status" in data else None
        return status, data.variables.get("message")
    if data.attrs["converged"]:
        words = "ok", data.attrs.get("message", "")
    elif "message" in data.attrs:
        words = "not converged", data.attrs["message"]
    else:
        words = "tolerance missed", _SOLVE_MISSED
    status, message = (xr.Variable((), np.array(text, dtype=object)) for text in words)
    return status, message


def by_horizon(
    data: xr.Dataset, flat: Callable[[str, xr.Variable], NDArray[Any]]
) -> Iterator[Column]:
    """Each variable at each horizon, the probability first and those without horizons last."""
    times = data["time"].values if "time" in data.coords else np.empty(0)
    if "time" in data.dims and "time" not in data.coords:
        raise ScenarioError("A summary needs the coordinate time, which was dropped.")
    years = _distinct(times.ravel().tolist())
    names = [str(name) for name in data.data_vars if name not in _VERDICT]
    names.sort(key=lambda name: (name != "default_probability", "time" not in data[name].dims))
    for name in names:
        variable, own = data[name].variable, quantity(name)
        if "time" in variable.dims:
            at = {text: variable.isel(time=index) for index, text in enumerate(years)}
        else:
            at = {years[0] if times.ndim == 0 and own.average else "": variable}
        for text, values in at.items():
            yield Column(f"{name}_{text}y" if text else name, own, flat(name, values), text)


def label_column(coordinate: xr.DataArray, values: NDArray[Any]) -> Column:
    """A coordinate is ours, or a path's values, or a label that keeps the user's header."""
    name = str(coordinate.name)
    if name in (ROWS, *DIMENSIONS) or (name in QUANTITIES and values.dtype.kind == "f"):
        return Column(name, quantity(name), values)
    return Column(name, setting(str(coordinate.attrs.get("long_name", name))), values)


def _distinct(times: list[float]) -> list[str]:
    """Horizons as text, with as many digits as it takes to tell them apart."""
    for digits in range(4, 18):
        texts = [f"{time:.{digits}g}" for time in times]
        if len(set(texts)) == len(set(times)):
            break
    return texts
