"""Firms on a clock, against Black and Cox's closed form and integrals over it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import rbfsolve
from rbfsolve import Scenario, ScenarioError
from rbfsolve.solver import many

RATE, VOLATILITY, RECOVERY = 0.05, 0.25, 0.5
CLOCK = {"times": [0.5, 2, 4], "speeds": [1.7, 0.6, 1.3]}
TIMES, LEVELS = [0.25, 2, 3, 6], [-0.6, -0.5, 0, 0.4]
ALL = ["bond_price", "credit_spread", "cds_spread", "hazard_rate", "loss_given_default"]
FIRM = Scenario(
    firm={"assets": 100, "debt": 60, "recovery": RECOVERY},
    market={"rate": RATE},
    regimes=[{"volatility": VOLATILITY}],
    default={"rule": "continuous"},
    output={"times": TIMES, "log_asset": LEVELS, "quantities": ALL},
    clock=CLOCK,
)


def own(t):
    return np.interp(t, [0, 0.5, 2, 102], [0, 0.85, 1.75, 131.75])


def black_cox(t, level):
    y, drift, spread = level - np.log(0.6), RATE - VOLATILITY**2 / 2, VOLATILITY * np.sqrt(own(t))
    mirror, move = np.exp(-2 * drift * y / VOLATILITY**2), drift * own(t)
    return special.ndtr((-y - move) / spread) + mirror * special.ndtr((move - y) / spread)


def test_every_quantity_agrees_with_black_and_cox_within_its_error():
    result = rbfsolve.solve(FIRM).isel(regime=0)
    for t in TIMES:
        for level in LEVELS[1:]:
            p, discount = black_cox(t, level), np.exp(-RATE * t)
            unpaid = integrate.quad(
                lambda s, x=level: np.exp(-RATE * s) * black_cox(s, x),
                *(0, t),
                points=[point for point in (1e-4, 1e-2, 0.5, 2) if point < t],
                epsabs=1e-13,
            )[0]
            loss = discount * p + RATE * unpaid
            bond = discount * (1 - p) + RECOVERY * loss
            exact = {
                "default_probability": p,
                "bond_price": 60 * bond,
                "credit_spread": -np.log(bond) / t - RATE,
                "cds_spread": 0.6 * loss / ((1 - discount) / RATE - unpaid),
                "hazard_rate": (p - black_cox(t - 1e-7, level)) / 1e-7 / (1 - p),
            }
            point = result.sel(time=t, log_asset=level)
            for name, value in exact.items():
                error, slack = point[f"{name}_error"].item(), 2e-6 * (name == "hazard_rate")
                assert point[name].item() == pytest.approx(value, abs=error + slack + 1e-11), name
                assert error < 1e-4 * (1 + abs(value)), name
    defaulted = result.sel(log_asset=LEVELS[0])
    assert defaulted.bond_price.values == pytest.approx(RECOVERY * 100 * np.exp(LEVELS[0]))
    assert defaulted.cds_spread.isnull().all()


@pytest.mark.parametrize("rule", [{"rule": "maturity"}, {"rule": "discrete", "dates_per_year": 4}])
def test_a_steady_clock_is_a_firm_with_a_lower_rate(rule):
    # Twice the pace, discounted at r, is the firm itself at twice the horizon, discounted at r/2.
    names = ["bond_price", "distance_to_default", "default_sensitivity", "loss_given_default"]
    output = {"times": [0, 1, 2.5], "log_asset": [-0.2, 0], "quantities": names}
    firm = FIRM.updated({"default": rule, "output": output, "clock": {"times": 1, "speeds": 2}})
    slow = {"market.rate": RATE / 2, "firm.payout": -RATE / 2, "output.times": [0, 2, 5]}
    found, wanted = rbfsolve.solve(firm), rbfsolve.solve(firm.updated(slow | {"clock": None}))
    for name in ["default_probability", *names]:
        # Between dates a clock spreads the defaults, which then come a little sooner.
        close = 1e-3 if name == "bond_price" and "dates_per_year" in rule else 2e-5
        assert found[name].values == pytest.approx(wanted[name].values, rel=close, nan_ok=True)


def test_a_clock_joins_default_dates_by_straight_lines():
    output = {"times": [1, 1.25], "log_asset": [0], "quantities": ["hazard_rate"]}
    firm = FIRM.updated({"default": {"rule": "discrete", "dates_per_year": 4}, "output": output})
    ends = rbfsolve.solve(firm.updated({"clock": None})).default_probability.values.ravel()
    found = rbfsolve.solve(firm.updated({"clock": {"times": 1, "speeds": 1.1}, "output.times": 1}))
    p = ends @ [0.6, 0.4]
    assert found.default_probability.item() == pytest.approx(p, abs=1e-6)
    assert found.hazard_rate.item() == pytest.approx(4.4 * np.ptp(ends) / (1 - p), rel=1e-4)


@pytest.mark.parametrize("rule", ["maturity", "continuous"])
def test_a_sweep_honours_each_scenarios_own_clock(rule, tmp_path):
    output = {"times": [1, 3], "log_asset": [0]}
    firm = FIRM.updated({"default.rule": rule, "output": output})
    grid = {"clock.speeds.1": [0.6, 2], "market.rate": [0.01, 0.05], "firm.debt": [50, 60]}
    rbfsolve.sweep(firm, grid=grid, workers=0, out=tmp_path / "sweep.nc").close()
    with rbfsolve.load_result(tmp_path / "sweep.nc") as swept:
        point = swept.isel(clock_speeds_1=1, market_rate=1, firm_debt=0)
        alone = rbfsolve.solve(firm.updated({"clock.speeds.1": 2, "firm.debt": 50}))
        assert point.credit_spread.values == pytest.approx(alone.credit_spread.values, abs=1e-6)
        assert Scenario.from_dataset(point).clock.speeds == (1.7, 2, 1.3)


def test_firms_with_different_clocks_are_read_from_one_batch_within_their_errors(monkeypatch):
    output = {"times": [1, 3, 6], "log_asset": [0], "quantities": ALL[:3]}
    firm, alone = FIRM.updated({"output": output}), []
    lone_solve = many.solve_model
    monkeypatch.setattr(many, "solve_model", lambda b, **k: alone.append(b) or lone_solve(b, **k))
    # The last firm defaults within weeks, which no shared horizons can follow.
    rows = {"clock.speeds.0": [1.7, 0.4, 2.5, 1], "firm.debt": [60, 45, 55, 97]}
    rows["regimes.*.volatility"] = [0.25, 0.3, 0.2, 0.25]
    swept = rbfsolve.sweep(firm, table=pd.DataFrame(rows), workers=0)
    assert [batch.debts.item() for batch in alone if batch.scenario.clock] == [97]
    for row in range(4):
        found = swept.isel(scenario=row)
        exact = rbfsolve.solve(Scenario.from_dataset(found).updated({"numerics.tolerance": 1e-8}))
        for name in ["default_probability", *ALL[:3]]:
            allowed = found[f"{name}_error"] + exact[f"{name}_error"]
            assert (abs(found[name] - exact[name]) <= allowed).all(), (row, name)


def test_a_file_keeps_the_clock(tmp_path):
    rbfsolve.save(FIRM, tmp_path / "firm.toml")
    assert rbfsolve.load_scenario(tmp_path / "firm.toml") == FIRM
    assert "clock.speeds" in str(FIRM)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output.quantities": ["equity_value"]}, "equity_value has no meaning under a clock"),
        ({"clock.times": [1, 1, 2]}, "must increase"),
        ({"clock.times": [0, 1, 2]}, "must increase"),
        ({"clock.speeds": [1, 2]}, "as many entries"),
        ({"clock.speeds": [1, 0, 1]}, "must each be from"),
        ({"clock.speeds": [1, 1, 900]}, "of its own years"),
    ],
)
def test_bad_clocks_are_refused(changes, message):
    with pytest.raises(ScenarioError, match=message):
        FIRM.updated(changes)


def test_jobs_that_cannot_honour_a_clock_refuse_it():
    loans = pd.DataFrame({"Exposure": [1], "PD": ["1%"], "LGD": ["45%"], "Maturity": ["2Y"]})
    clock = {"clock": CLOCK}
    jobs = [
        lambda: rbfsolve.provisions(loans, changes=clock),
        lambda: rbfsolve.losses(loans, changes=clock),
        lambda: rbfsolve.losses(loans, grid={"clock": [CLOCK]}),
        lambda: rbfsolve.fit_economy("data/default-rates.csv", scenario=FIRM),
        lambda: rbfsolve.fit_history("data/prices.csv", debt=30, scenario=FIRM),
        lambda: rbfsolve.backtest("data/panel.csv", FIRM),
        lambda: rbfsolve.fit_book("data/cds-sheet.csv", FIRM, unit="bp"),
        lambda: rbfsolve.calibrate(FIRM, "data/quotes.csv", "firm.assets"),
    ]
    for job in jobs:
        with pytest.raises(ScenarioError, match="has a clock"):
            job()
