"""The settings behind a result: its base scenario, and what a table, a grid or a fit changed."""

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
from rbfsolve.model.archive import UNCHANGED, Selection
from rbfsolve.model.dynamics import Today, regime_weights
from rbfsolve.model.limits import TYPED_ROUNDING
from rbfsolve.model.regime import name_at
from rbfsolve.model.scenario import stressed
from rbfsolve.results.kinds import kind_of
from rbfsolve.wording import shown

PROBABILITIES = "regimes.*.probability"
# A coordinate of prices whose issuers differ in their chances of today's regime.
WEIGHTS = "regime_probability"
_CHAIN = ("switching.generator", "switching.transition", "switching.periods_per_year")


def statuses(result: xr.Dataset) -> xr.DataArray:
    """The variable `status` in words, such as "ok" and "failed"."""
    status = result["status"]
    meanings = str(status.attrs.get("flag_meanings", "ok tolerance_missed failed")).split()
    words = np.full(status.shape, "", dtype=object)
    codes = status.attrs.get("flag_values", range(len(meanings)))
    for code, meaning in zip(codes, meanings, strict=False):
        words[status.values == code] = meaning.replace("_", " ")
    return xr.DataArray(words, dims=status.dims)


class Settings(Selection):
    """What each scenario of a result, or of a selection from one, was solved with."""

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__(result)
        self.regimes = [name_at(i, regime) for i, regime in enumerate(self.base["regimes"])]

    def weights(self, regime: Today) -> xr.Variable:
        """Each regime's probability today, over the dimensions that change it and then `regime`."""
        if regime is None and WEIGHTS in self.result.coords:
            return self._own_weights()
        paths = self.weight_paths() if regime is None else []
        return self._each(paths, lambda scenario: regime_weights(scenario, regime), ["regime"])

    def _own_weights(self) -> xr.Variable:
        own = self.result[WEIGHTS].reset_coords(drop=True)
        own = (
            own if "regime" in own.dims else own.expand_dims(regime=[self.result["regime"].item()])
        )
        own = own.reindex(regime=self.regimes, fill_value=0.0)
        if (np.abs(own.sum("regime") - 1) > TYPED_ROUNDING).any():
            raise ScenarioError("Each issuer has its own chances of the regimes. Keep them all.")
        return own.transpose(..., "regime").variable

    @property
    def stated(self) -> bool:
        """Whether the base scenario gives its regimes' probabilities."""
        return self.base["regimes"][0].get("probability") is not None

    @property
    def left(self) -> str | None:
        """The regime that is being left today. Fits and histories are of the firm as it stands."""
        as_it_stands = kind_of(self.result) in ("fit", "history")
        return None if as_it_stands else self.base.get("output", {}).get("switched_from")

    def weight_paths(self) -> list[str]:
        """The varied paths that today's weights depend on."""
        if self.stated and not self.varied(PROBABILITIES):
            return []
        return self.varied(PROBABILITIES, *_CHAIN)

    def market(self, key: str) -> xr.Variable:
        """A number in the section `market`, over the dimensions that change it."""
        return self._each(self.varied(f"market.{key}"), lambda s: getattr(s.market, key), [])

    def values(self, path: str) -> xr.DataArray:
        """The value at a key of a section or of one regime, over the dimensions that change it."""
        section, *name, key = path.split(".")
        table = self.base[section][self.regimes.index(name[0])] if name else self.base[section]
        found = xr.DataArray(table.get(key))
        for varied in sorted(self.varied(path), key=lambda other: "*" not in other):
            if varied.endswith(key) and self.coordinate(varied) is not None:
                cells = self._changes(varied)
                found = cells.where(cells.copy(data=cells.values != UNCHANGED), found)
        return found

    def interval(self) -> xr.Variable:
        """The years between default dates, or 0 without any. A clock runs between them."""

        def read(scenario: Scenario) -> float:
            return (not scenario.clock) / (scenario.default.dates_per_year or math.inf)

        return self._each(self.varied("default", "clock"), read, [])

    @cached_property
    def outline(self) -> Scenario:
        """The market, the rule and the chain: an archive cannot restore callable temperings."""
        regimes = [
            {key: value for key, value in regime.items() if key in ("name", "probability")}
            | {"volatility": 0.2}
            for regime in self.base["regimes"]
        ]
        sections = ("market", "default", "switching", "clock")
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
                return xr.Variable(dims, read(self.outline))
            columns = xr.broadcast(*map(self._changes, paths))
            first, shape = columns[0], [len(self.regimes)] * len(dims)
            values = np.full([*first.shape, *shape], np.nan)
            arrays = [column.values for column in columns]
            known: dict[str, Floats | float] = {}
            for at in np.ndindex(first.shape):
                cells = zip(paths, (array[at] for array in arrays), strict=True)
                changes = {path: cell for path, cell in cells if cell is not UNCHANGED}
                if (key := repr(changes)) not in known:
                    known[key] = self._read(changes, read)
                values[at] = known[key]
        return xr.Variable([*first.dims, *dims], values)

    def _read(
        self, changes: dict[str, Any], read: Callable[[Scenario], Floats | float]
    ) -> Floats | float:
        try:
            scenario = stressed(self.outline, changes)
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
        return xr.DataArray(self.cells(path, coordinate), dims=coordinate.dims)
