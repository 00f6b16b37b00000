"""The labels of a sweep's leading dimensions."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.errors import ScenarioError
from rbfsolve.model import Firm, Scenario
from rbfsolve.model.output import levels
from rbfsolve.model.parsing.values import as_number
from rbfsolve.model.paths import values_at
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.sweeps.axis import Changes
from rbfsolve.sweeps.grid import as_data
from rbfsolve.sweeps.plan import Plan, overlap, variables
from rbfsolve.sweeps.record import as_json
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
        labels = _array(values)
        if any(callable(value) for value in values):  # all lambdas share a name
            labels = np.array([f"{i}: {label}" for i, label in enumerate(labels)], dtype=object)
        label, count = Counter(labels.tolist()).most_common(1)[0]
        if count > 1:
            raise ScenarioError(f"the grid's {path} holds {shown(label)} twice. Keep one.")
        name = self._unique(_path_name(path))
        self.dims.append(name)
        self.variables[name] = xr.Variable(name, labels, {"long_name": path})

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


def asset_values(plan: Plan, dims: Sequence[str]) -> tuple[list[str], NDArray[np.float64]]:
    """The dimensions and values of `asset_value`. At most one axis sets the assets."""
    growth = np.exp(levels(plan.base.output))
    for dim, axis in zip(dims, plan.axes, strict=True):
        paths = {p: t[0] for p, t in axis.targets.items() if overlap(t[0], "firm.assets")}
        if paths:
            assets = axis.column(next(iter(paths)), plan.base.firm.assets)
            plain = list(paths.values()) == ["firm.assets"] and set(map(type, assets)) == {float}
            if not (plain and np.isfinite(assets).all()):
                assets = [_assets(plan.base, row, paths) for row in axis.changes]
            return [dim, "log_asset"], np.outer(assets, growth)
    return ["log_asset"], plan.base.firm.assets * growth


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
