"""Each study at a small size: its numbers, and that it writes its files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from studies import (
    convergence,
    desingularisation,
    kernels,
    price_history,
    problem_one,
    problems_two_three,
)
from studies.common import publish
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
