"""`rbfsolve history`: share prices and the debt to a scenario file."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.fit_files import FitFiles, FittedScenario
from rbfsolve.cli.options import Changes, Columns, FirmName, MorePaths, free_paths
from rbfsolve.cli.terminal import reporting, show_report, tell
from rbfsolve.errors import ScenarioError

if TYPE_CHECKING:
    from rbfsolve.display import Facts
    from rbfsolve.history.prices.reader import Prices
    from rbfsolve.history.result import HistoryFit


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
        float | None,
        typer.Option(
            metavar="N",
            help="The number of shares. With 1, give the debt for a share. By default, the "
            "tables' own if the debt is from a table too, or else 1.",
        ),
    ] = None,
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
        prices = read_prices(
            table, hints, debt=owed, shares=shares, start=start, end=end, dayfirst=dayfirst
        )
        show_columns(prices.account)
        if prices.rates is not None:
            warn_if_overridden(changes, (), [{"market.rate": prices.rates}])
        if not on_terminal():  # On a terminal, the search shows its own progress.
            tell(f"Fitting {prices.values.size:,} prices.")
        fit = fit_prices(prices, model, free_paths(free, more) if free else None, due)
        files.write(fit.converged, fit)
        _warn_if_fitted(changes, fit.parameters)
        report = fit._report()
        first, *others = report.answer()
        show_report(report, [first, _assumed(fit, prices, prices.shares, changes), *others])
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


def _warn_if_fitted(changes: Iterable[str], free: Collection[str]) -> None:
    """Say so if the fit has replaced a setting."""
    from rbfsolve.wording import folded

    for path in changes:
        own = folded(path)
        if any(fnmatchcase(own, other) or fnmatchcase(other, own) for other in map(folded, free)):
            tell(f"Warning: the fit replaces --set {path}. To keep it, list the others in --free.")


def _assumed(fit: "HistoryFit", prices: "Prices", shares: float, changes: Iterable[str]) -> "Facts":
    """The assumptions, with what only the command knows of where they came from."""
    from rbfsolve.display import Facts
    from rbfsolve.wording import amount, folded

    usual, debts = fit._report().assumptions(), prices.debts
    rate, debt = usual["Riskless rate"], amount(debts[-1])
    if prices.rates is not None:
        rate += ", on the table's last date"
    elif not (fit.scenario.market.rate or "market.rate" in map(folded, changes)):
        rate = "0, because no other was given. Give one as in --set market.rate=0.03"
    if debts.min() < debts.max():
        debt += f" on the last date, and from {amount(debts.min())} to {amount(debts.max())}"
    lines = {
        "Prices": prices.source,
        "Riskless rate": rate,
        "Debt": debt if debts.any() else "none",
    }
    lines["Shares"] = amount(shares)
    if debts.any():
        lines["Shares"] += ", so the debt is for each share" * (shares == 1)
        lines["Debt due"] = f"{usual['Debt due']} on every date"
        lines |= {subject: usual[subject] for subject in ("Payout", "Default rule")}
    return Facts("Assumptions", list(lines.items()))
