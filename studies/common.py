"""What the studies share. In each, `run` gives a Dataset and `draw` gives figures."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import rbfsolve

OUTPUT = Path("output") / "studies"
PROBABILITY_ONLY = {"output.quantities": ["default_probability"]}
TODAY = PROBABILITY_ONLY | {"output.log_asset": [0]}
TEN_YEARS = TODAY | {"output.times": [10]}
PAPER_DOMAIN = [-8, 8]


def with_numerics(scenario: rbfsolve.Scenario, **numerics: Any) -> rbfsolve.Scenario:
    return scenario.updated({f"numerics.{key}": value for key, value in numerics.items()})


def solve(scenario: rbfsolve.Scenario, **numerics: Any) -> xr.Dataset:
    """`rbfsolve.solve`, quiet about misses: the studies show the true errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)
        return rbfsolve.solve(with_numerics(scenario, **numerics) if numerics else scenario)


def truth(scenario: rbfsolve.Scenario) -> np.ndarray:
    """The Fourier method at a tight tolerance; NaN where it cannot vouch for eight digits."""
    result = solve(scenario, method="fourier", tolerance=1e-9)
    return result.default_probability.where(result.default_probability_error < 1e-8).values


def relative_errors(scenario: rbfsolve.Scenario, **numerics: Any) -> np.ndarray:
    """The largest relative error in each regime."""
    values = solve(scenario, **numerics).default_probability.values
    return np.abs(values / truth(scenario) - 1).max(axis=(1, 2))


def fitted_order(counts: Sequence[float], errors: Sequence[float]) -> float:
    """q in error ≈ C/count^q."""
    return float(-np.polyfit(np.log(counts), np.log(errors), 1)[0])


def publish(
    name: str, results: xr.Dataset, figures: Mapping[str, Any], folder: Path = OUTPUT
) -> None:
    """Write a study's numbers and its figures."""
    folder.mkdir(parents=True, exist_ok=True)
    results.to_netcdf(folder / f"{name}.nc")
    for title, figure in figures.items():
        figure.savefig(folder / f"{name}_{title}.png", dpi=90)
