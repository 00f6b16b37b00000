"""A sweep's result as a labelled Dataset, in memory or in a file."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.arrays import Floats
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.cluster.job import FAILED, MISSED, OK
from rbfsolve.cluster.outcomes import Outcomes
from rbfsolve.results.dataset import DIMENSIONS, label
from rbfsolve.results.netcdf import write_in_pieces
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
# xarray reads every message at the width of the longest, with four bytes to a character.
_MESSAGE_CHARACTERS = 50_000_000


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
    data["message"] = xr.Variable(dims, *_messages(outcomes.messages.reshape(plan.shape)))
    coords = coordinates.variables | {name: one[name].variable for name in DIMENSIONS}
    coords["asset_value"] = xr.Variable(*asset_values(plan, dims), one["asset_value"].attrs)
    record = {ATTRIBUTE: sweep_json(plan)}
    if plan.table and plan.table.account.lines():
        record["columns_json"] = plan.table.account.to_json()
    return xr.Dataset(data, coords, one.attrs | record)


def _messages(texts: NDArray[Any]) -> tuple[NDArray[Any], dict[str, str]]:
    """The messages and their attributes, which hold those too long for a sweep of this size."""
    width = _MESSAGE_CHARACTERS // texts.size
    given = texts != ""
    long = [text for text in dict.fromkeys(texts[given]) if len(text) > width]
    if not long:
        return texts, _MESSAGE
    marks = {text: f"[{number}]" for number, text in enumerate(long, start=1)}
    short = {text: f"{text[: max(width - len(m) - 4, 0)]}... {m}" for text, m in marks.items()}
    texts = texts.copy()
    texts[given] = np.array([short.get(text, text) for text in texts[given]], dtype=object)
    return texts, _MESSAGE | {"in_full": "\n".join(f"{m} {text}" for text, m in marks.items())}


def merge(job: SweepJob, outline: xr.Dataset, parts: Checkpoints, path: Path) -> None:
    """Write `outline` to `path` with the job's values, holding one part in memory at a time."""
    rows = (batch.values for batch in parts.batches())
    write_in_pieces(outline, job.names, rows, job.plan.order, path, scratch=parts.folder)
