"""Each study at a small size: its numbers, and that it writes its files."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rbfsolve
from rbfsolve.model.output import Quantity
from studies import (
    convergence,
    desingularisation,
    kernels,
    price_history,
    problem_one,
    problems_two_three,
)
from studies.benchmark import release
from studies.common import publish
from studies.honesty.command import main as honesty
from studies.honesty.quantities import FORMULAS
from studies.honesty.references.answer import answer
from studies.honesty.trial import scenario_for, trial
from tests.closed_forms import brownian_passage, brownian_probability
from tests.models import REFERENCE


@pytest.fixture
def published(tmp_path):
    def run(study, **sizes):
        results = study.run(**sizes)
        figures = study.draw(results)
        publish("study", results, figures, tmp_path)
        assert len(list(tmp_path.glob("*.png"))) == len(figures) > 0
        return xr.load_dataset(tmp_path / "study.nc")

    return run


def today(name):
    """The reference probabilities at 1, 2, 5 and 10 years."""
    return np.array(REFERENCE[name]["expected"]["default_probability"])[..., 1]


def test_problem_one(published):
    results = published(problem_one, nodes=(64, 128))
    for firm in problem_one.FIRMS:
        np.testing.assert_allclose(
            results.curve.sel(firm=firm, time=[1, 2, 5, 10]), today(firm), atol=1e-6
        )
    errors = results.relative_error
    assert (errors.sel(scheme=["gaussian", "wendland_c8"]) < errors.sel(scheme="paper") / 100).all()


def test_convergence(published):
    results = published(convergence, nodes=(64, 128), steps=(20, 80))
    np.testing.assert_allclose(results.time_order, [1, 2], atol=0.15)
    # Cubic splines have order 2 on a diffusion, and 4 on jumps longer than a cell.
    assert 2 < results.space_order.sel(kernel="cubic") < 3
    assert results.space_order.sel(kernel="wendland_c8") > 6


def test_problems_two_and_three(published):
    results = published(problems_two_three, times=(5, 10), nodes=200)
    np.testing.assert_allclose(results.cgmy5, today("cgmy5")[:, 2:], atol=1e-6)
    np.testing.assert_allclose(results.kobol3[:3], today("kobol3")[:, 2:], atol=1e-6)
    np.testing.assert_allclose(results.cgmy5_cubic, today("cgmy5")[:, 2:], atol=1e-3)


def test_desingularisation(published):
    assert (published(desingularisation, alphas=(-0.5, 1.98)).relative_error < 1e-10).all()


def test_kernels(published):
    results = published(kernels, nodes=(128, 256))
    textbook = results.relative_error.sel(scheme="textbook C4, support 8")
    assert textbook[1] > 2 * textbook[0]
    ours, gaussian = (results.sel(scheme=s, nodes=256) for s in ("wendland_c8", "gaussian"))
    assert ours.relative_error < 1e-8
    assert ours.nonzeros < gaussian.nonzeros / 3


def test_the_sample_prices_are_the_simulated_ones():
    stored = pd.read_csv(price_history.FILE, index_col="Date", parse_dates=True).Close
    pd.testing.assert_series_equal(stored, price_history.prices(), atol=0.011, check_index=False)


def test_simulated_assets_grow_at_their_rate():
    firm = price_history.FIRM.updated({"regimes.*.growth": 0.5})
    assets, regimes = price_history.simulate(firm, 50_000, seed=0)
    gains = assets[1:] / assets[:-1]
    assert 252 * np.log(gains.mean()) == pytest.approx(0.5, abs=0.04)
    assert regimes.mean() == pytest.approx(1.5 / 5.5, abs=0.06)


# A smooth model under which every quantity is asked for, and its reference is quick.
SMOOTH = "continuous", 289


def honesty_of(rule, seed, count, cache):
    options = {"rule": rule, "first-seed": seed, "count": count, "processes": 1, "cache": cache}
    return honesty([f"--{name}={value}" for name, value in options.items()])


def plant(monkeypatch, name, shift, **attrs):
    """Make the solver move one value by `shift`, a function of its stated error."""
    real = rbfsolve.solve

    def spoilt(scenario):
        result = real(scenario).copy(deep=True).assign_attrs(attrs)
        result[name].values[0, -1, 1] += shift(result[f"{name}_error"].values[0, -1, 1])
        return result

    monkeypatch.setattr(rbfsolve, "solve", spoilt)


@pytest.mark.parametrize(("rule", "seed"), [("maturity", 5), ("discrete", 5), ("continuous", 5)])
def test_honesty_passes_right_answers(rule, seed, tmp_path, capsys):
    assert honesty_of(rule, seed, 3, tmp_path) == 0
    printed = capsys.readouterr().out
    assert f"{rule}: 3 models" in printed
    assert "silent misses  0" in printed
    assert len(list(tmp_path.iterdir())) == 3


def test_honesty_catches_a_planted_miss(monkeypatch, tmp_path, capsys):
    tolerance = scenario_for(*SMOOTH)["numerics"]["tolerance"]
    plant(monkeypatch, "default_probability", lambda error: 1.5 * tolerance)
    assert honesty_of(*SMOOTH, 1, tmp_path) == 1
    assert "silent misses  1  (seed 289)" in capsys.readouterr().out
    assert trial(*SMOOTH, tmp_path).promise.ratio > 1.4


def test_a_finer_reference_does_not_excuse_a_miss(monkeypatch):
    plant(monkeypatch, "default_probability", lambda error: 3 * error + 1e-11)
    found = trial("discrete", 3)
    assert found.disputed
    assert found.silent_miss


@pytest.mark.parametrize("name", FORMULAS)
def test_honesty_catches_an_understated_error(name, monkeypatch, tmp_path):
    plant(monkeypatch, name, lambda error: 3 * error + 1e-11)
    found = trial(*SMOOTH, tmp_path)
    assert [each for each, finding in found.stated.items() if finding.ratio > 1] == [name]


def test_honesty_excuses_neither_a_flagged_model_nor_a_nan(monkeypatch, tmp_path):
    plant(monkeypatch, "hazard_rate", lambda error: np.nan, converged=0)
    assert honesty_of(*SMOOTH, 1, tmp_path) == 1


def test_honesty_judges_every_quantity():
    assert set(FORMULAS) == set(get_args(Quantity))


@pytest.mark.parametrize(
    ("rule", "closed_form"), [("maturity", brownian_probability), ("continuous", brownian_passage)]
)
def test_honesty_references_know_their_own_error(rule, closed_form):
    scenario = scenario_for(*SMOOTH) | {"regimes": [{"volatility": 0.3}], "default": {"rule": rule}}
    legs, errors = answer(scenario)
    y, times = (np.array(scenario["output"][axis]) for axis in ("log_asset", "times"))
    drift = scenario["market"]["rate"] - scenario["firm"]["payout"] - 0.3**2 / 2
    gap = np.abs(legs["default"] - closed_form(y, times[:, None], drift, 0.3))
    assert (gap <= errors["default"]).all()
    assert errors["default"].max() < 1e-10


def test_the_release_benchmark_runs_both_trees(monkeypatch, capsys):
    monkeypatch.setattr(release, "BASELINE", str(release.ROOT))
    release.main(["number"], scale=0.02)
    *_, ratio, change = capsys.readouterr().out.split()
    assert ratio.endswith("×")
    assert float(change) == 0


@pytest.mark.parametrize("route", ["sweep", "book"])
def test_honesty_goes_through_batches(route, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(rbfsolve, "solve", None)
    options = ["--rule=continuous-barrier", "--first-seed=5", "--count=2", "--processes=1"]
    assert honesty([*options, f"--route={route}", f"--cache={tmp_path}"]) == 0
    assert "silent misses  0" in capsys.readouterr().out
