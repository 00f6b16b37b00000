"""LU against multigrid on fixed lattices, and which of them "auto" takes."""

import time

import numpy as np

import rbfsolve
from studies.common import PROBABILITY_ONLY, solve


def many_regimes(count: int) -> rbfsolve.Scenario:
    jumps = {"type": "cgmy", "C": 0.05, "G": 4, "M": 6, "Y": 1.4}
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 60},
            "regimes": [{"volatility": v, "jumps": jumps} for v in np.linspace(0.1, 0.3, count)],
            "switching": {"generator": (1 / count - np.eye(count)).tolist()},
        }
    )


def timed(scenario: rbfsolve.Scenario, solver: str) -> tuple[str, float]:
    start = time.perf_counter()
    result = solve(scenario.updated({"numerics.linear_solver": solver}))
    return result.attrs["linear_solver"], time.perf_counter() - start


def main() -> None:
    timed(rbfsolve.example("merton"), "amg")
    print("\nSeconds for one horizon on a fixed lattice")
    cases = [
        *(("socgen", rbfsolve.example("socgen"), nodes) for nodes in (512, 4096)),
        *(("kobol3", rbfsolve.example("kobol3"), nodes) for nodes in (512, 4096, 40960)),
        *((f"{count} regimes", many_regimes(count), 512) for count in (6, 24)),
        ("24 regimes", many_regimes(24), 2048),
    ]
    for name, scenario, nodes in cases:
        scenario = scenario.updated(
            PROBABILITY_ONLY
            | {"output.times": [1], "output.log_asset": [0], "numerics.nodes": nodes}
        )
        chosen, seconds = timed(scenario, "auto")
        other, slower = timed(scenario, "amg" if chosen == "lu" else "lu")
        print(
            f"  {name:<12}{nodes:>6} nodes  auto takes {chosen:<4}{seconds:7.2f}  "
            f"{other:<4}{slower:7.2f}  {slower / seconds:5.1f}×",
            flush=True,
        )
