"""Every `_error` variable covers the true error, where that once failed."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import rbfsolve
from studies.honesty.trial import judge
from tests.closed_forms import brownian_passage
from tests.models import firm, solve_quietly

HARD_CASES = json.loads(Path(__file__).with_name("hard_cases.json").read_text())
ONCE_FLAGGED = {"a kink copied to between the nodes", "a slow front among the smallest cells"}
SENSITIVITY = {"quantities": ["default_probability", "default_sensitivity"]}
VG = {"type": "vg", "sigma": 0.2, "theta": -0.2, "kappa": 0.5}


def assert_covers(result, name, exact):
    gap = np.abs(result[name].values - exact)
    assert (gap <= result[f"{name}_error"].values).all(), gap / result[f"{name}_error"].values


def vg_drift(rate, sigma, theta, kappa, **_):
    return rate + np.log(1 - theta * kappa - sigma**2 * kappa / 2) / kappa


def vg_density(x, time, sigma, theta, kappa, **_):
    """Madan, Carr and Chang (1998). It is unbounded at 0 if time < kappa/2."""
    shape, root = time / kappa, np.sqrt(2 * sigma**2 / kappa + theta**2)
    scale = 2 / (kappa**shape * np.sqrt(2 * np.pi) * sigma * special.gamma(shape))
    bessel = special.kv(shape - 0.5, np.abs(x) * root / sigma**2)
    return scale * np.exp(theta * x / sigma**2) * (np.abs(x) / root) ** (shape - 0.5) * bessel


@pytest.mark.parametrize("method", ["rbf", "fourier"])
def test_the_sensitivity_beside_an_unbounded_density(method):
    time, gaps = 0.1, np.array([-1e-2, -1e-5, -1e-9, 1e-10, 1e-7, 0.1])
    scenario = firm(
        {"jumps": VG},
        debt=100.0,
        times=[time],
        log_asset=gaps - vg_drift(0.03, **VG) * time,
        output=SENSITIVITY,
        numerics={"method": method, "tolerance": 1e-3},
    )
    result = solve_quietly(scenario)
    assert_covers(result, "default_sensitivity", -vg_density(-gaps, time, **VG))
    assert result.default_sensitivity_error[0, 0, -1] < vg_density(-0.1, time, **VG) / 5


def test_a_sweep_finds_each_models_own_front():
    """A rare lack of jumps leaves a low step, too low for the tolerance to make it resolved."""
    intensities, size, time = np.array([4.0, 4.25942, 4.5]), -0.0577095, 2.0
    drifts = 0.03 - intensities * np.expm1(size)
    y = -drifts[1] * time - 0.00283
    scenario = firm(
        {"jumps": {"type": "merton", "intensity": 4.0, "mean": size, "std": 0.0}},
        debt=100.0,
        times=[time],
        log_asset=[y],
        output=SENSITIVITY,
        numerics={"tolerance": 1e-4},
    )
    result = rbfsolve.sweep(scenario, {"regimes.*.jumps.intensity": intensities})
    most_jumps = np.floor((y + drifts * time) / -size)
    survival = np.where(most_jumps < 0, 0, special.pdtr(most_jumps, intensities * time))
    assert_covers(result, "default_probability", 1 - survival[:, None, None, None])
    assert_covers(result, "default_sensitivity", 0.0)


def test_jumps_of_one_size_arrive_at_exactly_their_rate():
    """Only a jump can save this firm."""
    jumps = {"type": "merton", "intensity": 1.29947, "mean": 0.39152, "std": 0.0}
    scenario = firm(
        {"jumps": jumps}, debt=100.0, times=[0.5], log_asset=[0.04], numerics={"tolerance": 1e-8}
    )
    result = rbfsolve.solve(scenario)
    assert_covers(result, "default_probability", np.exp(-0.5 * 1.29947))
    assert result.default_probability_error.max() < 1e-8


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize(("volatility", "rate"), [(0.166, -0.06), (0.11, -0.5), (0.46, 0.03)])
def test_first_passage_at_a_loose_tolerance(tolerance, volatility, rate):
    y, times = np.array([0.02, 0.08, 0.3, 0.95]), np.array([0.1, 2.0])
    scenario = firm(
        {"volatility": volatility},
        debt=100.0,
        rate=rate,
        times=times,
        log_asset=y,
        default={"rule": "continuous"},
        numerics={"tolerance": tolerance},
    )
    exact = brownian_passage(y, times[:, None], rate - volatility**2 / 2, volatility)
    assert_covers(rbfsolve.solve(scenario), "default_probability", exact)


@pytest.mark.parametrize("drift", [-6e-4, 6e-4])
@pytest.mark.parametrize("tolerance", [1e-3, 4e-5])
def test_a_drift_too_short_for_the_first_lattices_to_see(drift, tolerance):
    """They all place the step on the debt, so they agree with each other and are wrong."""
    jumps = {"type": "kou", "intensity": 0.85, "p_up": 0.4, "mean_up": 0.1, "mean_down": 0.15}
    scenario = {
        "firm": {"assets": 100.0, "debt": 100.0, "recovery": 1.0, "payout": 0.0},
        "market": {"rate": drift + 0.85 * (0.4 / 0.9 + 0.6 / 1.15 - 1), "cds_recovery": 0.4},
        "default": {"rule": "discrete", "dates_per_year": 1},
        "regimes": [{"volatility": 0.0, "jumps": jumps}],
        "switching": {"generator": [[0.0]], "jump_mean": [[0.0]]},
        "output": {"times": [3.0], "log_asset": [0.2], "quantities": ["default_probability"]},
        "numerics": {"tolerance": tolerance},
    }
    result = rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))
    promise, stated = judge(scenario, result, finer=True)
    for finding in (promise, stated["default_probability"]):
        assert finding.ratio <= 1
        assert not finding.unsure


def test_a_spread_has_no_bound_if_its_divisor_may_be_zero():
    """Default is all but certain, and nothing is recovered."""
    y, volatility = np.array([-2.0, -1.6, -1.4, -1.2, -1.0, -0.5]), 0.2
    scenario = firm(
        {"volatility": volatility},
        debt=100.0,
        log_asset=y,
        output={"quantities": ["credit_spread"]},
    ).updated({"firm.recovery": 0.0})
    result = rbfsolve.solve(scenario)
    exact = -special.log_ndtr((y + 0.03 - volatility**2 / 2) / volatility)
    assert_covers(result, "credit_spread", exact)
    assert np.isinf(result.credit_spread_error[0, 0, 0])
    assert result.credit_spread_error[0, 0, -1] < 1e-4


@pytest.mark.parametrize("name", HARD_CASES)
def test_models_that_the_study_found(name):
    scenario = HARD_CASES[name]
    result = solve_quietly(rbfsolve.Scenario.from_dict(scenario))
    promise, stated = judge(scenario, result)
    assert result.attrs["converged"] or name not in ONCE_FLAGGED
    assert {name: each.ratio for name, each in stated.items() if each.ratio > 1} == {}
    assert promise.ratio <= 1
    assert promise.unsure < promise.points / 2
