"""Many processes of one form as a single process with a leading axis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers
from rbfsolve.process.levy import Process, Switch
from rbfsolve.process.sides import NormalSide, Side, TemperedSide
from rbfsolve.process.tempering import exponential


@dataclass(frozen=True, eq=False)
class SideStack(Side):
    """The same side of each scenario. Rows of unequal length are padded with empty panels."""

    sides: Sequence[Side]

    @cached_property
    def _columns(self) -> Side:
        """One side whose numbers are arrays, which meet sizes shaped (scenario, panel, point)."""
        first = self.sides[0]
        numbers: dict[str, Any] = {}
        for name in first.__dataclass_fields__:
            values = [getattr(side, name) for side in self.sides]
            if isinstance(values[0], float) and min(values) < max(values):
                numbers[name] = np.array(values)[:, None, None]
        return replace(first, **numbers)

    @property
    def _is_scaled(self) -> bool:
        """Whether the sides are one shape at several scales, so that `_columns` has their rules."""
        return isinstance(self._columns, TemperedSide) and np.ndim(self._columns.alpha) == 0

    def _by_scenario(self, rows: Floats) -> Floats:
        rows = rows.reshape(-1, rows.shape[-1])
        return rows.repeat(len(self.sides) // len(rows), axis=0)

    def density(self, z: Floats) -> Floats:
        return self._columns.density(z)

    def density_past(self, start: Floats, offset: Floats) -> Floats:
        return self._columns.density_past(start, offset)

    @property
    def singularity(self) -> Each:
        return np.array([side.singularity for side in self.sides])

    @property
    def weight(self) -> Each:
        return np.array([side.weight for side in self.sides])

    @property
    def unweighted(self) -> Self:
        return replace(self, sides=[side.unweighted for side in self.sides])

    def scaled(self, factor: float) -> Self:
        return replace(self, sides=[side.scaled(factor) for side in self.sides])

    @cached_property
    def edges(self) -> Floats:
        if self._is_scaled:
            return self._by_scenario(self._columns.edges)
        return _padded([side.edges for side in self.sides], "edge")

    @cached_property
    def even_panels(self) -> tuple[Each, Each] | None:
        panels = self._columns.even_panels
        return panels and (np.ravel(panels[0]), np.ravel(panels[1]))

    def singular_rule(self) -> tuple[Floats, Floats]:
        if np.ndim(self._columns.singularity) == 0:
            return self._columns.singular_rule()
        nodes, weights = np.swapaxes([side.singular_rule() for side in self.sides], 0, 1)
        return nodes, weights

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        if self._is_scaled:
            nodes, rates = map(self._by_scenario, self._columns.rule)
            return nodes, rates
        z, weights = zip(*(side.rule for side in self.sides), strict=True)
        return _padded(z, "edge"), _padded(weights, "constant")

    def reach(self, rate: float) -> Each:
        if self._is_scaled:
            return self._by_scenario(np.reshape(self._columns.reach(rate), (-1, 1)))[:, 0]
        return super().reach(rate)

    def cumulant(self, theta: Floats, limit: Each) -> Floats:
        side = self._columns
        if not (isinstance(side, TemperedSide) and side.tempering is exponential):
            return super().cumulant(theta, limit)
        # Exponents rise along a row, and the first have a closed form.
        mild = np.count_nonzero(side.is_mild(theta[:, None]).all(axis=(0, 1)))
        closed = side.cumulant(theta[:, None, :mild], limit)[:, 0]
        if mild == theta.shape[1]:
            return np.asarray(closed)
        return np.hstack([closed, super().cumulant(theta[:, mild:], limit)])

    def smoothing(self, frequency: Floats) -> Floats:
        if isinstance(self._columns, NormalSide):
            return self._columns.smoothing(frequency[:, None])[:, 0]
        return super().smoothing(frequency)

    @cached_property
    def variance(self) -> Each:
        return np.array([side.variance for side in self.sides])

    def convexity(self) -> Each:
        return np.array([side.convexity() for side in self.sides])

    @property
    def period(self) -> Each:
        return np.ravel(self._columns.period)

    @property
    def scatter(self) -> Each:
        return np.ravel(self._columns.scatter)


def _padded(rows: Sequence[Floats], mode: Any) -> Floats:
    width = max(map(len, rows))
    return np.array([r if len(r) == width else np.pad(r, (0, width - len(r)), mode) for r in rows])


def form_of(process: Process) -> Hashable:
    """Processes can be stacked if this is the same."""
    groups = (*process.jumps, [switch.side for switch in process.switches])
    kinds = tuple(
        tuple((type(side), side.sign, getattr(side, "tempering", None)) for side in sides)
        for sides in groups
    )
    return kinds, tuple(switch.where.tobytes() for switch in process.switches)


def stacked(processes: Sequence[Process], picks: Integers) -> Process:
    """The batch of `processes[pick]` for each pick."""

    def column(name: str) -> Floats:
        return np.array([getattr(process, name) for process in processes])[picks]

    def stack(sides: Sequence[Side]) -> Side:
        return SideStack(sides[0].sign, [sides[pick] for pick in picks.tolist()])

    regimes = zip(*(process.jumps for process in processes), strict=True)
    jumps = tuple(tuple(map(stack, zip(*regime, strict=True))) for regime in regimes)
    jump_mean = column("jump_mean")
    switches = tuple(
        Switch(alike[0].where, jump_mean[:, alike[0].where][:, 0], stack([s.side for s in alike]))
        for alike in zip(*(process.switches for process in processes), strict=True)
    )
    matrices = column("generator"), jump_mean
    entry = None if processes[0].entry is None else column("entry")
    return Process(column("drift"), column("volatility"), jumps, *matrices, switches, entry)


def picked(batch: Process, rows: Integers) -> Process:
    """Some of a batch's scenarios."""

    def pick(side: Side) -> Side:
        assert isinstance(side, SideStack)
        return SideStack(side.sign, [side.sides[row] for row in rows.tolist()])

    jumps = tuple(tuple(map(pick, sides)) for sides in batch.jumps)
    switches = tuple(Switch(where, mean[rows], pick(side)) for where, mean, side in batch.switches)
    matrices = batch.generator[rows], batch.jump_mean[rows]
    entry = None if batch.entry is None else batch.entry[rows]
    return Process(batch.drift[rows], batch.volatility[rows], jumps, *matrices, switches, entry)
