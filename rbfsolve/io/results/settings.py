"""The settings behind a result: its base scenario, and what a table, a grid or a fit changed."""

import json
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.archive import stored_document
from rbfsolve.model.regime import name_at
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.wording import folded, shown

ROWS = "scenario"
PROBABILITIES = "regimes.*.probability"
_CHAIN = ("switching.generator", "switching.transition", "switching.periods_per_year")
_UNCHANGED = object()


def recorded(result: xr.Dataset, attribute: str) -> dict[str, Any]:
    """The JSON object in an attribute, which is empty if the result has no such attribute."""
    try:
        value = json.loads(result.attrs.get(attribute, "{}"))
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"the attribute {attribute} is damaged: {error}") from None
    if not isinstance(value, dict):
        raise ScenarioError(f"the attribute {attribute} is damaged: it holds {shown(value)}.")
    return value


def statuses(result: xr.Dataset) -> xr.DataArray:
    """The variable `status` in words, such as "ok" and "failed"."""
    status = result["status"]
    meanings = str(status.attrs.get("flag_meanings", "ok tolerance_missed failed")).split()
    words = np.full(status.shape, "", dtype=object)
    codes = status.attrs.get("flag_values", range(len(meanings)))
    for code, meaning in zip(codes, meanings, strict=False):
        words[status.values == code] = meaning.replace("_", " ")
    return xr.DataArray(words, dims=status.dims)


class Settings:
    """What each scenario of a result, or of a selection from one, was solved with."""

    def __init__(self, result: xr.Dataset) -> None:
        self.base = stored_document(result)
        self._result = result
        sweep = recorded(result, "sweep_json")
        self._table = sweep.get("table") or {}
        self.grid = list(sweep.get("grid", {}))
        self._free = list(recorded(result, "book_json").get("free", []))
        typed = [path for row in self._table.get("changes", []) for path in row]
        self.columns = list(dict.fromkeys([*typed, *self._free]))
        self.regimes = [name_at(i, regime) for i, regime in enumerate(self.base["regimes"])]

    def varied(self, *settings: str) -> list[str]:
        """The swept or fitted paths that touch any of `settings`, in which `*` is any regime."""
        paths = dict.fromkeys([*self.columns, *self.grid])
        return [path for path in paths if any(_overlap(path, other) for other in settings)]

    def coordinate(self, path: str) -> xr.DataArray | None:
        """The values of a varied path, unless a selection has dropped them."""
        found = [c for c in self._result.coords.values() if c.attrs.get("long_name") == path]
        # A label may be headed by a path too, but labels are text.
        return min(found, key=lambda c: c.dtype.kind not in "fiu", default=None)

    def weights(self, regime: Today) -> xr.Variable:
        """Each regime's probability today, over the dimensions that change it and then `regime`."""
        paths = self.weight_paths() if regime is None else []
        return self._each(paths, lambda scenario: regime_weights(scenario, regime), ["regime"])

    @property
    def stated(self) -> bool:
        """Whether the base scenario gives its regimes' probabilities."""
        return self.base["regimes"][0].get("probability") is not None

    @property
    def left(self) -> str | None:
        """The regime that is being left today. Fits and histories are of the firm as it stands."""
        as_it_stands = "residual" in self._result or "date" in self._result.dims
        return None if as_it_stands else self.base.get("output", {}).get("switched_from")

    def weight_paths(self) -> list[str]:
        """The varied paths that today's weights depend on."""
        if self.stated and not self.varied(PROBABILITIES):
            return []
        return self.varied(PROBABILITIES, *_CHAIN)

    def market(self, key: str) -> xr.Variable:
        """A number in the section `market`, over the dimensions that change it."""
        return self._each(self.varied(f"market.{key}"), lambda s: getattr(s.market, key), [])

    def interval(self) -> xr.Variable:
        """The years between default dates, or 0 without any."""

        def read(scenario: Scenario) -> float:
            return 1 / (scenario.default.dates_per_year or math.inf)

        return self._each(self.varied("default"), read, [])

    @cached_property
    def _outline(self) -> Scenario:
        """The market, the rule and the chain: an archive cannot restore callable temperings."""
        regimes = [
            {key: value for key, value in regime.items() if key in ("name", "probability")}
            | {"volatility": 0.2}
            for regime in self.base["regimes"]
        ]
        sections = ("market", "default", "switching")
        kept = {key: self.base[key] for key in sections if key in self.base}
        output = {"times": [1], "log_asset": [0], "quantities": ["default_probability"]}
        firm = {"assets": 2, "debt": 1}
        return Scenario.from_dict(kept | {"firm": firm, "regimes": regimes, "output": output})

    def _each(
        self, paths: list[str], read: Callable[[Scenario], Floats | float], dims: list[str]
    ) -> xr.Variable:
        """`read` of each scenario that `paths` tell apart, or NaN where they make none."""
        with warnings.catch_warnings(action="ignore"):  # solving has given these warnings
            if not paths:
                return xr.Variable(dims, read(self._outline))
            columns = xr.broadcast(*map(self._changes, paths))
            first, shape = columns[0], [len(self.regimes)] * len(dims)
            values = np.full([*first.shape, *shape], np.nan)
            arrays = [column.values for column in columns]
            known: dict[str, Floats | float] = {}
            for at in np.ndindex(first.shape):
                cells = zip(paths, (array[at] for array in arrays), strict=True)
                changes = {path: _parsed(cell) for path, cell in cells if cell is not _UNCHANGED}
                if (key := repr(changes)) not in known:
                    known[key] = self._read(changes, read)
                values[at] = known[key]
        return xr.Variable([*first.dims, *dims], values)

    def _read(
        self, changes: dict[str, Any], read: Callable[[Scenario], Floats | float]
    ) -> Floats | float:
        try:
            scenario = self._outline.updated(changes)
        except ScenarioError:
            return math.nan  # this scenario failed for the same reason
        try:
            return read(scenario)
        except ScenarioError as error:
            where = ", ".join(f"{path} = {shown(value)}" for path, value in changes.items())
            raise ScenarioError(f"Where {where or 'nothing is changed'}: {error}") from None

    def _changes(self, path: str) -> xr.DataArray:
        coordinate = self.coordinate(path)
        if coordinate is None:
            raise ScenarioError(
                f"{path} differs between the scenarios, and averaging over regimes needs it, but "
                "its coordinate was dropped. Select without drop=True, or call overall first."
            )
        cells = coordinate.values.astype(object)
        if path not in self.grid:
            # The coordinate shows the base's value for an empty cell, and that is no change.
            empty = np.vectorize(lambda cell: _parsed(cell) is None, otypes=[bool])(cells)
            cells[empty | self._empty_cells(path, coordinate)] = _UNCHANGED
        return xr.DataArray(cells, dims=coordinate.dims)

    def _empty_cells(self, path: str, coordinate: xr.DataArray) -> Any:
        labels = self._result.coords.get(ROWS)
        if path in self._free or labels is None or labels.dims != coordinate.dims:
            return False
        changes = self._table["changes"]
        names = self._table.get("names") or range(len(changes))
        empty = {name for name, row in zip(names, changes, strict=False) if path not in row}
        return np.vectorize(empty.__contains__, otypes=[bool])(labels.values)


def _overlap(first: str, second: str) -> bool:
    steps = zip(first.split("."), second.split("."), strict=False)
    return all("*" in (one, other) or folded(one) == folded(other) for one, other in steps)


def _parsed(cell: object) -> Any:
    """A coordinate's entry as the value that was set. Lists and tables are held as JSON."""
    if isinstance(cell, str):
        try:
            return json.loads(cell)
        except ValueError:
            return cell or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell
