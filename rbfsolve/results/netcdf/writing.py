"""Writing an archive, whole or not at all."""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import xarray as xr
from xarray.backends.common import ArrayWriter

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.files import atomic_write
from rbfsolve.io.user_path import PathLike, user_path
from rbfsolve.results.netcdf.chunks import Box, chunk_shape, chunks_of
from rbfsolve.results.netcdf.library import LIBRARY, data_store, let_go, out_of_reach
from rbfsolve.results.netcdf.storable import encoding_of, storable

_WRITE_CACHE_BYTES = 2**20


class _Streamed(NamedTuple):
    """A variable whose values come a chunk at a time."""

    name: str
    dims: tuple[str, ...]
    chunk: tuple[int, ...]
    attrs: dict[Any, Any]


# A chunk's place, and its values for each streamed variable.
_Piece = tuple[Box, Floats]


def write_netcdf(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically, so that `xarray.open_dataset` gives back an identical Dataset."""
    _write(path, None, result, [], [])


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
    shape = outline[names[0]].shape
    chunk, streamed = chunk_shape(shape, order), []
    for name in names:
        array = outline[name]
        labels = " ".join(str(coord) for coord in array.coords if coord not in array.dims)
        attrs = {**array.attrs, "coordinates": labels}
        streamed.append(_Streamed(name, tuple(map(str, array.dims)), chunk, attrs))
    _write(path, scratch, outline.drop_vars(names), streamed, chunks_of(rows, shape, chunk, order))


def _write(
    path: PathLike,
    scratch: Path | None,
    result: xr.Dataset,
    streamed: Sequence[_Streamed],
    pieces: Iterable[_Piece],
) -> None:
    result = storable(result)
    with atomic_write(path, scratch) as temporary:
        if out_of_reach(temporary):
            _fill_in_new_process(temporary, result.compute(), streamed, pieces)
        else:
            _fill(temporary, result, streamed, pieces)
        let_go(user_path(path))


def _fill(
    file: Path, result: xr.Dataset, streamed: Sequence[_Streamed], pieces: Iterable[_Piece]
) -> None:
    import netCDF4  # slow to import, and most commands write no file

    try:
        store = data_store(netCDF4.Dataset, file, mode="w")
        try:
            writer = ArrayWriter(lock=False)  # type: ignore[no-untyped-call]
            with LIBRARY:
                result.dump_to_store(store, writer=writer, encoding=encoding_of(result))
                _declare(store.ds, streamed)
            # The lock is free between chunks, for dask's threads and for other readers.
            writer.sync(chunkmanager_store_kwargs={"scheduler": "threads"})  # type: ignore[no-untyped-call]
            for box, values in pieces:
                with LIBRARY:
                    for variable, part in zip(streamed, values, strict=True):
                        store.ds[variable.name][box] = part
        finally:
            store.close()  # type: ignore[no-untyped-call]
    except ScenarioError:
        raise
    except (RuntimeError, PermissionError, TypeError, ValueError, AttributeError) as error:
        # HDF5 hides the system's reason. The file was just created, so it is not permission.
        if isinstance(error, PermissionError) or "HDF" in str(error):
            reason = error.strerror if isinstance(error, OSError) else error
            raise OSError(f"the netCDF library failed ({reason}); the disk may be full") from error
        raise OSError(f"netCDF cannot hold this Dataset: {error}") from error


def _declare(file: Any, streamed: Sequence[_Streamed]) -> None:
    if streamed and "coordinates" in file.ncattrs():  # those that no variable had yet
        file.delncattr("coordinates")
    for name, dims, chunk, attrs in streamed:
        variable = file.createVariable(
            name, "f8", dims, fill_value=math.nan, chunksizes=chunk, fletcher32=True
        )
        variable.setncatts(attrs)
        # Each chunk is written once, so a cache of them would only take memory.
        variable.set_var_chunk_cache(size=_WRITE_CACHE_BYTES)


def _fill_in_new_process(
    file: Path, result: xr.Dataset, streamed: Sequence[_Streamed], pieces: Iterable[_Piece]
) -> None:
    """Only a new process can have HDF5 write without a lock, or work in the file's own folder.

    Nobody else knows of this file, and its name is plain ASCII.
    """
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        cwd=file.parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "HDF5_USE_FILE_LOCKING": "FALSE", "PYTHONPATH": search_path},
    ) as process:
        assert process.stdin is not None
        for message in chain([(Path(file.name), result, streamed)], pieces):
            try:
                pickle.dump(message, process.stdin)
            except OSError:  # It has ended, and says why. Windows raises no BrokenPipeError.
                break
        reason = process.communicate()[0].decode(errors="replace")
    if process.returncode:
        raise OSError(reason or "the process that writes it was ended")


def serve() -> None:
    """The other end of `_fill_in_new_process`."""
    messages = _unpickled(sys.stdin.buffer)
    file, result, streamed = next(messages)
    try:
        _fill(file, result, streamed, messages)
    except OSError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(1)


def _unpickled(stream: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError):
        while True:
            yield pickle.load(stream)
