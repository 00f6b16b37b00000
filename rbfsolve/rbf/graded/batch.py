"""First passage for many models at once. Those of similar scale share one graded lattice."""

from collections.abc import Sequence

import numpy as np

from rbfsolve.arrays import Floats, Integers, leading
from rbfsolve.linalg import chebyshev
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.graded.copies import feels_a_copy
from rbfsolve.rbf.graded.grading import Layout, shared_layouts, window_top
from rbfsolve.rbf.graded.lattice import GradedLattice
from rbfsolve.rbf.graded.method import with_rounding
from rbfsolve.rbf.kernels import wendland_cells
from rbfsolve.rbf.method_of_lines import shortfall, window_error

# Beyond this many unknowns, a lone solve's blocks are cheaper than one dense step.
_MOST_UNKNOWNS = 480
_MOST_TIMES = 500  # Each has its own weights in the series.
# In the steps that are taken together, so that they stay in the processor's cache.
_CHUNK_FLOATS = 2**18


class GradedBatch:
    """Solves at any spacings for firms that each follow one of the batch's `models`.

    `points` is (firm, point), and `ends` has each model's lowest and highest.
    """

    def __init__(
        self, problem: Problem, times: Floats, ends: Floats, points: Floats, models: Integers
    ) -> None:
        self.problem, self.times, self.ends = problem, times, ends
        self.points, self.models = points, models
        self._tops = window_top(problem, times, ends)
        self.nodes = 0  # the most so far

    def solve(self, spacing: Floats) -> Sample:
        """By firm. The error is inf where a model must be solved alone."""
        problem, times, models = self.problem, self.times, self.models
        horizon, regimes, (count, width) = (
            float(times[-1]),
            problem.process.regimes,
            self.points.shape,
        )
        value, slope, error = np.zeros((3, count, len(problem.payoffs), regimes, times.size, width))
        error[:] = np.inf
        sizes = leading([payoff.size(horizon) for payoff in problem.payoffs], 3)
        cells, erratic = np.ones((count, 1, 1, 1, width)), np.zeros((count, 1, width), bool)
        tops = self._tops.copy()
        for alike, nodes in shared_layouts(problem, spacing, times, self.ends, self._tops):
            if (unknowns := nodes.t.size * regimes) > _MOST_UNKNOWNS or times.size > _MOST_TIMES:
                continue
            self.nodes = max(self.nodes, nodes.t.size)
            for chosen in np.array_split(alike, -(-alike.size * unknowns**2 // _CHUNK_FLOATS)):
                firms = np.flatnonzero(np.isin(models, chosen))
                lattice = _Lattice(problem.picked(chosen), horizon, nodes)
                own, at = np.searchsorted(chosen, models[firms]), self.points[firms]
                states, stepping = lattice.states(times)
                found = lattice.read(states, own, at)
                erratic[firms, 0] = feels_a_copy(lattice.problem, nodes.grading, horizon, at, own)
                value[firms], slope[firms], at = *found, at[:, None, None, None]
                error[firms] = leading(stepping[own], 3) + nodes.unseen_error(sizes, at, *found)
                cells[firms], tops[chosen] = nodes.grading.stretch(at), lattice.nodes[-1]
        error += window_error(problem, horizon, self.ends, 0.0, tops)[models]
        speed = leading((problem.process.volatility.max(axis=-1) / spacing)[models], 4)
        sample = Sample(value, slope, error, erratic, cells)
        return with_rounding(sample, sizes, speed, times)


class _Lattice(GradedLattice):
    """A state has the values regime by regime, and then the amplitudes of all the payoffs."""

    def __init__(self, problem: Problem, horizon: float, nodes: Layout) -> None:
        self.assemble(problem, horizon, nodes.t, wendland_cells(), nodes.grading)
        self._models, self._regimes = problem.process.drift.shape
        self.size = self.t.size * self._regimes
        ends = np.cumsum([self.size, *(payoff.start.size for payoff in problem.payoffs)]).tolist()
        self._amplitudes = list(map(slice, ends, ends[1:]))
        self._lumped = self._mass_below[:, 0]

    def states(self, times: Floats) -> tuple[Floats, Floats]:
        """(time, model, payoff, entry), and the errors of the time stepping."""
        payoffs, steps = self.problem.payoffs, self._steps(chebyshev.shift_for(times))
        starts = np.zeros((self._models, len(payoffs), steps.shape[-1]))
        for row, (payoff, own) in enumerate(zip(payoffs, self._amplitudes, strict=True)):
            starts[:, row, own] = payoff.start
            if payoff.strike is not None:
                paid = self.step_weights(payoff.strike) * shortfall(self.nodes, payoff.strike)
                starts[:, row, : self.size] = np.tile(paid, self._regimes)
        return chebyshev.propagate(steps, starts, times, np.array([p.accuracy for p in payoffs]))

    def read(self, states: Floats, models: Integers, points: Floats) -> Floats:
        """Values and slopes, (2, firm, payoff, regime, time, point)."""
        count, margin = self.t.size, 2 * self.kernel.support
        # (time, model, payoff, regime)
        below = np.stack(self._below(states), axis=2)
        repeats = self._repeats[:, None]
        inner = states[..., : self.size].reshape(*below.shape, count)
        inner = inner - (below * ~repeats)[..., None] * self._lumped
        table = np.zeros((*below.shape, count + 2 * margin))
        coefficients = table[..., margin:-margin]
        for kind in np.unique(repeats).tolist():
            solved = self.mass_solver(kind)(inner.reshape(-1, count).T).T.reshape(inner.shape)
            np.copyto(coefficients, solved, where=(repeats == kind)[..., None])
        table[..., :margin] = np.where(repeats, coefficients[..., 0], below)[..., None]
        position = np.clip(self.grading.t(points) - self.t[0], -margin / 2, count + margin / 2 - 1)
        sums = self.kernel.combine(
            table.transpose(1, 4, 2, 3, 0).reshape(-1, *below.shape[2:], len(states)),
            position.ravel(),
            1 / self.grading.stretch(points).ravel(),
            (models * table.shape[-1] + margin).repeat(points.shape[1]),
        )
        return np.moveaxis(sums.reshape(*sums.shape[:4], *points.shape), 4, 1)

    def _below(self, states: Floats) -> Sequence[Floats]:
        """What each payoff is worth at the barrier."""
        pairs = enumerate(zip(self.problem.payoffs, self._amplitudes, strict=True))
        return [(p.readout @ states[:, :, row, own, None])[..., 0] for row, (p, own) in pairs]

    def _steps(self, shift: float) -> Floats:
        """Each model's implicit step, transposed."""
        count, regimes, size = self.t.size, self._regimes, self.size
        shifted = np.zeros((self._models, regimes, count, regimes, count))
        mass = np.zeros((self._models if self._repeats.any() else 1, *shifted.shape[1:]))
        for j in range(regimes):
            np.multiply(self.operator.diagonal[:, j], -shift, out=shifted[:, j, :, j])
            mass[:, j, :, j] = self.dense_mass
            mass[:, j, :, j, 0] += self._repeats[: len(mass), j, None] * self._lumped
        for block, columns, weights in self.operator.couplings:
            for j, k in np.argwhere(weights.any(axis=0)).tolist():
                shifted[:, j, :, columns[k]] -= leading(shift * weights[:, j, k], 2) * block
        shifted += mass
        square = (each.reshape(-1, size, size).swapaxes(1, 2) for each in (shifted, mass))
        steps = np.zeros((self._models, *[self._amplitudes[-1].stop] * 2))
        steps[:, :size, :size] = solved = np.linalg.solve(*square)
        for payoff, own in zip(self.problem.payoffs, self._amplitudes, strict=True):
            exterior = self.exterior(payoff)
            values, source = (
                each.reshape(self._models, count, regimes, -1)
                .transpose(0, 3, 2, 1)
                .reshape(self._models, -1, size)
                for each in (exterior.values, exterior.source)
            )
            advance = np.linalg.inv(np.eye(payoff.start.size) - shift * payoff.dynamics)
            steps[:, own, own] = advance = advance.swapaxes(-2, -1)
            steps[:, own, :size] = advance @ (values - (values - shift * source) @ solved)
        return steps
