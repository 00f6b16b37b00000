"""Matrices as estimators and papers print them."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning, Switching
from rbfsolve.model.switching import chain

MATRICES = Path(__file__).parent / "matrices"


def offered(error):
    """The last matrix in a message."""
    return json.loads(re.findall(r"\[\[.*?\]\]", str(error.value))[-1])


def percentages(scenario):
    return 100 * rbfsolve.solve(scenario).default_probability.sel(log_asset=0).values.ravel()


def test_a_transposed_file_is_refused_with_the_matrix_to_use():
    path = MATRICES / "transposed.toml"
    with pytest.raises(ScenarioError, match=r"switching\.transition: .*Transpose it") as error:
        rbfsolve.load_scenario(path)
    document = tomllib.loads(path.read_text())
    document["switching"]["transition"] = offered(error)
    mended = rbfsolve.Scenario.from_dict(document)
    assert percentages(mended) == pytest.approx([15.7011, 22.2321], abs=1e-4)


@pytest.mark.parametrize(
    "matrix",
    [
        {"generator": [[-0.5, 2], [0.5, -2]]},
        {"generator": [[-1, 1.001], [1, -1.001]]},
        {"transition": [[0.9, 0.3], [0.1, 0.7]]},
        {"transition": [[0.998, 0.003], [0.002, 0.997]]},
        {"transition": np.float32([[0.9985, 0.0033], [0.0015, 0.9967]])},
        {"transition": [[0.9981, 0.0012, 0.002], [0.001, 0.998, 0.001], [0.001, 0.0008, 0.997]]},
    ],
)
def test_other_transposed_matrices_are_refused(matrix):
    with pytest.raises(ScenarioError, match="looks transposed"):
        Switching(**matrix)


def test_a_doubly_stochastic_matrix_is_taken_as_it_is():
    matrix = [[0.9, 0.06, 0.04], [0.04, 0.9, 0.06], [0.06, 0.04, 0.9]]
    generator = chain(Switching(transition=matrix)).generator
    np.testing.assert_allclose(linalg.expm(generator), matrix, atol=1e-14)


def test_rounded_matrices_are_never_called_transposed():
    rng, inexact = np.random.default_rng(0), 0
    for decimals in (2, 3, 4) * 100:
        rates = rng.uniform(0.02, 0.04, (3, 3))  # so alike that the columns nearly sum to 1 too
        matrix = linalg.expm(rates - np.diag(rates.sum(axis=1))).round(decimals)
        if np.abs(matrix.sum(axis=1) - 1).max() > 1e-9:
            with pytest.warns(ScenarioWarning, match="taken as rounding"):
                Switching(transition=matrix)
            inexact += 1
    assert inexact > 100


def test_exact_columns_are_pointed_out_where_rounding_explains_the_rows_too():
    matrix = [[0.9, 0.06, 0.041], [0.04, 0.9, 0.059], [0.06, 0.04, 0.9]]
    with pytest.warns(ScenarioWarning, match="taken as rounding.*columns do sum to 1"):
        Switching(transition=matrix)


def test_a_matrix_with_no_exact_generator_gets_the_nearest():
    with pytest.warns(ScenarioWarning, match="nearest generator") as caught:
        scenario = rbfsolve.load_scenario(MATRICES / "no-exact-generator.toml")
    assert percentages(scenario) == pytest.approx([8.761, 13.142, 21.414], abs=6e-4)
    moved = linalg.expm(chain(scenario.switching).generator / 12) - scenario.switching.transition
    assert f"by up to {np.abs(moved).max():.2g}." in str(caught[0].message)


def test_a_matrix_with_no_logarithm_is_offered_a_generator():
    with pytest.raises(ScenarioError, match="no real logarithm") as error:
        Switching(transition=[[0.3, 0.7], [0.6, 0.4]], periods_per_year=12)
    generator = chain(Switching(generator=offered(error))).generator
    # A stay lasts 1/0.7 months on average in the first regime, and 1/0.6 in the second.
    np.testing.assert_allclose(-12 / np.diag(generator), [1 / 0.7, 1 / 0.6])
