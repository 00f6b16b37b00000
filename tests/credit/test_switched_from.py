"""The moment of a switch, against closed forms, and integrals over the jump of plain solves."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rbfsolve
from tests.models import DATA, assert_promise

STRESS = rbfsolve.load_scenario(DATA / "stress.toml").updated({"output.log_asset": [0]})
RULES = {
    "maturity": {"rule": "maturity"},
    "monthly": {"rule": "discrete", "dates_per_year": 12},
    "daily": {"rule": "discrete", "dates_per_year": 252},
    "continuous": {"rule": "continuous"},
}
MONEY = ["default_probability", "bond_price", "equity_value"]


def entering(scenario, regime="calm", **numerics):
    changes = {f"numerics.{key}": value for key, value in numerics.items()}
    return scenario.updated({"output.switched_from": regime} | changes)


@pytest.mark.parametrize(
    "numerics",
    [
        {},
        {"method": "fourier"},
        {"linear_solver": "amg"},
        {"nodes": 400},
        {"kernel": "gaussian", "nodes": 300},
    ],
    ids=str,
)
def test_entering_the_crisis_doubles_the_probability(numerics):
    scenario = STRESS.updated({"output.times": [1, 5], "output.quantities": MONEY[:1]})
    p = rbfsolve.solve(entering(scenario, **numerics)).default_probability.squeeze()
    assert p.sel(regime="crisis").values == pytest.approx([0.09691758, 0.19498017], abs=1e-8)
    calm = rbfsolve.solve(scenario).default_probability.sel(regime="calm").squeeze()
    assert p.sel(regime="calm").values == pytest.approx(calm.values, abs=1e-8)


@pytest.mark.parametrize("mean", [-0.6, -0.1, -1e-4, 0.05, 0.5])
@pytest.mark.parametrize("rule", ["maturity", "continuous"])
def test_a_brownian_regime_for_ever_after(rule, mean):
    """The switch has a rate of 0, and its jump counts all the same."""
    volatility, growth, times, levels = 0.2, 0.01, [0, 0.1, 4], [-0.7, -0.4, 0, 1.5]
    scenario = STRESS.updated(
        {
            "regimes": [{"volatility": v, "mean_log_return": growth} for v in (0.1, volatility)],
            "switching": {"generator": [[0, 0], [0, 0]], "jump_mean": [mean, 0.3]},
            "default.rule": rule,
            "output": {"times": times, "log_asset": levels, "switched_from": "state1"},
        }
    )

    def plain(y, time):
        if time == 0 or (y <= 0 and rule == "continuous"):
            return float(y < 0)
        below, back = stats.norm.cdf([-y - growth * time, growth * time - y], 0, 0.2 * time**0.5)
        return below + (rule == "continuous") * back * np.exp(-2 * growth * y / volatility**2)

    def exact(y, time):
        if y <= 0 and rule == "continuous":
            return 1.0
        across = [min(max(-y / mean, 0), 39)]
        return integrate.quad(
            lambda s: plain(y + mean * s, time) * np.exp(-s), 0, 40, points=across, epsabs=1e-13
        )[0]

    result = rbfsolve.solve(scenario).isel(regime=1)
    expected = np.array([[exact(x + np.log(100 / 60), time) for x in levels] for time in times])
    assert_promise(result, expected)
    error = np.abs(result.default_probability - expected)
    assert (error <= result.default_probability_error + 1e-12).all()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("left", "entered", "mean"), [(0, 1, -0.1), (1, 0, 0.03)])
def test_prices_are_those_of_plain_solves_averaged_over_the_jump(rule, left, entered, mean):
    changes = {"default": RULES[rule], "output.times": [0.5], "output.quantities": MONEY}
    scenario = STRESS.updated(changes | {"regimes.crisis.recovery": 0.3})
    across = np.log(100 / 60) / 0.1  # in mean jumps down, to the debt
    edges = np.union1d(np.linspace(0, 30, 16), across + np.linspace(-1, 1, 21) ** 3)
    unit, weights = np.polynomial.legendre.leggauss(12)
    s = (edges[:-1, None] + np.diff(edges)[:, None] * (unit + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel() * np.exp(-s)
    plain = rbfsolve.solve(scenario.updated({"output.log_asset": mean * s})).isel(regime=entered)

    found = rbfsolve.solve(entering(scenario, ("calm", "crisis")[left])).isel(regime=entered)
    for name in MONEY:
        expected = plain[name].sel(log_asset=mean * s).values[0] @ weights
        assert found[name].item() == pytest.approx(expected, rel=3e-7)


def test_daily_dates_without_a_brownian_part_agree_with_the_fourier_method():
    vg = {"type": "vg", "sigma": 0.3, "theta": -0.1, "kappa": 0.002}
    changes = {"regimes.crisis.volatility": 0, "regimes.crisis.jumps": vg, "output.times": [0.1]}
    changes |= {"default": RULES["daily"], "output.log_asset": [-0.55, -0.5, -0.3, 0]}
    scenario = entering(STRESS.updated(changes))
    check = rbfsolve.solve(scenario.updated({"numerics.method": "fourier"}))
    assert_promise(rbfsolve.solve(scenario), check.default_probability.values)


def test_the_distance_to_default_counts_the_jump():
    changes = {"output.times": [0], "output.quantities": ["distance_to_default"]}
    result = rbfsolve.solve(entering(STRESS.updated(changes))).sel(regime="crisis")
    assert result.distance_to_default.item() == pytest.approx((np.log(100 / 60) - 0.1) / 0.1)


@pytest.mark.parametrize("rule", ["maturity", "monthly", "continuous"])
def test_a_sweep_gives_what_lone_solves_do(rule):
    scenario = entering(STRESS.updated({"default": RULES[rule], "output.times": [0, 1]}))
    grid = {
        "switching.jump_mean.0": [-0.2, 0.0, 0.1],
        "firm.volatility_scale": [1, 1.5],
        "firm.debt": [50, 70],
    }
    swept = rbfsolve.sweep(scenario, grid, workers=0)
    for index in np.ndindex(3, 2, 2):
        changes = {path: values[at] for (path, values), at in zip(grid.items(), index, strict=True)}
        alone = rbfsolve.solve(scenario.updated(changes))
        assert swept.bond_price[index].values == pytest.approx(alone.bond_price.values, abs=2e-5)


def test_traded_prices_count_the_jump():
    scenario = entering(STRESS.updated({"default.rule": "continuous", "output.times": [1]}))
    curve = rbfsolve.survival_curve(scenario, "2025-03-03", regime="crisis")
    p = rbfsolve.solve(scenario).default_probability.sel(regime="crisis").item()
    assert curve.defaultProbability(1.0) == pytest.approx(p, abs=2e-6)
    with pytest.warns(rbfsolve.ScenarioWarning, match="mixes staying in calm"):
        rbfsolve.survival_curve(scenario, "2025-03-03", years=1)


def test_fits_leave_the_jump_out_and_say_so():
    quotes = pd.DataFrame({"time": [1], "default_probability": [0.05]})
    prices = pd.read_csv(DATA / "prices.csv").tail(60)
    fits = {
        "quotes": lambda s: rbfsolve.calibrate(s, quotes, "firm.assets", "crisis"),
        "prices": lambda s: rbfsolve.fit_history(prices, s, "regimes.calm.volatility", debt=40),
    }
    for fit in fits.values():
        with warnings.catch_warnings(record=True, action="always") as caught:
            plain, stressed = fit(STRESS), fit(entering(STRESS))
        assert sum("without output.switched_from" in str(w.message) for w in caught) == 1
        assert stressed.scenario == entering(plain.scenario)


def test_a_book_is_fitted_as_it_stands_and_then_stressed():
    table = pd.DataFrame(
        {"name": ["A"], "equity_value": [50], "equity_volatility": [0.4], "debt": [60]}
    )
    plain, stressed = (rbfsolve.fit_book(table, s, workers=0) for s in (STRESS, entering(STRESS)))
    assert stressed.fitted.values == pytest.approx(plain.fitted.values)
    before, after = (r.default_probability.sel(regime="crisis", time=1) for r in (plain, stressed))
    assert after.item() > 1.5 * before.item()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output.switched_from": "clam"}, "output.switched_from.*no regime's name.*calm"),
        ({"regimes": [{"name": "calm", "volatility": 0.2}], "switching": None}, "second regime"),
        (
            {
                "switching": {"generator": [[0, 0], [1, -1]], "jump_mean": [1.5, 0]},
                "output.quantities": MONEY,
            },
            "too large",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(rbfsolve.ScenarioError, match=message):
        entering(STRESS, "CALM").updated(changes)
