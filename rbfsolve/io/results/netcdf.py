"""Results as netCDF archives."""

import math
import threading
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.io.atomic import atomic_write
from rbfsolve.io.results.chunks import chunk_shape, chunks_of
from rbfsolve.io.results.dataset import DIMENSIONS
from rbfsolve.io.text import NETCDF_SIGNATURES, not_found
from rbfsolve.io.user_path import PathLike, is_file, user_path
from rbfsolve.model import FORMAT_VERSION

# The netCDF library can crash the process when two threads use it, even on different files.
_LIBRARY = threading.Lock()

_WRITE_CACHE_BYTES = 2**20


def write_netcdf(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically, so that `xarray.open_dataset` gives back an identical Dataset."""
    with _writing(path) as temporary:
        result.to_netcdf(temporary, engine="netcdf4", encoding=_encoding(result))


def write_in_pieces(
    outline: xr.Dataset,
    names: Sequence[str],
    rows: Iterable[Floats],
    order: Sequence[int],
    path: PathLike,
    scratch: Path | None = None,
) -> None:
    """`write_netcdf` for a result too large for memory.

    The variables `names` come in `rows`: runs of scenarios, each (scenario, variable, ...), with
    the leading axes in `order` and the last of them changing fastest.
    """
    import netCDF4  # slow to import, and most commands write no file

    rest, shape = outline.drop_vars(names), outline[names[0]].shape
    chunk = chunk_shape(shape, order)
    with _writing(path, scratch) as temporary:
        rest.to_netcdf(temporary, engine="netcdf4", encoding=_encoding(rest))
        with netCDF4.Dataset(temporary, "a") as file:
            if "coordinates" in file.ncattrs():  # where xarray lists those that no variable has yet
                file.delncattr("coordinates")
            for name in names:
                array = outline[name]
                dims = tuple(map(str, array.dims))
                variable = file.createVariable(
                    name, "f8", dims, fill_value=math.nan, chunksizes=chunk, fletcher32=True
                )
                labels = " ".join(str(coord) for coord in array.coords if coord not in dims)
                variable.setncatts({**array.attrs, "coordinates": labels})
                # Each chunk is written once, so a cache of them would only take memory.
                variable.set_var_chunk_cache(size=_WRITE_CACHE_BYTES)
            for box, values in chunks_of(rows, shape, chunk, order):
                for name, part in zip(names, values, strict=True):
                    file[name][box] = part


def load_result(path: PathLike) -> xr.Dataset:
    """Read an archive written by `save` into memory, and close the file.

    Raises `ScenarioError` if the file is missing, damaged, not from rbfsolve, or of a newer format.
    """
    archive = open_result(path)
    with _reading(path), archive:  # in this order, so that closing holds the lock too
        return archive.load()


def open_result(path: PathLike) -> xr.Dataset:
    """`load_result`, but the file stays open and values are read when they are used."""
    file = user_path(path)
    try:
        signature = _signature(file)
    except FileNotFoundError:
        raise ScenarioError(not_found(file)) from None
    except OSError as error:
        raise ScenarioError(f"Cannot read {path}: {error.strerror}.") from error
    if signature not in NETCDF_SIGNATURES:
        raise ScenarioError(f"{path} is not a netCDF file. Give a result saved as .nc.")
    with _reading(path), ExitStack() as unless_valid:
        # Our files hold no dates, and a foreign file's dates could fail before it is recognised.
        archive = xr.open_dataset(file.absolute(), engine="netcdf4", decode_times=False)
        unless_valid.callback(archive.close)
        _check_format(archive, path)
        unless_valid.pop_all()
    return archive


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
def _writing(path: PathLike, scratch: Path | None = None) -> Iterator[Path]:
    with atomic_write(path, scratch) as temporary, _LIBRARY:
        try:
            yield temporary
        except (RuntimeError, PermissionError) as error:
            # HDF5 hides the system's reason. The file was just created, so it is not permission.
            reason = error.strerror if isinstance(error, OSError) else error
            raise OSError(f"the netCDF library failed ({reason}); the disk may be full") from error


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        with _LIBRARY:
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


def _encoding(result: xr.Dataset) -> dict[Hashable, dict[str, Any]]:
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
