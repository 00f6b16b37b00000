"""Backtests of invented panels, each from its CSV file in a new process."""

import tempfile
import time
import warnings
from pathlib import Path

import rbfsolve
from studies.benchmark.sweeps import afresh, cost_of
from studies.sample_panel import RATE, YEARS, panel

ROWS = 31_000


def measure(file: Path, scenario: str | None) -> tuple[float, float, float]:
    """Processor seconds with and without the imports, and the peak megabytes."""
    warnings.simplefilter("ignore", rbfsolve.ScenarioWarning)
    run, changes = rbfsolve.backtest, {"market.rate": RATE}
    cost = cost_of(lambda: run(file, scenario, fit_until=YEARS[5], changes=changes, workers=0))
    return time.process_time(), cost.processor, cost.megabytes


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    print("\nBacktests (targets: 15 s and 500 MB, and at most 10× that for ten times the rows)")
    first = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for times, scenario in ((1, None), (10, None), (1, "socgen")):
            file, table = Path(folder, "panel.csv"), panel(round(times * scale * ROWS / len(YEARS)))
            table.drop(columns="PD").to_csv(file, index=False)
            whole, work, megabytes = afresh(measure, file, scenario)
            first = first or work
            print(
                f"  {len(table):>8,} rows, {scenario or 'Merton':<8}{whole:7.1f} s with imports "
                f"{work:7.1f} s without {work / first:5.1f}× {megabytes:6.0f} MB",
                flush=True,
            )
