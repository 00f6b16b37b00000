"""The error estimate is honest: no point misses silently, and smooth cases do not warn."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import rbfsolve
from tests.closed_forms import merton_jump_probability, vg_probability
from tests.models import (
    assert_honest,
    assert_promise,
    firm,
    random_scenarios,
    solve_quietly,
)

METHODS = pytest.mark.parametrize("method", ["rbf", "fourier"])
CHECK = {"numerics.method": "fourier", "numerics.tolerance": 1e-7}
SEEDED = settings(max_examples=40, deadline=None, derandomize=True, database=None)
BARRIER = math.log(60 / 100)


@SEEDED
@given(random_scenarios(smooth=True))
def test_smooth_models_keep_the_promise_without_a_warning(scenario):
    result, check = rbfsolve.solve(scenario), rbfsolve.solve(scenario.updated(CHECK))
    assert_promise(result, check.default_probability.values)
    assert np.abs(result.bond_price - check.bond_price).max() <= 1e-6 * scenario.firm.debt


@SEEDED
@given(random_scenarios())
def test_no_point_of_a_rough_model_misses_silently(scenario):
    result, check = solve_quietly(scenario), solve_quietly(scenario.updated(CHECK))
    assert_honest(result, check.default_probability.values, check.default_probability_error.values)


@METHODS
def test_points_around_a_vg_front(method):
    jumps = {"sigma": 0.2, "theta": -0.15, "kappa": 0.5}
    front = BARRIER - 0.1 * (0.03 + math.log(1 + 0.075 - 0.01) / 0.5)
    offsets = np.array([-0.1, -1e-2, -1e-3, -1e-5, 1e-7, 1e-4, 1e-2, 0.1])
    scenario = firm({"jumps": {"type": "vg", **jumps}}, times=[0.1], log_asset=front + offsets)
    result = solve_quietly(scenario.updated({"numerics.method": method}))
    exact = vg_probability(front + offsets - BARRIER, 0.1, 0.03, **jumps)
    flagged = assert_honest(result, exact).ravel()
    assert flagged[4]
    assert not flagged[np.abs(offsets) >= 1e-2].any()


@METHODS
@pytest.mark.parametrize("intensity", [0.5, 12.5])
def test_a_point_exactly_on_an_atom_is_flagged(method, intensity):
    """By symmetry every resolution gives the same value there, so only the slopes differ."""
    jumps = {"type": "merton", "intensity": intensity, "mean": 0.0, "std": 0.1}
    scenario = firm({"jumps": jumps, "mean_log_return": 0.0}, debt=100, numerics={"method": method})
    with pytest.warns(rbfsolve.AccuracyWarning, match="time 1 and log_asset 0"):
        result = rbfsolve.solve(scenario)
    assert result.default_probability_error.item() >= math.exp(-intensity) / 2


@METHODS
def test_a_staircase_finer_than_the_first_lattice_is_seen(method):
    jumps = {"intensity": 150.0, "mean": -0.004, "std": 0.0}
    x = BARRIER + np.array([-0.0315, 0.0013, 0.0222])
    regime = {"volatility": 0.0005, "jumps": {"type": "merton", **jumps}}
    result = rbfsolve.solve(firm(regime, log_asset=x, numerics={"method": method}))
    assert_promise(result, merton_jump_probability(x - BARRIER, 1.0, 0.03, 0.0005, **jumps))


@METHODS
@pytest.mark.parametrize("rate", [0.0, 0.03])
def test_a_regime_without_randomness(method, rate):
    x = np.linspace(-1, 1, 101)
    scenario = firm({}, rate=rate, times=[1, 10], log_asset=x, numerics={"method": method})
    exact = x + rate * np.array([[1], [10]]) < BARRIER
    assert_promise(rbfsolve.solve(scenario), exact.astype(float))


def test_cgmy5_keeps_the_promise_beside_its_front():
    scenario = rbfsolve.example("cgmy5")
    result, check = rbfsolve.solve(scenario), solve_quietly(scenario.updated(CHECK))
    assert_honest(result, check.default_probability.values, check.default_probability_error.values)
    assert result.attrs["converged"]


def test_a_point_on_a_front_is_flagged_and_no_other():
    """Between jumps, assets fall by 0.05 a year. The jumps of two years add up to a gamma law."""
    jumps = {"type": "kou", "intensity": 0.3, "p_up": 0.0, "mean_up": 0.1, "mean_down": 0.2}
    gaps = np.array([-1e-4, 0, 1e-4, 1e-3, 0.3])
    regime = {"jumps": jumps, "mean_log_return": -0.05 - 0.3 * 0.2}
    with pytest.warns(rbfsolve.AccuracyWarning, match="at 1 of 5 points"):
        result = rbfsolve.solve(firm(regime, debt=100.0, times=[2], log_asset=0.1 + gaps))
    counts = np.arange(1, 30)[:, None]
    beyond = stats.poisson.pmf(counts, 0.6) * stats.gamma.sf(gaps, counts, scale=0.2)
    flagged = assert_honest(result, np.where(gaps < 0, 1, beyond.sum(axis=0)))
    assert flagged.ravel().tolist() == (gaps == 0).tolist()
