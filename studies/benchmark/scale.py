"""How multigrid's time and memory grow with the lattice. Each size gets a fresh process."""

import multiprocessing
import resource
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import rbfsolve
from studies.benchmark.timing import ours
from studies.common import PROBABILITY_ONLY, truth


def peak_megabytes() -> float:
    """This process's largest resident size so far."""
    # On Linux, getrusage would count the parent's peak as well.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(nodes: int) -> tuple[float, float, float, float]:
    scenario = rbfsolve.example("kobol3").updated(PROBABILITY_ONLY | {"output.times": [1]})
    ours(scenario, linear_solver="amg", nodes=128)()
    solve, start = ours(scenario, linear_solver="amg", nodes=nodes), time.perf_counter()
    values = solve()
    seconds, peak = time.perf_counter() - start, peak_megabytes()
    # Again, because tracing slows the small solve more than the large one.
    tracemalloc.start()
    solve()
    allocated = tracemalloc.get_traced_memory()[1] / 1e6
    return seconds, peak, allocated, float(np.nanmax(np.abs(values - truth(scenario))))


def main() -> None:
    print("\nkobol3 by amg, one horizon (targets: at most 20× the time and 12× the memory)")
    rows = []
    for nodes in (4096, 40960):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(measure, nodes).result())
        seconds, peak, added, error = rows[-1]
        print(
            f"  {nodes:>6} nodes {seconds:7.2f} s  peak {peak:4.0f} MB, the solve allocates "
            f"{added:4.0f} MB  error {error:.1e}"
        )
    ratios = np.divide(rows[1], rows[0])
    print(f"  time {ratios[0]:.1f}×, peak memory {ratios[1]:.1f}×, the solve's {ratios[2]:.1f}×")
