"""`overall`, against averages that are formed independently from prices and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate

import rbfsolve
from rbfsolve import Scenario, ScenarioError, ScenarioWarning, overall, solve, sweep

FIXTURES = Path(__file__).parents[1] / "fixtures"
LONG_RUN = xr.DataArray([0.75, 0.25], coords={"regime": ["calm", "wild"]})
BASE = Scenario.from_dict(
    {
        "firm": {"assets": 100, "debt": 60, "recovery": 0.5},
        "market": {"rate": 0.03},
        "regimes": [{"name": "calm", "volatility": 0.15}, {"name": "wild", "volatility": 0.5}],
        "switching": {"generator": [[-0.2, 0.2], [0.6, -0.6]]},
        "output": {"times": [1, 5], "log_asset": [-0.1, 0]},
    }
)
SWAPS = BASE.updated({"default.rule": "continuous", "output.quantities": ["cds_spread"]})


@pytest.fixture(scope="module")
def result():
    return solve(BASE)


def test_prices_average_and_the_spread_is_that_of_the_average_bond(result):
    average = overall(result)
    assert list(average.data_vars) == list(result.data_vars)
    assert "regime" not in average.coords
    for name in ("default_probability", "default_probability_error", "bond_price"):
        np.testing.assert_allclose(average[name], xr.dot(result[name], LONG_RUN, dim="regime"))
    bond = average.bond_price
    np.testing.assert_allclose(average.credit_spread, -np.log(bond / 60) / bond.time - 0.03)
    relative = average.bond_price_error / bond / bond.time
    np.testing.assert_allclose(average.credit_spread_error, relative)
    xr.testing.assert_identical(overall(average), average)


@pytest.mark.parametrize("rate", [0.03, 0, -0.02])
def test_the_cds_spread_balances_legs_integrated_from_the_probability(rate):
    times = np.linspace(0, 3, 61)
    result = solve(SWAPS.updated({"market.rate": rate, "output.times": times.tolist()}))
    p = xr.dot(result.default_probability, LONG_RUN, dim="regime").sel(log_asset=0).values
    discount = np.exp(-rate * times)
    premium = integrate.simpson(discount * (1 - p), x=times)
    protection = 0.6 * (discount[-1] * p[-1] + rate * integrate.simpson(discount * p, x=times))
    spread = overall(result).cds_spread.sel(log_asset=0)
    assert spread[-1] == pytest.approx(protection / premium, rel=1e-5)
    assert np.isnan(spread[0])


def test_the_cds_error_covers_errors_in_both_legs():
    """A constant hazard h gives p = 1 − e^(−hτ), an annuity in closed form, and a spread 0.6·h."""
    point = solve(SWAPS).sel(time=5, log_asset=0)
    hazard = LONG_RUN.copy(data=[0.01, 0.3])
    p, other_p = (-np.expm1(-5 * h) for h in (hazard, hazard * 1.001))
    annuity, other = (-np.expm1(-5 * (h + 0.03)) / (h + 0.03) for h in (hazard, hazard * 1.001))
    error = 0.6 * (np.exp(-0.15) * (other_p - p) + (0.03 + hazard) * (annuity - other)) / annuity
    point = point.assign(default_probability=p, default_probability_error=other_p - p)
    average = overall(point.assign(cds_spread=0.6 * hazard, cds_spread_error=error))
    exact, moved = ((0.6 * hazard).weighted(LONG_RUN * a).mean() for a in (annuity, other))
    assert average.cds_spread == pytest.approx(float(exact), rel=1e-12)
    worst = 1.001 * moved - exact + 2 * abs(moved - exact)
    assert worst <= 1.01 * average.cds_spread_error <= 2 * worst


def test_a_firm_in_default_has_no_spreads():
    changes = {"output.log_asset": [-1], "output.quantities": ["cds_spread", "credit_spread"]}
    average = overall(solve(SWAPS.updated(changes)))
    assert (average.default_probability == 1).all()
    assert average.cds_spread.isnull().all()
    assert average.credit_spread.isnull().all()


def test_a_nearly_worthless_bond_keeps_its_spread(result):
    point = result.sel(time=5, log_asset=0).assign(credit_spread=("regime", [10.0, np.inf]))
    assert overall(point).credit_spread == pytest.approx(10 - np.log(0.75) / 5)
    assert np.isfinite(overall(point).credit_spread_error)


def test_loss_given_default_counts_each_regime_by_its_defaults(result):
    point = result.sel(time=1, log_asset=0)
    columns = {
        "default_probability": [0.01, 0.09],
        "default_probability_error": [1e-4, 1e-4],
        "loss_given_default": [0.5, 0.7],
        "loss_given_default_error": [1e-3, 1e-3],
        "distance_to_default": [3.0, 1.0],
    }
    point = point.assign({name: ("regime", values) for name, values in columns.items()})
    average = overall(point)
    assert average.loss_given_default == pytest.approx(0.65)
    assert average.distance_to_default == pytest.approx(2.5)
    worst = (0.75 * 0.0099 * 0.501 + 0.25 * 0.0901 * 0.701) / (0.75 * 0.0099 + 0.25 * 0.0901)
    assert worst - 0.65 <= average.loss_given_default_error <= 1.1 * (worst - 0.65)


def test_at_maturity_the_average_bond_loses_the_average_loss():
    changes = {"output.quantities": ["bond_price", "loss_given_default"], "output.times": [0, 2]}
    start, later = (overall(solve(BASE.updated(changes))).sel(time=t) for t in (0, 2))
    lost = 1 - later.bond_price * np.exp(0.06) / 60
    np.testing.assert_allclose(later.loss_given_default * later.default_probability, lost)
    assert start.loss_given_default.isnull().all()


def test_a_firm_without_debt():
    quantities = ["cds_spread", "credit_spread", "distance_to_default"]
    changes = {"firm.debt": 0, "market.rate": 0, "output.quantities": quantities}
    average = overall(solve(SWAPS.updated(changes)))
    assert np.isposinf(average.distance_to_default).all()
    assert (average.drop_vars("distance_to_default").to_dataarray() == 0).all()


def test_regimes_can_be_named_reordered_and_picked(result):
    wild = result.sel(regime="wild", drop=True)
    xr.testing.assert_allclose(overall(result, "wild"), wild)
    xr.testing.assert_allclose(overall(result, {"calm": 0.75, "wild": 0.25}), overall(result))
    xr.testing.assert_allclose(overall(result.sel(regime=["wild", "calm"])), overall(result))
    assert overall(result.sel(regime=["wild"])).regime == "wild"
    xr.testing.assert_allclose(overall(result.sel(time=5)), overall(result).sel(time=5))


def test_each_scenario_of_a_sweep_has_its_own_weights_rate_and_recovery(tmp_path):
    rows = [{"market.cds_recovery": 0.2, "switching.generator.0.1": 2.0}, {}]
    table = pd.DataFrame(rows).assign(name=["A", "B"])
    grid = {"market.rate": [0.0, 0.08], "switching.generator.1.0": [-1, 0.1]}
    with pytest.warns(ScenarioWarning, match="4 of 8 scenarios failed"):
        lazy = sweep(SWAPS, grid, table, out=tmp_path / "a.nc", workers=0)
    with lazy:
        average = overall(lazy)
        xr.testing.assert_allclose(overall(lazy.chunk(scenario=1)), average)
        one = lazy.sel(scenario="A", market_rate=0.08)
        xr.testing.assert_allclose(overall(one), average.sel(scenario="A", market_rate=0.08))
        for dim, path in {"market_rate": "market.rate", "scenario": "generator.0.1"}.items():
            with pytest.raises(ScenarioError, match=f"{path} differs .* dropped"):
                overall(lazy.isel({dim: 0}, drop=True))
    assert average.cds_spread.sel(switching_generator_1_0=-1).isnull().all()
    for name, row in zip("AB", rows, strict=True):
        for rate in grid["market.rate"]:
            changes = row | {"market.rate": rate, "switching.generator.1.0": 0.1}
            alone = overall(solve(SWAPS.updated(changes)))
            found = average.sel(scenario=name, market_rate=rate, switching_generator_1_0=0.1)
            np.testing.assert_allclose(found.cds_spread, alone.cds_spread, rtol=1e-4)
    rbfsolve.save(average, tmp_path / "b.nc")
    xr.testing.assert_identical(rbfsolve.load_result(tmp_path / "b.nc"), average)
    assert rbfsolve.plot(average).axes


def test_whole_matrices_can_be_swept():
    grid = {"switching.transition": [[[0.9, 0.1], [0.1, 0.9]], [[0.9, 0.1], [0.4, 0.6]]]}
    result = sweep(BASE, grid, workers=0)
    weights = xr.DataArray([[0.5, 0.5], [0.8, 0.2]], dims=["switching_transition", "regime"])
    expected = xr.dot(result.bond_price, weights, dim="regime")
    np.testing.assert_allclose(overall(result).bond_price, expected)


def test_a_callable_tempering_is_no_obstacle():
    jumps = {"type": "gts", "tempering": lambda z: np.exp(-z)}
    jumps |= {"c_up": 0.1, "c_down": 0.1, "beta_up": 9, "beta_down": 6}
    jumps |= {"alpha_up": 0.5, "alpha_down": 0.5}
    result = solve(BASE.updated({"regimes.calm.jumps": jumps}))
    expected = xr.dot(result.bond_price, LONG_RUN, dim="regime")
    np.testing.assert_allclose(overall(result).bond_price, expected)


@pytest.mark.parametrize("name", ["solve_format_1.nc", "sweep_format_1.nc"])
def test_archives_of_format_1(name):
    archive = rbfsolve.load_result(FIXTURES / name)
    average, p = overall(archive), archive.default_probability
    inside = (p.min("regime") <= average.default_probability + 1e-15) & (
        average.default_probability <= p.max("regime") + 1e-15
    )
    assert (inside | p.isnull().all("regime")).all()
    assert rbfsolve.plot(average).axes


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: overall(r.bond_price), "not DataArray"),
        (lambda r: overall(r, "clam"), "Did you mean 'calm'"),
        (lambda r: overall(r.sel(regime=["calm"]), "wild"), "leaves out the regime 'wild'"),
        (lambda r: overall(overall(r), "wild"), "has been averaged"),
        (lambda r: overall(r.sel(time=1, drop=True)), "needs time"),
        (lambda r: overall(r.drop_vars("regime")), "own names"),
        (lambda r: overall(r.assign(odds=r.bond_price)), "no rule for averaging odds"),
        (lambda r: overall(r.drop_attrs()), "not a result of rbfsolve"),
    ],
)
def test_refusals(result, call, cause):
    with pytest.raises(ScenarioError, match=cause):
        call(result)
