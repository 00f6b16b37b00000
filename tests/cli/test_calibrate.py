from pathlib import Path

import pytest

import rbfsolve

HULL = ["calibrate", "firm.toml", "q.csv", "--set", "firm.debt=10", "--set", "market.rate=0.05"]
VOLATILITY = "regimes.*.volatility"


@pytest.fixture(autouse=True)
def quotes(firm):
    Path("q.csv").write_text("time,equity_value,equity_volatility\n1Y,3,80%\n")


@pytest.mark.parametrize(("name", "again"), [("fitted.toml", []), ("fitted.json", ["--free"])])
def test_writes_a_scenario_and_a_picture(cli, name, again):
    run = cli(*HULL, "--free", "firm.assets", *again, VOLATILITY, "-o", name, "--plot", "fit.png")
    assert run.exit_code == 0
    assert "firm.assets = 12.3954" in run.stdout
    assert "Fitting" in run.stderr
    assert rbfsolve.load_scenario(name).regimes[0].volatility == pytest.approx(0.2123, abs=1e-5)
    assert cli("solve", name).exit_code == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_fit_saves_no_scenario(cli):
    run = cli(*HULL, "--free", "firm.recovery", "-o", "fitted.toml")
    assert run.exit_code == 1
    assert "The fit failed" in run.stdout
    assert not Path("fitted.toml").exists()


@pytest.mark.parametrize(
    "more",
    [
        ["firm.asets"],
        ["--regime", "calm"],
        ["--plot", "q.csv"],
        ["-o", "firm.toml"],
        ["-o", "q.csv"],
    ],
)
def test_bad_input_overwrites_nothing(cli, more):
    Path("old.toml").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(*HULL, "-o", "old.toml", "--free", "firm.assets", *more)
    assert run.exit_code == 2
    assert run.stderr.startswith("Error: ")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_residuals_plot_in_the_markets_units():
    start = rbfsolve.load_scenario("firm.toml")
    residuals = rbfsolve.calibrate(start, "q.csv", ["firm.assets", VOLATILITY]).residuals
    shown = [line.get_ydata()[0] for axes in rbfsolve.plot(residuals).axes for line in axes.lines]
    assert shown == pytest.approx([3, 3, 80, 80], rel=1e-5)
    assert len(rbfsolve.plot(residuals.sel(quantity="equity_value", time=1)).axes) == 1


def test_dated_bonds_on_a_curve(cli, firm):
    firm.with_name("bonds.csv").write_text("Maturity,Coupon,Price\n2029-03-15,5%,92\n")
    firm.with_name("curve.csv").write_text("Tenor,Zero rate (%)\n1Y,4.5\n10Y,4\n")
    command = "calibrate", "firm.toml", "bonds.csv", "--free", "firm.assets", "--curve", "curve.csv"
    done = cli(*command, "--set", "default.rule=continuous", "--date", "2024-03-15")
    assert done.exit_code == 0
    assert all(
        text in done.stdout for text in ("2029-03-15", "92.0000", "On 2024-03-15", "curve.csv")
    )
    assert "without a date" in cli(*command).stderr
