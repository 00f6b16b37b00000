import numpy as np
import pytest
from scipy import linalg

import rbfsolve
from rbfsolve.fourier.exponent import matrix_exponent
from rbfsolve.model.dynamics import build_process
from tests.models import firm, solve_quietly

OUTPUT = {"quantities": ["distance_to_default"]}
TODAY = np.log(100 / 60)


def distance(scenario):
    result = solve_quietly(scenario.updated({"numerics.tolerance": 1e-2}))
    return result.distance_to_default.values, result.distance_to_default_error.values


def test_it_is_mertons_d2():
    scenario = firm({"volatility": 0.29745393}, output=OUTPUT)
    scenario = scenario.updated({"firm.assets": 6496.69445, "firm.debt": 4000})
    d2 = (np.log(6496.69445 / 4000) + 0.03) / 0.29745393 - 0.29745393 / 2
    assert distance(scenario)[0].item() == pytest.approx(d2, abs=1e-13)


@pytest.mark.parametrize("rule", ["maturity", "continuous"])
@pytest.mark.parametrize(
    ("jumps", "variance"),
    [
        ({"type": "vg", "sigma": 0.2, "theta": -0.1, "kappa": 0.3}, 0.04 + 0.01 * 0.3),
        ({"type": "merton", "intensity": 2, "mean": -0.1, "std": 0.2}, 2 * 0.05),
        ({"type": "cgmy", "C": 0.5, "G": 5, "M": 10, "Y": 1}, 0.5 * (1 / 5 + 1 / 10)),
    ],
)
def test_jumps_add_their_variance(jumps, variance, rule):
    regime = {"volatility": 0.2, "jumps": jumps, "mean_log_return": 0.05}
    value, error = distance(firm(regime, times=[2], output=OUTPUT, default={"rule": rule}))
    exact = (TODAY + 0.1) / np.sqrt(2 * (0.04 + variance))
    assert abs(value.item() - exact) <= error.item() < 1e-9


@pytest.mark.parametrize("name", ["socgen", "kobol3"])
def test_switching_matches_the_derivatives_of_the_characteristic_function(name):
    scenario = rbfsolve.example(name).updated({"output": OUTPUT | {"times": 3, "log_asset": 0}})
    step = 1e-4
    exponent = matrix_exponent(build_process(scenario), np.array([step]))[0]
    log = np.log(linalg.expm(3 * exponent).sum(axis=1))
    mean, variance = log.imag / step, -2 * log.real / step**2
    expected = (np.log(scenario.firm.assets / scenario.firm.debt) + mean) / np.sqrt(variance)
    np.testing.assert_allclose(distance(scenario)[0].ravel(), expected, rtol=1e-5)


@pytest.mark.parametrize("rate", [0.1, 1e3, 1e6])
def test_the_error_covers_the_rounding_of_fast_switching(rate):
    """A drift of ±0.3 that flips at random has a telegraph signal's moments."""
    times = np.array([0.5, 30.0])
    regimes = [{"volatility": 0.1, "mean_log_return": drift} for drift in (0.3, -0.3)]
    switching = {"generator": [[-rate, rate], [rate, -rate]]}
    value, error = distance(
        firm({}, regimes=regimes, switching=switching, times=times, output=OUTPUT)
    )
    memory = -np.expm1(-2 * rate * times) / (2 * rate)
    variance = 0.01 * times + 0.09 * (times - memory) / rate - (0.3 * memory) ** 2
    exact = (TODAY + np.outer([0.3, -0.3], memory)) / np.sqrt(variance)
    assert (np.abs(value[..., 0] - exact) <= error[..., 0]).all()
    assert error.max() < 1e-9 * max(rate, 1)


def test_without_randomness_it_is_infinite():
    regimes = [{"mean_log_return": 0.07}, {"mean_log_return": -0.2}, {"mean_log_return": 0.1}]
    switching = {"generator": [[0, 0, 0], [0, 0, 0], [1, 0, -1]]}
    scenario = firm(
        {}, regimes=regimes, switching=switching, times=[0, 5], log_asset=[-1, -TODAY, 0]
    )
    value, error = distance(scenario.updated({"output.quantities": OUTPUT["quantities"]}))
    assert value[:, 0].tolist() == [[-np.inf, 0, np.inf]] * 3
    assert value[:2, 1].tolist() == [[-np.inf, np.inf, np.inf], [-np.inf] * 3]
    assert not error[:2].any()
    assert np.isfinite(value[2, 1]).all()  # the time of its switch is random
