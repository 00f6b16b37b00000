"""A sweep against a plain loop, and how it grows. Each run gets a fresh process."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import rbfsolve
from studies.benchmark.scale import peak_megabytes
from studies.common import PROBABILITY_ONLY

SIGMAS = np.linspace(0.15, 0.2, 40)
SIGMA = "regimes.calm.jumps.sigma"


def run(debts: int, workers: int) -> tuple[float, float, float]:
    """Seconds, the client's processor seconds, and its peak memory. No workers: a plain loop."""
    scenario = rbfsolve.example("socgen").updated(PROBABILITY_ONLY)
    levels = np.linspace(0.4, 0.6, debts)
    start, used = time.perf_counter(), time.process_time()
    if workers:
        with tempfile.TemporaryDirectory() as folder:
            grid, out = {"firm.debt": levels, SIGMA: SIGMAS}, Path(folder) / "sweep.nc"
            rbfsolve.sweep(scenario, grid=grid, out=out, workers=workers).close()
    else:
        for debt in levels:
            for sigma in SIGMAS:
                rbfsolve.solve(scenario.updated({"firm.debt": debt, SIGMA: sigma}))
    return time.perf_counter() - start, time.process_time() - used, peak_megabytes()


def main() -> None:
    print("\nsocgen sweeps (targets: 1.6× the loop; tenfold at most 11× the time, 1.5× the memory)")
    rows = []
    for debts, workers in ((100, 0), (100, 2), (1000, 2)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(run, debts, workers).result())
        seconds, client, peak = rows[-1]
        who = f"{workers} workers" if workers else "plain loop"
        print(
            f"  {debts * SIGMAS.size:>6} scenarios, {who:<11}{seconds:7.1f} s  "
            f"client {client:6.1f} s of processor, {peak:4.0f} MB",
            flush=True,
        )
    loop, small, large = rows
    print(
        f"  workers {loop[0] / small[0]:.2f}× as fast; tenfold takes {large[0] / small[0]:.1f}× "
        f"the time and {large[2] / small[2]:.2f}× the memory; one client can feed about "
        f"{2 * large[0] / large[1]:.0f} workers"
    )
