"""Jumps of one size at first passage, against Laplace inversion of their Wiener–Hopf factors."""

import numpy as np
import pytest

import rbfsolve
from rbfsolve.rbf.graded.method import GradedCollocation
from rbfsolve.solver import claims_of
from studies.honesty.references.answer import answer
from tests.models import assert_promise

POINTS = np.array([0.45, 0.75])  # between the copies, which are 0.3 apart


def model(std, intensity=1.0):
    jumps = {"type": "merton", "intensity": intensity, "mean": -0.3, "std": std}
    return {
        "firm": {"assets": 100.0, "debt": 100.0, "recovery": 1.0, "payout": 0.0},
        "market": {"rate": 0.03, "cds_recovery": 0.4},
        "default": {"rule": "continuous"},
        "regimes": [{"volatility": 0.2, "jumps": jumps}],
        "output": {"times": [2.0], "log_asset": POINTS.tolist()},
        "numerics": {"tolerance": 1e-6},
    }


@pytest.mark.parametrize("std", [0.0, 0.002, 0.006])
def test_a_copied_kink_spoils_no_point_away_from_it(std):
    """Sampled at these nodes, it would leave errors of 1e-5."""
    problem = claims_of(rbfsolve.Scenario.from_dict(model(std))).problem()
    found = GradedCollocation(problem).solve(0.007, np.array([2.0]), POINTS).value
    legs, errors = answer(model(std))
    assert errors["default"].max() < 1e-9
    assert found[0] == pytest.approx(legs["default"], abs=1e-8)
    assert found[1] == pytest.approx(legs["recovered"], abs=1e-8)


def test_many_jumps_shorter_than_a_cell_raise_no_growing_wave():
    scenario = model(0.0, intensity=100.0)
    scenario["regimes"][0]["jumps"]["mean"] = -0.001
    result = rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))
    assert_promise(result, answer(scenario)[0]["default"])


def test_a_few_fixed_nodes_still_give_an_answer_with_its_error():
    scenario = model(0.0) | {"numerics": {"nodes": 24}}
    with pytest.warns(rbfsolve.AccuracyWarning):
        result = rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))
    gap = np.abs(result.default_probability - answer(model(0.0))[0]["default"])
    assert (gap <= result.default_probability_error).all()
    assert gap.max() < 0.05


def test_a_sweep_over_their_intensity_keeps_the_promise():
    grid = {"regimes.*.jumps.intensity": [0.2, 1.0]}
    result = rbfsolve.sweep(rbfsolve.Scenario.from_dict(model(0.0)), grid, workers=0)
    exact = [answer(model(0.0, intensity))[0]["default"] for intensity in (0.2, 1.0)]
    assert_promise(result, np.array(exact))
