"""Collocation on a uniform lattice in a window: sparse, banded, block Toeplitz operators."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from rbfsolve.arrays import Each, Floats
from rbfsolve.linalg.direct import Solve, banded_lu
from rbfsolve.linalg.toeplitz import BlockToeplitz, widened
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.iterative import Iterated, Multigrid
from rbfsolve.rbf.kernels import CellKernel
from rbfsolve.rbf.method_of_lines import Exterior, MethodOfLines, Stepper, smoothed_step
from rbfsolve.rbf.uniform.stencil import operator_stencil


def jump_cells(problem: Problem, horizon: float, spacing: Each, nodes: int) -> int:
    """Cells over which to resolve jumps: longer ones are too rare, or leave the lattice anyway."""
    longest = problem.process.largest_jump(problem.risk(horizon) / horizon / 4)
    return max(min(math.ceil(np.asarray(longest / spacing).max()), nodes + 16), 1)


def stencil_product(stencil: Floats, regimes: int, size: int) -> Solve:
    """One stencil on each of some interleaved regimes, without a sparse product's overhead."""
    margin = stencil.size // 2 * regimes
    padded = np.zeros(size + 2 * margin)
    shifted = sliding_window_view(padded, size)[::regimes]

    def product(values: Floats) -> Floats:
        padded[margin:-margin] = values
        return np.asarray(stencil.dot(shifted))

    return product


class Lattice(MethodOfLines):
    """Evenly spaced nodes. The lattice goes on beyond them with known coefficients."""

    def __init__(
        self,
        problem: Problem,
        horizon: float,
        points: Floats,
        nodes: Floats,
        stepper: Stepper,
        kernel: CellKernel,
    ) -> None:
        super().__init__(problem, horizon, points, nodes, stepper)
        self.kernel = kernel

    @cached_property
    def mass(self) -> BlockToeplitz:
        """Φ."""
        identity = np.eye(self.problem.process.regimes)[:, :, None]
        return BlockToeplitz(identity * self.kernel.stencil(), self.nodes.size)

    @cached_property
    def operator(self) -> BlockToeplitz:
        """Φ_L."""
        cells = jump_cells(self.problem, self.horizon, self.spacing, self.nodes.size)
        stencil = operator_stencil(self.problem.process, self.kernel, self.spacing, cells)
        return BlockToeplitz(stencil, self.nodes.size)

    def shifted(self, operator: Floats, shift: float) -> BlockToeplitz:
        """Φ − shift·operator, for an operator's stencil."""
        mass = widened(self.mass.stencil, operator.shape[-1] // 2)
        return BlockToeplitz(mass - shift * operator, self.nodes.size)

    def factorise(self, shift: float) -> Solve:
        solve = banded_lu(self.shifted(self.operator.stencil, shift).sparse())
        mass = stencil_product(self.kernel.stencil(), self.problem.process.regimes, self.size)
        return lambda values: mass(solve(values))

    def apply(self, values: Floats) -> Floats:
        return self.operator @ self.coefficients(values)

    @cached_property
    def sparse_mass(self) -> sparse.dia_array:
        return self.mass.sparse()

    def coefficients(self, values: Floats) -> Floats:
        """Φ⁻¹·values. The regimes share one small factorisation."""
        return self._solve_mass(values.reshape(self.nodes.size, -1)).reshape(values.shape)

    @cached_property
    def _solve_mass(self) -> Solve:
        return banded_lu(BlockToeplitz(self.kernel.stencil()[None, None], self.nodes.size).sparse())

    def exterior(self, payoff: Payoff) -> Exterior:
        return self._ones_below

    @cached_property
    def _ones_below(self) -> Exterior:
        values, source = self.mass.left_sums(), self.operator.left_sums()
        return Exterior(values[:, None], source[:, None], np.zeros((1, 1)))

    def step_weights(self, level: float = 0.0) -> Floats:
        return smoothed_step((self.nodes - level) / self.spacing) if level else self._step

    @cached_property
    def _step(self) -> Floats:
        return smoothed_step(self.nodes / self.spacing)

    def interpolate(
        self, payoff: Payoff, inner: Floats, amplitudes: Floats, points: Floats
    ) -> Floats:
        count, regimes = self.nodes.size, self.problem.process.regimes
        padded = np.zeros((count + 2, regimes, len(inner)))
        padded[0] = amplitudes[:, 0]
        padded[1:-1] = self.coefficients(inner.T).reshape(count, regimes, -1)
        position = np.clip((points - self.nodes[0]) / self.spacing, -100, count + 100)
        return self.kernel.combine(padded, position + 1, 1 / self.spacing)


NEAR_CELLS = 12


class NearFieldLattice(Iterated, Lattice):
    """Preconditioned by the sparse LU of the operator without its long jumps."""

    def preconditioner(self, shift: float) -> Solve:
        process = self.problem.process
        near = operator_stencil(process, self.kernel, self.spacing, NEAR_CELLS, near_field=True)
        solve, mass = banded_lu(self.shifted(near, shift).sparse()), self.sparse_mass
        return lambda values: mass @ solve(values)


class MultigridLattice(Multigrid, Lattice):
    """Preconditioned by multigrid, along the nodes and across the regimes."""
