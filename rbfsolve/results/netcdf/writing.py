"""Writing an archive, whole or not at all."""

import math
import os
import pickle
import re
import subprocess
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends.common import ArrayWriter

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.files import PathLike, atomic_write, user_path
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.results.netcdf.reading import LIBRARY, data_store, let_go, out_of_reach
from rbfsolve.wording import shown

# Reading one scenario reads its whole chunk, and dask makes a task of each. At this size either
# costs about a millisecond.
_CHUNK_BYTES = 2**20

Box = tuple[slice, ...]


def chunk_shape(shape: Sequence[int], order: Sequence[int]) -> tuple[int, ...]:
    """Whole scenarios that are consecutive when the leading axes run in `order`, last fastest."""
    chunk = [*[1] * len(order), *shape[len(order) :]]
    for axis in reversed(order):
        room = max(1, _CHUNK_BYTES // (8 * math.prod(chunk)))
        # Of equal size, because the last chunk takes as much space as the others.
        chunk[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / room))
        if chunk[axis] < shape[axis]:
            break
    return tuple(chunk)


def chunks_of(
    rows: Iterable[Floats], shape: Sequence[int], chunk: Sequence[int], order: Sequence[int]
) -> Iterator[tuple[Box, Floats]]:
    """Regroup runs of scenarios, each (scenario, variable, ...), into chunks.

    Yields each chunk's place, and its values as (variable, *leading axes, ...). What is yielded
    does not depend on the lengths of the runs, so neither do the bytes of a file.
    """
    runs, back = iter(rows), np.argsort(order)
    held: Floats = np.empty(0)
    for corner in product(*(range(0, shape[axis], chunk[axis]) for axis in order)):
        box = [slice(c, min(c + chunk[a], shape[a])) for a, c in zip(order, corner, strict=True)]
        sides = [side.stop - side.start for side in box]
        parts, missing = [], math.prod(sides)
        while missing:
            held = held if len(held) else next(runs)
            parts.append(held[:missing])
            held, missing = held[missing:], missing - len(parts[-1])
        values = np.concatenate(parts).reshape(*sides, *parts[0].shape[1:])
        axes = (len(order), *back, *range(len(order) + 1, values.ndim))
        yield tuple(box[turn] for turn in back), values.transpose(axes)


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
