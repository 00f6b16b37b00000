"""Steps and kinks that drift carries up from the barrier, under continuous monitoring."""

import math

import numpy as np
import pytest

import rbfsolve
from rbfsolve.rbf.graded.method import GradedCollocation
from rbfsolve.solver.single import claims_of
from studies.honesty.trial import judge
from tests.closed_forms import brownian_passage
from tests.models import allowed, assert_promise, firm, solve_quietly

CONTINUOUS = {"rule": "continuous"}
KOU = {"type": "kou", "intensity": 0.3, "p_up": 0.3, "mean_up": 0.1, "mean_down": 0.2}
# Under KOU, the payout of 12% and the jumps' compensation leave this speed towards the debt.
SPEED = 0.12 - 0.02 + 0.3 * (0.3 / 0.9 + 0.7 / 1.2 - 1)
CGMY = {"type": "cgmy", "C": 0.1, "G": 2.0, "M": 1.5, "Y": 0.11}
PLAIN = ("default_probability", "default_sensitivity")
PRICES = (*PLAIN, "bond_price", "equity_value", "cds_spread")


def drifting(regimes, times, points, quantities=PLAIN, tolerance=1e-6, **more):
    """The debt equals today's assets, so the points are ln(assets/debt)."""
    return {
        "firm": {"assets": 100.0, "debt": 100.0, "recovery": 0.6, "payout": 0.12},
        "market": {"rate": 0.02, "cds_recovery": 0.4},
        "default": CONTINUOUS,
        "regimes": [{"volatility": volatility, "jumps": jumps} for volatility, jumps in regimes],
        "output": {"times": times, "log_asset": points, "quantities": list(quantities)},
        "numerics": {"tolerance": tolerance},
    } | more


def judged(scenario):
    """The result, once Laplace inversion has confirmed its promise and all its errors."""
    result = solve_quietly(rbfsolve.Scenario.from_dict(scenario))
    promise, stated = judge(scenario, result)
    assert promise.ratio <= 1
    assert promise.unsure == 0
    assert all(finding.ratio <= 1 for finding in stated.values()), stated
    return result


SWITCHING = {"generator": [[-0.5, 0.5], [1.0, -1.0]], "jump_mean": [[0, -0.05], [0.03, 0]]}
FASTER = KOU | {"p_up": 0.9}


@pytest.mark.parametrize(
    "scenario",
    [
        drifting([(0, KOU)], list(range(1, 11)), [-math.log(0.75)]),
        drifting([(0, KOU)], [2.0], [0.05, 0.12, 0.18, 0.6], PRICES),
        drifting([(0, CGMY)], [1.0], [0.1, 0.45]),
        drifting([(0.006, CGMY)], [0.02], [0.008, 0.07]),
        drifting([(0, KOU), (0, FASTER)], [3.0], [0.08, 0.26], switching=SWITCHING),
        drifting([(0, KOU), (0.2, KOU)], [3.0], [0.1, 0.3], switching=SWITCHING),
    ],
    ids=[
        "ten years",
        "prices",
        "infinitely many jumps",
        "a week",
        "two fronts",
        "one quiet regime",
    ],
)
def test_points_on_both_sides_of_a_front_keep_the_promise(scenario):
    assert judged(scenario).attrs["converged"]


def test_a_point_on_a_front_is_flagged_and_spoils_no_other():
    points = [4 * SPEED + offset for offset in (-0.1, -1e-5, 1e-5, 0.1)]
    scenario = drifting([(0, KOU)], [4.0], points)
    result = solve_quietly(rbfsolve.Scenario.from_dict(scenario)).squeeze()
    probability, error = result.default_probability.values, result.default_probability_error.values
    assert (error > allowed(probability)).tolist() == [False, True, True, False]
    assert not result.attrs["converged"]
    # Paths without a jump default just below the front, and survive just above it.
    step = math.exp(-0.3 * 4)
    assert abs(probability[1] - probability[2] - step) <= error[1] + error[2]


def test_a_barely_diffusing_front_matches_black_and_cox():
    volatility, times = 0.02, np.array([2.0, 5.0])
    y = np.array([0.1, 0.18, 0.2, 0.23, 0.3])
    drift = -0.1 - volatility**2 / 2
    regime = {"volatility": volatility, "growth": -0.1}
    scenario = firm(regime, debt=100.0, times=times, log_asset=y, default=CONTINUOUS)
    result = rbfsolve.solve(scenario.updated({"output.quantities": list(PLAIN)}))
    assert "laguerre" in result.attrs["propagator"]
    assert_promise(result, brownian_passage(y, times[:, None], drift, volatility))
    slope = brownian_passage(y + 1e-30j, times[:, None], drift, volatility).imag * 1e30
    assert (np.abs(result.default_sensitivity - slope) <= result.default_sensitivity_error).all()


def test_cgmy5_keeps_the_promise_at_todays_assets():
    scenario = rbfsolve.example("cgmy5").updated(
        {"default": CONTINUOUS, "output.log_asset": [0], "output.quantities": [PLAIN[0]]}
    )
    # From mixtures of exponential jumps, as `python -m studies.benchmark fronts` computes them.
    exact = np.array([0.4959162, 0.0473826, 0.0393699, 0.0474002, 0.0391562])
    assert_promise(rbfsolve.solve(scenario).isel(time=0, log_asset=0), exact)


def test_ripples_among_the_small_cells_count_in_the_sensitivitys_error():
    slow = KOU | {"intensity": 0.47, "p_up": 0.54, "mean_up": 0.039, "mean_down": 0.071}
    fast = KOU | {"intensity": 0.14, "p_up": 0.19, "mean_up": 0.026, "mean_down": 0.136}
    switching = {"generator": [[-0.21, 0.21], [7.4, -7.4]], "jump_mean": [[0, 0.017], [0.047, 0]]}
    points = [*np.linspace(0.004, 0.03, 100), 0.97]
    scenario = drifting(
        [(0, slow), (0, fast)], [2.0, 5.0], points, PLAIN, 1e-5, switching=switching
    )
    scenario["firm"]["payout"] = 0.09
    judged(scenario)


def test_widening_cells_do_not_hide_an_error_that_two_lattices_share():
    jumps = {"intensity": 0.461196, "p_up": 0.78784, "mean_up": 0.0384278, "mean_down": 0.0501517}
    switching = {"generator": [[0, 0], [0.442965, -0.442965]], "jump_mean": [[0, 0], [0, 0]]}
    regimes, points = [(0.365591, None), (0.00608423, KOU | jumps)], [0.0259108]
    scenario = drifting(regimes, [0.02, 0.1], points, PLAIN, 1e-8, switching=switching)
    scenario["firm"]["payout"], scenario["market"]["rate"] = 0.0257839, 0.00947764
    del scenario["regimes"][0]["jumps"]
    problem = claims_of(rbfsolve.Scenario.from_dict(scenario)).problem()
    times, y = np.array([0.02, 0.1]), np.array(points)
    sample = GradedCollocation(problem).solve(5e-4, times, y)
    # The first regime never ends, and this lattice is far finer than it needs.
    drift = 0.00947764 - 0.0257839 - 0.365591**2 / 2
    error = np.abs(sample.value[0, 0] - brownian_passage(y, times[:, None], drift, 0.365591))
    assert (error <= sample.error[0, 0]).all()
