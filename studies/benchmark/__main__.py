"""python -m studies.benchmark [SECTION ...]"""

import importlib
import platform
import sys

SECTIONS = (
    "release",
    "examples",
    "peers",
    "paper",
    "early",
    "dates",
    "fronts",
    "scale",
    "crossover",
    "sweeps",
    "books",
    "reports",
    "backtest",
    "loans",
    "history",
    "instruments",
    "desk",
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or SECTIONS
    if unknown := set(chosen) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()}. Choose from: {', '.join(SECTIONS)}.")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for name in chosen:
        importlib.import_module(f"studies.benchmark.{name}").main()
