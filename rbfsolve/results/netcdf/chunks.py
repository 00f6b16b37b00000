"""How a result's scenarios are grouped into the chunks of a netCDF file."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from rbfsolve.arrays import Floats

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
