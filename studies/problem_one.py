"""Problem I: three French firms under VG, and the paper's table of errors."""

import numpy as np
import xarray as xr

import rbfsolve
from studies.common import PAPER_DOMAIN, TEN_YEARS, TODAY, publish, relative_errors, solve
from studies.drawing import lines

FIRMS = ("axa", "stm", "socgen")
# The paper's relative errors for Société Générale, in its states 1 and 2.
PAPER = {
    64: (0.638564, 0.67354),
    128: (0.012792, 0.01321),
    256: (0.053485, 0.05090),
    512: (0.001012, 0.00103),
}


def run(nodes: tuple[int, ...] = tuple(PAPER)) -> xr.Dataset:
    curves = [solve(rbfsolve.example(firm).updated(TODAY)).default_probability for firm in FIRMS]
    socgen = rbfsolve.example("socgen").updated(TEN_YEARS)
    errors = {"paper": [PAPER[count] for count in nodes]}
    for kernel in ("gaussian", "wendland_c8"):
        numerics = {"kernel": kernel, "domain": PAPER_DOMAIN, "tolerance": 1e-9}
        errors[kernel] = [relative_errors(socgen, nodes=count, **numerics) for count in nodes]
    return xr.Dataset(
        {
            "curve": (("firm", "regime", "time"), np.array(curves)[..., 0]),
            "relative_error": (("scheme", "nodes", "regime"), list(errors.values())),
        },
        {
            "firm": list(FIRMS),
            "regime": curves[0].regime.values,
            "time": ("time", curves[0].time.values, {"long_name": "horizon (years)"}),
            "scheme": list(errors),
            "nodes": list(nodes),
        },
    )


def draw(results: xr.Dataset) -> dict[str, object]:
    curves = [
        (100 * results.curve.sel(regime=name)).assign_attrs(long_name=f"default from {name} (%)")
        for name in results.regime.values
    ]
    return {
        "curves": lines(*curves),
        "errors": lines(results.relative_error.isel(regime=0), xscale="log", yscale="log"),
        "stm_surfaces": rbfsolve.plot_surface(solve(rbfsolve.example("stm"))),
    }


if __name__ == "__main__":
    results = run()
    print(results.relative_error.isel(regime=0).to_pandas().to_string(float_format="%.1e"))
    publish("problem_one", results, draw(results))
