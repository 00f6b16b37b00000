"""solve() against closed forms, and the invariants that any right answer has."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import rbfsolve
from tests.closed_forms import brownian_probability, merton_jump_probability
from tests.models import REFERENCE, assert_promise, firm

METHODS = pytest.mark.parametrize("method", ["rbf", "fourier"])
EVERYTHING = ["bond_price", "credit_spread", "default_sensitivity", "equity_value"]
LEVELS = np.linspace(-1, 1, 21).round(1)
Y = LEVELS + math.log(100 / 60)


def reference(name, **changes):
    return rbfsolve.Scenario.from_dict(REFERENCE[name]["scenario"]).updated(changes)


@METHODS
def test_every_quantity_matches_merton(method):
    times = np.array([1 / 365, 0.5, 4, 100])
    scenario = firm({"volatility": 0.25, "recovery": 0.7}, times=times, log_asset=LEVELS).updated(
        {"output.quantities": EVERYTHING, "numerics.method": method, "firm.payout": 0.01}
    )
    result = rbfsolve.solve(scenario).squeeze("regime")

    t = times[:, None]
    deviation = 0.25 * np.sqrt(t)
    d2 = (Y + 0.02 * t) / deviation - deviation / 2
    forward, face = 60 * np.exp(Y - 0.01 * t), 60 * np.exp(-0.03 * t)
    bond = face * special.ndtr(d2) + 0.7 * forward * special.ndtr(-d2 - deviation)
    exact = {
        "default_probability": special.ndtr(-d2),
        "bond_price": bond,
        "credit_spread": -np.log(bond / 60) / t - 0.03,
        "default_sensitivity": -stats.norm.pdf(d2) / deviation,
        "equity_value": forward * special.ndtr(d2 + deviation) - face * special.ndtr(d2),
    }
    assert_promise(result, exact["default_probability"])
    for name, values in exact.items():
        assert (np.abs(result[name] - values) <= result[f"{name}_error"] + 1e-12).all(), name
        np.testing.assert_allclose(result[name], values, atol=2e-5, err_msg=name)


@METHODS
@pytest.mark.parametrize("std", [0.2, 0.0])
def test_merton_jumps(method, std):
    jumps = {"intensity": 2.0, "mean": -0.1, "std": std}
    scenario = firm({"volatility": 0.1, "jumps": {"type": "merton", **jumps}}, log_asset=LEVELS)
    result = rbfsolve.solve(scenario.updated({"numerics.method": method}))
    assert_promise(result, merton_jump_probability(Y, 1.0, 0.03, 0.1, **jumps))


@METHODS
@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_other_tolerances(method, tolerance):
    numerics = {"method": method, "tolerance": tolerance}
    result = rbfsolve.solve(firm({"volatility": 0.25}, log_asset=LEVELS, numerics=numerics))
    assert_promise(result, brownian_probability(Y, 1.0, 0.03 - 0.25**2 / 2, 0.25), tolerance)


@METHODS
def test_a_callable_tempering_equals_the_named_one(method):
    jumps = {**REFERENCE["gts-asymmetric"]["scenario"]["regimes"][0]["jumps"]}
    scenario = firm(
        {"jumps": jumps | {"tempering": lambda u: math.exp(-u)}},
        times=[1, 5],
        log_asset=[-0.3, 0, 0.5],
        numerics={"method": method},
    )
    expected = REFERENCE["gts-asymmetric"]["expected"]["default_probability"]
    assert_promise(rbfsolve.solve(scenario), np.array(expected))


def gts(tempering):
    sides = {"c_up": 0.1, "alpha_up": 1.1, "beta_up": 4, "c_down": 0.1, "alpha_down": 1.3}
    jumps = {"type": "gts", **sides, "beta_down": 2, "tempering": tempering}
    return firm({"jumps": jumps, "mean_log_return": 0.01}, times=[1, 3])


def test_methods_agree_on_truncated_jumps():
    scenario = gts(lambda u: float(u < 1))
    check = rbfsolve.solve(scenario.updated({"numerics.method": "fourier"}))
    assert_promise(rbfsolve.solve(scenario), check.default_probability.values)


def test_power_tails_are_solved_by_collocation_and_refused_by_fourier():
    scenario = gts(lambda u: 1 / (1 + u * u))
    # Gil-Pelaez inversion of the exponent, both by QUADPACK.
    assert_promise(rbfsolve.solve(scenario), np.array([[[0.0803145734], [0.1907922527]]]))
    with pytest.raises(rbfsolve.ScenarioError, match="tails as heavy"):
        rbfsolve.solve(scenario.updated({"numerics.method": "fourier"}))


def test_time_zero_is_the_payoff():
    scenario = firm({"volatility": 0.2, "recovery": 0.5}, debt=100, times=[0], log_asset=[-1, 0, 1])
    result = rbfsolve.solve(scenario.updated({"output.quantities": EVERYTHING})).squeeze()
    assert result.default_probability.values.tolist() == [1, 0, 0]
    np.testing.assert_allclose(result.bond_price, [50 / math.e, 100, 100])
    np.testing.assert_allclose(result.equity_value, [0, 0, 100 * math.e - 100])
    assert result.credit_spread.isnull().all()
    assert result.attrs["converged"] == 1


@pytest.mark.parametrize("name", ["socgen", "kobol3"])
def test_probability_falls_as_assets_rise(name):
    probability = rbfsolve.solve(rbfsolve.example(name)).default_probability
    assert (probability.diff("log_asset") <= 1e-10).all()


def test_identical_regimes_equal_one():
    regime = {"jumps": {"type": "cgmy", "C": 0.3, "G": 4, "M": 7, "Y": 1.1}}
    one = firm(regime, times=[1, 5], log_asset=LEVELS)
    generator = [[-3, 1, 2], [0.5, -0.5, 0], [4, 4, -8]]
    three = one.to_dict() | {"regimes": [regime] * 3, "switching": {"generator": generator}}
    expected = rbfsolve.solve(one).default_probability.values
    assert_promise(rbfsolve.solve(rbfsolve.Scenario.from_dict(three)), expected)


def test_relabelling_regimes_changes_nothing():
    scenario = reference("regime-recovery")
    swapped = scenario.to_dict()
    swapped["regimes"].reverse()
    swapped["switching"] = {"generator": [[-2, 2], [0.5, -0.5]], "jump_mean": [0.04, -0.1]}
    result = rbfsolve.solve(scenario)[["default_probability", "bond_price"]]
    other = rbfsolve.solve(rbfsolve.Scenario.from_dict(swapped))[list(result)]
    xr.testing.assert_allclose(other.sel(regime=result.regime), result, rtol=0, atol=1e-9)


def test_the_currency_unit_changes_nothing():
    result = rbfsolve.solve(reference("socgen"))
    scaled = rbfsolve.solve(reference("socgen", **{"firm.assets": 3e12, "firm.debt": 1.5e12}))
    np.testing.assert_allclose(scaled.default_probability, result.default_probability, atol=1e-12)
    np.testing.assert_allclose(scaled.bond_price / 3e12, result.bond_price, atol=1e-12)


@METHODS
@pytest.mark.parametrize("name", ["socgen", "kobol3", "jump-matrix"])
def test_equity_plus_debt_equals_assets(name, method):
    changes = {"firm.recovery": 1, "output.quantities": EVERYTHING, "numerics.method": method}
    scenario = reference(name, **changes)
    result = rbfsolve.solve(scenario)
    gap = result.equity_value + result.bond_price - result.asset_value
    assert np.abs(gap).max() < 1e-8 * scenario.firm.debt


def test_solve_wants_a_scenario():
    with pytest.raises(rbfsolve.ScenarioError, match="Scenario.from_dict"):
        rbfsolve.solve({"firm": {"assets": 100, "debt": 60}})


@METHODS
def test_equity_survives_when_default_is_all_but_certain(method):
    """At this volatility the few paths that survive carry all the value."""
    scenario = firm({"volatility": 4.0}, times=[30], numerics={"method": method})
    result = rbfsolve.solve(scenario.updated({"output.quantities": ["equity_value"]}))
    assert result.default_probability.item() == pytest.approx(1, abs=1e-12)
    assert result.equity_value.item() == pytest.approx(100, abs=6e-5)


def test_a_narrow_bump_in_a_tempering_is_not_stepped_over():
    def tempering(u):
        return np.exp(-u) + 5 * np.exp(-(((u - 2.5) / 0.01) ** 2))

    down = {"c_down": 0.05, "alpha_down": 0.5, "beta_down": 3, "tempering": tempering}
    jumps = {"type": "gts", "c_up": 0, "alpha_up": 0, "beta_up": 1, **down}
    scenario = firm({"volatility": 0.2, "jumps": jumps}, debt=70, rate=0.02, times=[5])
    # By Fourier inversion, with a quadrature that was told where the bump is.
    assert rbfsolve.solve(scenario).default_probability.item() == pytest.approx(0.240664, abs=1e-6)
