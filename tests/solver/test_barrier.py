"""A barrier below the debt: the solver, and each job that reads a scenario."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rbfsolve
from rbfsolve.cli import app
from studies.honesty.trial import judge, trial
from tests.closed_forms import brownian_passage, down_and_out_call
from tests.models import DATA, assert_promise, firm

PRICES = ["default_probability", "bond_price", "equity_value"]
PASSAGE = {"rule": "continuous"}
QUARTERLY = {"rule": "discrete", "dates_per_year": 4}
VG = {"type": "vg", "sigma": 0.2, "theta": -0.15, "kappa": 0.2}
FAMILIES = [
    VG,
    {"type": "cgmy", "C": 0.05, "G": 9, "M": 12, "Y": 1.3},
    {"type": "kobol", "C": 0.3, "Y": 0.6, "p": 0.4, "q": 0.6, "lambda": 9},
    {"type": "kou", "intensity": 1, "p_up": 0.3, "mean_up": 0.05, "mean_down": 0.1},
    {"type": "merton", "intensity": 1, "mean": -0.1, "std": 0.1},
    {"type": "gts", "c_up": 0.1, "alpha_up": 0.5, "beta_up": 9}
    | {"c_down": 0.2, "alpha_down": 1.1, "beta_down": 10},
]


def indebted(barrier, regime=None, rule=PASSAGE, **more):
    settings = {"debt": 90, "times": [0.25, 1, 5], "output": {"quantities": PRICES}} | more
    return firm(regime or {"volatility": 0.25}, default=rule | {"barrier": barrier}, **settings)


def assert_prices(result, debt=90, **exact):
    for name, values in exact.items():
        gap = np.abs(result[name].values - values)
        assert gap.max() < 1e-6 * debt
        assert (gap <= result[f"{name}_error"].values + 1e-12 * debt).all()


@pytest.mark.parametrize("barrier", [0.05, 0.7, 0.97, 1 - 1e-9])
def test_black_and_cox(barrier):
    levels = np.log(0.9 * barrier) + np.array([0.001, 0.05, 0.3, 1, 3])
    result = rbfsolve.solve(indebted(barrier, log_asset=levels))
    assets, times = 100 * np.exp(levels), result.time.values[:, None]
    y = np.log(assets / (90 * barrier))
    assert_promise(result, brownian_passage(y, times, 0.03 - 0.25**2 / 2, 0.25))
    equity = down_and_out_call(assets, 90, 90 * barrier, times, 0.03, 0, 0.25)
    # Default costs nothing here, so creditors own the rest of the firm.
    assert_prices(result, equity_value=equity, bond_price=assets - equity)


def test_a_payout_and_an_experts_settings():
    scenario = indebted(0.7).updated({"firm.payout": 0.06})
    exact = down_and_out_call(100, 90, 63, np.array([[0.25], [1], [5]]), 0.03, 0.06, 0.25)
    for changes in ({}, {"numerics.nodes": 260}):
        assert_prices(rbfsolve.solve(scenario.updated(changes)), equity_value=exact)


@pytest.mark.parametrize("rule", [PASSAGE, QUARTERLY], ids=["continuous", "discrete"])
@pytest.mark.parametrize("jumps", FAMILIES, ids=lambda jumps: jumps["type"])
def test_every_family_between_two_limits(jumps, rule):
    """A barrier out of reach leaves Merton's claims, and a debt out of reach leaves no equity."""
    scenario = indebted(0.03, {"volatility": 0.1, "jumps": jumps}, rule, times=[1])
    merton = {"default.rule": "maturity", "numerics": {"method": "fourier", "tolerance": 1e-11}}
    exact = rbfsolve.solve(scenario.updated(merton))
    assert_prices(rbfsolve.solve(scenario), **{name: exact[name].values for name in PRICES[1:]})
    hopeless = rbfsolve.solve(scenario.updated({"firm.debt": 3000}))
    assert 0.1 < hopeless.default_probability.item() < 0.9
    assert_prices(hopeless, 3000, equity_value=0, bond_price=100)


@pytest.mark.parametrize(
    "numerics",
    [{}, {"method": "fourier"}, {"linear_solver": "lu"}, {"kernel": "gaussian", "tolerance": 1e-4}],
    ids=["auto", "fourier", "lu", "dense"],
)
def test_every_space_with_dates(numerics):
    scenario = indebted(0.8, rule=QUARTERLY, times=[0.1, 1], numerics=numerics)
    result = rbfsolve.solve(scenario)
    promise, stated = judge(_as_typed(scenario), result)
    assert result.attrs["converged"]
    assert not promise.unsure
    assert max(promise.ratio, *(finding.ratio for finding in stated.values())) <= 1


@pytest.mark.parametrize("barrier", [0.8, 0.995])
def test_nested_lattices(barrier):
    rule, levels = {"rule": "discrete", "dates_per_year": 52}, [-0.1, 0]
    scenario = indebted(barrier, {"jumps": VG}, rule, times=[0.5], log_asset=levels)
    result = rbfsolve.solve(scenario)
    promise, stated = judge(_as_typed(scenario), result)
    assert result.attrs["converged"]
    assert promise.unsure < promise.points / 2
    assert max(promise.ratio, *(finding.ratio for finding in stated.values())) <= 1


def _as_typed(scenario):
    typed = scenario.to_dict()
    typed.pop("switching", None)
    return typed


@pytest.mark.parametrize(
    ("rule", "seed"), [("continuous", 3), ("continuous", 14), ("discrete", 9), ("discrete", 10)]
)
def test_random_models_with_regimes(rule, seed):
    found = trial(f"{rule}-barrier", seed)
    assert not (found.flagged)
    assert not (found.understated)
    assert not (found.silent_miss)
    assert not (found.promise.unsure)


@pytest.mark.parametrize("rule", [PASSAGE, QUARTERLY], ids=["continuous", "discrete"])
def test_today_the_creditors_of_a_survivor_get_all_that_there_is(rule):
    scenario = indebted(0.5, rule=rule, times=[0], log_asset=np.log([0.4, 0.6, 1]))
    result = rbfsolve.solve(scenario.updated({"firm.recovery": 0.5})).squeeze()
    assert result.default_probability.values.tolist() == [1, 0, 0]
    assert result.bond_price.values == pytest.approx([20, 60, 90])
    assert result.equity_value.values == pytest.approx([0, 0, 10], abs=1e-12)


def test_a_jump_that_is_still_to_come():
    changes = {"default": PASSAGE | {"barrier": 0.8}, "firm.debt": 95, "firm.recovery": 1}
    output = {"times": [0, 1e-3], "log_asset": [0], "quantities": PRICES, "switched_from": "calm"}
    changes |= {"output": output, "regimes.*.recovery": None, "numerics.tolerance": 1e-4}
    result = rbfsolve.solve(rbfsolve.load_scenario(DATA / "firm.toml").updated(changes))
    now, soon = result.bond_price.sel(regime="crisis").values.ravel()
    assert now < 93
    assert now == pytest.approx(soon, abs=0.05)


@pytest.mark.parametrize("rule", [PASSAGE, QUARTERLY], ids=["continuous", "discrete"])
def test_a_sweep_agrees_with_lone_solves(rule):
    scenario, barriers = indebted(1, rule=rule), [0.5, 0.8, 1]
    swept = rbfsolve.sweep(scenario, {"default.barrier": barriers, "firm.debt": [0, 90]})
    for row, barrier in enumerate(barriers):
        for column, debt in enumerate([0, 90]):
            alone = rbfsolve.solve(
                scenario.updated({"default.barrier": barrier, "firm.debt": debt})
            )
            for name in PRICES:
                assert swept[name].values[row, column] == pytest.approx(
                    alone[name].values, abs=1e-5
                )


def test_maturity_refuses_it_and_results_state_it():
    with pytest.raises(rbfsolve.ScenarioError, match="barrier.*no meaning"):
        rbfsolve.example("merton").updated({"default.barrier": 0.7})
    with pytest.raises(rbfsolve.ScenarioError, match="share of the debt"):
        indebted(70)
    settings = ["default.rule=continuous", "default.barrier=0.7", "firm.debt=120"]
    printed = CliRunner().invoke(app, ["solve", "merton", *(f"--set={s}" for s in settings)]).output
    assert "fall to 70% of the debt" in printed
    assert "in default" not in printed


def test_one_firm_fits_its_equity_and_its_cds_together():
    quotes = pd.DataFrame(
        {"Market Cap": [2600], "Equity Vol": ["70%"], "Total Debt": [4000], "CDS 5Y (bp)": [300]}
    )
    free = ["firm.assets", "regimes.*.volatility", "default.barrier"]
    fit = rbfsolve.calibrate(indebted(1), quotes, free)
    assert fit.converged
    assets, volatility, barrier = fit.parameters.values()

    def equity(assets):
        return down_and_out_call(assets, 4000, 4000 * barrier, 1, 0.03, 0, volatility)

    assert equity(assets) == pytest.approx(2600, rel=1e-5)
    elasticity = np.log(equity(assets * 1.0001) / equity(assets / 1.0001)) / 2e-4
    assert elasticity * volatility == pytest.approx(0.7, rel=1e-3)
    wanted = {"output": {"times": [5], "log_asset": [0], "quantities": ["cds_spread"]}}
    spread = rbfsolve.solve(fit.scenario.updated(wanted)).cds_spread.item()
    assert spread == pytest.approx(0.03, rel=1e-5)


def test_a_firm_between_its_barrier_and_its_debt_has_prices():
    trade = pd.DataFrame({"Type": ["CDS"], "Maturity": ["5Y"], "Coupon (bp)": [500]})
    low, same = (
        rbfsolve.price(scenario, trade, date="2026-03-16").value.item()
        for scenario in (indebted(0.5, debt=120), indebted(1, debt=60))
    )
    assert low == pytest.approx(same)


@pytest.mark.parametrize(("barrier", "debt"), [(0.9, 400), (0.2, 400), (0.6, 3000)])
def test_a_history_implies_the_assets_of_black_and_cox(barrier, debt):
    prices = pd.read_csv(DATA / "prices.csv").tail(30)
    model = indebted(barrier, {"volatility": 0.15})
    last = rbfsolve.fit_history(prices, model, [], debt=debt).scenario.firm.assets
    equity = down_and_out_call(last, debt, debt * barrier, 1, 0.03, 0, 0.15)
    assert equity == pytest.approx(prices["Close"].iloc[-1], rel=1e-4)


def test_provisions_say_that_it_has_no_effect():
    loans = pd.DataFrame({"Exposure": [100], "PD": ["2%"], "LGD": ["40%"], "Maturity": ["5Y"]})
    loans["Interest rate"] = "3%"
    with pytest.warns(rbfsolve.ScenarioWarning, match="barrier has no effect"):
        lowered = rbfsolve.provisions(loans, changes={"default.barrier": 0.6})
    assert lowered.ecl_lifetime.values == pytest.approx(
        rbfsolve.provisions(loans).ecl_lifetime.values
    )
