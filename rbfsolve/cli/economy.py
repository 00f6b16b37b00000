"""`rbfsolve economy`: default rates by rating to a scenario for a loan book."""

from typing import Annotated

import typer

from rbfsolve.cli.fit_files import FitFiles, FittedScenario
from rbfsolve.cli.options import Changes, Columns, MorePaths, Unit, free_paths
from rbfsolve.cli.terminal import reporting, show_report
from rbfsolve.errors import ScenarioError


def run(
    default_rates: Annotated[
        str,
        typer.Argument(
            metavar="DEFAULT_RATES",
            help="A CSV or .xlsx file of cumulative default rates, by rating and horizon.",
        ),
    ],
    more: MorePaths = None,
    yearly: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Each year's default rates by rating, to fit downturns and the correlation.",
        ),
    ] = None,
    output: FittedScenario = None,
    picture: Annotated[
        str | None,
        typer.Option(
            "--plot", metavar="FILE", help="Draw rates against model: .png, .svg, .pdf or .jpg."
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="The start: a file or an example. By default, calm and downturn with jumps.",
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH...", help="The values to fit, in place of the usual ones."),
    ] = None,
    settings: Changes = None,
    columns: Columns = None,
    unit: Unit = None,
) -> None:
    """Fit regimes, and a PD for each rating, to an agency's or a bank's default rates.

    If the fit fails, the exit status is 1 and no scenario is saved.
    """
    from rbfsolve.cli.arguments import changes_of
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.portfolio.economy import fit_rates, starting_economy
    from rbfsolve.portfolio.economy.default_rates import read_rates

    with reporting():
        if more and not free:
            raise ScenarioError(f"{more[0]} is one file too many. Yearly rates go after --yearly.")
        start = starting_economy(scenario, changes_of(settings or ()), yearly is not None)
        files = FitFiles(output, picture, (default_rates, yearly, scenario))
        tables = read_rates(default_rates, yearly, hints_of(columns, unit, None))
        fit = fit_rates(start, *tables, free_paths(free, more) if free else None)
        files.write(fit.converged, fit)
        for table in filter(None, tables):
            show_columns(table.columns)
        show_report(fit._report())
    files.conclude(fit.converged)
