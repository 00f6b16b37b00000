"""`rbfsolve report`: a saved result to a web page or a workbook."""

from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, tell
from rbfsolve.errors import ScenarioError


def run(
    source: Annotated[str, typer.Argument(metavar="RESULT", help="A saved .nc file.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="The report: .html or .xlsx.")
    ],
    against: Annotated[
        str | None,
        typer.Option(metavar="EARLIER", help="An earlier result's .nc file, to show what changed."),
    ] = None,
) -> None:
    """Write a saved result as a report, which opens offline and prints."""
    from rbfsolve.cli.arguments import refuse_overwriting
    from rbfsolve.files import user_path
    from rbfsolve.report.saving import DOCUMENTS, check_destination, save
    from rbfsolve.results.netcdf import open_result

    with reporting():
        if user_path(output).suffix.lower() not in DOCUMENTS:
            raise ScenarioError(f"Cannot write {output}: a report's name ends in .html or .xlsx.")
        for name in filter(None, (source, against)):
            refuse_overwriting(name, check_destination(output))
        with open_result(source) as result:
            save(result, output, against)
        tell(f"Saved {output}")
