"""Results as netCDF archives."""

import threading
from collections.abc import Hashable
from numbers import Integral
from pathlib import Path
from typing import Any

import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.io.atomic import PathLike, atomic_write
from rbfsolve.io.dataset import DIMENSIONS
from rbfsolve.model import FORMAT_VERSION

# The netCDF library can crash the process when two threads use it, even on different files.
_LIBRARY = threading.Lock()

# The first bytes of netCDF-4 (that is, HDF5) and of classic netCDF.
_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def write_netcdf(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically, so that `xarray.open_dataset` gives back an identical Dataset."""
    with atomic_write(path) as temporary, _LIBRARY:
        try:
            result.to_netcdf(temporary, engine="netcdf4", encoding=_encoding(result))
        except (RuntimeError, PermissionError) as error:
            # HDF5 hides the system's reason. The file was just created, so it is not permission.
            reason = error.strerror if isinstance(error, OSError) else error
            raise OSError(f"the netCDF library failed ({reason}); the disk may be full") from error


def load_result(path: PathLike) -> xr.Dataset:
    """Read an archive written by `save` into memory, and close the file.

    Raises `ScenarioError` if the file is missing, damaged, not from rbfsolve, or of a newer format.
    """
    file = Path(path).expanduser().absolute()
    try:
        with file.open("rb") as stream:
            signature = stream.read(4)
    except OSError as error:
        raise ScenarioError(f"Cannot read {path}: {error.strerror}.") from error
    if signature not in _SIGNATURES:
        raise ScenarioError(f"{path} is not a netCDF file. Give a result saved as .nc.")
    try:
        # Our files hold no dates, and a foreign file's dates could fail before it is recognised.
        with _LIBRARY, xr.open_dataset(file, engine="netcdf4", decode_times=False) as archive:
            _check_format(archive, path)
            return archive.load()
    except ScenarioError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError) as error:
        raise ScenarioError(
            f"{path} is damaged or incomplete ({error}). Copy it again, or solve again."
        ) from error


def _check_format(archive: xr.Dataset, path: PathLike) -> None:
    version = archive.attrs.get("format_version")
    if not isinstance(version, Integral) or "scenario_json" not in archive.attrs:
        raise ScenarioError(
            f"{path} is a netCDF file, but not an rbfsolve result: "
            "it needs the attributes scenario_json and format_version (an integer)."
        )
    if int(version) > FORMAT_VERSION:
        raise ScenarioError(
            f"{path} has format_version {version}, but this rbfsolve reads up to "
            f"{FORMAT_VERSION}. Upgrade rbfsolve."
        )


def _encoding(result: xr.Dataset) -> dict[Hashable, dict[str, Any]]:
    encoding: dict[Hashable, dict[str, Any]] = {}
    for name, variable in result.variables.items():
        if variable.dtype.kind in "OUT":
            encoding[name] = {"dtype": "S1"}  # character arrays: the text that every reader knows
        elif name in result.coords:
            encoding[name] = {"_FillValue": None}  # CF allows no missing coordinates
        elif variable.dims[-len(DIMENSIONS) :] == DIMENSIONS and variable.size:
            # A chunk for each scenario reads fastest, and its checksum exposes a damaged copy.
            chunk = [size if dim in DIMENSIONS else 1 for dim, size in variable.sizes.items()]
            encoding[name] = {"chunksizes": tuple(chunk), "fletcher32": True}
    return encoding
