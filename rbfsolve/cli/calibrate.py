"""`rbfsolve calibrate`: market quotes to a scenario file."""

import math
import time
from typing import Annotated

import typer

from rbfsolve.cli.fit_files import FitFiles, FittedScenario
from rbfsolve.cli.options import (
    Changes,
    Columns,
    DayFirst,
    Exact,
    FirmName,
    MorePaths,
    Quantity,
    QuoteCurve,
    QuoteDate,
    Unit,
    free_paths,
)
from rbfsolve.cli.terminal import reporting, show_report, tell

_SECONDS_BETWEEN_LINES = 3.0


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="The start: a TOML or JSON file, or the name of an example."
        ),
    ],
    quotes: Annotated[
        str, typer.Argument(metavar="QUOTES", help="A CSV or .xlsx file of one firm's quotes.")
    ],
    free: Annotated[
        list[str],
        typer.Option(
            metavar="PATH...", help="The values to fit, as in --free firm.assets firm.payout."
        ),
    ],
    more: MorePaths = None,
    regime: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Today's regime. By default, a mixture of them."),
    ] = None,
    output: FittedScenario = None,
    picture: Annotated[
        str | None,
        typer.Option(
            "--plot", metavar="FILE", help="Draw market against model: .png, .svg, .pdf or .jpg."
        ),
    ] = None,
    firm: FirmName = None,
    settings: Changes = None,
    date: QuoteDate = None,
    curve: QuoteCurve = None,
    exact: Exact = False,
    due: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="When the debt is due, for equity without a time."),
    ] = None,
    columns: Columns = None,
    unit: Unit = None,
    quantity: Quantity = None,
    dayfirst: DayFirst = None,
) -> None:
    """Fit a scenario to spreads, upfronts, bond prices, default probabilities or equity.

    If the fit fails, the exit status is 1 and no scenario is saved.
    """
    from rbfsolve.calibration.quotes.reader import read_quotes
    from rbfsolve.calibration.run import fit_quotes
    from rbfsolve.cli.arguments import changes_of, read_scenario, warn_if_overridden
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.progress import on_terminal

    with reporting():
        scenario = read_scenario(source, settings or (), firm)
        files = FitFiles(output, picture, (source, quotes, curve))
        hints = hints_of(columns, unit, quantity, date, dayfirst)
        market = read_quotes(quotes, hints, due, base=scenario)
        warn_if_overridden(changes_of(settings or ()), (), [market.changes])
        log = None if on_terminal() else _Log()
        fit = fit_quotes(scenario, market, free_paths(free, more), regime, log, curve, exact=exact)
        files.write(fit.converged, fit)
        show_columns(market.account)
        show_report(fit._report(regime or ""))
    files.conclude(fit.converged)


class _Log:
    """Without a terminal: a line after the first solve, and then one every few seconds."""

    def __init__(self) -> None:
        self._due = -math.inf

    def __call__(self, state: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            tell(state)
