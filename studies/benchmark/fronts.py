"""Fronts at first passage, against Laplace inversion of exact solutions."""

import math

import numpy as np
from scipy import special

import rbfsolve
from studies.benchmark.timing import ours, race
from studies.common import TODAY
from studies.honesty.references import laplace
from studies.honesty.references.answer import answer
from studies.honesty.references.model import Model

YEARS = list(range(1, 11))
KOU = {"type": "kou", "intensity": 0.3, "p_up": 0.3, "mean_up": 0.1, "mean_down": 0.2}
# The mixture's decay rates exceed the tempering by e^(k·step). Those outside the range are lumped.
_STEP, _SLOWEST, _FASTEST = 0.6, 3e-3, 3e4
_FINENESS = 4.0
_CHUNKS = 40


def main() -> None:
    kou = {
        "firm": {"assets": 100, "debt": 75, "payout": 0.12, "recovery": 1.0},
        "market": {"rate": 0.02, "cds_recovery": 0.4},
        "default": {"rule": "continuous"},
        "regimes": [{"volatility": 0.0, "jumps": KOU}],
        "output": {"times": YEARS, "log_asset": [0.0]},
    }
    race(
        "Kou jumps without volatility, today's assets, ten horizons",
        {"continuous": ours(rbfsolve.Scenario.from_dict(kou).updated(TODAY))},
        answer(kou)[0]["default"],
    )

    cgmy5 = rbfsolve.example("cgmy5").updated(
        TODAY | {"default.rule": "continuous", "output.times": YEARS}
    )
    exact, solve = _first_year(cgmy5), ours(cgmy5)
    race(
        "cgmy5, today's assets, ten horizons (the error is that of the first, nearest its front)",
        {"continuous": lambda: solve()[:, 0]},
        exact,
    )
    print("  by mixtures of exponential jumps:", *(f"{value:.7f}" for value in exact))


def _first_year(scenario: rbfsolve.Scenario) -> np.ndarray:
    """A CGMY density is a mixture of exponential ones, for which first passage is exact."""
    document = scenario.to_dict()
    generator, means = (document["switching"][key] for key in ("generator", "jump_mean"))
    model = Model(
        {
            "firm": {"payout": 0.0} | document["firm"],
            "market": {"cds_recovery": 0.4} | document["market"],
            "default": document["default"],
            "regimes": [{"volatility": 0.0} | regime for regime in document["regimes"]],
            "switching": {
                "generator": generator,
                "jump_mean": np.array(means)[:, None] * (1 - np.eye(len(means))),
            },
            "output": {"times": [1.0], "log_asset": [0.0]},
        }
    )
    model.sides = [[part for side in sides for part in _mixture(*side)] for sides in model.sides]

    def transform(model: Model, q: np.ndarray, fineness: float) -> np.ndarray:
        parts = [laplace.exponential_jumps(model, x, fineness) for x in np.array_split(q, _CHUNKS)]
        return np.concatenate(parts, axis=-1)

    return laplace.inverted(transform, model, _FINENESS)[0].ravel()


def _mixture(c: float, alpha: float, beta: float) -> list[tuple[float, float, float]]:
    """z^(−1−α) = ∫ e^(−wz)·w^α dw / Γ(1 + α), by the trapezoidal rule in ln w."""
    w = np.exp(np.arange(-40, 80, _STEP))
    sizes = 1 / (abs(beta) + w)
    rates = c * w ** (1 + alpha) * _STEP / special.gamma(1 + alpha) * sizes
    slow, fast = w < _SLOWEST * abs(beta), w > _FASTEST
    parts = list(zip(rates[~slow & ~fast], sizes[~slow & ~fast], strict=True))
    for end in (slow, fast):
        # One exponential with the same mean and variance a year.
        first, second = rates[end] @ sizes[end], rates[end] @ sizes[end] ** 2
        parts.append((first**2 / second, second / first))
    return [(rate / size, -1.0, math.copysign(1 / size, beta)) for rate, size in parts]
