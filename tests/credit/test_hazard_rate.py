"""The hazard rate, against the law of first passage and the survival curve that it must rebuild."""

import numpy as np
import pytest
from scipy import stats

import rbfsolve
from tests.models import DATA, firm, solve_quietly

WANTED = {"quantities": ["hazard_rate"]}
STRESS = rbfsolve.load_scenario(DATA / "stress.toml").updated(
    {"output.log_asset": [0], "output.quantities": ["hazard_rate"], "default.rule": "continuous"}
)


def on_dates(count):
    return {"rule": "discrete", "dates_per_year": count}


def test_brownian_first_passage():
    times, levels = np.array([0.05, 0.5, 1, 5, 30]), np.array([-0.45, -0.2, 0, 0.7])
    regime = {"volatility": 0.25, "mean_log_return": -0.02}
    scenario = firm(
        regime, times=times, log_asset=levels, default={"rule": "continuous"}, output=WANTED
    )
    y = levels + np.log(100 / 60)
    passage = stats.invgauss(0.25**2 / (0.02 * y), scale=(y / 0.25) ** 2)
    exact = passage.pdf(times[:, None]) / passage.sf(times[:, None])
    result = rbfsolve.solve(scenario).squeeze()
    assert result.time.values.tolist() == times.tolist()
    assert result.hazard_rate.values == pytest.approx(exact, rel=1e-6, abs=2e-8)
    assert (np.abs(result.hazard_rate - exact) <= result.hazard_rate_error).all()
    assert (result.hazard_rate_error <= 1e-5 * (1 + exact)).all()


def test_a_step_in_the_probability_nearby_shows_in_the_error():
    """Only a ruinous jump defaults the firm, until drift takes it to the debt at 5.1 years."""
    jumps = {"type": "merton", "intensity": 0.1, "mean": -4.0, "std": 0.2}
    regime = {"volatility": 0.001, "mean_log_return": -0.5, "jumps": jumps}
    scenario = firm(regime, times=[2, 4.95], default={"rule": "continuous"}, output=WANTED)
    result = solve_quietly(scenario).squeeze()
    assert result.hazard_rate[0] == pytest.approx(0.1, abs=1e-5)
    assert (np.abs(result.hazard_rate - 0.1) <= result.hazard_rate_error).all()


@pytest.mark.parametrize("averaged", [False, True])
def test_on_dates_it_is_the_average_since_the_date_before(averaged):
    times = [0.1, 0.25, 0.5, 0.6, 2.0]
    before = [0, 0, 0.25, 0.5, 1.75]
    scenario = STRESS.updated({"default": on_dates(4), "output.times": times, "firm.debt": 85})
    plain = {"output": {"times": times + before, "log_asset": [0]}, "numerics.method": "fourier"}
    result, check = rbfsolve.solve(scenario), rbfsolve.solve(scenario.updated(plain))
    if averaged:
        result, check = rbfsolve.overall(result), rbfsolve.overall(check)
    logs = np.log1p(-check.default_probability.squeeze())
    exact = (logs.sel(time=before).values - logs.sel(time=times).values) / np.subtract(
        times, before
    )
    result = result.squeeze()
    assert (np.abs(result.hazard_rate - exact) <= result.hazard_rate_error + 1e-9).all()
    assert result.hazard_rate_error.max() < 2e-5


def test_a_firm_below_its_debt_has_not_defaulted_before_the_first_date():
    scenario = STRESS.updated({"default": on_dates(1), "output.times": [0, 1], "firm.debt": 110})
    result = rbfsolve.solve(scenario).sel(regime="calm").squeeze()
    assert np.isnan(result.hazard_rate[0])
    assert result.hazard_rate[1] == pytest.approx(-np.log1p(-result.default_probability[1]))


def test_the_overall_rate_is_that_of_the_overall_curve():
    times = [2.999, 3, 3.001]
    scenario = STRESS.updated({"default.rule": "continuous", "output.times": times})
    result = rbfsolve.overall(rbfsolve.solve(scenario), {"calm": 0.5, "crisis": 0.5}).squeeze()
    logs = np.log1p(-result.default_probability.values)
    assert result.hazard_rate[1] == pytest.approx((logs[0] - logs[2]) / 0.002, abs=1e-7)
    assert 0 < result.hazard_rate_error[1] < 1e-5


def test_a_sweep_over_the_dates_averages_each_by_its_own():
    scenario = STRESS.updated({"default": on_dates(1), "output.times": [1, 2]})
    grid = {"default.dates_per_year": [1, 12], "firm.debt": [0, 70]}
    swept = rbfsolve.overall(rbfsolve.sweep(scenario, grid, workers=0))
    assert (swept.hazard_rate.sel(firm_debt=0) == 0).all()
    for count in (1, 12):
        alone = rbfsolve.solve(scenario.updated({"default": on_dates(count), "firm.debt": 70}))
        found = swept.hazard_rate.sel(default_dates_per_year=count, firm_debt=70)
        assert found.values == pytest.approx(rbfsolve.overall(alone).hazard_rate.values, abs=1e-6)


def test_there_is_none_in_default():
    scenario = STRESS.updated({"default.rule": "continuous", "firm.debt": 100})
    assert rbfsolve.solve(scenario).hazard_rate.isnull().all()


def test_it_is_refused_at_maturity():
    with pytest.raises(rbfsolve.ScenarioError, match="hazard_rate needs a time of default"):
        STRESS.updated({"default.rule": "maturity"})
