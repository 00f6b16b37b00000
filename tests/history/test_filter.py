"""Hamilton's filter, whose steps are joined in pairs, against the plain loop."""

import numpy as np
import pytest

from rbfsolve.history.likelihood import filtered


@pytest.mark.parametrize("steps", [1, 2, 3, 64, 101])
@pytest.mark.parametrize("regimes", [1, 2, 3])
def test_any_number_of_steps_even_after_impossible_moves(steps, regimes):
    rng = np.random.default_rng(steps)
    matrices = rng.lognormal(0, 3, (2, steps, regimes, regimes))
    matrices[0, 2:6] = 1e-300
    now = rng.dirichlet(np.ones(regimes), 2)
    chances, density = filtered(now, matrices)
    for step in range(steps):
        reached = np.einsum("mi,mij->mj", now, matrices[:, step])
        now = reached / reached.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(density[:, step], reached.sum(axis=1), rtol=1e-12)
        np.testing.assert_allclose(chances[:, step + 1], now, rtol=1e-12)
