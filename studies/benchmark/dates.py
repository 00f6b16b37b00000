"""Many default dates in regimes without a Brownian part, beside first passage."""

import rbfsolve
from studies.benchmark.timing import ours, race
from studies.common import TODAY, solve


def cases() -> dict[str, tuple[rbfsolve.Scenario, int]]:
    """Each firm, and its dates a year."""
    jumps = {"type": "vg", "sigma": 0.207, "theta": -0.229, "kappa": 0.502}
    firm = {"firm": {"assets": 100, "debt": 50}, "market": {"rate": 0.02}}
    single = rbfsolve.Scenario.from_dict(firm | {"regimes": [{"jumps": jumps}]})
    ten = TODAY | {"output.times": list(range(1, 11))}
    return {
        "socgen": (rbfsolve.example("socgen").updated(ten), 252),
        "kobol3": (rbfsolve.example("kobol3").updated(ten), 252),
        "one VG regime": (single.updated(TODAY | {"output.times": [1, 5]}), 252),
        "cgmy5": (rbfsolve.example("cgmy5").updated(ten), 12),
    }


def on_dates(scenario: rbfsolve.Scenario, count: int) -> rbfsolve.Scenario:
    return scenario.updated({"default": {"rule": "discrete", "dates_per_year": count}})


def main() -> None:
    for name, (firm, count) in cases().items():
        rules = {
            "continuous": firm.updated({"default.rule": "continuous"}),
            f"{count} dates a year": on_dates(firm, count),
        }
        race(
            f"{name}, today's assets (errors are against a tolerance of 1e-8)",
            {rule: ours(scenario) for rule, scenario in rules.items()},
            {
                rule: solve(scenario, tolerance=1e-8).default_probability.values
                for rule, scenario in rules.items()
            },
        )
