"""The moments of tempered stable jumps on each cell, against quadrature in 30 digits."""

import mpmath
import numpy as np
import pytest

from rbfsolve.process.sides import Side, TemperedSide
from rbfsolve.process.stack import SideStack
from rbfsolve.rbf.uniform.stencil import _cell_moments

SPACING, CELLS = 0.05, 6


@mpmath.workdps(30)
def moment(side, cell, degree, end=1):
    def integrand(s):
        z = SPACING * (cell + s)
        return s**degree * side.c * mpmath.exp(-side.beta * z) * z ** (-1 - side.alpha) * SPACING

    return float(mpmath.quad(lambda u: 4 * u**3 * integrand(u**4), [0, 0.5, 1, end]))


@pytest.mark.parametrize("alpha", [-1.5, -1.0, 0.0, 1.5])
@pytest.mark.parametrize("beta", [2.0, 30.0, 200.0, 5000.0])
def test_equal_panels_and_the_measures_own_give_the_same_moments(alpha, beta):
    side = TemperedSide(1, 0.7, alpha, beta)
    found = _cell_moments(side, SPACING, CELLS, 5)[0]
    size = moment(side, 0, 2)
    for cell, degree in [(0, 2), (0, 4), (1, 0), (1, 3), (5, 1)]:
        own = found[cell, degree] if cell < len(found) else 0
        assert own == pytest.approx(moment(side, cell, degree), abs=1e-11 * size)
    longer = found[CELLS, 0] if len(found) > CELLS else 0
    assert longer == pytest.approx(moment(side, CELLS, 0, mpmath.inf), abs=1e-11 * size)


@pytest.mark.parametrize("alphas", [(0.5, 0.5, 0.5), (-1.0, 0.0, 1.2)])
def test_a_batch_has_each_sides_own_moments_and_reach(alphas):
    sides = [
        TemperedSide(-1, *each)
        for each in zip((1.0, 0.1, 3.0), alphas, (20.0, 35.0, 90.0), strict=True)
    ]
    stack = SideStack(-1, sides)
    moments, means = _cell_moments(stack, np.full(3, SPACING), CELLS, 5)
    for side, found, mean, reach in zip(sides, moments, means, stack.reach(1e-9), strict=True):
        alone = _cell_moments(side, SPACING, CELLS, 5)
        assert found == pytest.approx(alone[0], rel=1e-10, abs=1e-16)
        assert mean == pytest.approx(alone[1], rel=1e-10)
        assert reach == side.reach(1e-9) == Side.reach(side, 1e-9)


def test_jumps_too_rare_to_count_have_a_reach():
    side = TemperedSide(-1, 1e-300, -10.0, 1e5)
    assert side.reach(1e-9) == Side.reach(side, 1e-9)
