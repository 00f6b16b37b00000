"""`rbfsolve backtest`: a panel of firms and their defaults to scores, and to a mapping."""

from pathlib import Path
from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, Columns, DayFirst, MappingFile, Quantity, Unit, Workers
from rbfsolve.cli.terminal import reporting, show_report, tell
from rbfsolve.errors import ScenarioError


def run(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="A CSV or .xlsx file with a row for each firm and Date or Year: a book's columns "
            "or your own PD, and Defaulted or Default date.",
        ),
    ],
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="The model that all firms share: a file or an example. By default, as in book.",
        ),
    ] = None,
    fit_until: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="Fit a mapping on the rows up to this year or date, and score the later ones.",
        ),
    ] = None,
    mapping: MappingFile = None,
    observed_until: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The last day for which defaults are known. By default today, or with only a "
            "Default date, the table's last date.",
        ),
    ] = None,
    due: Annotated[
        float, typer.Option(metavar="YEARS", help="When the debt is due, for valuing equity.")
    ] = 1.0,
    settings: Changes = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the scores (.html, .xlsx, .csv or .nc), or the fitted mapping (.toml).",
        ),
    ] = None,
    picture: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE", help="Draw the scores: .png, .svg, .pdf or .jpg."),
    ] = None,
    columns: Columns = None,
    unit: Unit = None,
    quantity: Quantity = None,
    dayfirst: DayFirst = None,
    workers: Workers = None,
) -> None:
    """Score default probabilities against the defaults that followed, and fit a mapping to them."""
    from rbfsolve.cli.arguments import changes_of, refuse_overwriting, warn_if_overridden
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.files import check_writable
    from rbfsolve.report.base import report_of
    from rbfsolve.report.saving import check_destination, save
    from rbfsolve.validation.run import Backtest

    with reporting():
        targets = []
        if output is not None:
            is_mapping = Path(output).suffix.lower() == ".toml"
            if is_mapping and fit_until is None:
                raise ScenarioError(
                    f"{output} would hold a mapping, but none is fitted. Add --fit-until, or save "
                    "the scores as .xlsx, .csv or .nc."
                )
            targets.append((check_writable if is_mapping else check_destination)(output))
        if picture is not None:
            from rbfsolve.plots.style import check_picture, save_picture

            targets.append(check_picture(picture))
        for target in targets:
            for source in filter(None, (table, scenario, mapping)):
                refuse_overwriting(source, target)
        changes, hints = (
            changes_of(settings or ()),
            hints_of(columns, unit, quantity, None, dayfirst),
        )
        test = Backtest(
            table, scenario, fit_until, mapping, observed_until, due, workers, changes, hints
        )
        show_columns(test.panel.account)
        warn_if_overridden(changes, (), (own for found, own in test.panel.quoted if found))
        result = test.run()
        report = report_of(result)
        # Before printing, so that a closed pipe cannot cost the files.
        if output is not None:
            save(result, output)
        if picture is not None:
            save_picture(report.figure(), picture)
        show_report(report)
    for name in filter(None, (output, picture)):
        tell(f"Saved {name}")
