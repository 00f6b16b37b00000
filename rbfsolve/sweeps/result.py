"""A sweep's result as a labelled Dataset, in memory or in a file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.arrays import Floats
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.cluster.job import FAILED, MISSED, OK, Outcomes
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Firm, Scenario
from rbfsolve.model.output import levels
from rbfsolve.model.paths import values_at
from rbfsolve.model.section import as_number
from rbfsolve.results.dataset import DIMENSIONS, label
from rbfsolve.results.netcdf import write_in_pieces
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Changes, Plan, as_data, overlap, relative, variables
from rbfsolve.sweeps.record import ATTRIBUTE, as_json, sweep_json
from rbfsolve.wording import shown

_ROWS = "scenario"
# netCDF allows 256 bytes. This leaves room for a suffix.
_MAX_NAME_BYTES = 240


class Coordinates:
    """The names of the leading dimensions, and every coordinate that lies along them."""

    def __init__(self, plan: Plan, reserved: Sequence[str] = ()) -> None:
        self._taken = {*reserved, _ROWS, "status", "message", "asset_value", *DIMENSIONS}
        self._taken.update(variables(plan.base))
        self.dims = [_ROWS] if plan.table else []
        self.variables: dict[str, xr.Variable] = {}
        for path, values in plan.grid.items():
            self._add_dimension(path, values)
        if plan.table:
            names = plan.table.names
            rows = np.arange(plan.shape[0]) if names is None else np.array(names, dtype=object)
            self.variables[_ROWS] = xr.Variable(_ROWS, rows, {"long_name": "row of the table"})
            for path in plan.axes[0].targets:
                usual = _base_value(plan.base, path)
                column = _array(plan.axes[0].column(path, usual))
                self._add_column(_path_name(path), path, column)
            for header, labels in plan.table.labels.items():
                self._add_column(header.casefold(), header, np.array(labels, dtype=object))

    def describe(self, position: Sequence[int]) -> str:
        """One scenario, in the words that would select it."""
        labels = (self.variables[d].values[i] for d, i in zip(self.dims, position, strict=True))
        return ", ".join(f"{d}={shown(v)}" for d, v in zip(self.dims, labels, strict=True))

    def _add_dimension(self, path: str, values: list[Any]) -> None:
        name = self._unique(_path_name(path))
        self.dims.append(name)
        self.variables[name] = grid_coordinate(path, values, name)

    def _add_column(self, name: str, meaning: str, values: NDArray[Any]) -> None:
        # netCDF lists such coordinates with spaces between them, and keeps a leading _ for itself.
        name = re.sub(r"\W+", "_", unicodedata.normalize("NFC", name)).strip("_") or "label"
        self.variables[self._unique(name)] = xr.Variable(_ROWS, values, {"long_name": meaning})

    def _unique(self, name: str) -> str:
        name = stem = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").rstrip()
        count = 1
        # xarray calls the dimensions of stored text string1, string2 and so on.
        while name in self._taken or re.fullmatch(r"string\d+", name):
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name


def grid_coordinate(path: str, values: list[Any], name: str = "") -> xr.Variable:
    """The labels of one path of a grid, along its own dimension."""
    move = relative(values)
    labels = move.amount if move else _array(values)
    if any(callable(value) for value in values):  # all lambdas share a name
        labels = np.array([f"{i}: {label}" for i, label in enumerate(labels)], dtype=object)
    label, count = Counter(labels.tolist()).most_common(1)[0]
    if count > 1:
        raise ScenarioError(f"the grid's {path} holds {shown(label)} twice. Keep one.")
    attrs = {"long_name": move.label(path) if move else path}
    return xr.Variable(name or _path_name(path), labels, attrs)


def asset_values(plan: Plan, dims: Sequence[str]) -> tuple[list[str], NDArray[np.float64]]:
    """The dimensions and values of `asset_value`. One axis sets the assets, and one moves them."""
    along: list[str] = []
    own = np.array(plan.base.firm.assets)
    for dim, axis in zip(dims, plan.axes, strict=True):
        paths = {p: t[0] for p, t in axis.targets.items() if overlap(t[0], "firm.assets")}
        if paths and axis.move:
            own = axis.move.applied(own[..., None])
        elif paths:
            assets = axis.column(next(iter(paths)), plan.base.firm.assets)
            plain = list(paths.values()) == ["firm.assets"] and set(map(type, assets)) == {float}
            if not (plain and np.isfinite(assets).all()):
                assets = [_assets(plan.base, row, paths) for row in axis.changes]
            own = np.array(assets)
        along += [dim] * bool(paths)
    return [*along, "log_asset"], np.multiply.outer(own, np.exp(levels(plan.base.output)))


def _assets(base: Scenario, row: Changes, paths: dict[str, str]) -> float:
    given = {target: row[path] for path, target in paths.items() if path in row}
    try:
        if "firm.assets" in given:
            return as_number(given["firm.assets"])
        return Firm.model_validate(given.get("firm", base.firm)).assets
    except ValueError:
        return np.nan


def _path_name(path: str) -> str:
    name = re.sub(r"[./\x00-\x1f\x7f]", "_", path.replace("*", "all"))
    return unicodedata.normalize("NFC", name)


def _base_value(base: Scenario, path: str) -> Any:
    """What an empty cell stands for: None if that is unset, or differs between regimes."""
    with suppress(ScenarioError):  # a key of another jump family
        first, *others = values_at(base, path).values()
        if all(other == first for other in others):
            return as_data(first)
    return None


def _array(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers if all values are numbers or unset, and otherwise text."""
    kinds = set(map(type, values))
    if bool not in kinds and all(issubclass(kind, Real | None) for kind in kinds):
        with suppress(OverflowError):
            whole = all(issubclass(kind, int) for kind in kinds)
            return np.array(values, dtype=np.int64 if whole else float)
    texts = ("" if v is None else v if isinstance(v, str) else as_json(v) for v in values)
    return np.array([text.strip('"') for text in texts], dtype=object)


STATUS = {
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
    data["status"] = xr.Variable(dims, outcomes.status.reshape(plan.shape), STATUS)
    data["message"] = xr.Variable(dims, *_messages(outcomes.messages.reshape(plan.shape)))
    coords = coordinates.variables | {name: one[name].variable for name in DIMENSIONS}
    coords["asset_value"] = xr.Variable(*asset_values(plan, dims), one["asset_value"].attrs)
    record = {"kind": "sweep", ATTRIBUTE: sweep_json(plan)}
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
