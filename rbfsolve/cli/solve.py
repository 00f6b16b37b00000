"""`rbfsolve solve`: one scenario to a table and a file."""

from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, FirmName
from rbfsolve.cli.terminal import interruptible, reporting, show_report, tell
from rbfsolve.errors import ScenarioError


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A TOML or JSON file, the name of an example, or a result's .nc file.",
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the result: .html, .xlsx, .csv or .nc."
        ),
    ] = None,
    picture: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE", help="Draw the result: .png, .svg, .pdf or .jpg."),
    ] = None,
    firm: FirmName = None,
    settings: Changes = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Solve by the other method too; print the largest difference."
        ),
    ] = False,
) -> None:
    """Solve a scenario, and print the firm's term structure."""
    from rbfsolve.cli.arguments import read_scenario, refuse_overwriting
    from rbfsolve.cli.further_solves import as_asked, as_it_stands, show_cross_check
    from rbfsolve.report.base import report_of
    from rbfsolve.report.saving import check_destination, save
    from rbfsolve.solver import solve

    with reporting():
        scenario = read_scenario(source, settings or (), firm)
        if output is not None:
            refuse_overwriting(source, check_destination(output))
        if picture is not None:
            from rbfsolve.plots.style import check_picture, save_picture
            from rbfsolve.report.base import plot

            target = check_picture(picture)
            refuse_overwriting(source, target)
            if output is not None and target == check_destination(output):
                raise ScenarioError(f"-o and --plot both name {picture}. Choose two names.")
        result = solve(scenario)
        if output is not None:
            save(result, output)  # before printing, so that a closed pipe cannot cost the file
        if picture is not None:
            save_picture(plot(result), picture)
        saved = [name for name in (output, picture) if name is not None]
        # The table and the check may each need another solve.
        with interruptible(f"Saved {' and '.join(saved)}" if saved else ""):
            show_report(report_of(as_asked(scenario, as_it_stands(scenario, result))))
            if check:
                show_cross_check(scenario, result)
        for name in saved:
            tell(f"Saved {name}")
