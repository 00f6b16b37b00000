"""What a large book's workbook and web report cost, beside its fits."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import rbfsolve
from studies.benchmark.release import RATE, named_firms
from studies.benchmark.sweeps import cost_of


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    firms, books = named_firms(round(10_000 * scale)), []
    print(f"\n{len(firms):,} firms from equity, in processor seconds")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        fits = cost_of(lambda: books.append(rbfsolve.fit_book(firms, changes=RATE, workers=0)))
        print(f"  {'fits':<12}{fits.processor:6.1f}")
        for file in (Path(folder) / "book.xlsx", Path(folder) / "book.html"):
            seconds = cost_of(partial(rbfsolve.save, books[0], file)).processor
            print(f"  {file.name:<12}{seconds:6.1f}  {file.stat().st_size / 1e6:.1f} MB")
