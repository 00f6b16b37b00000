import numpy as np
import pytest
from scipy import special

import rbfsolve
from tests.models import firm

TODAY = np.log(100 / 60)
WIDE = np.linspace(-1, 4, 51)
OUTPUT = {"quantities": ["loss_given_default", "bond_price"]}


def loss(scenario, **changes):
    result = rbfsolve.solve(scenario.updated({"firm.recovery": 0.7, **changes}))
    value, error = result.loss_given_default.values[0], result.loss_given_default_error.values[0]
    return value, error, result


@pytest.mark.parametrize("method", ["rbf", "fourier"])
def test_mertons_loss_is_within_its_error_however_safe_the_firm(method):
    times = np.array([0.1, 1, 10])[:, None]
    scenario = firm({"volatility": 0.25}, times=times.ravel(), log_asset=WIDE, output=OUTPUT)
    value, error, result = loss(scenario, **{"numerics.method": method})
    forward, deviation = TODAY + WIDE + 0.03 * times, 0.25 * np.sqrt(times)
    d1 = forward / deviation + deviation / 2
    exact = 1 - 0.7 * np.exp(forward + special.log_ndtr(-d1) - special.log_ndtr(deviation - d1))
    assert (np.abs(value - exact) <= error).all()
    assert ((value >= 0.3) & (value <= 1) & (error <= 0.7)).all()
    assert error[result.default_probability.values[0] > 1e-3].max() < 1e-3
    assert (value[0, -1], error[0, -1]) == pytest.approx((0.3, 0.7))


def test_first_passage_earns_no_interest_and_counts_the_overshoot():
    """With upward drift alone, default is by a jump, whose overshoot is exponential."""
    jumps = {"type": "kou", "intensity": 1, "p_up": 0, "mean_up": 0.1, "mean_down": 0.25}
    common = {"rate": 0.08, "times": [1, 5], "output": OUTPUT, "default": {"rule": "continuous"}}
    for regime, exact in (({"jumps": jumps}, 1 - 0.7 / 1.25), ({"volatility": 0.3}, 0.3)):
        value, error, _ = loss(firm(regime, **common))
        assert (np.abs(value - exact) <= error).all()
        assert error.max() < 1e-4


def test_dates_match_a_simulation():
    rng = np.random.default_rng(1)
    paths = TODAY + rng.normal((0.1 - 0.08) / 2, 0.4 / np.sqrt(2), (200_000, 10)).cumsum(axis=1)
    paths = paths[(paths < 0).any(axis=1)]
    losses = 1 - 0.7 * np.exp(paths[np.arange(len(paths)), (paths < 0).argmax(axis=1)])
    default = {"rule": "discrete", "dates_per_year": 2}
    value, _, _ = loss(
        firm({"volatility": 0.4}, rate=0.1, times=[5], output=OUTPUT, default=default)
    )
    assert value.item() == pytest.approx(losses.mean(), abs=4 * losses.std() / len(losses) ** 0.5)


def test_it_explains_the_bond_when_recovery_depends_on_the_regime():
    changes = {"output": OUTPUT | {"times": 2, "log_asset": 0}, "regimes.calm.recovery": 0.2}
    scenario = rbfsolve.example("socgen").updated(changes)
    result = rbfsolve.solve(scenario.updated({"output.quantities": "loss_given_default"}))
    repaid = 1 - result.default_probability * result.loss_given_default
    bond = rbfsolve.solve(scenario.updated({"output.quantities": "bond_price"})).bond_price
    riskless = scenario.firm.debt * np.exp(-2 * scenario.market.rate)
    np.testing.assert_allclose(riskless * repaid, bond, rtol=2e-6)


def test_at_time_zero_only_a_firm_in_default_has_one():
    value, _, _ = loss(firm({"volatility": 0.2}, times=[0], log_asset=[-1, 0], output=OUTPUT))
    np.testing.assert_allclose(value, [[1 - 0.7 * np.exp(TODAY - 1), np.nan]])


def test_without_recovery_all_is_lost():
    scenario = firm({"volatility": 0.2}, log_asset=[0, 5], output=OUTPUT)
    value, error, _ = loss(scenario, **{"firm.recovery": 0})
    assert (value.tolist(), error.tolist()) == ([[1, 1]], [[0, 0]])


def test_a_plot_leaves_out_the_noise():
    scenario = firm({"volatility": 0.2}, times=[0.01, 5], output=OUTPUT)
    value, _, result = loss(scenario)
    (panel,) = rbfsolve.plot(result, "loss_given_default").axes
    assert panel.get_ylabel() == "Loss given default (%)"
    np.testing.assert_allclose(panel.lines[0].get_ydata(), [np.nan, 100 * value[1, 0]])
