"""Many models at once, on periodic or graded lattices. What misses here is refined alone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.graded.batch import GradedBatch
from rbfsolve.rbf.graded.grading import shared_spacings
from rbfsolve.rbf.kernels import wendland_cells
from rbfsolve.rbf.uniform.periodic import PeriodicLattice, periodic_size
from rbfsolve.solver.estimate import Estimate, Level, compare
from rbfsolve.solver.quantities import Quantities, quantities_of
from rbfsolve.solver.refinement import FIRST_RATIO, horizon_groups, starting_spacings
from rbfsolve.solver.sharing import FirmGroup

_ROUNDS = 3
_RATIO = 1.5
# An error this many times too large comes from a front, which needs a lattice of its own.
_HOPELESS = 1e4
# Estimated, for one model. Beyond this a batch saves little, and keeps others waiting.
_MAX_SECONDS = 0.02
# Models share a number of nodes if they need it within this factor.
_SIMILAR = 1.5
_MAX_FLOATS = 2**21  # in the states of one lattice


class Solved(NamedTuple):
    """The results of one round. Only the firms that are `kept` have met the promise."""

    members: Integers
    found: Quantities
    kept: Booleans
    nodes: int


def solve_batch(batch: FirmGroup, *, checked: bool = True) -> Iterator[Solved]:
    """Each round is finer than the last, and takes only the models that still miss."""
    refinement = _Refinement(batch)
    for _ in range(_ROUNDS):
        refinement.keep(refinement.affordable())
        if not refinement.batch.members.size:
            return
        estimate, doubtful = refinement.estimate(checked)
        found = quantities_of(refinement.batch, estimate)
        worst = np.where(refinement.failed, np.inf, found.excess.max(axis=(1, 2, 3)))
        kept = (worst <= 1) & ~doubtful
        yield Solved(refinement.batch.members, found, kept, refinement.nodes)
        refinement.keep(~kept & (worst < _HOPELESS))
        refinement.spacings = [spacing / _RATIO for spacing in refinement.spacings]


class _Refinement:
    """The firms that are left, their models, and for each group of horizons its spacings."""

    def __init__(self, batch: FirmGroup) -> None:
        self.batch, self.problem, self.nodes = batch, batch.claims.problem(), 0
        self.models = batch.terms.model  # by firm, counting the models that are left
        later = np.flatnonzero(batch.times > 0)
        first = starting_spacings(self.problem, batch.times[later], batch.claims.tolerance)
        groups = list(horizon_groups(batch.times[later], np.median(first, axis=0)))
        self.groups = [later[rows] for rows in groups]
        self.spacings = [first[:, rows].min(axis=1) / FIRST_RATIO for rows in groups]
        if self.problem.absorbing:
            pairs = zip(self.groups, self.spacings, strict=True)
            self.spacings = [shared_spacings(self.problem, batch.times[r], h) for r, h in pairs]
        self.levels: list[Level] = []
        self.failed = np.zeros(0, dtype=bool)  # the firms that the last round could not solve

    def keep(self, firms: Booleans) -> None:
        if firms.all():
            return
        self.batch = self.batch.picked(firms)
        rows, self.models = np.unique(self.models[firms], return_inverse=True)
        self.problem = self.problem.picked(rows) if rows.size else self.problem
        self.spacings = [spacing[rows] for spacing in self.spacings]
        self.levels = [level.picked(rows, firms) for level in self.levels]

    def affordable(self) -> Booleans:
        """By firm."""
        fits = np.ones(self.models.size, dtype=bool)
        for rows, spacing in zip(self.groups, self.spacings, strict=True):
            if fits.size and not self.problem.absorbing:
                times = self.batch.times[rows]
                sizes = periodic_size(self.problem, times[-1], self._ends(rows), spacing)
                node_seconds = costs.periodic(self.problem, times, 1000) / 1000
                fits &= (sizes * node_seconds < _MAX_SECONDS)[self.models]
        return fits

    def estimate(self, checked: bool) -> tuple[Estimate, Booleans]:
        """At the present spacings, and the firms whose estimate needs a third opinion."""
        parts, levels, doubtful = [], [], np.zeros(self.models.size, dtype=bool)
        self.failed = doubtful.copy()
        for index, (rows, spacing) in enumerate(zip(self.groups, self.spacings, strict=True)):
            sample = self._graded(rows) if self.problem.absorbing else partial(self._periodic, rows)
            fine = sample(spacing)
            if not checked:
                parts.append(Estimate.unchecked(fine))
                continue
            wider = spacing * FIRST_RATIO
            coarse = self.levels[index] if self.levels else Level(wider, *sample(wider)[:2])
            where = self.batch.times[rows], self._points(rows)
            part, level, unsure = compare(self.problem, *where, coarse, fine, spacing, self.models)
            parts.append(part)
            levels.append(level)
            doubtful |= unsure.any(axis=(-2, -1))
        self.levels = levels
        if self.groups[0].size == self.batch.times.size:
            return parts[0], doubtful
        *outer, _, points = parts[0].value.shape
        whole = Estimate(*np.zeros((4, *outer, self.batch.times.size, points)))
        for rows, part in zip(self.groups, parts, strict=True):
            for name, array in vars(part).items():
                getattr(whole, name)[..., rows, :] = array
        return whole, doubtful

    def _points(self, rows: Integers) -> Floats:
        points = self.batch.points
        if self.problem.absorbing:  # Those in default need no solve, so any other place will do.
            return np.where(points > 0, points, np.where(points[..., -1:] > 0, points[..., -1:], 1))
        return points[:, rows] if points.shape[1] > 1 else points

    def _ends(self, rows: Integers) -> Floats:
        """The lowest and the highest point of each model. A model's firms are neighbours."""
        points = self._points(rows)
        starts = np.flatnonzero(np.diff(self.models, prepend=-1))
        lowest = np.minimum.reduceat(points.min(axis=(1, 2)), starts)
        return np.column_stack([lowest, np.maximum.reduceat(points.max(axis=(1, 2)), starts)])

    def _graded(self, rows: Integers) -> Callable[[Floats], Sample]:
        where = self.batch.times[rows], self._ends(rows), self._points(rows)[:, 0]
        method = GradedBatch(self.problem, *where, self.models)

        def sample(spacing: Floats) -> Sample:
            found = method.solve(spacing)
            self.nodes = max(self.nodes, method.nodes)
            self.failed |= (failed := np.isinf(found.error).any(axis=(1, 2, 3, 4)))
            found.error[failed] = 1
            return found

        return sample

    def _periodic(self, rows: Integers, spacing: Floats) -> Sample:
        times, points, ends = self.batch.times[rows], self._points(rows), self._ends(rows)

        def sample(problem: Problem, chosen: Integers | slice, firms: Booleans | slice) -> Sample:
            lattice = PeriodicLattice(
                problem, times[-1], ends[chosen], spacing[chosen], wendland_cells()
            )
            self.nodes = max(self.nodes, lattice.count)
            models = np.searchsorted(np.arange(spacing.size)[chosen], self.models[firms])
            return lattice.read(problem.monitoring.march(lattice, times), models, points[firms])

        per_node = len(self.problem.payoffs) * self.problem.process.regimes
        per_node = per_node * (times.size + 4) + 8 * self.problem.process.regimes**2
        sizes = periodic_size(self.problem, times[-1], ends, spacing)
        buckets = list(_buckets(sizes, _MAX_FLOATS / per_node))
        if len(buckets) == 1:
            return sample(self.problem, slice(None), slice(None))
        masks = [np.isin(self.models, bucket) for bucket in buckets]
        parts = [sample(self.problem.picked(b), b, m) for b, m in zip(buckets, masks, strict=True)]
        order = np.argsort(np.concatenate([np.flatnonzero(mask) for mask in masks]))
        value, slope, error = (np.concatenate([p[i] for p in parts])[order] for i in range(3))
        return Sample(value, slope, error)


def _buckets(sizes: Floats, most_nodes: float) -> Iterator[Integers]:
    """Models of similar size, with no more than so many nodes together."""
    left = np.argsort(-sizes, kind="stable")
    while left.size:
        similar = np.count_nonzero(sizes[left] * _SIMILAR >= sizes[left[0]])
        count = max(min(int(similar), int(most_nodes / sizes[left[0]])), 1)
        yield np.sort(left[:count])
        left = left[count:]
