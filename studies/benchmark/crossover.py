"""LU against multigrid, up to 50 regimes, and which of them "auto" takes."""

import time

import numpy as np

import rbfsolve
from studies.common import TODAY, solve


def ladder(count: int, *, to_all: bool = False, leaving: float = 2.0) -> rbfsolve.Scenario:
    """VG regimes, left `leaving` times a year: for a neighbour, or for any other."""
    allowed = 1 - np.eye(count) if to_all else np.eye(count, k=1) + np.eye(count, k=-1)
    rates = allowed * leaving / (count - 1 if to_all else 2)
    jumps = {"type": "vg", "theta": -0.1, "kappa": 0.05}
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 50},
            "market": {"rate": 0.02},
            "regimes": [{"jumps": jumps | {"sigma": s}} for s in np.linspace(0.15, 0.35, count)],
            "switching": {
                "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
                "jump_mean": (0.02 * (np.tril(allowed) - np.triu(allowed))).tolist(),
            },
        }
    )


def timed(scenario: rbfsolve.Scenario, solver: str) -> tuple[str, float, np.ndarray]:
    """The solver that was used, its processor time and its answer. Quick solves run twice."""
    for _ in range(2):
        start = time.process_time()
        result = solve(scenario, linear_solver=solver)
        if (seconds := time.process_time() - start) > 1:
            break
    return result.attrs["linear_solver"], seconds, result.default_probability.values


def compare(name: str, scenario: rbfsolve.Scenario) -> None:
    """Print the time of "auto" and of each solver that it did not take."""
    chosen, seconds, answer = timed(scenario, "auto")
    line = f"  {name:<36}auto takes {chosen:<4}{seconds:7.2f}"
    for other in ("lu", "amg"):
        if other != chosen:
            used, slower, check = timed(scenario, other)
            figures = (
                f"{slower:7.2f} {slower / seconds:5.1f}×  off by {abs(check - answer).max():.0e}"
            )
            line += f"  {other:<4}{figures if used == other else 'gave way'}"
    print(line, flush=True)


def first_passage() -> None:
    print("\nSeconds for ten horizons at first passage (target: about linear in a chain's regimes)")
    changes = TODAY | {"default.rule": "continuous", "output.times": list(range(1, 11))}
    for count in (2, 5, 10, 20, 50):
        compare(f"{count} regimes in a chain", ladder(count).updated(changes))
    for count, leaving in ((20, 2), (20, 50), (50, 2)):
        scenario = ladder(count, to_all=True, leaving=leaving).updated(changes)
        compare(f"{count} all linked, {leaving} switches a year", scenario)


def maturity() -> None:
    print("\nSeconds for one horizon at maturity")
    for name, scenario, nodes in (
        *(("socgen", rbfsolve.example("socgen"), nodes) for nodes in (512, 4096)),
        *(("kobol3", rbfsolve.example("kobol3"), nodes) for nodes in (4096, 40960)),
        *((f"{count} regimes in a chain", ladder(count), 512) for count in (5, 10, 20, 50)),
        *((f"{count} all linked", ladder(count, to_all=True), 512) for count in (20, 50)),
        *((f"{count} regimes in a chain", ladder(count), None) for count in (20, 50)),
    ):
        changes = TODAY | {"output.times": [1], "numerics.nodes": nodes}
        compare(f"{name}, {nodes or 'free'} nodes", scenario.updated(changes))


def main() -> None:
    timed(rbfsolve.example("merton"), "amg")
    first_passage()
    maturity()
