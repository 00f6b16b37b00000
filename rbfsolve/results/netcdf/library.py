"""Hazards of the netCDF library: threads, paths, and file systems that cannot lock."""

import errno
import os
import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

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
