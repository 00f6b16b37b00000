"""The part of a Dataset that a figure shows. Only that part is read from a file."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.plots.provenance import EVIDENCE, misses
from rbfsolve.results.dataset import DIMENSIONS, without_noise
from rbfsolve.results.kinds import KINDS, kind_of
from rbfsolve.results.quantities import CURVES
from rbfsolve.wording import folded


def choose_quantity(dataset: xr.Dataset, quantity: str | None) -> str:
    """Check the arguments of a plot, and return `quantity` or else the first that there is."""
    if not isinstance(dataset, xr.Dataset):
        raise ScenarioError(
            f"A plot needs a result as an xarray.Dataset, not {type(dataset).__name__}. "
            "Get one from solve, sweep or load_result, and choose a variable with quantity=. "
            "For a fit, use plot(fit), or solve its scenario."
        )
    if refusal := KINDS[kind_of(dataset)].no_curves:
        raise ScenarioError(refusal)
    present = [name for name in CURVES if name in dataset and dataset[name].dtype.kind == "f"]
    if not present:
        raise ScenarioError(f"There is nothing to plot: expected one of {', '.join(CURVES)}.")
    wanted = present[0] if quantity is None else folded(str(quantity))
    if wanted not in present:
        hint = " Add it to output.quantities and solve again." if wanted in CURVES else ""
        raise ScenarioError(f"quantity = {quantity!r}: the result has {', '.join(present)}.{hint}")
    refuse_empty(dataset)
    for name in ("time", "log_asset"):
        if name in dataset.variables and dataset[name].dtype.kind not in "fiu":
            raise ScenarioError(f"The coordinate {name} must hold numbers.")
    return wanted


def refuse_empty(dataset: xr.Dataset) -> None:
    """Raise `ScenarioError` if a selection has left no points."""
    for dim, size in dataset.sizes.items():
        if size == 0:
            raise ScenarioError(f"There is nothing to plot: the selection leaves no {dim}.")


def swept(array: xr.DataArray) -> list[str]:
    """The sweep's dimensions that still have more than one value."""
    return [str(dim) for dim, size in array.sizes.items() if dim not in DIMENSIONS and size > 1]


def cut(dataset: xr.Dataset, quantities: Sequence[str], dims: Sequence[str]) -> xr.Dataset:
    """Load the slice over `regime` and `dims`, in that order, with numeric grids ascending.

    It lies at the longest horizon, the level nearest today's assets, and the first value of any
    other dimension. These stay as scalar coordinates.
    """
    data = dataset[[name for name in dict.fromkeys([*quantities, *EVIDENCE]) if name in dataset]]
    kept = ["regime", *dims]
    fixed = {dim: _usual_index(data[dim]) for dim in data.dims if dim not in kept}
    try:
        # A dimension without labels would otherwise vanish from the caption.
        data = data.assign_coords({dim: data[dim] for dim in fixed}).isel(fixed).compute()
    except (OSError, RuntimeError) as error:  # a checksum fails only when its values are read
        raise ScenarioError(f"The result's file is damaged or incomplete ({error}).") from error
    if "regime" not in data.coords and "regime" not in data.dims:
        data = data.assign_coords(regime="")
    for dim in kept:
        if dim not in data.dims:
            if dim not in data.coords or data[dim].ndim:
                raise ScenarioError(f"This plot needs the dimension {dim}, which was dropped.")
            data = data.expand_dims(dim)
        if dim not in ("regime", "scenario") and data[dim].dtype.kind in "fiu":
            data = data.isel({dim: np.argsort(data[dim].values)})
    return data.transpose(*kept)


def shown(data: xr.Dataset, quantity: str) -> tuple[Floats, Booleans]:
    """A slice's values in the unit of their label, NaN unless finite, and which of them miss."""
    array = without_noise(data)[quantity]
    finite = np.isfinite(array.values)
    missed = misses(data).broadcast_like(array).transpose(*array.dims).values
    return np.where(finite, CURVES[quantity].unit.scale * array.values, np.nan), missed & finite


def _usual_index(coordinate: xr.DataArray) -> int:
    if coordinate.name == "time":
        return int(coordinate.values.argmax())
    if coordinate.name == "log_asset":
        return int(np.abs(coordinate.values).argmin())
    return 0
