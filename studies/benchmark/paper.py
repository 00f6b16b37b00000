"""The default against the paper's method: dense Gaussians on 512 nodes, and implicit Euler."""

import rbfsolve
from studies.benchmark.timing import ours, race
from studies.common import PAPER_DOMAIN, TEN_YEARS, TODAY, relative_errors, truth

PAPER = {
    "kernel": "gaussian",
    "nodes": 512,
    "domain": PAPER_DOMAIN,
    "stepper": "theta",
    "implicitness": 1,
}


def main() -> None:
    for title, output in (("the curve from 1 to 10 years", TODAY), ("ten years alone", TEN_YEARS)):
        scenario = rbfsolve.example("socgen").updated(output)
        # The error is of first order, so one trial tells how many steps a relative 1e-3 takes.
        trial = relative_errors(scenario, **PAPER, steps=2000).max()
        steps = 10 * round(1.03 * trial * 2000 / 1e-3 / 10 + 0.5)
        race(
            f"socgen, {title} (target: the paper's takes 20× as long, with 100× the error)",
            {
                "default": ours(scenario),
                f"the paper's, {steps} steps": ours(scenario, **PAPER, steps=steps),
            },
            truth(scenario),
        )
