"""`rbfsolve history`: share prices and the debt to a scenario file."""

from typing import Annotated

import typer

from rbfsolve.cli.fit_files import FitFiles, FittedScenario
from rbfsolve.cli.options import Changes, Columns, FirmName, MorePaths, free_paths
from rbfsolve.cli.terminal import reporting, tell
from rbfsolve.errors import ScenarioError


def run(
    table: Annotated[
        str,
        typer.Argument(
            metavar="PRICES", help="A CSV or .xlsx file of one firm's share prices, as downloaded."
        ),
    ],
    more: MorePaths = None,
    debt: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT|FILE",
            help="The debt, in the unit of price times shares, or a table of it by date. "
            "By default, a column of PRICES.",
        ),
    ] = None,
    shares: Annotated[
        float,
        typer.Option(metavar="N", help="The number of shares. With 1, give the debt for a share."),
    ] = 1.0,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="The model: a file or an example. By default, a calm and a turbulent regime, "
            "both with jumps.",
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH...",
            help="What to fit. By default, growth, volatilities, jumps and switching rates.",
        ),
    ] = None,
    due: Annotated[
        float, typer.Option(metavar="YEARS", help="When the debt is due, for valuing equity.")
    ] = 1.0,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first date to use, as in 2020-01-31.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last date to use.")] = None,
    firm: FirmName = None,
    settings: Changes = None,
    columns: Columns = None,
    dayfirst: Annotated[
        bool | None,
        typer.Option(
            "--dayfirst/--monthfirst", help="How to read 01/02/2024, if the file does not show it."
        ),
    ] = None,
    output: FittedScenario = None,
    picture: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE", help="Draw the history: .png, .svg, .pdf or .jpg."),
    ] = None,
) -> None:
    """Estimate a firm's regimes, jumps and default probabilities from its share prices.

    If the fit fails, the exit status is 1 and no scenario is saved.
    """
    from rbfsolve.cli.arguments import changes_of, chosen_model, warn_if_overridden
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.cli.reports.history import show_history, warn_if_fitted
    from rbfsolve.history.prices.reader import read_prices
    from rbfsolve.history.run import fit_prices, model_of
    from rbfsolve.progress import on_terminal

    with reporting():
        if more and not free:
            raise ScenarioError(
                f"history takes one table, but {more[0]} follows it. A model goes after "
                "--scenario, and the debt after --debt."
            )
        owed, changes = _amount_or_file(debt), changes_of(settings or ())
        model = model_of(chosen_model(scenario, firm), changes)
        files = FitFiles(output, picture, (table, scenario, debt if owed is debt else None))
        hints = hints_of(columns, None, None)
        prices = read_prices(table, hints, debt=owed, start=start, end=end, dayfirst=dayfirst)
        show_columns(prices.account)
        if prices.rates is not None:
            warn_if_overridden(changes, (), [{"market.rate": prices.rates}])
        if not on_terminal():  # On a terminal, the search shows its own progress.
            tell(f"Fitting {prices.values.size:,} prices.")
        fit = fit_prices(prices, model, free_paths(free, more) if free else None, shares, due)
        files.write(fit.converged, fit.scenario, fit.history)
        warn_if_fitted(changes, fit.parameters)
        show_history(fit, prices, shares, changes)
    files.conclude(fit.converged)


def _amount_or_file(debt: str | None) -> float | str | None:
    from rbfsolve.files import user_path

    if debt is None:
        return None
    try:
        return float(debt)
    except ValueError:
        # Files such as 2024.csv have a suffix, whereas 1,200 and 1.2bn were meant as amounts.
        path = user_path(debt)
        if path.suffix[1:].isalpha() or path.exists():
            return debt
    raise ScenarioError(
        f"--debt {debt!r} is neither a plain number nor a file. Write an amount without commas "
        "or a unit, as in --debt 1200 or --debt 1.2e9."
    )
