"""Races between contenders that compute the same numbers."""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import rbfsolve

PROBABILITY_ONLY = {"output.quantities": ["default_probability"]}
Contender = Callable[[], Any]


def reference_case(name: str) -> tuple[rbfsolve.Scenario, np.ndarray]:
    """A scenario from data/reference.json, and its default probabilities."""
    cases = json.loads((Path(__file__).parents[2] / "data" / "reference.json").read_text())
    case = next(case for case in cases if case["id"] == name)
    scenario = rbfsolve.Scenario.from_dict(case["scenario"]).updated(PROBABILITY_ONLY)
    return scenario, np.array(case["expected"]["default_probability"])


def solve(scenario: rbfsolve.Scenario) -> xr.Dataset:
    """`rbfsolve.solve`, quiet about misses: the tables show the true errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)
        return rbfsolve.solve(scenario)


def ours(scenario: rbfsolve.Scenario, **numerics: Any) -> Contender:
    """A whole solve, error estimate and Dataset included."""
    scenario = scenario.updated({f"numerics.{key}": value for key, value in numerics.items()})
    return lambda: solve(scenario).default_probability.values


def truth(scenario: rbfsolve.Scenario) -> np.ndarray:
    """The Fourier method at a tight tolerance; NaN where it cannot vouch for eight digits."""
    document = scenario.to_dict() | {"numerics": {"method": "fourier", "tolerance": 1e-9}}
    result = solve(rbfsolve.Scenario.from_dict(document))
    return result.default_probability.where(result.default_probability_error < 1e-8).values


def fastest(
    contenders: Mapping[str, Contender], seconds: float = 3.0
) -> dict[str, tuple[float, Any]]:
    """Each contender's best warm time and its result. They take turns, so noise hits all alike."""
    best = dict.fromkeys(contenders, math.inf)
    results = {name: contender() for name, contender in contenders.items()}
    end, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < end:
        rounds += 1
        for name, contender in contenders.items():
            turn_end = time.perf_counter() + 0.05
            while (start := time.perf_counter()) < turn_end:
                contender()
                best[name] = min(best[name], time.perf_counter() - start)
    return {name: (best[name], results[name]) for name in contenders}


def race(
    title: str, contenders: Mapping[str, Contender], exact: Mapping[str, ArrayLike] | ArrayLike
) -> None:
    """Print each contender's time, its largest error, and its time over the first one's."""
    print(f"\n{title}")
    timed = fastest(contenders)
    first = next(iter(timed.values()))[0]
    for name, (seconds, result) in timed.items():
        wanted = exact[name] if isinstance(exact, Mapping) else exact
        error = np.nanmax(np.abs(np.ravel(result) - np.ravel(wanted)))
        print(f"  {name:<44}{1e3 * seconds:>10.3f} ms  error {error:8.1e}  {seconds / first:8.3f}×")
