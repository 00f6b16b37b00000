"""A result, or whatever xarray has made of one, in a form that netCDF can hold."""

import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.results.netcdf.chunks import chunk_shape
from rbfsolve.wording import shown

# From the netCDF User's Guide, "Permitted Characters in NetCDF Names".
_NAME = re.compile(r"[A-Za-z0-9_\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_LONGEST_NAME = 256


def storable(result: xr.Dataset) -> xr.Dataset:
    """With its values in memory or in dask, and with text for any objects, such as bins."""
    _check_names(result)
    for dim, size in result.sizes.items():
        if not size:
            raise ScenarioError(f"There is nothing to save: the selection leaves no {dim}.")
    result = result.copy()
    for variable in result.variables.values():
        if variable.chunks is None or variable.dtype.kind == "O":
            # Now, since reading from another file would wait for the lock that writing holds.
            variable.load()
    for name, variable in list(result.variables.items()):
        if variable.dtype.kind == "O":
            cells = np.asarray(variable.values, dtype=object)
            if pd.api.types.infer_dtype(cells.ravel(), skipna=False) != "string":
                result[name] = xr.Variable(variable.dims, _plain(cells), variable.attrs)
    return result


def _plain(cells: Any) -> Any:
    if pd.api.types.infer_dtype(cells.ravel()) in ("integer", "floating", "mixed-integer-float"):
        return cells.astype(float)
    texts = ["" if pd.isna(cell) is True else str(cell) for cell in cells.flat]
    return np.array(texts, dtype=object).reshape(cells.shape)


def _check_names(result: xr.Dataset) -> None:
    attributes = [*result.attrs, *(key for v in result.variables.values() for key in v.attrs)]
    for name in (*result.dims, *result.variables, *attributes):
        if not (
            isinstance(name, str)
            and _NAME.fullmatch(name)
            and len(unicodedata.normalize("NFC", name).encode(errors="replace")) <= _LONGEST_NAME
        ):
            raise ScenarioError(
                f"netCDF cannot hold the name {shown(name)}. A name is text that starts with a "
                "letter or a digit, has no /, and does not end in a space. Rename it."
            )


def encoding_of(result: xr.Dataset) -> dict[Hashable, dict[str, Any]]:
    """How each variable is laid out in the file."""
    encoding: dict[Hashable, dict[str, Any]] = {}
    for name, variable in result.variables.items():
        if variable.dtype.kind in "OUT":
            # Character arrays are the text that every reader knows. But xarray reads them as
            # objects, which it cannot transpose lazily or give to dask, unless they are an index.
            indexes = variable.dims in ((), (name,))
            encoding[name] = {"dtype": "S1" if indexes else str}
        elif name in result.coords:
            encoding[name] = {"_FillValue": None}  # CF allows no missing coordinates
        elif variable.dims[-len(DIMENSIONS) :] == DIMENSIONS and variable.size:
            # A chunk's checksum exposes a damaged copy.
            chunk = chunk_shape(variable.shape, range(variable.ndim - len(DIMENSIONS)))
            encoding[name] = {"chunksizes": chunk, "fletcher32": True}
    return encoding
