"""Jumps down of nearly one size, which copy the barrier's kink to wherever that size reaches.

Sampled at the nodes, the copy would leave an erratic error of second order at every point. So it is
blurred as the payoff's step is, which leaves an error only beside it.
"""

import math

import numpy as np
from numpy.polynomial import hermite_e
from scipy import sparse

from rbfsolve.arrays import Booleans, Each, Floats, leading
from rbfsolve.process.problem import Problem
from rbfsolve.process.sides import Side, gauss_rule
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.jump_rows import JumpRows
from rbfsolve.rbf.kernels import CellKernel
from rbfsolve.rbf.method_of_lines import STEP_REACH, blur_kernel

# A bell that is this many deviations from 0 has no jumps the other way.
_ONE_SIDED = 9.0
# A panel of the jump density narrower than this many cells is a feature that the nodes miss.
_SHARP_PANEL = 1.5


def _has_one_size(side: Side) -> Each:
    return (side.sign < 0) & (side.period > _ONE_SIDED * side.scatter)


def is_blurred(side: Side, grading: Grading) -> bool:
    """Whether the sizes of these jumps scatter by less than the cell where the copy lands."""
    return bool(_has_one_size(side) and side.scatter < grading.stretch(np.array(side.period)))


def feels_a_copy(
    problem: Problem, grading: Grading, horizon: float, points: Floats, models: Each = ...
) -> Booleans:
    """Where a copy makes the error erratic. In a batch, `models` has one for each row of points.

    That is within its blur, or everywhere if it comes from a sharp feature of some other shape.
    """
    felt = np.zeros(points.shape, dtype=bool)
    for side in (side for sides in problem.process.jumps for side in sides if side.sign < 0):
        sizes, widths = side.edges[..., 1:-1], np.diff(side.edges)[..., 1:]
        common = sizes < leading(side.reach(problem.risk(horizon) / horizon), 1)
        sharp: Each = (common & (widths < _SHARP_PANEL * grading.stretch(sizes))).any(axis=-1)
        if sharp.any():
            regular = (sharp & _has_one_size(side))[models][..., None]
            size = np.where(
                regular, leading(np.broadcast_to(side.period, sharp.shape)[models], 1), 1
            )
            # Copies are copied in turn, so each point has one below it or above it, or both.
            copies = size * np.maximum([np.floor(points / size), np.ceil(points / size)], 1)
            clear = (np.abs(grading.t(points) - grading.t(copies)) > STEP_REACH).all(axis=0)
            felt |= sharp[models][..., None] & ~(regular & clear)
    return felt


def blurred_rows(side: Side, kernel: CellKernel, grading: Grading, t: Floats) -> JumpRows:
    """As `jump_rows`, but with what the jumps land on averaged around each row, along t."""
    count, support, rate = t.size - 2, kernel.support, side.weight
    cell = float(grading.stretch(np.asarray(side.period)))
    scores, chances = hermite_e.hermegauss(math.ceil(2 + 12 * side.scatter / cell))
    sizes, rates = side.period + side.scatter * scores, rate * chances / chances.sum()

    s, unit_weights = gauss_rule()
    # The highest kernels reach beyond the last edge. Cut off there, they would grow without bound.
    cells = count + support
    places = (np.arange(cells)[:, None] + s).ravel()
    targets = grading.y(t[0] + places)
    volumes = np.tile(unit_weights, cells) * grading.stretch(targets)
    origins = targets[:, None] + sizes
    weights = volumes[:, None] * rates / grading.stretch(origins)
    arriving = _sampled(blur_kernel(), grading.t(origins) - t[1], weights, count)
    landing = _sampled(kernel, places[:, None] + support, np.ones((1, 1)), t.size + 2 * support)
    matrix = (arriving.T @ landing).toarray()
    rows = np.arange(count)[:, None]
    matrix[rows, rows + np.arange(1, 2 * support + 2)] -= rate * kernel.stencil()

    below = _defaults(grading, t, sizes, rates)
    return JumpRows(matrix, np.full(count, -rate * side.period), below)


def _defaults(grading: Grading, t: Floats, sizes: Floats, rates: Floats) -> Floats:
    """`JumpRows.below`, by Gauss rules that run down from where each size just clears the edge."""
    s, unit_weights = gauss_rule()
    lasts = np.minimum(grading.t(grading.y(t[:1]) + sizes), t[-1] + STEP_REACH)
    cells = math.ceil(lasts.max() - t[0]) + STEP_REACH
    places = lasts - (np.arange(cells)[:, None] + s).reshape(-1, 1)
    weights = np.tile(unit_weights, cells)[:, None] * rates
    paid = weights, weights * np.exp(grading.y(places) - sizes)
    sums = (_sampled(blur_kernel(), places - t[1], each, t.size - 2).sum(axis=0) for each in paid)
    return np.array(list(sums))


def _sampled(kernel: CellKernel, places: Floats, weights: Floats, count: int) -> sparse.csr_array:
    """Σ weights·kernel(places − n) along each row, for the nodes n from 0 to `count` − 1."""
    nodes, values = kernel.around(places.ravel())
    values = values[:, 0] * np.broadcast_to(weights, places.shape).reshape(-1, 1)
    values[(nodes < 0) | (nodes >= count)] = 0
    starts = np.arange(0, nodes.size + 1, nodes.size // len(places))
    entries = values.ravel(), nodes.clip(0, count - 1).ravel(), starts
    return sparse.csr_array(entries, (len(places), count))
