"""Drifts, generators and output grids against values worked out independently."""

import numpy as np
import pytest
from scipy import linalg

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.examples import example
from rbfsolve.model import Firm, Kou, Market, Output, Regime, Scenario, Switching
from rbfsolve.model.dynamics import build_process, is_risk_neutral, recoveries, regime_names
from rbfsolve.model.output import horizons, levels
from rbfsolve.model.switching import chain, jump_means


def test_the_three_ways_to_set_the_drift():
    kou = Kou(intensity=3, p_up=0.4, mean_up=0.05, mean_down=0.1)
    scenario = Scenario(
        firm=Firm(assets=1, debt=0.5, payout=0.01, recovery=0.7),
        market=Market(rate=0.03),
        regimes=[
            Regime(volatility=0.2, jumps=kou),
            Regime(name="boom", volatility=0.1, growth=0.07, recovery=0),
            Regime(volatility=0.3, jumps=kou, mean_log_return=-0.1),
        ],
        switching=Switching(
            generator=[[-1, 1, 0], [0.5, -2, 1.5], [0, 0, 0]], jump_mean=[-0.2, 0.1, 0.3]
        ),
    )
    jumps = 3 * (0.4 / 0.95 + 0.6 / 1.1 - 1 - (0.4 * 0.05 - 0.6 * 0.1))
    expected = [0.02 - 0.02 - jumps - (1 / 1.2 - 1), 0.07 - 0.005 - 2 * (1 / 0.9 - 1), -0.1]
    process = build_process(scenario)
    np.testing.assert_allclose(process.drift, expected, rtol=1e-12)
    assert process.jump_mean.tolist() == [[0, -0.2, 0], [0.1, 0, 0.1], [0, 0, 0]]
    assert recoveries(scenario).tolist() == [0.7, 0, 0.7]
    assert regime_names(scenario) == ["state1", "boom", "state3"]
    assert not is_risk_neutral(scenario)


@pytest.mark.parametrize("name", ["merton", "socgen", "cgmy5", "kobol3"])
def test_risk_neutral_assets_grow_at_the_rate(name):
    scenario = example(name)
    growth = linalg.expm(3 * build_process(scenario).growth_matrix).sum(axis=1)
    np.testing.assert_allclose(growth, np.exp(3 * scenario.market.rate), rtol=1e-12)
    assert is_risk_neutral(scenario)


def test_two_state_generator_has_its_closed_form():
    a, b = 0.1917, 0.0451
    expected = -252 * np.log(1 - a - b) / (a + b) * np.array([[-a, a], [b, -b]])
    np.testing.assert_allclose(build_process(example("socgen")).generator, expected, rtol=1e-13)


@pytest.mark.parametrize("size", [2, 3, 8, 50])
def test_transition_gives_back_its_generator(size):
    rng = np.random.default_rng(size)
    rates = rng.exponential(8 / size, (size, size)) * (rng.random((size, size)) < 0.7)
    rates[-1] = 0
    rates -= np.diag(rates.sum(axis=1))
    switching = Switching(transition=linalg.expm(rates / 4).clip(0, 1), periods_per_year=4)
    np.testing.assert_allclose(chain(switching).generator, rates, atol=1e-11)
    assert not chain(switching).generator[-1].any()


def test_transition_without_a_basis_of_eigenvectors():
    rates = np.array([[-1.0, 1, 0], [0, -1, 1], [0, 0, 0]])
    switching = Switching(transition=linalg.expm(rates))
    np.testing.assert_allclose(chain(switching).generator, rates, atol=1e-13)


@pytest.mark.parametrize(
    "matrix",
    [
        {"transition": [[0.8083, 0.1918], [0.0451, 0.9549]]},
        {"transition": [[0.99, 0.01, 0], [0, 0.99, 0.01], [0, 0, 1]]},
        {"generator": [[-1, 0.33, 0.33, 0.33], [1, -1, 0, 0], [1, 0, -1, 0], [0, 0, 0, 0]]},
    ],
)
def test_rounding_is_accepted_with_a_warning(matrix):
    with pytest.warns(ScenarioWarning, match="rounding"):
        generator = chain(Switching(**matrix)).generator
    np.testing.assert_allclose(generator.sum(axis=1), 0, atol=1e-15)
    assert (generator - np.diag(np.diag(generator)) >= 0).all()


@pytest.mark.parametrize(
    ("transition", "reason"),
    [
        ([[0.3, 0.7], [0.7, 0.3]], "no real logarithm"),
        ([[0.5, 0.5], [0.5, 0.5]], "no real logarithm"),
        ([[0.3, 0.7, 0], [0, 0.3, 0.7], [0, 0, 1]], "negative rate.*give generator"),
        ([[0.8, 0.19], [0.1, 0.9]], "must sum to 1, not 0.99"),
        ([[80, 20], [10, 90]], "5% as 0.05"),
    ],
)
def test_bad_transition(transition, reason):
    with pytest.raises(ScenarioError, match=reason):
        Switching(transition=transition)


def test_one_jump_mean_serves_every_switch():
    switching = Switching(generator=[[-1, 1], [2, -2]], jump_mean=-0.1)
    assert jump_means(switching).tolist() == [[0, -0.1], [-0.1, 0]]


def test_levels_are_the_decimals_that_users_type():
    values = levels(Output())
    assert values.tolist() == [float(f"{i / 50:.2f}") for i in range(-50, 51)]
    assert not np.signbit(values[50])


def test_horizons_are_sorted_and_fractions_stay_exact():
    assert horizons(Output(times=[10, 1, 1, -0.0, 1 / 365])).tolist() == [0, 1 / 365, 1, 10]
    assert horizons(Output(times=5)).tolist() == [5]
    months = horizons(Output(times={"start": 1, "stop": 0, "num": 13}))
    np.testing.assert_allclose(months, np.arange(13) / 12, atol=3e-16)
