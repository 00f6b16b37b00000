"""`rbfsolve sweep`: a grid or a table of scenarios to one file."""

from dataclasses import replace
from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, Columns, FirmName, Quantity, Scheduler, Unit, Workers
from rbfsolve.cli.terminal import SOME_FAILED, reporting, resumable, show_run, tell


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
            "--output", "-o", metavar="FILE", help="The file to write: .html, .xlsx, .csv or .nc."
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
    from rbfsolve.cluster.run import Placement
    from rbfsolve.sources import opened
    from rbfsolve.sweeps.plan import absolute
    from rbfsolve.sweeps.run import make_plan, read_source, run_plan

    with reporting():
        with opened(source, firm) as chosen:
            inputs, changes = read_source(chosen), changes_of(settings or ())
        inputs = replace(inputs, base=inputs.base.updated(changes)) if changes else inputs
        refuse_overwriting_inputs((source, table), output, firm)
        plan = make_plan(inputs, None, table, hints_of(columns, unit, quantity))
        if plan.table and table:
            show_columns(plan.table.account)
        warn_if_overridden(changes, absolute(plan.grid), plan.table.changes if plan.table else ())
        with resumable(output):
            finished = run_plan(plan, output, Placement(workers, scheduler))
    with finished.result as result:
        failed = show_run(result, finished.reused, "solved")
    tell(f"Saved {output}")
    if failed:
        raise typer.Exit(SOME_FAILED)
