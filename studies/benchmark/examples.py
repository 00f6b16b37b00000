"""The examples on the default grid, by both methods."""

import rbfsolve
from studies.benchmark.timing import ours, race
from studies.common import PROBABILITY_ONLY, truth


def main() -> None:
    names = ("socgen", "kobol3", "cgmy5")
    scenarios = {name: rbfsolve.example(name).updated(PROBABILITY_ONLY) for name in names}
    exact = {name: truth(scenario) for name, scenario in scenarios.items()}
    socgen = scenarios["socgen"]
    race(
        "socgen, 10 horizons × 101 levels × 2 regimes (target: rbf at most 5×)",
        {"fourier": ours(socgen, method="fourier"), "rbf": ours(socgen)},
        exact["socgen"],
    )
    race(
        "Default grid (targets: kobol3 at most 20×, cgmy5 at most 300×; errors off the front)",
        {name: ours(scenario) for name, scenario in scenarios.items()},
        exact,
    )
