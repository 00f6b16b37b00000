"""`rbfsolve sweep`: a grid or a table of scenarios to one file."""

from dataclasses import replace
from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, Columns, FirmName, Quantity, Scheduler, Unit, Workers
from rbfsolve.cli.terminal import SOME_FAILED, reporting, resumable, show, tell


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A scenario file, whose [sweep] table is the grid; the name of an example; "
            "or an earlier sweep's .nc file, to run it again.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write: .nc, .xlsx or .csv."
        ),
    ],
    table: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A CSV or .xlsx file with a scenario in each row."),
    ] = None,
    firm: FirmName = None,
    settings: Changes = None,
    columns: Columns = None,
    unit: Unit = None,
    quantity: Quantity = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve a grid or a table of scenarios into one file.

    If it is interrupted, the same command resumes. The exit status is 1 if some scenario failed.
    """
    from rbfsolve.cli.arguments import changes_of, refuse_overwriting_inputs, warn_if_overridden
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.cli.reports.book import show_status
    from rbfsolve.cluster.run import Placement
    from rbfsolve.sources import opened
    from rbfsolve.sweeps.run import make_plan, read_source, run_plan
    from rbfsolve.wording import counted

    with reporting():
        with opened(source, firm) as chosen:
            inputs, changes = read_source(chosen), changes_of(settings or ())
        inputs = replace(inputs, base=inputs.base.updated(changes)) if changes else inputs
        refuse_overwriting_inputs((source, table), output, firm)
        plan = make_plan(inputs, None, table, hints_of(columns, unit, quantity))
        if plan.table and table:
            show_columns(plan.table.account)
        warn_if_overridden(changes, plan.grid, plan.table.changes if plan.table else ())
        with resumable(output):
            finished = run_plan(plan, output, Placement(workers, scheduler))
    with finished.result as result:
        sizes = " × ".join(
            f"{counted(size, 'row')} of the table"
            if dim == "scenario"
            else f"{counted(size, 'value')} of {result[dim].attrs.get('long_name', dim)}"
            for dim, size in result["status"].sizes.items()
        )
        show(f"Scenarios: {plan.size:,} ({sizes})")
        if finished.reused:
            show(f"Resumed: {finished.reused:,} had been solved already")
        failed = show_status(result)
    tell(f"Saved {output}")
    if failed:
        raise typer.Exit(SOME_FAILED)
