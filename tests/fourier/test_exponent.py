"""The characteristic exponent against high-precision quadrature, and its matrix exponential."""

import mpmath
import numpy as np
import pytest
from scipy import linalg

from rbfsolve.fourier.exponent import Transitions, side_exponent
from rbfsolve.process.sides import TemperedSide


@pytest.mark.parametrize("alpha", [-1.5, 0, 1e-9, 0.5, 1 - 1e-9, 1, 1.98])
@pytest.mark.parametrize("xi", [0.01, 7.0])
def test_tempered_exponent(alpha, xi):
    with mpmath.workdps(60):
        # The closed form has poles at 0 and 1, which sixty digits can step around.
        a, x = mpmath.mpf(alpha) + mpmath.mpf("1e-25"), -1j * mpmath.mpf(xi) / 3
        exact = complex(0.4 * mpmath.gamma(-a) * 3**a * ((1 - x) ** a - 1 + a * x))
    for side in (
        TemperedSide(-1, 0.4, alpha, 3.0),
        TemperedSide(-1, 0.4, alpha, 3.0, lambda u: np.exp(-u)),
    ):
        assert side_exponent(side, np.array([xi]))[0] == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("regimes", [1, 2, 3])
def test_transitions_include_defective_matrices(regimes):
    rng = np.random.default_rng(0)
    matrices = rng.normal(size=(9, regimes, regimes)) + 1j * rng.normal(size=(9, regimes, regimes))
    matrices[0] = np.eye(regimes, k=1) - np.eye(regimes)
    np.testing.assert_allclose(
        Transitions(matrices).at(0.7), linalg.expm(0.7 * matrices), atol=1e-12
    )
