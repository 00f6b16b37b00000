"""Convergence in space and in time on Axa, at ten years, with fitted orders."""

import xarray as xr

import rbfsolve
from studies.common import PAPER_DOMAIN, PROBABILITY_ONLY, fitted_order, publish, relative_errors
from studies.drawing import lines

KERNELS = ("cubic", "multiquadric", "gaussian", "wendland_c4", "wendland_c6", "wendland_c8")
SCHEMES = {"implicit Euler": 1.0, "Crank–Nicolson": 0.5}


def run(
    nodes: tuple[int, ...] = (48, 64, 90, 128, 180), steps: tuple[int, ...] = (20, 40, 80, 160, 320)
) -> xr.Dataset:
    # Many levels, so that no error vanishes by the luck of one point.
    levels = {"output.times": [10], "output.log_asset": {"start": -1, "stop": 1, "num": 21}}
    axa = rbfsolve.example("axa").updated(PROBABILITY_ONLY | levels)

    def error(**numerics: object) -> float:
        return relative_errors(axa, domain=PAPER_DOMAIN, tolerance=1e-9, **numerics).max()

    space = [[error(kernel=kernel, nodes=count) for count in nodes] for kernel in KERNELS]
    time = [
        [error(nodes=512, stepper="theta", implicitness=theta, steps=count) for count in steps]
        for theta in SCHEMES.values()
    ]
    named = {"long_name": "relative error"}
    return xr.Dataset(
        {
            "space_error": (("kernel", "nodes"), space, named),
            "time_error": (("scheme", "steps"), time, named),
            "space_order": ("kernel", [fitted_order(nodes, row) for row in space]),
            "time_order": ("scheme", [fitted_order(steps, row) for row in time]),
        },
        {
            "kernel": list(KERNELS),
            "nodes": list(nodes),
            "scheme": list(SCHEMES),
            "steps": list(steps),
        },
    )


def draw(results: xr.Dataset) -> dict[str, object]:
    return {"errors": lines(results.space_error, results.time_error, xscale="log", yscale="log")}


if __name__ == "__main__":
    results = run()
    for orders in results.space_order, results.time_order:
        print(orders.to_series().round(2).to_string())
    publish("convergence", results, draw(results))
