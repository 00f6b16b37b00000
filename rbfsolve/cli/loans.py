"""`rbfsolve provisions` and `rbfsolve losses`, which read the same table of loans."""

from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.options import Changes, Columns, DayFirst, Scheduler, Unit, Workers
from rbfsolve.cli.terminal import SOME_FAILED, reporting, show_report, tell

if TYPE_CHECKING:
    import xarray as xr

    from rbfsolve.portfolio.loans import Loans
    from rbfsolve.portfolio.stresses import Stresses
    from rbfsolve.tables.layout import Hints

_Table = Annotated[
    str,
    typer.Argument(
        metavar="LOANS", help="A CSV or .xlsx file with Exposure, Maturity, and PD or Rating."
    ),
]
_Economy = Annotated[
    str,
    typer.Option(
        "--economy",
        metavar="SCENARIO",
        help="The regimes and ratings: a file or an example. Its [sweep] table holds stresses.",
    ),
]
_Book = Annotated[
    str | None,
    typer.Option(
        "--book", metavar="FILE", help="A fitted book's .nc, for rows with no PD or rating."
    ),
]
_Date = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="Today, if maturities are dates.")
]
_Output = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save the result: .html, .xlsx, .csv or .nc."
    ),
]


def provisions(
    table: _Table,
    economy: _Economy = "economy",
    book: _Book = None,
    date: _Date = None,
    staging: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Set days_past_due (30), days_to_default (90), pd_ratio (3) or low_pd (0.003).",
        ),
    ] = None,
    settings: Changes = None,
    output: _Output = None,
    columns: Columns = None,
    unit: Unit = None,
    dayfirst: DayFirst = None,
) -> None:
    """Give each loan's expected credit loss and stage, and the totals.

    The exit status is 1 if some facility failed.
    """
    from rbfsolve.cli.options import hints_of
    from rbfsolve.portfolio.provisions import provide_for
    from rbfsolve.portfolio.staging import thresholds

    with reporting():
        limits = thresholds(dict(text.partition("=")[::2] for text in staging or ()))
        hints = hints_of(columns, unit, None, date, dayfirst)
        loans, stresses = _read(table, economy, book, settings, hints, output)
        _finish(provide_for(loans, stresses, limits), loans, output)


def losses(
    table: _Table,
    more: Annotated[list[str] | None, typer.Argument(metavar="LEVEL", hidden=True)] = None,
    economy: _Economy = "economy",
    book: _Book = None,
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="How far ahead.")] = 1.0,
    level: Annotated[
        list[str] | None,
        typer.Option(metavar="LEVEL...", help="Of confidence. By default, 0.99 and 0.999."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the samples.")] = 0,
    date: _Date = None,
    settings: Changes = None,
    output: _Output = None,
    columns: Columns = None,
    unit: Unit = None,
    dayfirst: DayFirst = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Give the distribution of a whole book's loss, and each obligor's part in its tail.

    The exit status is 1 if some facility failed.
    """
    from rbfsolve.cli.options import hints_of
    from rbfsolve.cluster.run import Placement
    from rbfsolve.errors import ScenarioError
    from rbfsolve.portfolio.losses import LEVELS, losses_of

    with reporting():
        if more and not level:
            raise ScenarioError(
                f"losses takes one table, but {more[0]} follows it. A model goes after --economy."
            )
        hints, placement = (
            hints_of(columns, unit, None, date, dayfirst),
            Placement(workers, scheduler),
        )
        loans, stresses = _read(table, economy, book, settings, hints, output, needs_maturity=False)
        levels = [*level, *(more or ())] if level else LEVELS
        _finish(losses_of(loans, stresses, horizon, levels, seed, placement), loans, output)


def _read(
    table: str,
    economy: str,
    book: str | None,
    settings: list[str] | None,
    hints: "Hints",
    output: str | None,
    needs_maturity: bool = True,
) -> "tuple[Loans, Stresses]":
    from rbfsolve.cli.arguments import changes_of, refuse_overwriting
    from rbfsolve.cli.options import show_columns
    from rbfsolve.portfolio.loans import read_loans
    from rbfsolve.portfolio.stresses import Stresses
    from rbfsolve.report.saving import check_destination

    if output is not None:
        for name in filter(None, (table, economy, book)):
            refuse_overwriting(name, check_destination(output))
    stresses = Stresses(economy, None, changes_of(settings or ()))
    loans = read_loans(table, hints, stresses.ratings, book, needs_maturity)
    show_columns(loans.columns)
    return loans, stresses


def _finish(result: "xr.Dataset", loans: "Loans", output: str | None) -> None:
    from rbfsolve.report.base import report_of
    from rbfsolve.report.saving import save

    if output is not None:
        save(result, output)  # before printing, so that a closed pipe cannot cost the file
    show_report(report_of(result))
    if output is not None:
        tell(f"Saved {output}")
    if not loans.ok.all():
        raise typer.Exit(SOME_FAILED)
