"""Collocation above an absorbing barrier, on a lattice that is even in a graded coordinate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.linalg.direct import BlockMatrix, Coupling, Solve, banded_lu, block_lu
from rbfsolve.linalg.toeplitz import BlockToeplitz, widened
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.process.sides import Side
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
        self.t, self.kernel, self.grading = t, kernel, grading
        process, count = problem.process, t.size
        regimes = process.regimes
        # What the payoff below the nodes adds to the operator, by its power of e^y.
        self._source = np.zeros((2, count, regimes, regimes))
        damping = np.convolve(DAMPING, kernel.stencil())
        reach = damping.size // 2
        value, first, second = (widened(kernel.stencil(d), reach) for d in range(3))
        stretch = grading.stretch(self.nodes)[:, None]
        slope = first / stretch
        curvature = (second - grading.curvature(self.nodes)[:, None] * first) / stretch**2
        fading = np.exp(-np.minimum((np.arange(count) / _END_NODES) ** 2, 99))[:, None]
        firmness = 1 + _ABSORBING * grading.widened_share(self.nodes)[:, None]
        damping = firmness * damping

        self._repeats = np.zeros(regimes, dtype=bool)
        diagonal = np.empty((regimes, count, count))
        for j, sides in enumerate(process.jumps):
            own = [self._jumps(side) for side in sides]
            speed = process.drift[j] - sum((jumps.mean for jumps in own), np.zeros(count))[:, None]
            diffusion = process.volatility[j] ** 2 / 2
            self._repeats[j] = speed[0, 0] * self.nodes[0] > diffusion
            local = speed * slope + diffusion * curvature + process.generator[j, j] * value
            local += (np.maximum(-speed, 0) * fading * second - np.abs(speed) * damping) / stretch
            diagonal[j], self._source[:, :, j, j] = _closed(local, own, self._repeats[j])

        couplings, switching = [], np.maximum(process.generator, 0)
        for mean in np.unique(process.jump_mean[switching > 0]).tolist():
            own = [self._jumps(process.switch_jumps[mean])] if mean else []
            speed = mean - sum((jumps.mean for jumps in own), np.zeros(count))[:, None]
            for repeats in (False, True):
                rates = switching * (process.jump_mean == mean) * (self._repeats == repeats)
                if (columns := np.flatnonzero(rates.any(axis=0))).size:
                    block, source = _closed(value + speed * slope, own, repeats)
                    couplings.append(Coupling(block, columns, rates[:, columns]))
                    rows, targets = np.nonzero(rates)
                    self._source[:, :, rows, targets] = source[..., None] * rates[rows, targets]
        self.operator = BlockMatrix(diagonal, couplings)

        self._mass = BlockToeplitz(kernel.stencil()[None, None], count)
        self._mass_below = self._mass.left_sums()[:, None]

    def _jumps(self, side: Side) -> JumpRows:
        edges = self.t[0] + np.arange(-1.0, self.t.size + 1)
        negligible = self.problem.risk(self.horizon) / self.horizon / 4
        negligible /= max(1.0, self.problem.process.generator.max())
        return jump_rows(side, self.kernel, self.grading, edges, negligible)

    @cached_property
    def _masses(self) -> dict[bool, sparse.dia_array]:
        """Φ, by whether the regime repeats its lowest coefficient."""
        plain, repeating = self._mass.sparse(), self._mass.sparse()
        lowest = np.flatnonzero(plain.offsets <= 0)
        repeating.data[lowest, 0] += self._mass_below[: lowest.size, 0]
        return {False: plain, True: repeating}

    @cached_property
    def _mass_solvers(self) -> list[tuple[Booleans, Solve]]:
        kinds = np.unique(self._repeats).tolist()
        return [(self._repeats == kind, banded_lu(self._masses[kind])) for kind in kinds]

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
        masses = {kind: mass.toarray(order="F") for kind, mass in self._masses.items()}
        for j, repeats in enumerate(self._repeats.tolist()):
            blocks[j, j] += masses[repeats]
        solve, repeated = block_lu(blocks), self._mass_below * self._repeats
        product = stencil_product(self.kernel.stencil(), regimes, self.size)

        def step(values: Floats) -> Floats:
            coefficients = solve(values.reshape(-1, regimes).T).T
            return np.asarray(product(coefficients.ravel()) + (repeated * coefficients[0]).ravel())

        return step

    def apply(self, values: Floats) -> Floats:
        return (self.operator @ self._coefficients(values)[..., 0].T.copy()).T.ravel()

    def exterior(self, payoff: Payoff) -> Exterior:
        values = (self._mass_below * ~self._repeats)[..., None] * payoff.readout
        source = self._source[payoff.power].reshape(self.size, -1) @ payoff.readout
        return Exterior(values.reshape(self.size, -1), source, payoff.dynamics)

    def amplitudes(self, payoff: Payoff, remaining: float) -> Floats:
        return payoff.start

    def step_weights(self, level: float = 0.0) -> Floats:
        if not level:
            return np.zeros(self.t.size)
        return smoothed_step(self.t - self.grading.t(np.array(level)))

    def interpolate(
        self, payoff: Payoff, inner: Floats, amplitudes: Floats, points: Floats
    ) -> Floats:
        padded = np.zeros((self.t.size + 2, self._repeats.size, len(inner)))
        padded[1:-1] = self._coefficients(inner.T)
        padded[0] = np.where(self._repeats[:, None], padded[1], payoff.readout @ amplitudes.T)
        position = np.minimum(self.grading.t(points) - self.t[0], self.t.size + 100)
        return self.kernel.combine(padded, position + 1, 1 / self.grading.stretch(points))


def _closed(stencils: Floats, jumps: Sequence[JumpRows], repeats: bool) -> tuple[Floats, Floats]:
    """A stencil at each node and some jumps, as a block and the source of each power of e^y."""
    rows, source = _rows(stencils), np.zeros((2, len(stencils)))
    for each in jumps:
        _add_lumped(rows, each.kernels)
        source += each.below
    if repeats:
        rows[:, 1] += rows[:, 0]
    else:
        source += rows[:, 0]
    return rows[:, 1:], source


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


class RegimewiseLattice(Iterated, GradedLattice):
    """Preconditioned by each regime's own LU, as if a switch ended the path."""

    def preconditioner(self, shift: float) -> Solve:
        return self.implicit_step(self.operator._replace(couplings=[]), shift)


class GradedMultigridLattice(Multigrid, GradedLattice):
    """Preconditioned by multigrid, along the nodes and across the regimes."""
