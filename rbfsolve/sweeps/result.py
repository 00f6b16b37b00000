"""A sweep's result as a labelled Dataset, in memory or in a file."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.cluster.job import FAILED, MISSED, OK
from rbfsolve.cluster.outcomes import Outcomes
from rbfsolve.io.results.dataset import DIMENSIONS, label
from rbfsolve.io.results.netcdf import Piece, write_in_pieces
from rbfsolve.sweeps.coordinates import Coordinates, asset_values
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Plan, variables
from rbfsolve.sweeps.record import ATTRIBUTE, sweep_json

_STATUS = {
    "long_name": "outcome of the scenario",
    "flag_values": np.array([OK, MISSED, FAILED], dtype=np.int8),
    "flag_meanings": "ok tolerance_missed failed",
}
_MESSAGE = {"long_name": "why the scenario failed, or what it warned of"}


def assemble(
    plan: Plan, coordinates: Coordinates, outcomes: Outcomes, values: Floats
) -> xr.Dataset:
    """Label `values`, shaped (variable, scenario, regime, time, log_asset), without a copy.

    Variables beyond those of a solve are left to the caller.
    """
    names, dims = variables(plan.base), coordinates.dims
    unsolved = {"method": plan.base.numerics.method, "linear_solver": "none", "nodes": 0}
    attrs = unsolved | outcomes.tally.attrs() | {"converged": int((outcomes.status == OK).all())}
    one = label(plan.base, dict(zip(names, values[:, 0], strict=False)), attrs)
    data = {
        name: xr.Variable(
            (*dims, *DIMENSIONS), array.reshape(*plan.shape, *array.shape[1:]), one[name].attrs
        )
        for name, array in zip(names, values, strict=False)
    }
    data["status"] = xr.Variable(dims, outcomes.status.reshape(plan.shape), _STATUS)
    data["message"] = xr.Variable(dims, outcomes.messages.reshape(plan.shape), _MESSAGE)
    coords = coordinates.variables | {name: one[name].variable for name in DIMENSIONS}
    coords["asset_value"] = xr.Variable(*asset_values(plan, dims), one["asset_value"].attrs)
    record = {ATTRIBUTE: sweep_json(plan)}
    if plan.table and plan.table.account.lines():
        record["columns_json"] = plan.table.account.to_json()
    return xr.Dataset(data, coords, one.attrs | record)


def merge(job: SweepJob, outline: xr.Dataset, parts: Checkpoints, path: Path) -> None:
    """Write `outline` to `path` with the job's values, holding one part in memory at a time."""
    names, plan = job.names, job.plan

    def pieces() -> Iterator[Piece]:
        for batch in parts.batches():
            for span, box in boxes(batch.span, plan.shape):
                rows = batch.values[span.start - batch.start : span.stop - batch.start].swapaxes(
                    0, 1
                )
                shape = [side.stop - side.start for side in box]
                for name, array in zip(names, rows, strict=True):
                    yield name, box, array.reshape(*shape, *array.shape[1:])

    write_in_pieces(outline, names, pieces(), path, scratch=parts.folder)


def boxes(span: range, shape: tuple[int, ...]) -> Iterator[tuple[range, tuple[slice, ...]]]:
    """Cut a range of flat indices into a few blocks of an array, each with its own range."""
    start = span.start
    while start < span.stop:
        corner = [int(index) for index in np.unravel_index(start, shape)]
        for axis, size in enumerate(shape):  # the first axis along which whole slabs fit
            slab = math.prod(shape[axis + 1 :])
            count = min((span.stop - start) // slab, size - corner[axis])
            if count and start % slab == 0:
                break
        sides = [*[1] * axis, count, *shape[axis + 1 :]]
        box = tuple(slice(low, low + side) for low, side in zip(corner, sides, strict=True))
        yield range(start, start + count * slab), box
        start += count * slab
