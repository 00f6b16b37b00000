"""Races between contenders that compute the same numbers."""

import json
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import rbfsolve
from studies.common import PROBABILITY_ONLY, solve, with_numerics

Contender = Callable[[], Any]


def reference_case(name: str) -> tuple[rbfsolve.Scenario, np.ndarray]:
    """A scenario from data/reference.json, and its default probabilities."""
    cases = json.loads((Path(__file__).parents[2] / "data" / "reference.json").read_text())
    case = next(case for case in cases if case["id"] == name)
    scenario = rbfsolve.Scenario.from_dict(case["scenario"]).updated(PROBABILITY_ONLY)
    return scenario, np.array(case["expected"]["default_probability"])


def ours(scenario: rbfsolve.Scenario, **numerics: Any) -> Contender:
    """A whole solve, error estimate and Dataset included."""
    scenario = with_numerics(scenario, **numerics)
    return lambda: solve(scenario).default_probability.values


def fastest(
    contenders: Mapping[str, Contender], seconds: float = 3.0
) -> dict[str, tuple[float, Any]]:
    """Each contender's best warm time and its result. They take turns, so noise hits all alike."""
    best = dict.fromkeys(contenders, math.inf)
    results = {name: contender() for name, contender in contenders.items()}
    end, rounds = time.perf_counter() + seconds, 0
    while rounds < 4 or time.perf_counter() < end:
        rounds += 1
        for name, contender in contenders.items():
            turn_end = time.perf_counter() + 0.3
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


def show(timed: dict[str, tuple[float, float]], figure: str) -> None:
    """Print what `fastest` found, where each contender gives one figure."""
    first = next(iter(timed.values()))[0]
    for name, (seconds, value) in timed.items():
        print(f"  {name:<44}{seconds:8.2f} s {seconds / first:7.2f}×  {figure} {value:.5g}")
