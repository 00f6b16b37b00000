"""An economy and a grid of stresses on it, and the labels of a result that runs over them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model import Scenario
from rbfsolve.model.archive import Relative
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.model.paths import check_path
from rbfsolve.model.scenario import is_probability, refuse_clock, stressed
from rbfsolve.model.section import as_number
from rbfsolve.portfolio.loans import Loans
from rbfsolve.report.parts import unused
from rbfsolve.results.dataset import provenance
from rbfsolve.results.quantities import quantity
from rbfsolve.sources import ScenarioSource
from rbfsolve.sweeps.plan import as_typed, read_grid, relative
from rbfsolve.sweeps.record import as_json
from rbfsolve.sweeps.result import grid_coordinate
from rbfsolve.sweeps.run import read_source
from rbfsolve.wording import folded

# What a grid may move besides the economy: the field of `Loans`, and its greatest value.
_OF_LOANS = {"lgd": ("lgd", 1.0), "interest_rate": ("rate", math.inf)}
_BALANCE = {"firm.assets": 1, "firm.debt": -1}  # each with the sign of its part in the distance
_MOST_STRESSES = 10_000


class Stress(NamedTuple):
    """One point of the grid. `shift` is added to every obligor's ln(assets/debt)."""

    economy: Scenario
    shift: float
    loans: Loans


class Stresses:
    """Raises `ScenarioError` for a grid that cannot be applied, before any work is done."""

    def __init__(
        self, economy: ScenarioSource, grid: object, changes: Mapping[str, Any] | None
    ) -> None:
        source = read_source(economy)
        self.economy = source.base.updated(changes) if changes else source.base
        self.grid = read_grid(source.grid if grid is None else grid)
        self.shape = tuple(map(len, self.grid.values()))
        if math.prod(self.shape) > _MOST_STRESSES:
            raise ScenarioError(f"The grid has more than {_MOST_STRESSES:,} points. Use fewer.")
        for path, values in self.grid.items():
            self._check(path, values)
        points = (dict(zip(self.grid, v, strict=True)) for v in product(*self.grid.values()))
        self._points = [(self._economy_at(point), point) for point in points]
        for own in (self.economy, *(own for own, _ in self._points)):
            refuse_clock(own, "which is one firm's, and no economy's")
        for path in changes or ():
            if folded(path) in _BALANCE:
                message = (
                    f"Setting {path} has no effect, since each obligor's PD gives its own. To move "
                    f'them all, use a grid: "{path}" = {{ multiply = [1, 0.8] }}.'
                )
                warn(message, ScenarioWarning, stacklevel=3)
        if self.economy.default.barrier != 1:
            message = (
                "default.barrier has no effect, since each obligor's PD gives its distance to it."
            )
            warn(message, ScenarioWarning, stacklevel=3)

    @property
    def ratings(self) -> Mapping[str, float]:
        return (self.economy.portfolio and self.economy.portfolio.ratings) or {}

    def each(self, loans: Loans) -> Iterator[Stress]:
        """In the order of the grid, whose last path changes fastest."""
        for economy, point in self._points:
            shift, own = 0.0, loans
            for path, value in point.items():
                if sign := _BALANCE.get(folded(path)):
                    shift += sign * math.log(value.amount)
                elif folded(path) in _OF_LOANS:
                    field, most = _OF_LOANS[folded(path)]
                    usual = np.nan_to_num(getattr(loans, field))
                    new = value.applied(usual) if isinstance(value, Relative) else 0 * usual + value
                    own = replace(own, **{field: np.clip(new, np.minimum(usual, 0), most)})
            yield Stress(economy, shift, own)

    def doubt_idle_paths(self, values: Floats) -> None:
        """Warn of a path that moves nothing. `values` are over the grid first."""
        for axis, path in enumerate(self.grid):
            if self.shape[axis] > 1 and not (
                is_probability(path) or np.nansum(np.ptp(values, axis))
            ):
                why = ""
                if folded(path) == "market.rate":
                    why = (
                        " In a real-world economy, assets do not grow with the riskless rate. "
                        "Stress the regimes' growth, or the loans' own interest_rate."
                    )
                message = f"The grid's {path} has no effect on these losses.{why}"
                warn(message, ScenarioWarning, stacklevel=3)

    def labelled(
        self,
        kind: str,
        loans: Loans,
        variables: Mapping[str, tuple[Any, ...]],
        coords: Mapping[str, tuple[Any, ...]],
        attrs: Mapping[str, Any],
    ) -> xr.Dataset:
        """A result. Among a variable's dimensions, ... stands for the grid's."""
        axes = [grid_coordinate(path, values) for path, values in self.grid.items()]
        # The loans' own LGDs and rates keep their names.
        names = [unused(str(axis.dims[0]), {*coords, *variables}) for axis in axes]

        def variable(name: str, dims: Any, values: Any, own: Any = None) -> xr.Variable:
            dims = [dims] if isinstance(dims, str) else list(dims)
            if ... in dims:
                dims[dims.index(...) : dims.index(...) + 1] = names
            return xr.Variable(dims, values, own or quantity(name).attrs)

        regimes = np.array(regime_names(self.economy), dtype=object)
        labels = {name: variable(name, *parts) for name, parts in coords.items()}
        labels["regime"] = variable("regime", "regime", regimes)
        labels |= {n: xr.Variable(n, a.values, a.attrs) for n, a in zip(names, axes, strict=True)}
        record = {"columns_json": loans.columns.to_json(), "notes_json": as_json(loans.notes)}
        if self.grid:
            record["sweep_json"] = as_json({"grid": as_typed(self.grid), "table": None})
        own = provenance(kind, self.economy, {**attrs, **record}, "")
        own["title"] = f"{kind.capitalize()} of {PurePath(loans.source).name}"
        return xr.Dataset({n: variable(n, *parts) for n, parts in variables.items()}, labels, own)

    def _check(self, path: str, values: list[Any]) -> None:
        move = relative(values)
        if folded(path) in _OF_LOANS:
            try:
                values[:] = values if move else map(as_number, values)
            except ValueError as error:
                raise ScenarioError(f"the grid's {path}: {error}.") from None
            if not move and not all(0 <= value <= 1 for value in values):
                raise ScenarioError(f"the grid's {path} must be fractions: 0.05 means 5%.")
        elif folded(path) in _BALANCE:
            if not move or move.how != "multiply" or move.amount.min() <= 0:
                raise ScenarioError(
                    f"Each obligor has its own {path}, so the grid can only multiply it by "
                    "positive factors, as in { multiply = [1, 0.8] }."
                )
        elif folded(path) != "output.switched_from":
            for place in check_path(self.economy, path):
                if re.fullmatch(
                    r"(output|default|portfolio\.ratings).*|regimes(\.[^.]+(\.name)?)?", place
                ):
                    raise ScenarioError(f"{path} cannot be stressed. Run each of its values apart.")

    def _economy_at(self, point: Mapping[str, Any]) -> Scenario:
        changes = {p: v for p, v in point.items() if folded(p) not in (*_BALANCE, *_OF_LOANS)}
        return stressed(self.economy, changes)


def dynamics_of(economy: Scenario) -> object:
    """What stresses must share to have the same default probabilities."""
    process = build_process(economy)
    arrays = process.drift, process.volatility, process.generator, process.jump_mean, process.entry
    return (
        process.jumps,
        economy.numerics,
        *(np.asarray(a).tobytes() for a in arrays if a is not None),
    )


def warn_of_misses(misses: list[str]) -> dict[str, Any]:
    """Pass on the solver's first warning, and return the attributes that record it."""
    if not (first := next(filter(None, misses), "")):
        return {"converged": 1}
    message = f"In the economy's solution, where log_asset is ln(assets/debt): {first}"
    warn(message, AccuracyWarning, stacklevel=3)
    return {"converged": 0, "message": message}
