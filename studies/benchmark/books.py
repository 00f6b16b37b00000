"""Books of invented firms, against a plain loop and the merton package."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import rbfsolve
from studies.benchmark.release import cds_sheet, equity_firms
from studies.benchmark.sweeps import TODAY, cost_of
from studies.benchmark.timing import race

RATE = 0.03
CHANGES = {"market.rate": RATE}
LOOPED = 5  # firms that show what a plain loop takes


def against_merton(firms: pd.DataFrame) -> None:
    import merton  # Other sections share these firms, and need no peer.

    panel = firms.set_axis(["equity", "equity_vol", "debt_short"], axis=1)
    panel = panel.assign(debt_long=0.0, rf=RATE, horizon=1.0)

    def peer(dispatch: str) -> np.ndarray:
        return merton.batch_fit(panel, dispatch=dispatch)["asset_vol"].to_numpy()

    race(
        f"{len(firms):,} firms from equity (target: merton at least 0.5×; errors are from its fit)",
        {
            "fit_book": lambda: rbfsolve.fit_book(firms, changes=CHANGES).asset_volatility.values,
            "merton.batch_fit": partial(peer, "joblib"),
            "merton.batch_fit, in one thread": partial(peer, "sequential"),
        },
        peer("sequential"),
    )


def on_two_cores(title: str, firms: pd.DataFrame, scenario: rbfsolve.Scenario | None) -> None:
    fit = partial(rbfsolve.fit_book, scenario=scenario, changes=CHANGES)
    rows = range(min(LOOPED, len(firms)))
    loop = cost_of(lambda: [fit(firms[row : row + 1], workers=0) for row in rows])
    books = []
    cost = cost_of(lambda: books.append(fit(firms, workers=2)))
    print(
        f"\n{len(firms):,} {title}\n  two workers {cost.seconds:.1f} s; one at a time "
        f"{loop.seconds / len(rows):.2f} s each; {int((books[0].status == 2).sum())} failed, "
        f"median misfit {float(books[0].fit_error.median()):.1e}",
        flush=True,
    )


def main(scale: float = 1.0) -> None:
    """`scale` shrinks the work, to try the benchmark out."""
    firms, socgen = equity_firms(round(1000 * scale)), rbfsolve.example("socgen").updated(TODAY)
    against_merton(firms)
    warnings.filterwarnings("ignore", ".*firms gave a warning")  # the misfit is printed
    on_two_cores("firms from equity, with socgen's regimes", firms, socgen)
    on_two_cores("CDS curves, three parameters each", cds_sheet(round(125 * scale)), None)
