"""`rbfsolve sweep`: a grid or a table of scenarios to one file."""

from dataclasses import replace
from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, show, tell

SOME_FAILED = 1
INTERRUPTED = 130  # as shells report Ctrl-C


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
        str, typer.Option("--output", "-o", metavar="FILE", help="The netCDF file to write.")
    ],
    table: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A CSV or .xlsx file with a scenario in each row."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="PATH=VALUE", help="Change a value in the base scenario. Repeatable."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Local processes to start; 0 for none. By default, as many as help."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use a running dask cluster: tcp://host:8786."),
    ] = None,
) -> None:
    """Solve a grid or a table of scenarios into one file.

    If it is interrupted, the same command resumes. The exit status is 1 if some scenario failed.
    """
    from rbfsolve.cli.arguments import (
        parse_setting,
        read_scenario,
        refuse_overwriting,
        with_settings,
    )
    from rbfsolve.cluster.execution import Placement
    from rbfsolve.cluster.job import FAILED, MISSED, OK
    from rbfsolve.io.atomic import check_writable
    from rbfsolve.io.results.netcdf import is_netcdf
    from rbfsolve.io.user_path import is_file
    from rbfsolve.sweeps.inputs import make_plan, read_source
    from rbfsolve.sweeps.run import run_plan
    from rbfsolve.wording import folded

    with reporting():
        inputs = read_source(source if is_file(source) else read_scenario(source))
        inputs = replace(inputs, base=with_settings(inputs.base, settings or ()))
        for name in (source, table):
            if name is not None and not is_netcdf(name):  # an archive may be run again in place
                refuse_overwriting(name, check_writable(output))
        plan = make_plan(inputs, table=table)
        swept = {folded(path) for path in plan.grid}
        for path, _ in map(parse_setting, settings or ()):
            if folded(path) in swept:
                tell(f"Warning: --set {path} has no effect, because the grid sweeps that path.")
        try:
            outcome = run_plan(plan, output, Placement(workers, scheduler))
        except KeyboardInterrupt:
            tell("Interrupted. Finished work is saved: run the same command to resume.")
            raise typer.Exit(INTERRUPTED) from None
    with outcome.result as result:
        status = result["status"].load()
    ok, missed, failed = (int((status == code).sum()) for code in (OK, MISSED, FAILED))
    sizes = " × ".join(f"{size:,} {dim}" for dim, size in status.sizes.items())
    show(f"Scenarios: {plan.size:,} ({sizes})")
    if outcome.reused:
        show(f"Resumed: {outcome.reused:,} were already solved")
    show(f"Status: {ok:,} ok, {missed:,} missed the tolerance, {failed:,} failed")
    tell(f"Saved {output}")
    if failed:
        raise typer.Exit(SOME_FAILED)
