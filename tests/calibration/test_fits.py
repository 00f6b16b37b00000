"""Fits whose answers are known from a textbook, a closed form, or the making of the quotes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import rbfsolve
from rbfsolve import AccuracyWarning, Scenario, ScenarioError, ScenarioWarning, calibrate
from tests.closed_forms import brownian_passage, brownian_probability, merton_jump_probability

TIMES = np.array([1.0, 2, 3, 5, 10])
VOLATILITY = "regimes.*.volatility"
BOTH = ["firm.assets", VOLATILITY]


def firm(assets=100.0, debt=60.0, volatility=0.25, rule="maturity", rate=0.05, **regime):
    return Scenario.from_dict(
        {
            "firm": {"assets": assets, "debt": debt},
            "market": {"rate": rate},
            "regimes": [{"volatility": volatility, **regime}],
            "default": {"rule": rule, "dates_per_year": 2 if rule == "discrete" else None},
        }
    )


def probabilities(values):
    return pd.DataFrame({"time": TIMES, "default_probability": values})


def brownian(law=brownian_probability, ratio=100 / 60, volatility=0.25):
    return probabilities(law(np.log(ratio), TIMES, 0.05 - volatility**2 / 2, volatility))


def equity(value, volatility):
    return pd.DataFrame({"time": [1], "equity_value": [value], "equity_volatility": [volatility]})


@pytest.mark.parametrize(("unit", "assets"), [(1, 15), (1e9, 15e9), (1e9, 100), (1e-6, 100)])
def test_hulls_example_in_any_currency(unit, assets):
    fit = calibrate(firm(assets, 10 * unit), equity(3 * unit, 0.8), BOTH)
    assert fit.converged
    assert fit.scenario.firm.assets / unit == pytest.approx(12.3954, abs=5e-5)
    assert fit.parameters[VOLATILITY] == pytest.approx(0.21230, abs=6e-6)
    probability = rbfsolve.solve(fit.scenario)["default_probability"].sel(time=1, log_asset=0)
    assert probability.item() == pytest.approx(0.12697, abs=5e-6)


@pytest.mark.parametrize(("assets", "volatility"), [(70, 0.3), (55, 0.2), (101, 0.02), (900, 0.9)])
def test_equity_of_distressed_and_safe_firms(assets, volatility):
    d1 = (np.log(assets / 100) + 0.05) / volatility + volatility / 2
    delta = special.ndtr(d1)
    value = assets * delta - 100 * np.exp(-0.05) * special.ndtr(d1 - volatility)
    quotes = equity(value, f"{100 * volatility * delta * assets / value:.10f}%")
    fit = calibrate(firm(150, 100), quotes, BOTH)
    assert fit.converged
    assert list(fit.parameters.values()) == pytest.approx([assets, volatility], rel=1e-4)


@pytest.mark.parametrize("factor", [0.5, 1.5])
@pytest.mark.parametrize("rule", ["maturity", "discrete", "continuous"])
def test_recovers_a_curve_from_half_off(rule, factor):
    if rule == "discrete":
        made = rbfsolve.solve(firm(rule=rule).updated({"output.times": TIMES.tolist()}))
        quotes = probabilities(made["default_probability"].sel(log_asset=0).values[0])
    else:
        quotes = brownian(brownian_passage if rule == "continuous" else brownian_probability)
    fit = calibrate(firm(100 * factor, 60, 0.25 * factor, rule), quotes, BOTH)
    assert fit.converged
    assert list(fit.parameters.values()) == pytest.approx([100, 0.25], rel=1e-4)


@pytest.mark.parametrize("start", [0.0, 0.001, 4.9])
def test_starts_on_a_bound_or_a_plateau(start):
    fit = calibrate(firm(volatility=start), brownian(), VOLATILITY)
    assert fit.parameters[VOLATILITY] == pytest.approx(0.25, rel=1e-5)


def test_jumps_that_start_switched_off():
    made = [merton_jump_probability(np.log(100 / 60), t, 0.05, 0.25, 0.3, -0.3, 0.1) for t in TIMES]
    start = firm(jumps={"type": "merton", "intensity": 0, "mean": 0, "std": 0.1})
    free = ["regimes.*.jumps.intensity", "regimes.*.jumps.mean"]
    fit = calibrate(start, probabilities(np.ravel(made)), free)
    assert list(fit.parameters.values()) == pytest.approx([0.3, -0.3], rel=1e-3)


def test_an_unset_drift_can_be_free():
    quotes = probabilities(brownian_probability(np.log(100 / 60), TIMES, 0.08 - 0.25**2 / 2, 0.25))
    fit = calibrate(firm(), quotes, "regimes.*.growth")
    assert fit.scenario.regimes[0].growth == pytest.approx(0.08, rel=1e-5)


def test_only_the_free_values_change_and_weightless_quotes_are_only_shown():
    start = firm(volatility=0.4).updated({"output.times": [7], "numerics.tolerance": 1e-8})
    quotes = brownian().assign(weight=[1, 1, 0, 2, 1])
    quotes.loc[2, "default_probability"] += 0.5
    fit = calibrate(start, quotes, VOLATILITY)
    assert fit.scenario == start.updated(fit.parameters)
    residual = fit.residuals["residual"].sel(quantity="default_probability")
    assert residual.values == pytest.approx([0, 0, -0.5, 0, 0], abs=1e-7)


def test_a_model_that_cannot_reach_the_quotes_fails():
    with pytest.warns((AccuracyWarning, ScenarioWarning)) as caught:
        fit = calibrate(firm(), probabilities([0.9, 0.01, 0.9, 0.01, 0.9]), VOLATILITY)
    assert not fit.converged
    assert fit.residuals.attrs["converged"] == 0
    assert "The fit failed" in str(caught.pop(AccuracyWarning).message)


@pytest.mark.parametrize(
    ("start", "reason"),
    [(firm(volatility=0.251), "no effect"), (firm(50, rule="continuous"), "in default already")],
)
def test_a_search_that_cannot_move_fails(start, reason):
    with pytest.warns((AccuracyWarning, ScenarioWarning)):
        fit = calibrate(start, brownian(), "firm.recovery")
    assert not fit.converged
    assert reason in fit.message


def test_warns_of_parameters_that_only_matter_together():
    with pytest.warns(ScenarioWarning, match="cannot determine firm.assets, firm.debt:"):
        fit = calibrate(firm(130), brownian(), [*BOTH, "firm.debt"])
    assert fit.scenario.firm.assets / fit.scenario.firm.debt == pytest.approx(100 / 60, rel=1e-5)


def test_warns_of_a_bound():
    # Even with no recovery, the spread is a little below the quotes.
    spreads = -1.02 * np.log1p(-brownian()["default_probability"]) / TIMES
    quotes = pd.DataFrame({"time": TIMES, "credit_spread": spreads})
    with pytest.warns(ScenarioWarning, match="firm.recovery ended on its lower bound, 0"):
        calibrate(firm(), quotes, "firm.recovery")


def test_warns_of_falling_cumulative_probabilities():
    quotes = pd.DataFrame({"time": [4, 4.1], "default_probability": [0.2, 0.199]})
    with pytest.warns(ScenarioWarning, match="falls from 0.2 at time 4"):
        calibrate(firm(rule="continuous"), quotes, VOLATILITY)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": []}, "list the paths"),
        ({"free": ["firm.asets"]}, "assets"),
        ({"free": ["numerics.tolerance"]}, "is a setting"),
        ({"free": ["regimes.*.jumps"]}, "only single numbers"),
        ({"free": [VOLATILITY, "regimes.state1.volatility"]}, "both set"),
        ({"quotes": brownian()[:1]}, "too few quotes: 1, for 2"),
        ({"quotes": pd.DataFrame({"time": [1, 2], "cds_spread": 0.01})}, "needs a time of default"),
        ({"regime": "calm"}, "no regime 'calm'"),
        ({"regime": {"state1": 0.5}}, "sum to 0.5"),
        ({"scenario": 3}, "expected a Scenario"),
        (
            {"scenario": firm(rule="continuous").updated({"numerics.method": "fourier"})},
            "cannot do",
        ),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ScenarioError, match=message):
        calibrate(**{"scenario": firm(), "quotes": brownian(), "free": BOTH} | change)


@pytest.mark.parametrize("rule", ["maturity", "continuous"])
def test_an_intensity_that_starts_far_from_its_best_value_of_0(rule):
    jumps = {"type": "kou", "intensity": 5, "p_up": 0, "mean_up": 0.1, "mean_down": 0.3}
    quotes = brownian(brownian_passage if rule == "continuous" else brownian_probability)
    quotes["default_probability"] *= 0.999  # so that a negative intensity would be better still
    with pytest.warns(ScenarioWarning, match="intensity ended on its lower bound, 0"):
        fit = calibrate(firm(rule=rule, jumps=jumps), quotes, "regimes.*.jumps.intensity")
    assert fit.converged
    assert 0 <= fit.parameters["regimes.*.jumps.intensity"] < 1e-8


def test_a_poor_fit_gives_its_largest_error_and_advice_that_helps():
    jumps = {"type": "kou", "intensity": 0.05, "p_up": 0, "mean_up": 0.1, "mean_down": 0.3}
    made = firm(75, volatility=0.15, rule="continuous", jumps=jumps | {"intensity": 0.6})
    output = {"times": [0.5, *TIMES], "log_asset": [0], "quantities": ["cds_spread"]}
    curve = rbfsolve.solve(made.updated({"output": output})).cds_spread.squeeze(drop=True)
    start, quotes = firm(rule="continuous", jumps=jumps), curve.to_dataframe().reset_index()
    fit = calibrate(start, quotes, BOTH)
    assert f"The largest error is {1e4 * abs(fit.residuals.residual).max():.3g} bp" in fit.message
    advised = fit.message.partition("also free ")[2].removesuffix(".")
    assert advised.startswith("regimes.state1.jumps.")
    better = calibrate(start, quotes, [*BOTH, advised])
    assert abs(better.residuals.residual).max() < abs(fit.residuals.residual).max() / 2


@pytest.mark.filterwarnings("ignore:The quotes cannot determine")
def test_a_long_cds_curve_whose_start_leads_to_a_false_minimum():
    """Many large crashes and no volatility fit within 10.5%; rare crashes fit within 3.9%."""
    faults = Path(__file__).parents[1] / "faults"
    free = [*BOTH, "regimes.*.jumps.intensity"]
    fit = calibrate(faults / "start.toml", faults / "slow-fit.csv", free)
    assert fit.converged
    assert np.linalg.norm(fit.residuals.residual) < 0.039 * np.linalg.norm(fit.residuals.market)
    assert list(fit.parameters.values()) == pytest.approx([100.9, 0.1223, 0.0116], rel=0.02)
