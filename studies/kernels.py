"""Kernels side by side on Société Générale at ten years, the textbook Wendland scheme included.

It also shows how to get at the matrices Φ and Φ_L.
"""

import math
import time

import numpy as np
import xarray as xr

import rbfsolve
from rbfsolve.rbf.dense import Dense
from rbfsolve.rbf.kernels import WENDLAND, radial, wendland_cells
from rbfsolve.rbf.method_of_lines import krylov_stepper
from rbfsolve.rbf.uniform.lattice import Lattice
from rbfsolve.solver import claims_of
from studies.common import PAPER_DOMAIN, TEN_YEARS, publish, truth
from studies.drawing import lines

SCHEMES = {
    "textbook C4, support 8": (Lattice, wendland_cells("wendland_c4", 8, corrected=False)),
    "textbook C8, support 10": (Lattice, wendland_cells("wendland_c8", 10, corrected=False)),
    **{name: (Lattice, wendland_cells(name)) for name in WENDLAND},
    **{name: (Dense, radial(name)) for name in ("gaussian", "multiquadric", "cubic")},
}
COLUMNS = ("relative_error", "nonzeros", "condition", "milliseconds")


def measure(scheme: str, count: int) -> tuple[float, ...]:
    scenario = rbfsolve.example("socgen").updated(TEN_YEARS | {"numerics.tolerance": 1e-8})
    problem, times = claims_of(scenario).problem(), np.array([10.0])
    today = math.log(scenario.firm.assets / scenario.firm.debt)
    nodes = today + np.linspace(*PAPER_DOMAIN, count)
    kind, kernel = SCHEMES[scheme]

    start = time.perf_counter()
    stepper = krylov_stepper(problem, times, nodes[1] - nodes[0], patience=20)
    space = kind(problem, 10.0, np.array([today]), nodes, stepper, kernel)
    values = space.sample(space.evolve(None, 0.0, times)).value[0]
    seconds = time.perf_counter() - start

    if isinstance(space, Lattice):
        mass, operator = space.mass.sparse().toarray(), space.operator.sparse().toarray()
    else:
        mass, operator = space.mass, space.generator
    error = np.abs(values / truth(scenario) - 1).max()
    return error, np.count_nonzero(operator), np.linalg.cond(mass), 1e3 * seconds


def run(nodes: tuple[int, ...] = (64, 128, 256, 512, 1024)) -> xr.Dataset:
    table = np.array([[measure(scheme, count) for count in nodes] for scheme in SCHEMES])
    return xr.Dataset(
        {name: (("scheme", "nodes"), table[..., k]) for k, name in enumerate(COLUMNS)},
        {"scheme": list(SCHEMES), "nodes": list(nodes)},
    )


def draw(results: xr.Dataset) -> dict[str, object]:
    return {name: lines(results[name], xscale="log", yscale="log") for name in COLUMNS}


if __name__ == "__main__":
    results = run()
    print(results.sel(nodes=512, drop=True).to_pandas().to_string(float_format="%.2g"))
    publish("kernels", results, draw(results))
