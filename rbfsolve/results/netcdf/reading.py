"""Opening an archive, so that it gives its own values or an error."""

import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.io.text import NETCDF_SIGNATURES, not_found
from rbfsolve.io.user_path import PathLike, is_file, user_path
from rbfsolve.model import FORMAT_VERSION
from rbfsolve.results.netcdf.library import LIBRARY, data_store, out_of_reach

# What tells a file from a later one at its path, on any machine that shares the disk.
_Identity = tuple[int, int, int]


def load_result(path: PathLike) -> xr.Dataset:
    """Read an archive written by `save` into memory, and close the file.

    Raises `ScenarioError` if the file is missing, damaged, not from rbfsolve, or of a newer format.
    """
    archive = open_result(path)
    with _reading(path), archive:
        return archive.load()


def open_result(path: PathLike) -> xr.Dataset:
    """`load_result`, but the file stays open and values are read when they are used."""
    file = user_path(path)
    try:
        signature, identity = _signature(file), _identity(file)
    except FileNotFoundError:
        raise ScenarioError(not_found(file)) from None
    except OSError as error:
        raise ScenarioError(f"Cannot read {path}: {error.strerror}.") from error
    if signature not in NETCDF_SIGNATURES:
        raise ScenarioError(f"{path} is not a netCDF file. Give a result saved as .nc.")
    with _reading(path), ExitStack() as unless_valid:
        # Dates are decoded later: a foreign file's could fail before it is recognised.
        store = data_store(_open_unless_replaced, file.absolute(), identity, mode="r")
        unless_valid.callback(store.close)
        archive = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
        _check_format(archive, path)
        for name in ("date", "maturity"):
            if name in archive.coords and " since " in str(archive[name].attrs.get("units")):
                dates = xr.decode_cf(xr.Dataset(coords={name: archive.variables[name]}))
                archive.coords[name] = dates.variables[name]
        archive.encoding["source"] = str(file.absolute())
        for variable in archive.variables.values():
            if variable.dtype.kind == "O":  # Format 1's text can be indexed only once it is read.
                variable.load()
        unless_valid.pop_all()
    return archive


def _identity(file: Path) -> _Identity:
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _open_unless_replaced(file: Path, identity: _Identity, mode: Any) -> Any:
    """xarray calls this again after closing, and in any process that it sends the result to."""
    import netCDF4  # slow to import, and most commands read no archive

    if file.exists() and _identity(file) == identity:
        if out_of_reach(file):  # Memory needs neither a path nor a lock.
            with file.open("rb") as stream:
                memory: Any = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            dataset = netCDF4.Dataset("<memory>", mode, memory=memory)
        else:
            dataset = netCDF4.Dataset(os.fspath(file), mode)
        if _identity(file) == identity:
            return dataset
        dataset.close()
    raise ScenarioError(
        f"{file} has been replaced or removed since this result was opened, so the result's values "
        "are gone. Open the file again. To keep a result, call .load() before its file is replaced."
    )


def is_netcdf(path: PathLike) -> bool:
    """Whether `path` is an ordinary file that starts as netCDF files do."""
    try:
        return is_file(path) and _signature(user_path(path)) in NETCDF_SIGNATURES
    except OSError:
        return False


def _signature(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(4)


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        with LIBRARY:
            yield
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
