"""The closed form that tail bounds use, against the quadrature that it stands in for."""

import math

import numpy as np
import pytest

from rbfsolve.process.sides import Side, TemperedSide
from rbfsolve.process.stack import SideStack


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cumulant_of_mild_exponents(sign):
    alphas = (-3.0, -1.0, 0.0, 0.49, 0.5, 1.0, 1.9)
    sides = [TemperedSide(sign, 0.3, alpha, 8.0 + alpha) for alpha in alphas]
    theta = sign * np.array([-20.0, -1.0, -0.1, 0.1, 2.0])
    by_quadrature = np.array([Side.cumulant(side, theta, math.inf) for side in sides])
    alone = np.array([side.cumulant(theta, math.inf) for side in sides])
    together = SideStack(sign, sides).cumulant(np.tile(theta, (len(sides), 1)), math.inf)
    assert alone == pytest.approx(by_quadrature, rel=1e-5)
    assert together == pytest.approx(alone)


def test_a_batch_limits_the_jumps_only_where_it_must():
    sides, theta = [TemperedSide(1, 0.3, 0.5, beta) for beta in (8.0, 20.0)], np.array([1.0, 9.0])
    together = SideStack(1, sides).cumulant(np.tile(theta, (2, 1)), np.array([3.0, 3.0]))
    assert together == pytest.approx(np.array([Side.cumulant(s, theta, 3.0) for s in sides]))
