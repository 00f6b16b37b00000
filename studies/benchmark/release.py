"""Processor time against an earlier commit. The two take turns, each in a process of its own.

python -m studies.benchmark.release [WORK ...] runs some of the rows. BASELINE names the commit, or
a folder that holds it. Only public names are used, since the same code runs on both.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rbfsolve

ROOT = Path(__file__).parents[2]
BASELINE = os.environ.get("BASELINE", "7a4acbb")
RATE, TODAY = {"market.rate": 0.03}, {"output.log_asset": [0]}
PASSAGE = {"default.rule": "continuous"}
VG = {"sigma": 0.3227, "theta": -0.1576, "kappa": 0.0306}
KOU = {"type": "kou", "intensity": 1, "p_up": 0.3, "mean_up": 0.05, "mean_down": 0.1}
SECTORS = ["Banks", "Energy", "Food", "Retail", "Tools", "Transport"]
# In basis points: a sound firm's curve, of which the others are multiples and tilts.
CURVE = {"6M": 12, "1Y": 15, "2Y": 27, "3Y": 45, "4Y": 61, "5Y": 83, "7Y": 99, "10Y": 113}


def equity_firms(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    debt = 10 ** rng.uniform(2, 5, count)
    equity, volatility = debt * 10 ** rng.uniform(-0.7, 0.7, count), rng.uniform(0.2, 0.7, count)
    return pd.DataFrame(
        {"equity_value": equity, "equity_volatility": volatility, "firm.debt": debt}
    )


def cds_sheet(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    level, tilt = rng.lognormal(-0.2, 0.6, (count, 1)), rng.uniform(0.6, 1.1, (count, 1))
    spreads = CURVE["5Y"] * level * (np.array(list(CURVE.values())) / CURVE["5Y"]) ** tilt
    return pd.DataFrame(spreads, columns=[f"CDS {tenor} (bp)" for tenor in CURVE])


def _firm(regime: dict, **output: object) -> rbfsolve.Scenario:
    firm = {"firm": {"assets": 100, "debt": 60, "recovery": 0.4}, "market": {"rate": 0.03}}
    output = {"log_asset": [0]} | output
    return rbfsolve.Scenario.from_dict(firm | {"regimes": [regime], "output": output})


def _vg(**output: object) -> rbfsolve.Scenario:
    return _firm({"jumps": {"type": "vg"} | VG}, quantities=["default_probability"], **output)


def _book(table: pd.DataFrame | Path, scenario: object = None, **options: object) -> np.ndarray:
    book = rbfsolve.fit_book(table, scenario, changes=RATE, workers=0, **options)
    return book.default_probability.values


def _solved(scenario: rbfsolve.Scenario, count: int) -> np.ndarray:
    return [rbfsolve.solve(scenario) for _ in range(count)][-1].default_probability.values


def _passage_sweep(count: int) -> np.ndarray:
    side = round(count**0.5)
    grid = {
        "regimes.*.volatility": np.linspace(0.1, 0.4, side),
        "regimes.*.jumps.intensity": np.linspace(0.1, 2, side),
    }
    scenario = _firm({"volatility": 0.2, "jumps": KOU}).updated(PASSAGE)
    return rbfsolve.sweep(scenario, grid, workers=0).default_probability.values


def _vg_firms(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    own = {f"regimes.*.jumps.{key}": v * rng.uniform(0.8, 1.2, count) for key, v in VG.items()}
    return rbfsolve.sweep(_vg(), table=pd.DataFrame(own), workers=0).default_probability.values


def _history(years: int, debt: float = 0) -> np.ndarray:
    prices = pd.read_csv(ROOT / "data" / "prices.csv", index_col=0, parse_dates=True)["Close"]
    fit = rbfsolve.fit_history(prices[-253 * years :], debt=debt, changes=RATE)
    return np.array(fit.log_likelihood)


def _example(name: str, changes: dict, count: int) -> np.ndarray:
    return _solved(rbfsolve.example(name).updated(changes), count)


def _one_curve(count: int) -> np.ndarray:
    return np.array([_book(cds_sheet(125)[row : row + 1]) for row in range(count)])


def _socgen_book(count: int) -> np.ndarray:
    return _book(equity_firms(count), rbfsolve.example("socgen").updated(TODAY))


def named_firms(count: int) -> pd.DataFrame:
    """With the headers and the further columns of an analyst's sheet."""
    firms = equity_firms(count).set_axis(["Market Cap", "Equity Vol", "Debt"], axis=1)
    sectors = np.random.default_rng(1).choice(SECTORS, count)
    names = [f"Firm {number}" for number in range(count)]
    return firms.assign(Name=names, Sector=sectors, Exposure=0.02 * firms["Debt"])


def _workbook(count: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        named_firms(count).to_csv(table := Path(folder) / "firms.csv", index=False)
        return _book(table, out=table.with_suffix(".xlsx"))


MONTHLY = {"default": {"rule": "discrete", "dates_per_year": 12}}
# Each work's title, its function of a count, the count, and the turns that each side takes.
WORKS: dict[str, tuple[str, Callable[[int], np.ndarray], int, int]] = {
    "cds": ("125 CDS curves", lambda n: _book(cds_sheet(n)), 125, 1),
    "dated": ("The same, with a date", lambda n: _book(cds_sheet(n), date="2025-10-23"), 125, 1),
    "sweep": ("400 volatilities × intensities, first passage", _passage_sweep, 400, 1),
    "equity": ("1,000 firms from equity, socgen's regimes", _socgen_book, 1000, 3),
    "number": ("One number from one VG regime", lambda n: _solved(_vg(times=[1]), n), 50, 20),
    "vg": ("10,000 VG firms at ten horizons", _vg_firms, 10_000, 1),
    "history": ("Ten years of prices, no debt", _history, 10, 3),
    "indebted": ("The same, with debt", partial(_history, debt=40), 10, 1),
    "workbook": ("10,000 firms from equity to a workbook", _workbook, 10_000, 1),
    "curve": ("One CDS curve", _one_curve, 3, 2),
    "merton": (
        "1,000 firms from equity, Merton's model",
        lambda n: _book(equity_firms(n)),
        1000,
        3,
    ),
    "socgen": ("socgen", partial(_example, "socgen", {}), 20, 8),
    "passage": ("socgen, first passage", partial(_example, "socgen", PASSAGE), 6, 8),
    "dates": ("socgen, monthly dates", partial(_example, "socgen", MONTHLY), 3, 8),
    "front": ("cgmy5", partial(_example, "cgmy5", {}), 1, 3),
}


def _serve(folder: str) -> None:
    """Do each work that is named on the input, save its numbers, and print its seconds."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, count = line.split()
        start = time.process_time()
        found = WORKS[name][1](int(count))
        seconds = time.process_time() - start
        np.save(Path(folder) / "found.npy", found)
        print(seconds, flush=True)


def _baseline(folder: str) -> Path:
    if Path(BASELINE).is_dir():
        return Path(BASELINE)
    archive = subprocess.check_output(["git", "archive", BASELINE, "rbfsolve"], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    return Path(folder)


def main(names: list[str] | None = None, scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    print(f"\nProcessor seconds, against {BASELINE}, and the largest change in a result")
    with tempfile.TemporaryDirectory() as folder:
        command, pipes = [sys.executable, "-P", __file__, "--serve", folder], subprocess.PIPE
        old, new = (
            subprocess.Popen(
                command,
                stdin=pipes,
                stdout=pipes,
                text=True,
                env=os.environ | {"PYTHONPATH": str(tree)},
            )
            for tree in (_baseline(folder), ROOT)
        )

        def run(side: subprocess.Popen, name: str, count: int) -> tuple[float, np.ndarray]:
            print(name, count, file=side.stdin, flush=True)
            return float(side.stdout.readline()), np.load(Path(folder) / "found.npy")

        with old, new:
            for name in names or WORKS:
                title, _, count, turns = WORKS[name]
                for side in (old, new):
                    run(side, name, 1)  # imports
                count = max(round(scale * count), 1)
                runs = [run(side, name, count) for _ in range(turns) for side in (old, new)]
                before, after = (min(seconds for seconds, _ in runs[n::2]) for n in (0, 1))
                change = np.nanmax(np.abs(runs[0][1] - runs[1][1]))
                print(
                    f"  {title:<48}{before:8.3f}{after:8.3f}{before / after:7.2f}×  {change:.0e}",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        _serve(sys.argv[2])
    else:
        main(sys.argv[1:])
