"""`rbfsolve book`: a table of firms and their quotes to default probabilities."""

from typing import Annotated

import typer

from rbfsolve.cli.options import (
    Changes,
    Columns,
    DayFirst,
    Exact,
    FirmName,
    MappingFile,
    MorePaths,
    Quantity,
    QuoteCurve,
    QuoteDate,
    Scheduler,
    Unit,
    Workers,
    free_paths,
)
from rbfsolve.cli.terminal import SOME_FAILED, reporting, resumable, show_run, tell
from rbfsolve.errors import ScenarioError


def run(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="A CSV or .xlsx file of firms with equity, CDS, bonds or default rates; "
            "or an earlier book's .nc file, to run it again.",
        ),
    ],
    more: MorePaths = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="The model that all firms share: a file or an example. Its [sweep] table "
            "stresses each fitted firm. By default, the model follows from the quotes.",
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH...", help="What to fit. By default, the assets and how risky they are."
        ),
    ] = None,
    date: QuoteDate = None,
    curve: QuoteCurve = None,
    exact: Exact = False,
    due: Annotated[
        float, typer.Option(metavar="YEARS", help="When the debt is due, for valuing equity.")
    ] = 1.0,
    mapping: MappingFile = None,
    firm: FirmName = None,
    settings: Changes = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the result: .html, .xlsx, .csv or .nc."
        ),
    ] = None,
    columns: Columns = None,
    unit: Unit = None,
    quantity: Quantity = None,
    dayfirst: DayFirst = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit each firm of a table to its own quotes, and give its default probabilities.

    If it is interrupted, the same command resumes. The exit status is 1 if some firm failed.
    """
    from rbfsolve.books.inputs import make_request
    from rbfsolve.books.real_world import choose_mapping
    from rbfsolve.books.run import run_book
    from rbfsolve.cli.arguments import (
        changes_of,
        chosen_model,
        refuse_overwriting,
        refuse_overwriting_inputs,
        warn_if_overridden,
    )
    from rbfsolve.cli.options import hints_of, show_columns
    from rbfsolve.cluster.run import Placement
    from rbfsolve.files import check_writable

    with reporting():
        if more and not free:
            raise ScenarioError(
                f"book takes one table, but {more[0]} follows it. A model goes after --scenario."
            )
        refuse_overwriting_inputs((table, scenario, curve), output, firm)
        if mapping and output:
            refuse_overwriting(mapping, check_writable(output))
        paths, changes = free and free_paths(free, more), changes_of(settings or ())
        hints = hints_of(columns, unit, quantity, date, dayfirst)
        model = chosen_model(scenario, firm)
        request = make_request(
            table, model, paths or None, due, None, changes, hints, curve, exact=exact
        )
        show_columns(request.book.account)
        firms = (firm.quotes.changes for firm in request.book.firms if firm.quotes)
        warn_if_overridden(changes, (), firms)  # the fits use them, whatever the grid
        real = choose_mapping(request, mapping, table)
        with resumable(output):
            finished = run_book(request, output, Placement(workers, scheduler), real)
        with finished.result as result:
            failed = show_run(result, finished.reused, "fitted")
    if output:
        tell(f"Saved {output}")
    if failed:
        raise typer.Exit(SOME_FAILED)
