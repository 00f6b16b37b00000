"""The optimiser on problems whose minima are known."""

import numpy as np
import pytest

from rbfsolve.fitting.descent import Position, descend
from rbfsolve.fitting.objective import Squares
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.fitting.search import search


class Plain:
    """Residuals that are a function of two coordinates, counted by the point."""

    parameters = tuple(Parameter(name, 0, 1, (-1e3, 1e3), (-10, 10)) for name in "xy")

    def __init__(self, function, problems=1):
        self.function, self.points, self.allowed = function, 0, np.full(problems, 0.1)

    def values(self, problems, points):
        self.points += problems.size
        return np.column_stack(self.function(problems, *points.T))

    def residuals(self, problems, values):
        return values

    log_residuals = residuals

    def alternatives(self, problems, points):
        return np.empty((problems.size, 0, 2))


def test_a_narrow_curved_valley_takes_few_points():
    """Rosenbrock's, with walls a hundred times as steep. Straight steps take hundreds."""
    valley = Plain(lambda _, x, y: (1000 * (y - x**2), 1 - x))
    start = Position.at(valley, np.arange(1), np.array([[-1.2, 1.44]]))
    run = descend(valley, Squares(valley.residuals), start, 120)
    assert run.settled.all()
    assert run.end.points[0] == pytest.approx([1, 1], abs=1e-6)
    assert valley.points < 100


def test_each_problem_leaves_a_false_minimum_for_the_true_one():
    best = np.array([2.0, -2.0, 2.0])
    wells = Plain(lambda k, x, y: (0.1 * (x**2 - 4), 0.01 * (x - best[k]), 0.1 * (y - 1)), 3)
    found = search(wells, np.array([[-1.5, 0], [1.5, 0], [1.5, 0]]))
    np.testing.assert_allclose(found.end.points, np.column_stack([best, np.ones(3)]), atol=1e-6)


def test_a_run_gives_up_only_if_it_cannot_beat_its_rival():
    bowl = Plain(lambda _, x, y: (x - 0.5, y, 1 + 0 * x), 2)
    start = Position.at(bowl, np.arange(2), np.zeros((2, 2)))
    run = descend(bowl, Squares(bowl.residuals), start, 20, rival=np.array([0.1, 0.51]))
    np.testing.assert_allclose(run.end.points[:, 0], [0, 0.5], atol=1e-6)
