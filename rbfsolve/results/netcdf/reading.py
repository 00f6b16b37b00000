"""Opening an archive, so that it gives its own values or an error."""

import errno
import mmap
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from rbfsolve.errors import ScenarioError
from rbfsolve.files import NETCDF_SIGNATURES, PathLike, is_file, not_found, user_path
from rbfsolve.model import FORMAT_VERSION
from rbfsolve.results.kinds import kind_of

WINDOWS = os.name == "nt"
_OPENED: WeakKeyDictionary[CachingFileManager[Any], Path] = WeakKeyDictionary()


class _LibraryLock:
    """xarray's own lock on the library, which a thread may take again while it holds it.

    Two threads in the library can crash the process, even on different files. xarray guards only
    the reading and writing of values, so we hold its lock for all else too.
    """

    def __init__(self) -> None:
        self._ours, self._depth = threading.RLock(), 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._ours.acquire(blocking):
            return False
        try:
            # xarray before 2025 returns nothing if it has waited for the lock.
            taken = bool(self._depth) or NETCDF4_PYTHON_LOCK.acquire(blocking) or blocking
        except BaseException:
            self._ours.release()
            raise
        self._depth += taken
        if not taken:
            self._ours.release()
        return taken

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            NETCDF4_PYTHON_LOCK.release()
        self._ours.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LIBRARY"  # Each process has its own.


LIBRARY: Any = _LibraryLock()


def data_store(
    opener: Callable[..., Any], file: Path, *more: object, mode: str
) -> NetCDF4DataStore:
    """xarray's view of what `opener(file, *more, mode=mode)` opens, under our lock."""
    manager = CachingFileManager(opener, file, *more, mode=mode, lock=LIBRARY)
    with LIBRARY:
        _OPENED[manager] = file.resolve()
    return NetCDF4DataStore(manager, mode=mode, lock=LIBRARY)  # type: ignore[no-untyped-call]


def let_go(file: Path) -> None:
    """Close `file` for the results that read from it, where an open file cannot be replaced."""
    with LIBRARY:
        for manager, opened in list(_OPENED.items()):
            if WINDOWS and opened == file.resolve():
                manager.close()


def out_of_reach(file: Path) -> bool:
    """Whether the library would fail to open `file` by this path."""
    # On Windows it decodes UTF-8 as the local code page. Elsewhere it takes a backslash for a
    # separator, and refuses bytes that are not UTF-8.
    misread = r"[^\0-\x7f]" if WINDOWS else r"[\\\ud800-\udfff]"
    return bool(re.search(misread, str(file))) or _lacks_locks(file)


def _lacks_locks(file: Path) -> bool:
    """Whether HDF5 would refuse this file because `flock` fails on its file system.

    HDF5 can be told not to lock only before it starts, which may have been long ago.
    """
    try:
        import fcntl
    except ImportError:  # Windows
        return False
    with file.open("rb") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            # HDF5 itself forgives ENOSYS.
            return error.errno not in (errno.ENOSYS, errno.EAGAIN)
    return False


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
        archive.encoding["kind"] = kind_of(archive)  # Its attributes stay as they were stored.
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
