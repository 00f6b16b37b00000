"""The filtered series, against exponentials that are known."""

import numpy as np
import pytest

from rbfsolve.linalg.direct import Evolution
from rbfsolve.linalg.laguerre import Series

TIMES = np.array([1.0, 2.5])


def propagated(decay, frequency):
    """One damped wave, as a complex number: by the series, and exactly."""
    matrix = np.array([[-decay, -frequency], [frequency, -decay]])
    evolution = Evolution(lambda shift: np.linalg.inv(np.eye(2) - shift * matrix).dot, matrix.dot)
    series = Series(TIMES, kept=np.full(2, 300.0), taper=np.full(2, 100.0), leak=1e-10)
    states, _ = series.propagate(evolution, np.array([1.0, 0.0]))
    return states @ [1, 1j], np.exp((1j * frequency - decay) * TIMES)


@pytest.mark.parametrize(("decay", "frequency"), [(0, 0), (2, 0), (0, 290), (1, 100)])
def test_slow_waves_are_exact_over_hundreds_of_radians(decay, frequency):
    found, exact = propagated(decay, frequency)
    assert np.abs(found - exact).max() < 1e-10


@pytest.mark.parametrize(("decay", "frequency"), [(0, 450), (0, 1e5), (1e9, 0)])
def test_fast_waves_and_stiff_modes_vanish(decay, frequency):
    assert np.abs(propagated(decay, frequency)[0]).max() < 1e-10
