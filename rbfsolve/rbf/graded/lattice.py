"""Collocation above an absorbing barrier, on a lattice that is even in a graded coordinate."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import DenseLU, Solve
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.measures import Side
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.jump_rows import JumpRows, jump_rows
from rbfsolve.rbf.kernels.wendland import CellKernel
from rbfsolve.rbf.method_of_lines import Exterior, MethodOfLines, Stepper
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
        # Columns are the kernels below the nodes as one, and then those on the nodes.
        blocks = np.zeros((count, process.regimes, count + 1, process.regimes))
        below = np.zeros((2, count, process.regimes, process.regimes))
        stretch = grading.stretch(self.nodes)[:, None]
        value, first, second = (self._rows(kernel.stencil(d)) for d in range(3))
        slope = first / stretch
        curvature = (second - grading.curvature(self.nodes)[:, None] * first) / stretch**2
        damping = self._rows(np.convolve(DAMPING, kernel.stencil())) / stretch
        fading = np.exp(-np.minimum((np.arange(count) / _END_NODES) ** 2, 99))[:, None]

        switches = {mean: self._jumps(side) for mean, side in process.switch_jumps.items()}
        for j, i in np.argwhere(process.generator).tolist():
            rate, mean = process.generator[j, i], process.jump_mean[j, i]
            blocks[:, j, :, i] = rate * value
            if mean:
                jumps = switches[mean]
                blocks[:, j, :, i] += rate * (jumps.kernels + (mean - jumps.mean)[:, None] * slope)
                below[:, :, j, i] = rate * jumps.below
        self._repeats = np.zeros(process.regimes, dtype=bool)
        for j, sides in enumerate(process.jumps):
            block, speed = blocks[:, j, :, j], np.full((count, 1), process.drift[j])
            for jumps in map(self._jumps, sides):
                block += jumps.kernels
                speed -= jumps.mean[:, None]
                below[:, :, j, j] += jumps.below
            diffusion = process.volatility[j] ** 2 / 2
            block += speed * slope + diffusion * curvature - np.abs(speed) * damping
            self._repeats[j] = speed[0, 0] * self.nodes[0] > diffusion
            block += np.maximum(-speed, 0) * fading * second / stretch

        self._below = below
        self.operator, self._operator_edge = self._folded(blocks)
        self.mass, self._mass_edge = self._folded(
            value[:, None, :, None] * np.eye(process.regimes)[:, None]
        )

    def _rows(self, stencil: Floats) -> Floats:
        """One stencil at every node."""
        reach, count = stencil.size // 2, self.t.size
        rows = np.zeros((count, count + 2 * reach))
        nodes = np.arange(count)[:, None]
        rows[nodes, nodes + np.arange(stencil.size)] = stencil
        return _lumped(rows, reach)

    def _jumps(self, side: Side) -> JumpRows:
        edges = self.t[0] + np.arange(-1.0, self.t.size + 1)
        negligible = self.problem.risk(self.horizon) / self.horizon / 4
        negligible /= max(1.0, self.problem.process.generator.max())
        rows = jump_rows(side, self.kernel, self.grading, edges, negligible)
        return rows._replace(kernels=_lumped(rows.kernels, self.kernel.support + 1))

    def _folded(self, blocks: Floats) -> tuple[Floats, Floats]:
        """The matrix on the unknowns, and its columns on the payoff below them."""
        blocks[:, :, 1] += blocks[:, :, 0] * self._repeats
        edge = blocks[:, :, 0] * ~self._repeats
        return blocks[:, :, 1:].reshape(self.size, self.size), edge.reshape(self.size, -1)

    @cached_property
    def _mass_lu(self) -> DenseLU:
        return DenseLU(self.mass)

    def factorise(self, shift: float) -> Solve:
        solve, mass = DenseLU(self.mass - shift * self.operator).solve, sparse.csr_array(self.mass)
        return lambda values: mass @ solve(values)

    def apply(self, values: Floats) -> Floats:
        return self.operator @ self._mass_lu.solve(values)

    def exterior(self, payoff: Payoff) -> Exterior:
        source = self._operator_edge + self._below[payoff.power].reshape(self.size, -1)
        return Exterior(self._mass_edge @ payoff.readout, source @ payoff.readout, payoff.dynamics)

    def amplitudes(self, payoff: Payoff, remaining: float) -> Floats:
        return payoff.start

    def step_weights(self) -> Floats:
        return np.zeros(self.t.size)

    def interpolate(self, payoff: Payoff, inner: Floats, amplitudes: Floats) -> Floats:
        padded = np.zeros((self.t.size + 2, self._repeats.size, len(inner)))
        padded[1:-1] = self._mass_lu.solve(inner.T).reshape(self.t.size, -1, len(inner))
        padded[0] = np.where(self._repeats[:, None], padded[1], payoff.readout @ amplitudes.T)
        position = np.minimum(self.grading.t(self.points) - self.t[0], self.t.size + 100)
        return self.kernel.combine(padded, position + 1, 1 / self.grading.stretch(self.points))


def _lumped(rows: Floats, outside: int) -> Floats:
    """Sum the first `outside` columns into one, and drop as many at the far end."""
    return np.column_stack([rows[:, :outside].sum(axis=1), rows[:, outside:-outside]])
