"""Tail bounds hold, and are tight enough to give narrow windows."""

import numpy as np
import pytest
from scipy import special

from rbfsolve.model.dynamics import build_process
from rbfsolve.process.tails import tails
from tests.models import firm


@pytest.mark.parametrize("drift", [-0.3, 0.0, 0.1])
def test_brownian_first_passage_is_bounded_closely(drift):
    process = build_process(firm({"volatility": 0.2, "mean_log_return": drift}))
    down, _ = tails(process, 4.0, 1e-14)

    def passage(d):
        mirrored = np.exp(-2 * drift * d / 0.04) * special.ndtr((4 * drift - d) / 0.4)
        return special.ndtr((-d - 4 * drift) / 0.4) + mirrored

    distances = np.linspace(0.1, 4, 30)
    assert (down.probability(distances) >= passage(distances)).all()
    assert passage(down.distance(1e-9)) < 1e-9 < passage(0.8 * down.distance(1e-9))


def test_one_rare_long_jump_is_not_overlooked():
    jumps = {"type": "kou", "intensity": 1e-4, "p_up": 0.0, "mean_up": 0.1, "mean_down": 2.0}
    down, up = tails(build_process(firm({"volatility": 0.1, "jumps": jumps})), 1.0, 1e-14)
    assert 1e-4 * np.exp(-down.distance(1e-10) / 2) < 1e-10
    assert up.distance(1e-10) < 1
