import numpy as np
import pytest
from typer.testing import CliRunner

import rbfsolve
from rbfsolve.cli import app
from rbfsolve.plots.provenance import misses
from rbfsolve.solver import compute

ZERO = ["default_probability", "bond_price", "default_sensitivity"]
OTHERS = ["credit_spread", "equity_value", "distance_to_default", "loss_given_default"]
TIMES, LEVELS = np.array([0, 1, 5]), np.array([-2, 0, 1])
FREE = rbfsolve.example("socgen").updated(
    {
        "firm": {"assets": 250, "debt": 0, "payout": 0.02},
        "market.rate": 0.04,
        "regimes.*.mean_log_return": None,
        "regimes.*.growth": None,
        "output": {"times": TIMES, "log_asset": LEVELS, "quantities": ZERO + OTHERS},
    }
)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"numerics.method": "fourier"},
        {"numerics.nodes": 64},
        {"default.rule": "continuous"},
        {"default": {"rule": "discrete", "dates_per_year": 4}},
    ],
)
def test_it_never_defaults(changes):
    result = rbfsolve.solve(FREE.updated(changes))
    assert result.converged
    assert not misses(result).any()
    assert all((result[name] == 0).all() for name in ZERO)
    assert (result.credit_spread.sel(time=[1, 5]) == 0).all()
    assert (result.distance_to_default == np.inf).all()
    assert result.loss_given_default.isnull().all()
    equity = 250 * np.exp(LEVELS - 0.02 * TIMES[:, None])
    assert (abs(result.equity_value - equity) <= result.equity_value_error).all()
    assert result.equity_value_error.max() < 1e-9


def test_it_is_the_limit_of_a_small_debt():
    quantities = ["equity_value", "cds_spread"]
    scenario = rbfsolve.example("merton").updated(
        {"default.rule": "continuous", "regimes.*.growth": 0.1, "output.quantities": quantities}
    )
    none, small = (compute(scenario.updated({"firm.debt": debt})) for debt in (0, 1e-4))
    for name in quantities:
        np.testing.assert_allclose(none.values[name], small.values[name], atol=2e-4)
    for name, leg in small.parts.items():
        np.testing.assert_allclose(none.parts[name], leg, atol=1e-8)


def test_a_sweep_may_include_it(tmp_path):
    result = rbfsolve.sweep(FREE, grid={"firm.debt": [0, 100]}, workers=0, out=tmp_path / "a.nc")
    assert result.status.values.tolist() == [0, 0]
    assert not misses(result.drop_vars("status")).any()
    (panel,) = rbfsolve.plot(result, "distance_to_default").axes
    assert np.isfinite(panel.lines[0].get_ydata()).tolist() == [False, True]


@pytest.mark.parametrize(("debt", "ending"), [(0, ["inf", "n/a"]), (60, ["2.038", "8.5"])])
def test_the_command_prints_and_checks_every_quantity(debt, ending, tmp_path):
    settings = [f"firm.debt={debt}", "output.times=1", f"output.quantities={ZERO + OTHERS}"]
    arguments = [part for setting in settings for part in ("--set", setting)]
    run = CliRunner().invoke(
        app, ["solve", "merton", *arguments, "--check", "--plot", str(tmp_path / "a.png")]
    )
    assert run.exit_code == 0, run.output
    (row,) = (line.split() for line in run.output.splitlines() if line.split()[:1] == ["1"])
    assert row[-2:] == ending
    assert "Warning" not in run.output
    assert "distance_to_default: not checked" in run.output
    assert ("loss_given_default: largest difference" in run.output) == (debt > 0)
