"""Collocation with any kernel on any nodes, in dense matrices: the paper's scheme.

𝓛φ depends only on the distance to the kernel's centre. So the lattice's stencil code tabulates it
once on a fine grid, and every entry of Φ_L is read from that table.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import interpolate

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import DenseLU, Solve
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels import Radial
from rbfsolve.rbf.method_of_lines import Exterior, MethodOfLines, Stepper, smoothed_step
from rbfsolve.rbf.uniform.lattice import jump_cells
from rbfsolve.rbf.uniform.stencil import operator_stencil

_CELLS_PER_SPACING = 6
# Uneven nodes resolve fewer waves than a lattice does, so their step must be blurred further.
_UNEVEN_BLUR = 1.5


def is_even(nodes: Floats) -> bool:
    """Whether the nodes are evenly spaced, but for rounding."""
    gaps = np.diff(nodes)
    return bool(np.ptp(gaps) < 1e-9 * gaps.mean())


class Dense(MethodOfLines):
    """The two end nodes keep their starting values.

    Beyond them the solution must stay about level. A growing kernel's polynomial terms see to that;
    for one that decays, each end's kernel is repeated outward for ever.
    """

    def __init__(
        self,
        problem: Problem,
        horizon: float,
        points: Floats,
        nodes: Floats,
        stepper: Stepper,
        kernel: Radial,
    ) -> None:
        super().__init__(problem, horizon, points, nodes, stepper)
        self.kernel = kernel
        self._centres = nodes / self.spacing
        # Polynomials as large as the kernels keep the condition number honest.
        self._scale = float(kernel(np.array([nodes.size / 2]))[0])

    @cached_property
    def mass(self) -> Floats:
        """Φ for one regime, bordered by the polynomial terms."""
        rows = self._basis(self.kernel, self._centres, 0)
        border = rows[:, self.nodes.size :].T
        return np.vstack([rows, np.hstack([border, np.zeros((len(border), len(border)))])])

    @cached_property
    def mass_lu(self) -> DenseLU:
        return DenseLU(self.mass)

    @cached_property
    def generator(self) -> Floats:
        """Φ_L Φ⁻¹, which acts on values; regimes are interleaved."""
        process, count = self.problem.process, self.nodes.size
        matrix = np.zeros((count, process.regimes, count, process.regimes))
        # On polynomials, 𝓛1 is the switching rate, and 𝓛y adds the mean move.
        moves = np.diag(process.drift) + process.generator * process.jump_mean
        levels, slopes = (self._polynomials(self._centres, order) for order in (0, 1))
        for (j, i), applied in self._applied().items():
            on_polynomials = process.generator[j, i] * levels + moves[j, i] / self.spacing * slopes
            block = np.hstack([self._kernels(applied, self._centres), on_polynomials])
            matrix[:, j, :, i] = self.mass_lu.solve(block.T, transposed=True)[:count].T
        flat = matrix.reshape(self.size, self.size)
        # Conservation: without it the kernel's ripple grows like 1/h².
        flat[np.diag_indices(self.size)] -= flat.sum(axis=1)
        matrix[[0, -1]] = 0
        return flat

    def _applied(self) -> dict[tuple[int, int], Callable[[Floats], Floats]]:
        """𝓛φ as a function of the distance in spacings, for each pair of regimes that interact."""
        process, width = self.problem.process, 1 / _CELLS_PER_SPACING
        span = _CELLS_PER_SPACING * (self.nodes.size + 8)
        cells = jump_cells(self.problem, self.horizon, width * self.spacing, span)
        radius = math.ceil(min(self.kernel.radius / width, span + cells + 8))
        table = self.kernel.cells(width, radius)
        stencil = operator_stencil(process, table, width * self.spacing, cells, damped=False)
        reach = stencil.shape[-1] // 2
        distances = width * np.arange(-reach, reach + 1)
        # A growing kernel's table was cut off, which spoils the distances that no node needs.
        sound = np.abs(distances) <= (span * width if self.kernel.polynomials else math.inf)

        def tabulated(values: Floats) -> Callable[[Floats], Floats]:
            spline = interpolate.make_interp_spline(distances[sound], values[::-1][sound], k=7)
            return lambda x: np.nan_to_num(spline(x, extrapolate=False))

        pairs = np.argwhere(stencil.any(axis=-1)).tolist()
        return {(j, i): tabulated(stencil[j, i]) for j, i in pairs}

    def _kernels(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """`function` of the distance from each x to each centre."""
        columns = function(x[:, None] - self._centres)
        if not self.kernel.polynomials:
            outward = np.arange(1.0, self.nodes.size + 2 * self.kernel.radius + 16)
            columns[:, 0] += function(x[:, None] - self._centres[0] + outward).sum(axis=1)
            columns[:, -1] += function(x[:, None] - self._centres[-1] - outward).sum(axis=1)
        return columns

    def _polynomials(self, x: Floats, derivative: int) -> Floats:
        half = self.nodes.size / 2
        terms = [np.ones_like(x), (x - self._centres.mean()) / half]
        if derivative:
            terms = [np.zeros_like(x), np.ones_like(x) / half]
        return np.asarray(self._scale * np.transpose(terms)[:, : self.kernel.polynomials])

    def _basis(self, function: Callable[[Floats], Floats], x: Floats, derivative: int) -> Floats:
        return np.hstack([self._kernels(function, x), self._polynomials(x, derivative)])

    def factorise(self, shift: float) -> Solve:
        return DenseLU(np.eye(self.size) - shift * self.generator).solve

    def apply(self, values: Floats) -> Floats:
        return self.generator @ values

    def exterior(self, payoff: Payoff) -> Exterior:
        return Exterior(np.zeros((self.size, 1)), np.zeros((self.size, 1)), np.zeros((1, 1)))

    def step_weights(self, level: float = 0.0) -> Floats:
        gaps = np.diff(self.nodes)
        near, y = np.searchsorted(self.nodes, level), self.nodes - level
        local = gaps[max(near - 8, 0) : near + 8].mean()
        return smoothed_step(y / (local if is_even(self.nodes) else _UNEVEN_BLUR * local))

    def interpolate(
        self, payoff: Payoff, inner: Floats, amplitudes: Floats, points: Floats
    ) -> Floats:
        values = inner.T.reshape(self.nodes.size, -1)
        padded = np.vstack([values, np.zeros((self.kernel.polynomials, values.shape[1]))])
        coefficients = self.mass_lu.solve(padded)
        positions = np.clip(points / self.spacing, self._centres[0], self._centres[-1])
        sums = [
            [
                self._basis(self.kernel, x, 0) @ coefficients,
                self._basis(self.kernel.slope, x, 1) @ coefficients / self.spacing,
            ]
            for x in np.array_split(positions, 1 + positions.size // 1000)
        ]
        shape = (2, points.size, self.problem.process.regimes, len(inner))
        return np.moveaxis(np.concatenate(sums, axis=1).reshape(shape), 1, -1)
