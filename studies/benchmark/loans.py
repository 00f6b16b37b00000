"""Provisions of large books, and their losses beside FinancePy's recursion.

FinancePy pins an older NumPy, so it runs in the Python that FINANCEPY_PYTHON names.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rbfsolve
from rbfsolve.portfolio.loans import read_loans
from rbfsolve.portfolio.provisions import provide_for
from rbfsolve.portfolio.staging import Thresholds
from rbfsolve.portfolio.stresses import Stresses
from rbfsolve.tables.layout import Hints
from studies.benchmark.sweeps import afresh, cost_of
from studies.loan_books import brownian, gaussian_book

LEVEL = 0.999
_RECURSION = """
import sys, time
import numpy as np
from financepy.models.gauss_copula_onefactor import loss_dbn_recursion_gcd as recursion
sizes, pds = np.loadtxt(sys.argv[1], unpack=True)
start = time.process_time()
masses = recursion(sizes.size, pds.copy(), sizes.copy(), np.full(sizes.size, 0.2**0.5), 50)
seconds, tail = time.process_time() - start, 1 - float(sys.argv[2])
over = masses[:0:-1].cumsum()[::-1]
at_risk = np.argmax(over <= tail)
print(seconds, at_risk + over[at_risk:].sum() / tail)
"""


def facilities(count: int) -> pd.DataFrame:
    """Each has its own PD, maturity and rate."""
    rng, book = np.random.default_rng(0), gaussian_book(count)
    terms = {
        "Facility": [f"L{index}" for index in range(count)],
        "LGD": rng.uniform(0.1, 0.7, count).round(3),
        "Maturity": rng.uniform(0.1, 25, count).round(2),
        "Interest rate": rng.uniform(0.01, 0.09, count).round(4),
        "Repayment": rng.choice(["bullet", "linear", "annuity"], count),
        "Days past due": rng.choice([0, 45, 120], count, p=[0.9, 0.08, 0.02]),
    }
    return book.assign(**terms)


def provide(file: Path) -> tuple[float, float, float]:
    """Processor seconds to read and to compute, and the peak megabytes."""
    stresses, start = Stresses("economy", None, None), time.process_time()
    loans = read_loans(file, Hints(), stresses.ratings, None)
    reading = time.process_time() - start
    return reading, *cost_of(lambda: provide_for(loans, stresses, Thresholds()))[1:]


def lose(count: int, kind: str, tolerance: float = 1e-6) -> tuple[float, float, float]:
    """Processor seconds, reading included, the peak megabytes, and the overall shortfall."""
    economy = brownian() if kind == "Gaussian" else rbfsolve.example("economy")
    book, changes, found = gaussian_book(count), {"numerics.tolerance": tolerance}, []
    if kind == "ten sectors":
        book["Sector"] = [f"s{index % 10}" for index in range(count)]
        changes["portfolio.sector_correlation"] = 0.15
    rbfsolve.losses(book[:20], brownian(), changes={"numerics.tolerance": 1e-2}, workers=0)
    options = {"levels": LEVEL, "changes": changes, "workers": 0}
    cost = cost_of(lambda: found.append(rbfsolve.losses(book, economy, **options)))
    return cost.processor, cost.megabytes, rbfsolve.overall(found[0]).expected_shortfall.item()


def recursion(count: int, folder: str) -> tuple[float, float]:
    np.savetxt(file := Path(folder, "book.txt"), gaussian_book(count)[["Exposure", "PD"]])
    command = [os.environ["FINANCEPY_PYTHON"], "-c", _RECURSION, file, str(LEVEL)]
    seconds, shortfall = subprocess.check_output(command).split()[-2:]
    return float(seconds), float(shortfall)


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    count = round(10_000 * scale)
    with tempfile.TemporaryDirectory() as folder:
        print("\nProvisions (targets, after reading: 3 s, and 30 s and 2 GB)")
        for size in (10 * count, 100 * count):
            facilities(size).to_csv(file := Path(folder, "loans.csv"), index=False)
            reading, work, megabytes = afresh(provide, file)
            print(f"  {size:>9,} loans {reading:6.1f} s to read {work:6.1f} s {megabytes:6.0f} MB")
        print("\nThe 99.9% shortfall, and its gap from a run at a hundredth of the tolerance")
        print("(targets: 0.5%; 5× and 20× the Gaussian time, and FinancePy 50×; under 1 GB)")
        first = exact = 0.0
        for kind in ("Gaussian", "economy", "ten sectors"):
            for size in (count, 10 * count):
                tries = range(3 if size == count else 1)
                seconds, megabytes, shortfall = min(afresh(lose, size, kind) for _ in tries)
                finer = afresh(lose, size, kind, 1e-8)[2]
                first, exact = first or seconds, exact or finer
                print(
                    f"  {kind:<12}{size:>8,} names {seconds:6.2f} s {seconds / first:6.1f}× "
                    f"{shortfall / finer - 1:+7.2%} {megabytes:6.0f} MB",
                    flush=True,
                )
        if "FINANCEPY_PYTHON" in os.environ:
            seconds, shortfall = recursion(count, folder)
            print(
                f"  {'FinancePy':<12}{count:>8,} names {seconds:6.2f} s {seconds / first:6.1f}× "
                f"{shortfall / exact - 1:+7.2%}"
            )
