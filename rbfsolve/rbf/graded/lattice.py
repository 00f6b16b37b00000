"""Collocation above an absorbing barrier, on a lattice that is even in a graded coordinate."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Each, Floats, leading
from rbfsolve.linalg.direct import BlockMatrix, Coupling, Solve, banded_lu, block_lu
from rbfsolve.linalg.toeplitz import BlockToeplitz, widened
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.process.sides import Side
from rbfsolve.process.stack import SideStack
from rbfsolve.rbf.graded.copies import blurred_rows, is_blurred
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.jump_rows import JumpRows, jump_rows
from rbfsolve.rbf.iterative import Iterated, Multigrid
from rbfsolve.rbf.kernels import CellKernel
from rbfsolve.rbf.method_of_lines import Exterior, MethodOfLines, Stepper, smoothed_step
from rbfsolve.rbf.uniform.lattice import stencil_product
from rbfsolve.rbf.uniform.stencil import DAMPING

# Where drift flows in from the barrier, the lattice's end has a growing mode. Diffusion over this
# many nodes removes it. They are so near the barrier that the solution does not notice.
_END_NODES = 9.0
# Widening cells would reflect a front's short waves. This much more damping absorbs them first.
_ABSORBING = 30.0


class GradedLattice(MethodOfLines):
    """Nodes at whole `t`. Below them the coefficients are the payoff's, and above them 0.

    A regime that drifts away from the barrier without diffusing does not default by merely being
    near it: its solution jumps there. Its lowest coefficient is repeated instead.
    """

    def __init__(
        self,
        problem: Problem,
        horizon: float,
        points: Floats,
        t: Floats,
        stepper: Stepper,
        kernel: CellKernel,
        grading: Grading,
    ) -> None:
        super().__init__(problem, horizon, points, grading.y(t), stepper)
        self.assemble(problem, horizon, t, kernel, grading)

    def assemble(
        self, problem: Problem, horizon: float, t: Floats, kernel: CellKernel, grading: Grading
    ) -> None:
        """Φ and Φ_L. A batch of models shares the nodes, and gives Φ_L a leading axis."""
        self.problem, self.horizon = problem, horizon
        self.t, self.kernel, self.grading = t, kernel, grading
        process, count = problem.process, t.size
        batch, regimes = process.drift.shape[:-1], process.regimes
        local = _stencils(kernel, grading, float(t[0]), count)
        self.nodes, self._mass_below = local.nodes, local.mass_below
        # What the payoff below the nodes adds to the operator, by its power of e^y.
        self._source = np.zeros((*batch, 2, count, regimes, regimes))
        self._repeats = np.zeros((*batch, regimes), dtype=bool)
        diagonal = np.empty((*batch, regimes, count, count))
        for j, sides in enumerate(process.jumps):
            own = [self._jumps(side) for side in sides]
            speed = _speed(process.drift[..., j], own, count)
            diffusion = process.volatility[..., j] ** 2 / 2
            self._repeats[..., j] = repeats = speed[..., 0, 0] * self.nodes[0] > diffusion
            stencils = speed * local.slope + leading(diffusion, 2) * local.curvature
            stencils += np.maximum(-speed, 0) * local.end - np.abs(speed) * local.damping
            stencils += leading(process.generator[..., j, j], 2) * local.value
            diagonal[..., j, :, :], self._source[..., j, j] = _closed(stencils, own, repeats)

        couplings, switching = [], np.maximum(process.generator, 0)
        kinds = [(each.where, each.mean, [self._jumps(each.side)]) for each in process.switches]
        for where, mean, own in [*kinds, (process.jump_mean == 0, 0.0, [])]:
            for repeats in (False, True):
                rates = switching * where * (self._repeats == repeats)[..., None, :]
                used = rates.reshape(-1, regimes, regimes).any(axis=0)
                if (columns := np.flatnonzero(used.any(axis=0))).size:
                    stencils = local.value + _speed(mean, own, count) * local.slope
                    block, source = _closed(stencils, own, repeats)
                    couplings.append(Coupling(block, columns, rates[..., columns]))
                    rows, targets = np.nonzero(used)
                    added = source[..., None] * rates[..., None, None, rows, targets]
                    self._source[..., rows, targets] += added
        self.operator = BlockMatrix(diagonal, couplings)

    def _jumps(self, side: Side) -> JumpRows:
        negligible = self.problem.risk(self.horizon) / self.horizon / 4
        negligible /= max(1.0, self.problem.process.generator.max())
        lattice = self.kernel, self.grading, float(self.t[0]), self.t.size
        if not isinstance(side, SideStack):
            return _jump_rows(side, *lattice, negligible)
        # The rows are linear in the weight, so models that differ only in that share them.
        weights, shapes = side.weight, side.unweighted.sides
        negligible = 1e3 ** math.floor(math.log(negligible / max(weights.max(), 1e3), 1e3))
        rows = {shape: _shared_jump_rows(shape, *lattice, negligible) for shape in set(shapes)}
        parts = zip(*(rows[shape] for shape in (shapes if len(rows) > 1 else rows)), strict=True)
        return JumpRows._make(leading(weights, each[0].ndim) * np.array(each) for each in parts)

    @property
    def dense_mass(self) -> Floats:
        """Φ for a regime that does not repeat its lowest coefficient."""
        column = np.zeros(self.t.size + self.kernel.support)
        column[: self.kernel.support + 1] = self.kernel.stencil()[self.kernel.support :]
        return linalg.toeplitz(column[: self.t.size])

    def mass_solver(self, repeats: bool) -> Solve:
        """Φ⁻¹, by whether the regime repeats its lowest coefficient."""
        return _mass_solver(self.kernel, self.t.size, repeats)

    @cached_property
    def _mass_solvers(self) -> list[tuple[Booleans, Solve]]:
        kinds = np.unique(self._repeats).tolist()
        return [(self._repeats == kind, self.mass_solver(kind)) for kind in kinds]

    def _coefficients(self, values: Floats) -> Floats:
        """Φ⁻¹·values, as (node, regime, column)."""
        count = self.t.size
        values = values.reshape(count, self._repeats.size, -1)
        coefficients = np.empty(values.shape)
        for regimes, solve in self._mass_solvers:
            solved = solve(values[:, regimes].reshape(count, -1))
            coefficients[:, regimes] = solved.reshape(count, -1, values.shape[2])
        return coefficients

    def factorise(self, shift: float) -> Solve:
        return self.implicit_step(self.operator, shift)

    def implicit_step(self, operator: BlockMatrix, shift: float) -> Solve:
        """Φ(Φ − shift·operator)⁻¹."""
        blocks, regimes = operator.times(-shift), self._repeats.size
        mass = self.dense_mass.T
        for j, repeats in enumerate(self._repeats.tolist()):
            blocks[j, j] += mass
            blocks[j, j][:, :1] += self._mass_below * repeats
        solve, repeated = block_lu(blocks), self._mass_below * self._repeats
        product = stencil_product(self.kernel.stencil(), regimes, self.size)

        def step(values: Floats) -> Floats:
            coefficients = solve(values.reshape(-1, regimes).T).T
            return np.asarray(product(coefficients.ravel()) + (repeated * coefficients[0]).ravel())

        return step

    def apply(self, values: Floats) -> Floats:
        return (self.operator @ self._coefficients(values)[..., 0].T.copy()).T.ravel()

    def exterior(self, payoff: Payoff) -> Exterior:
        shape = *self._repeats.shape[:-1], self.size, -1
        paid = (~self._repeats[..., None] * payoff.readout)[..., None, :, :]
        source = self._source[..., payoff.power, :, :, :].reshape(shape) @ payoff.readout
        return Exterior(
            (self._mass_below[..., None] * paid).reshape(shape), source, payoff.dynamics
        )

    def amplitudes(self, payoff: Payoff, remaining: float) -> Floats:
        return payoff.start

    def step_weights(self, level: Each = 0.0) -> Floats:
        if not np.any(level):
            return np.zeros(self.t.size)
        return smoothed_step(self.t - self.grading.t(leading(level, 1)))

    def interpolate(
        self, payoff: Payoff, inner: Floats, amplitudes: Floats, points: Floats
    ) -> Floats:
        padded = np.zeros((self.t.size + 2, self._repeats.size, len(inner)))
        padded[1:-1] = self._coefficients(inner.T)
        padded[0] = np.where(self._repeats[:, None], padded[1], payoff.readout @ amplitudes.T)
        position = np.minimum(self.grading.t(points) - self.t[0], self.t.size + 100)
        return self.kernel.combine(padded, position + 1, 1 / self.grading.stretch(points))


class _Stencils(NamedTuple):
    """What a lattice's nodes alone decide. The first five have a row for each, or one for all."""

    value: Floats
    slope: Floats
    curvature: Floats
    damping: Floats  # for each unit of speed
    end: Floats  # for each unit of speed down
    nodes: Floats
    mass_below: Floats  # what the kernels below the nodes add up to at each


@lru_cache(maxsize=64)
def _stencils(kernel: CellKernel, grading: Grading, first: float, count: int) -> _Stencils:
    nodes, damping = grading.y(first + np.arange(count)), np.convolve(DAMPING, kernel.stencil())
    value, slope, second = (widened(kernel.stencil(d), damping.size // 2) for d in range(3))
    stretch = grading.stretch(nodes)[:, None]
    fading = np.exp(-np.minimum((np.arange(count) / _END_NODES) ** 2, 99))[:, None]
    firmness = 1 + _ABSORBING * grading.widened_share(nodes)[:, None]
    return _Stencils(
        value,
        slope / stretch,
        (second - grading.curvature(nodes)[:, None] * slope) / stretch**2,
        firmness * damping / stretch,
        fading * second / stretch,
        nodes,
        BlockToeplitz(kernel.stencil()[None, None], count).left_sums()[:, None],
    )


@lru_cache(maxsize=64)
def _mass_solver(kernel: CellKernel, count: int, repeats: bool) -> Solve:
    toeplitz = BlockToeplitz(kernel.stencil()[None, None], count)
    mass = toeplitz.sparse()
    if repeats:
        lowest = np.flatnonzero(mass.offsets <= 0)
        mass.data[lowest, 0] += toeplitz.left_sums()[: lowest.size]
    return banded_lu(mass)


def _jump_rows(
    side: Side, kernel: CellKernel, grading: Grading, first: float, count: int, negligible: float
) -> JumpRows:
    edges = first + np.arange(-1.0, count + 1)
    if is_blurred(side, grading):
        return blurred_rows(side, kernel, grading, edges)
    return jump_rows(side, kernel, grading, edges, negligible)


# A fit comes back to the same lattices again and again. Only a batch's are small enough to keep.
_shared_jump_rows = lru_cache(maxsize=128)(_jump_rows)


def _speed(drift: Each, jumps: Sequence[JumpRows], count: int) -> Floats:
    """The drift that is left at each node, as a column."""
    return (leading(drift, 1) - sum((each.mean for each in jumps), np.zeros(count)))[..., None]


def _closed(stencils: Floats, jumps: Sequence[JumpRows], repeats: Each) -> tuple[Floats, Floats]:
    """A stencil at each node and some jumps, as a block and the source of each power of e^y."""
    *batch, count, width = stencils.shape
    # Read with rows one shorter, each row of this array starts one place later.
    skewed = np.zeros((*batch, count, count + width))
    skewed[..., :width] = stencils
    wide = skewed.reshape(*batch, -1)[..., :-count].reshape(*batch, count, -1)
    rows, below = _split(wide)
    source = np.zeros((*batch, 2, count))
    for each in jumps:
        inside, outside = _split(each.kernels)
        rows += inside
        below += outside
        source += each.below
    rows[..., 0] += below * leading(repeats, 1)
    source += (below * (1 - leading(repeats, 1)))[..., None, :]
    return rows, source


def _split(wide: Floats) -> tuple[Floats, Floats]:
    """The nodes' own kernels, and the sum of those below them. As many lie above, and are 0."""
    outside = (wide.shape[-1] - wide.shape[-2]) // 2
    return wide[..., outside:-outside], wide[..., :outside].sum(axis=-1)


class RegimewiseLattice(Iterated, GradedLattice):
    """Preconditioned by each regime's own LU, as if a switch ended the path."""

    def preconditioner(self, shift: float) -> Solve:
        return self.implicit_step(self.operator._replace(couplings=[]), shift)


class GradedMultigridLattice(Multigrid, GradedLattice):
    """Preconditioned by multigrid, along the nodes and across the regimes."""
