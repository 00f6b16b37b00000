"""The paper's theorem, numerically: a smooth kernel's jump integral needs no cut-off.

The solver's ∫ [φ(x+z) − φ(x) − zφ'(x)] e^(−βz)/z^(1+α) dz, against mpmath at 40 digits.
"""

from collections.abc import Callable
from functools import cache

import mpmath
import numpy as np
import xarray as xr

from rbfsolve.process.sides import TemperedSide
from rbfsolve.rbf.kernels import WENDLAND, radial
from rbfsolve.rbf.uniform.stencil import jump_stencil
from studies.common import publish
from studies.drawing import lines

BETA, CELL, CELLS, SUPPORT = 0.5, 0.25, 400, 10
DISTANCES = (-2, 0, 3)  # from the kernel's centre, in node spacings


def _wendland(name: str) -> Callable:
    power, factor = WENDLAND[name]
    return lambda x: (
        max(1 - abs(x) / SUPPORT, 0) ** power
        * sum(a * (abs(x) / SUPPORT) ** k / factor[0] for k, a in enumerate(factor))
    )


KERNELS = {
    "gaussian": (3, lambda x: mpmath.exp(-((x / 3) ** 2))),
    "multiquadric": (3, lambda x: mpmath.sqrt(x * x + 9)),
    "cubic": (None, lambda x: abs(x) ** 3),
    **{name: (SUPPORT, _wendland(name)) for name in WENDLAND},
}


def computed(name: str, alpha: float) -> np.ndarray:
    table = radial(name, KERNELS[name][0]).cells(CELL, 2 * CELLS)
    stencil, mean = jump_stencil(TemperedSide(1, 1.0, alpha, BETA), table, CELL, CELLS)
    centres = -np.round(np.array(DISTANCES) / CELL).astype(int)
    slopes = table.stencil(1)[table.support + centres] / CELL
    return stencil[stencil.size // 2 + centres] - mean * slopes


@mpmath.workdps(40)
def exact(phi: Callable, x: float, alphas: tuple[float, ...]) -> list[float]:
    x, tiny = mpmath.mpf(x), mpmath.mpf(10) ** -14
    value, slope, curvature = (mpmath.diff(phi, x, n) for n in range(3))
    edges = sorted({tiny, 1e-10, 1e-7, 1e-4, 1e-2, 1, 2, SUPPORT - x, 40, 150})

    @cache  # every α asks at the same points
    def tempered(z: mpmath.mpf) -> mpmath.mpf:
        return (phi(x + z) - value - z * slope) * mpmath.exp(-BETA * z)

    def integral(alpha: float) -> float:
        # Below `tiny` the bracket is its quadratic term, whose integral is known.
        near = curvature / 2 * tiny ** (2 - alpha) / (2 - alpha)
        return float(near + mpmath.quad(lambda z: tempered(z) / z ** (1 + alpha), edges))

    return [integral(alpha) for alpha in alphas]


def run(alphas: tuple[float, ...] = (-0.5, 0, 0.5, 1, 1.5, 1.8, 1.98)) -> xr.Dataset:
    def errors_of(name: str) -> np.ndarray:
        wanted = np.transpose([exact(KERNELS[name][1], x, alphas) for x in DISTANCES])
        found = np.array([computed(name, alpha) for alpha in alphas])
        return np.abs(found - wanted).max(axis=1) / np.abs(wanted).max(axis=1)

    errors = [errors_of(name) for name in KERNELS]
    return xr.Dataset(
        {"relative_error": (("kernel", "alpha"), errors)},
        {"kernel": list(KERNELS), "alpha": list(alphas)},
    )


def draw(results: xr.Dataset) -> dict[str, object]:
    return {"errors": lines(results.relative_error.clip(min=1e-17), yscale="log")}


if __name__ == "__main__":
    results = run()
    print(results.relative_error.to_pandas().to_string(float_format="%.0e"))
    publish("desingularisation", results, draw(results))
