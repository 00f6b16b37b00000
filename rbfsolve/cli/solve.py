"""`rbfsolve solve`: one scenario to a table and a file."""

from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, tell


def run(
    source: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A TOML or JSON file, or the name of an example."),
    ],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the result: .nc or .csv."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="PATH=VALUE", help="Change a value, as in firm.debt=70. Repeatable."
        ),
    ] = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Solve by the other method too; print the largest difference."
        ),
    ] = False,
) -> None:
    """Solve a scenario, and print the firm's term structure."""
    from rbfsolve.cli.arguments import read_scenario, refuse_overwriting
    from rbfsolve.cli.cross_check import show_cross_check
    from rbfsolve.cli.term_structure import as_it_stands, show_term_structure
    from rbfsolve.io.saving import check_destination, save
    from rbfsolve.solver import solve

    with reporting():
        scenario = read_scenario(source, settings or ())
        if output is not None:
            refuse_overwriting(source, check_destination(output))
        result = solve(scenario)
        if output is not None:
            save(result, output)  # before printing, so that a closed pipe cannot cost the file
        show_term_structure(scenario, as_it_stands(scenario, result))
        if check:
            show_cross_check(scenario, result)
        if output is not None:
            tell(f"Saved {output}")
