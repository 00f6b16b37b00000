"""Collocation above an absorbing barrier, on a lattice that is even in a graded coordinate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import DenseLU, Solve, banded_lu
from rbfsolve.linalg.toeplitz import BlockToeplitz, widened
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.process.sides import Side
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.jump_rows import JumpRows, jump_rows
from rbfsolve.rbf.kernels.wendland import CellKernel
from rbfsolve.rbf.method_of_lines import Exterior, MethodOfLines, Stepper
from rbfsolve.rbf.uniform.lattice import stencil_product
from rbfsolve.rbf.uniform.stencil import DAMPING

# Where drift flows in from the barrier, the lattice's end has a growing mode. Diffusion over this
# many nodes removes it. They are so near the barrier that the solution does not notice.
_END_NODES = 9.0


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
        self.t, self.kernel, self.grading = t, kernel, grading
        process, count = problem.process, t.size
        regimes = process.regimes
        self._operator = np.zeros((count, regimes, count, regimes))
        self._operator_edge = np.zeros((count, regimes, regimes))
        self._below = np.zeros((2, count, regimes, regimes))
        damping = np.convolve(DAMPING, kernel.stencil())
        reach = damping.size // 2
        value, first, second = (widened(kernel.stencil(d), reach) for d in range(3))
        stretch = grading.stretch(self.nodes)[:, None]
        slope = first / stretch
        curvature = (second - grading.curvature(self.nodes)[:, None] * first) / stretch**2
        fading = np.exp(-np.minimum((np.arange(count) / _END_NODES) ** 2, 99))[:, None]

        self._repeats = np.zeros(regimes, dtype=bool)
        for j, sides in enumerate(process.jumps):
            own = [self._jumps(side) for side in sides]
            speed = process.drift[j] - sum((jumps.mean for jumps in own), np.zeros(count))[:, None]
            diffusion = process.volatility[j] ** 2 / 2
            self._repeats[j] = speed[0, 0] * self.nodes[0] > diffusion
            local = speed * slope + diffusion * curvature + process.generator[j, j] * value
            local += (np.maximum(-speed, 0) * fading * second - np.abs(speed) * damping) / stretch
            self._set_block(j, j, 1.0, local, own)
        switches = {mean: self._jumps(side) for mean, side in process.switch_jumps.items()}
        for j, i in np.argwhere(process.generator > 0).tolist():
            mean = process.jump_mean[j, i]
            own = [switches[mean]] if mean else []
            local = (
                value
                + (mean - sum((jumps.mean for jumps in own), np.zeros(count)))[:, None] * slope
            )
            self._set_block(j, i, process.generator[j, i], local, own)

        mass = BlockToeplitz(np.eye(regimes)[:, :, None] * kernel.stencil(), count)
        self._mass, outside = mass.sparse(), mass.left_sums().reshape(count, regimes)
        self._mass_edge = outside[:, :, None] * np.diag(~self._repeats)
        self._repeated = (outside[:, :, None] * np.diag(self._repeats)).reshape(self.size, -1)
        lowest = np.flatnonzero(self._mass.offsets <= 0)
        self._mass.data[lowest, :regimes] += outside[: lowest.size] * self._repeats

    def _set_block(
        self, j: int, i: int, rate: float, stencils: Floats, jumps: Sequence[JumpRows]
    ) -> None:
        """How regime i acts on regime j: `rate` times a stencil at each node, and some jumps."""
        block = _rows(stencils)
        for rows in jumps:
            _add_lumped(block, rows.kernels)
            self._below[:, :, j, i] += rate * rows.below
        self._operator_edge[:, j, i] = rate * block[:, 0] * ~self._repeats[i]
        block[:, 1] += block[:, 0] * self._repeats[i]
        np.multiply(rate, block[:, 1:], out=self._operator[:, j, :, i])

    def _jumps(self, side: Side) -> JumpRows:
        edges = self.t[0] + np.arange(-1.0, self.t.size + 1)
        negligible = self.problem.risk(self.horizon) / self.horizon / 4
        negligible /= max(1.0, self.problem.process.generator.max())
        return jump_rows(side, self.kernel, self.grading, edges, negligible)

    @cached_property
    def _solve_mass(self) -> Solve:
        return banded_lu(self._mass)

    def factorise(self, shift: float) -> Solve:
        mass, matrix = self._mass, -shift * self._operator.reshape(self.size, self.size)
        columns = np.broadcast_to(np.arange(self.size), mass.data.shape)
        rows = columns - mass.offsets[:, None]
        inside = (rows >= 0) & (rows < self.size)
        matrix[rows[inside], columns[inside]] += mass.data[inside]
        solve = DenseLU(matrix).solve
        regimes, repeated = self._repeats.size, self._repeated
        product = stencil_product(self.kernel.stencil(), regimes, self.size)

        def step(values: Floats) -> Floats:
            coefficients = solve(values)
            return np.asarray(product(coefficients) + repeated.dot(coefficients[:regimes]))

        return step

    def apply(self, values: Floats) -> Floats:
        return self._operator.reshape(self.size, self.size) @ self._solve_mass(values)

    def exterior(self, payoff: Payoff) -> Exterior:
        values, source = (
            edge.reshape(self.size, -1) @ payoff.readout
            for edge in (self._mass_edge, self._operator_edge + self._below[payoff.power])
        )
        return Exterior(values, source, payoff.dynamics)

    def amplitudes(self, payoff: Payoff, remaining: float) -> Floats:
        return payoff.start

    def step_weights(self) -> Floats:
        return np.zeros(self.t.size)

    def interpolate(self, payoff: Payoff, inner: Floats, amplitudes: Floats) -> Floats:
        padded = np.zeros((self.t.size + 2, self._repeats.size, len(inner)))
        padded[1:-1] = self._solve_mass(inner.T).reshape(self.t.size, -1, len(inner))
        padded[0] = np.where(self._repeats[:, None], padded[1], payoff.readout @ amplitudes.T)
        position = np.minimum(self.grading.t(self.points) - self.t[0], self.t.size + 100)
        return self.kernel.combine(padded, position + 1, 1 / self.grading.stretch(self.points))


def _rows(stencils: Floats) -> Floats:
    """Each node's stencil as a row. Columns are the kernels below as one, and then the nodes'."""
    count, width = stencils.shape
    # Read with rows one shorter, each row of this array starts one place later.
    skewed = np.zeros((count, count + width))
    skewed[:, :width] = stencils
    rows = np.zeros((count, count + 1))
    _add_lumped(rows, skewed.ravel()[:-count].reshape(count, -1))
    return rows


def _add_lumped(rows: Floats, wide: Floats) -> None:
    """Add rows that have as many kernels below the nodes, summed, as above them, dropped."""
    outside = (wide.shape[1] - len(wide)) // 2
    rows[:, 0] += wide[:, :outside].sum(axis=1)
    rows[:, 1:] += wide[:, outside:-outside]
