"""Default on fixed dates and at first passage."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, special, stats

import rbfsolve
from tests.closed_forms import brownian_passage
from tests.models import (
    REFERENCE,
    assert_honest,
    assert_promise,
    firm,
    random_scenarios,
    solve_quietly,
)
from tests.simulation import first_passage

CONTINUOUS = {"rule": "continuous"}
EVERYTHING = ["bond_price", "credit_spread", "default_sensitivity", "equity_value", "cds_spread"]
SEEDED = settings(max_examples=12, deadline=None, derandomize=True, database=None)
Y0, DRIFT = math.log(100 / 60), 0.03 - 0.25**2 / 2


def under(scenario, dates):
    """`dates` a year; 0 for default at maturity, and inf for continuous monitoring."""
    rule = {0: {"rule": "maturity"}, math.inf: CONTINUOUS}.get(dates)
    rule = rule or {"rule": "discrete", "dates_per_year": dates}
    return solve_quietly(rbfsolve.Scenario.from_dict(scenario.to_dict() | {"default": rule}))


def assert_at_most(smaller, larger):
    slack = smaller.default_probability_error + larger.default_probability_error
    assert (smaller.default_probability <= larger.default_probability + slack).all()


def test_first_passage_matches_black_and_cox_down_to_tiny_probabilities():
    y = np.array([1e-9, 1e-4, 0.01, 0.1, 0.5, 1, 1.3, 1.5, 2, 4])
    times = np.array([1 / 365, 1, 10, 100])
    scenario = firm({"volatility": 0.25}, times=times, log_asset=y - Y0, default=CONTINUOUS)
    result = rbfsolve.solve(scenario.updated({"output.quantities": EVERYTHING}))
    y = result.log_asset.values + Y0
    assert_promise(result, brownian_passage(y, times[:, None], DRIFT, 0.25))
    slope = brownian_passage(y + 1e-30j, times[:, None], DRIFT, 0.25).imag * 1e30
    assert (np.abs(result.default_sensitivity - slope) <= result.default_sensitivity_error).all()


@pytest.mark.parametrize("rate", [-0.01, 0.0, 0.2])
def test_prices_at_first_passage_match_integrals_of_the_closed_form(rate):
    regime = {"volatility": 0.25, "growth": 0.06, "recovery": 0.5}
    scenario = firm(regime, rate=rate, times=[5], default=CONTINUOUS)
    result = rbfsolve.solve(scenario.updated({"output.quantities": EVERYTHING})).squeeze()

    def default(t, drift=0.06 - 0.25**2 / 2):
        return brownian_passage(Y0, t, drift, 0.25)

    annuity = integrate.quad(lambda t: math.exp(-rate * t) * (1 - default(t)), 0, 5)[0]
    repaid = math.exp(-5 * rate) * (1 - default(5))
    protection = 1 - repaid - rate * annuity
    # With assets as the numeraire, the drift gains σ².
    assets = 100 * math.exp(5 * (0.06 - rate)) * (1 - default(5, 0.06 + 0.25**2 / 2))
    assert result.cds_spread == pytest.approx(0.6 * protection / annuity, abs=1e-8)
    assert result.bond_price == pytest.approx(60 * (repaid + 0.5 * protection), abs=6e-5)
    assert result.equity_value == pytest.approx(assets - 60 * repaid, abs=6e-5)


@pytest.mark.parametrize("method", ["rbf", "fourier"])
@pytest.mark.parametrize("horizon", [1.0001, 1.4, 2.0])
def test_a_horizon_between_dates(method, horizon):
    default = {"rule": "discrete", "dates_per_year": 1}
    scenario = firm({"volatility": 0.25}, times=[0.5, horizon], default=default)
    result = rbfsolve.solve(scenario.updated({"numerics.method": method}))
    stub = horizon - 1

    def survives(y):
        later = special.ndtr((y + DRIFT * stub) / (0.25 * math.sqrt(stub)))
        return stats.norm.pdf(y, Y0 + DRIFT, 0.25) * later

    exact = 1 - integrate.quad(survives, 0, 4, points=[0.02], epsabs=1e-13)[0]
    before = special.ndtr(-(Y0 + DRIFT / 2) / (0.25 * math.sqrt(0.5)))
    assert_promise(result, np.array([[before], [exact]]))


def test_daily_dates_for_ten_years_act_like_a_shifted_barrier():
    """Broadie, Glasserman and Kou (1997): the shift is 0.5826·σ·√Δ, up to a term of order Δ."""
    result = under(firm({"volatility": 0.25}, times=[10]), 365)
    shifted = brownian_passage(Y0 + 0.5825971579 * 0.25 / math.sqrt(365), 10, DRIFT, 0.25)
    assert result.attrs["converged"] == 1
    assert result.default_probability.item() == pytest.approx(shifted, abs=2e-5)


def test_tempered_stable_regimes_against_simulation():
    calm = {"type": "cgmy", "C": 0.4, "G": 6, "M": 10, "Y": 0.5}
    crisis = {"type": "cgmy", "C": 0.05, "G": 3, "M": 6, "Y": 1.2}
    document = {
        "firm": {"assets": 100, "debt": 75},
        "market": {"rate": 0.05},
        "regimes": [{"jumps": calm, "recovery": 0.8}, {"jumps": crisis, "recovery": 0.3}],
        "switching": {"generator": [[-1, 1], [2, -2]], "jump_mean": [-0.12, 0.05]},
        "default": CONTINUOUS,
        "output": {"times": [1], "log_asset": [0]},
    }
    result = rbfsolve.solve(rbfsolve.Scenario.from_dict(document)).isel(regime=0).squeeze()
    samples = first_passage(document, 1.0, paths=400_000, seed=1)
    for value, sample in zip((result.default_probability, result.bond_price), samples, strict=True):
        assert abs(value - sample.mean()) < 3.5 * stats.sem(sample)


def test_a_firm_already_in_default():
    scenario = firm(
        {"volatility": 0.2, "recovery": 0.5},
        times=[0, 2],
        log_asset=[-1, math.log(0.6), 0],
        default=CONTINUOUS,
    )
    result = rbfsolve.solve(scenario.updated({"output.quantities": EVERYTHING})).squeeze()
    dead = result.isel(log_asset=[0, 1])
    assert (dead.default_probability == 1).all()
    assert (dead.equity_value == 0).all()
    np.testing.assert_allclose(dead.bond_price - 0.5 * dead.asset_value, 0, atol=1e-12)
    assert dead.credit_spread.isnull().all()
    assert dead.cds_spread.isnull().all()
    assert result.cds_spread.sel(log_asset=0).isnull().values.tolist() == [True, False]


def test_a_firm_that_drifts_into_default_without_randomness():
    regime = {"mean_log_return": -0.1}
    scenario = firm(regime, times=[2], log_asset=np.array([0.1, 0.2, 0.3]) - Y0, default=CONTINUOUS)
    result = solve_quietly(scenario.updated({"output.quantities": ["default_probability"]}))
    assert assert_honest(result, np.array([1, 1, 0])).ravel().tolist() == [False, True, False]


@SEEDED
@given(random_scenarios(smooth=True, times=(0.5, 1.0, 2.3)))
def test_more_checks_never_lower_the_probability(scenario):
    results = [under(scenario, dates) for dates in (0, 2, 6, math.inf)]
    for fewer, more in itertools.pairwise(results):
        assert more.attrs["converged"] == 1
        assert_at_most(fewer, more)


@SEEDED
@given(random_scenarios(smooth=True))
def test_the_probability_rises_with_the_horizon_and_one_date_is_maturity(scenario):
    scenario = scenario.updated({"output.times": [0.5, 1, 1.5, 2]})
    results = [under(scenario, dates) for dates in (2, math.inf)]
    for result in results:
        assert (result.default_probability.diff("time") > -2e-6).all()
    one_date, maturity = results[0].isel(time=0), under(scenario, 0).isel(time=0)
    np.testing.assert_allclose(
        one_date.default_probability, maturity.default_probability, atol=1e-6
    )
    np.testing.assert_allclose(
        one_date.bond_price, maturity.bond_price, atol=1e-6 * scenario.firm.debt
    )


@SEEDED
@given(random_scenarios(smooth=True, times=(0.7, 3.0)))
def test_equity_plus_debt_equals_assets(scenario):
    changes = {"regimes.*.recovery": 1, "output.quantities": ["bond_price", "equity_value"]}
    for dates in (4, math.inf):
        result = under(scenario.updated(changes), dates)
        gap = result.equity_value + result.bond_price - result.asset_value
        assert np.abs(gap).max() < 2e-6 * scenario.firm.debt


@pytest.mark.parametrize(
    ("name", "numerics"),
    [
        ("black-cox", {"nodes": 150}),
        ("black-cox", {"kernel": "wendland_c6", "domain": [-1, 4]}),
        ("kou-first-passage", {"stepper": "theta"}),
        ("socgen-yearly", {"kernel": "gaussian"}),
        ("socgen-yearly", {"linear_solver": "lu"}),
    ],
)
def test_expert_settings(name, numerics):
    scenario = rbfsolve.Scenario.from_dict(REFERENCE[name]["scenario"] | {"numerics": numerics})
    result = rbfsolve.solve(scenario)
    assert_promise(result, np.array(REFERENCE[name]["expected"]["default_probability"]))
    assert result.attrs["nodes"] == numerics.get("nodes", result.attrs["nodes"])


@pytest.mark.parametrize("numerics", [{"method": "fourier"}, {"kernel": "cubic"}])
def test_what_cannot_monitor_continuously_says_so(numerics):
    with pytest.raises(rbfsolve.ScenarioError, match="continuous"):
        rbfsolve.solve(firm({"volatility": 0.2}, default=CONTINUOUS, numerics=numerics))


def test_both_rules_in_a_sweep_an_archive_and_a_plot(tmp_path):
    scenario = rbfsolve.Scenario.from_dict(REFERENCE["black-cox"]["scenario"]).updated(
        {"output.quantities": ["cds_spread"]}
    )
    rules = [CONTINUOUS, {"rule": "discrete", "dates_per_year": 4}]
    rbfsolve.sweep(scenario, grid={"default": rules}, out=tmp_path / "rules.nc").close()
    archive = rbfsolve.load_result(tmp_path / "rules.nc")
    for index, dates in enumerate((math.inf, 4)):
        single = under(scenario, dates)
        # A batch rounds differently.
        np.testing.assert_allclose(archive.cds_spread[index], single.cds_spread, rtol=0, atol=1e-12)
        line = rbfsolve.plot_term_structure(single, "cds_spread").axes[0].lines[0]
        np.testing.assert_allclose(line.get_ydata(), 1e4 * single.cds_spread[0, :, 1])


def test_resolutions_that_agree_by_luck_do_not_pass():
    """A step that stays sharp between dates converges erratically."""
    smooth = {"type": "vg", "sigma": 0.45, "theta": -0.2464, "kappa": 0.095288}
    sharp = {"type": "kobol", "C": 0.196, "Y": 0.2904, "p": 0.287, "q": 0.2233, "lambda": 5.24}
    scenario = firm(
        {},
        debt=28.03,
        rate=0.00098,
        times=[0.25, 3],
        log_asset=np.linspace(-0.6, 0.6, 13),
        regimes=[{"volatility": 0.11179, "jumps": smooth}, {"jumps": sharp}],
        switching={"generator": [[-0.608, 0.608], [0.74, -0.74]], "jump_mean": [-0.137, -0.0656]},
    )
    result = under(scenario, 4)
    check = under(scenario.updated({"numerics.method": "fourier", "numerics.tolerance": 1e-8}), 4)
    assert_at_most(result, check)
    assert_at_most(check, result)


def test_a_strong_drift_towards_the_debt():
    """Its small matrices are both very stiff and far from normal."""
    result = rbfsolve.solve(firm({"volatility": 3.0}, times=[1, 30], default=CONTINUOUS))
    assert_promise(result, brownian_passage(Y0, np.array([[1], [30]]), 0.03 - 4.5, 3.0))


@pytest.mark.parametrize(
    ("volatility", "intensity", "std", "level", "exact"),
    [(0.1, 0.03, 0.002, 0.35, 0.03404293), (0.2, 0.02, 0.0, 0.27, 0.34599227)],
)
def test_jumps_of_one_size_at_first_passage(volatility, intensity, std, level, exact):
    """The exact values come from Laplace inversion in both time and log-assets."""
    jumps = {"type": "merton", "intensity": intensity, "mean": -0.3, "std": std}
    regime = {"volatility": volatility, "jumps": jumps}
    result = under(firm(regime, debt=100, rate=0.02, times=[2], log_asset=[level]), math.inf)
    assert (
        abs(result.default_probability - exact) < result.default_probability_error + 1e-8 < 1.01e-6
    )


def test_a_named_solver_that_cannot_afford_the_dates_gives_way():
    scenario = firm({"volatility": 0.2}, times=range(1, 11))
    with pytest.warns(rbfsolve.ScenarioWarning, match="too slow for so many default dates"):
        result = under(scenario.updated({"numerics.linear_solver": "amg"}), 4)
    assert_promise(result, under(scenario, 4).default_probability.values)
    assert result.attrs["linear_solver"] == "fft"
