"""Sweeps against a plain loop and foureng, and the client's share. Each gets a fresh process."""

import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import rbfsolve
from studies.benchmark.scale import peak_megabytes
from studies.common import PROBABILITY_ONLY

TODAY = {"output.log_asset": [0]}
LOOPED = 50  # scenarios, spread over the sweep, that show what a plain loop takes


class Cost(NamedTuple):
    seconds: float
    processor: float  # seconds of this process alone
    megabytes: float


def afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def cost_of(work: Callable[[], object]) -> Cost:
    start, used = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - start, time.process_time() - used, peak_megabytes())


def own_jumps(scenario: rbfsolve.Scenario, count: int) -> pd.DataFrame:
    """Every VG parameter within 20% of the scenario's."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            f"regimes.{regime.name}.jumps.{key}": getattr(regime.jumps, key)
            * rng.uniform(0.8, 1.2, count)
            for regime in scenario.regimes
            for key in ("sigma", "theta", "kappa")
        }
    )


def swept(scenario: rbfsolve.Scenario, inputs: dict[str, Any], to_file: bool, workers: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "sweep.nc" if to_file else None
        rbfsolve.sweep(scenario, {"firm.debt": [scenario.firm.debt]}, out=out).close()  # imports
        return cost_of(lambda: rbfsolve.sweep(scenario, out=out, workers=workers, **inputs).close())


def against_a_loop(
    title: str, scenario: rbfsolve.Scenario, to_file: bool = False, **inputs: Any
) -> Cost:
    if "table" in inputs:
        rows = inputs["table"]
    else:
        grid = inputs["grid"]
        rows = pd.MultiIndex.from_product(grid.values(), names=list(grid)).to_frame(index=False)
    sample = rows.sample(min(LOOPED, len(rows)), random_state=0).to_dict("records")
    rbfsolve.solve(scenario)
    loop = cost_of(lambda: [rbfsolve.solve(scenario.updated(row)) for row in sample])
    cost = afresh(swept, scenario, inputs, to_file, 0)
    each, looped = cost.seconds / len(rows), loop.seconds / len(sample)
    print(
        f"  {len(rows):>9,} {title:<44}{cost.seconds:7.2f} s {1e3 * each:8.3f} ms each, "
        f"loop {1e3 * looped:6.1f} ms {looped / each:7.1f}× {cost.megabytes:5.0f} MB",
        flush=True,
    )
    return cost


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    print("\nSweeps on one core, against a plain loop over solve")
    socgen, merton = rbfsolve.example("socgen"), rbfsolve.example("merton").updated(TODAY)
    today, table = socgen.updated(TODAY), own_jumps(socgen, round(2000 * scale))
    quick = against_a_loop("socgen with their own jumps, today's assets", today, table=table)
    against_a_loop("the same on 101 levels", socgen, table=table)
    debts = {"firm.debt": np.linspace(0.3, 0.7, round(1000 * scale))}
    against_a_loop(
        "debts, first passage", socgen.updated({"default.rule": "continuous"}), grid=debts
    )
    grid = {
        "firm.debt": np.linspace(30, 90, 100),
        "regimes.*.volatility": np.linspace(0.1, 0.5, math.ceil(100 * scale)),
        "market.rate": np.linspace(0, 0.06, 100),
    }
    against_a_loop("merton debts × volatilities × rates, to a file", merton, True, grid=grid)
    clients_share(today, round(100_000 * scale), quick.processor / len(table))
    against_foureng(round(10_000 * scale))


def clients_share(scenario: rbfsolve.Scenario, count: int, solving: float) -> None:
    print(f"\n{count:,} socgen scenarios from a DataFrame to a file (target: feed 100 workers)")
    cost = afresh(swept, scenario, {"table": own_jumps(scenario, count)}, True, 2)
    print(
        f"  two workers {cost.seconds:.1f} s; the client, with start-up and waiting, "
        f"{1e6 * cost.processor / count:.1f} µs of processor each and {cost.megabytes:.0f} MB; "
        f"it can feed at least {solving * count / cost.processor:.0f} workers",
        flush=True,
    )


def against_foureng(count: int) -> None:
    from studies.benchmark.peers import ASSETS, DEBT, RATE, vg_digitals

    jumps = {"type": "vg", "sigma": 0.3227, "theta": -0.1576, "kappa": 0.0306}
    firm = {"firm": {"assets": ASSETS, "debt": DEBT}, "market": {"rate": RATE}}
    base = rbfsolve.Scenario.from_dict(firm | {"regimes": [{"name": "only", "jumps": jumps}]})
    table = own_jumps(base, count)
    for times in ([1], list(range(1, 11))):
        scenario = base.updated(PROBABILITY_ONLY | TODAY | {"output.times": times})
        tight = scenario.updated({"numerics": {"method": "fourier", "tolerance": 1e-9}})
        checked = table[:200]
        exact = (
            rbfsolve.sweep(tight, table=checked, workers=0).default_probability[:, 0, :, 0].values
        )
        found = rbfsolve.sweep(scenario, table=checked, workers=0).default_probability[:, 0, :, 0]
        for terms in range(16, 1024, 8):
            if (
                error := np.abs(vg_digitals(checked.to_numpy(), times, terms) - exact).max()
            ) < 1e-6:
                break
        own = afresh(swept, scenario, {"table": table}, False, 0).seconds
        peer = cost_of(partial(vg_digitals, table.to_numpy(), times, terms)).seconds
        print(f"\n{count:,} one-regime VG firms, {len(times)} horizon(s) (target at 10: ahead)")
        print(f"  {'sweep':<44}{own:8.2f} s  error {np.abs(found.values - exact).max():8.1e}")
        name = f"foureng, {terms} terms: the fewest for 1e-6"
        print(f"  {name:<44}{peer:8.2f} s  error {error:8.1e}  {peer / own:8.3f}×", flush=True)
