"""Problems II (five CGMY regimes) and III (three KoBoL regimes), and the cubic kernel on II."""

import xarray as xr

import rbfsolve
from studies.common import PROBABILITY_ONLY, TODAY, publish, solve
from studies.drawing import lines


def run(times: tuple[int, ...] = tuple(range(1, 11)), nodes: int = 512) -> xr.Dataset:
    cgmy5, kobol3 = (
        rbfsolve.example(name).updated(TODAY | {"output.times": times})
        for name in ("cgmy5", "kobol3")
    )
    # As in the paper: its domain, and its time stepping.
    paper = {"domain": [-10, 10], "stepper": "theta", "steps": 100 * times[-1]}
    results = {
        "cgmy5": solve(cgmy5),
        "cgmy5_cubic": solve(cgmy5, kernel="cubic", nodes=nodes, **paper),
        "kobol3": solve(kobol3),
    }
    return xr.Dataset(
        {name: r.default_probability.sel(log_asset=0, drop=True) for name, r in results.items()}
    )


def draw(results: xr.Dataset) -> dict[str, object]:
    error = abs(results.cgmy5_cubic - results.cgmy5).assign_attrs(
        long_name="error of the cubic kernel"
    )
    figures: dict[str, object] = {"cubic": lines(error, yscale="log")}
    for name in ("cgmy5", "kobol3"):
        changes = PROBABILITY_ONLY | {"output.times": results.time.values}
        surface = solve(rbfsolve.example(name).updated(changes))
        figures[f"{name}_curves"] = rbfsolve.plot_term_structure(surface)
        figures[f"{name}_surfaces"] = rbfsolve.plot_surface(surface)
    return figures


if __name__ == "__main__":
    results = run()
    print(abs(results.cgmy5_cubic - results.cgmy5).max("regime").to_series().to_string())
    publish("problems_two_three", results, draw(results))
