"""A large book to a workbook and to a web report, against an earlier release if one is given.

git worktree add ../earlier REVISION
EARLIER=../earlier make bench ONLY=reports
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parents[2]
SECTORS = ["Banks", "Energy", "Food", "Retail", "Tools", "Transport"]


def firms(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    debt = 10 ** rng.uniform(2, 5, count)
    return pd.DataFrame(
        {
            "Name": [f"Firm {number}" for number in range(count)],
            "Sector": rng.choice(SECTORS, count),
            "Market Cap": debt * 10 ** rng.uniform(-0.7, 0.7, count),
            "Equity Vol": rng.uniform(0.2, 0.7, count),
            "Debt": debt,
            "Exposure": 0.02 * debt,
        }
    )


def measure(table: str, *files: str) -> dict[str, float]:
    """Processor seconds for the fits, and for each file."""
    import rbfsolve  # whichever release this process was given

    warnings.simplefilter("ignore")
    start = time.process_time()
    book = rbfsolve.fit_book(table, changes={"market.rate": 0.03}, workers=0)
    seconds = {"fits": time.process_time() - start}
    for file in files:
        start = time.process_time()
        rbfsolve.save(book, file)
        seconds[file] = time.process_time() - start
    return seconds


def in_release(folder: Path, scratch: Path, *files: str) -> dict[str, float]:
    """`measure` in a new process, which imports the package in `folder`."""
    command = [sys.executable, "-P", __file__, "firms.csv", *files]
    variables = os.environ | {"PYTHONPATH": str(folder.resolve())}
    return json.loads(subprocess.check_output(command, cwd=scratch, env=variables))


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    count = round(10_000 * scale)
    print(f"\n{count:,} firms from equity to a workbook, in processor seconds (target: 3×)")
    with tempfile.TemporaryDirectory() as name:
        firms(count).to_csv((scratch := Path(name)) / "firms.csv", index=False)
        runs = {"this release": in_release(HERE, scratch, "book.xlsx", "book.html")}
        if earlier := os.environ.get("EARLIER"):
            runs["the earlier one"] = in_release(Path(earlier), scratch, "earlier.xlsx")
        totals = [sum(list(seconds.values())[:2]) for seconds in runs.values()]
        for (release, seconds), total in zip(runs.items(), totals, strict=True):
            fits, workbook, *_ = seconds.values()
            print(
                f"  {release:<20}fits {fits:6.1f}  workbook {workbook:6.1f}  "
                f"{total / totals[0]:6.2f}×"
            )
        size = (scratch / "book.html").stat().st_size / 1e6
        print(f"  its web report      {runs['this release']['book.html']:.1f} s, {size:.1f} MB")


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
