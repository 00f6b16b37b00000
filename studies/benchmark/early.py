"""Default before maturity."""

import foureng
import numpy as np

import rbfsolve
from studies.benchmark.timing import ours, race, reference_case
from studies.common import PROBABILITY_ONLY, solve, truth


def main() -> None:
    scenario = reference_case("vg-monthly")[0].updated({"output.times": [1, 2, 3, 4, 5]})

    def peer() -> np.ndarray:
        market, jumps = (
            foureng.ForwardSpec(100, 0.03, 0, 5),
            foureng.VGParams(0.3227, 0.0306, -0.1576),
        )
        return 1 - foureng.levy_survival_curve(
            "vg", market, jumps, default_barrier=60, horizons=range(1, 6), N=2**17
        )

    race(
        "vg-monthly, five years (target: foureng at least 3×, and less accurate)",
        {
            "rbf": ours(scenario),
            "fourier": ours(scenario, method="fourier"),
            "foureng, N = 2^17": peer,
        },
        truth(scenario),
    )

    maturity = rbfsolve.example("socgen").updated(PROBABILITY_ONLY)
    continuous = maturity.updated({"default.rule": "continuous"})
    finer = solve(continuous, tolerance=1e-9).default_probability.values
    race(
        "socgen, default grid (target: continuous at most 40×; its error is against a finer solve)",
        {"maturity": ours(maturity), "continuous": ours(continuous)},
        {"maturity": truth(maturity), "continuous": finer},
    )

    merton = rbfsolve.example("merton").updated(PROBABILITY_ONLY)
    schedules = {
        f"{count * years} dates in {years} years": merton.updated(
            {"default": {"rule": "discrete", "dates_per_year": count}, "output.times": [years]}
        )
        for count, years in ((12, 10), (365, 1), (365, 10))
    }
    race(
        "merton on dates (target: time grows no faster than their number)",
        {name: ours(scenario) for name, scenario in schedules.items()},
        {name: truth(scenario) for name, scenario in schedules.items()},
    )
