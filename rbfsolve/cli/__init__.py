"""The `rbfsolve` command: one module for each subcommand.

Subcommands import the library inside their functions, so that `--help` answers at once.
"""

from typing import Annotated

import typer

from rbfsolve.cli import (
    backtest,
    book,
    calibrate,
    economy,
    example,
    history,
    loans,
    plot,
    price,
    report,
    samples,
    solve,
    sweep,
)
from rbfsolve.cli.terminal import interruptible, protect_interrupts, tolerate_any_encoding
from rbfsolve.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # usage errors quote what the user typed
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    book,
    solve,
    sweep,
    calibrate,
    history,
    price,
    backtest,
    economy,
    report,
    plot,
    example,
    samples,
):
    app.command(_command.__name__.rpartition(".")[2])(interruptible()(_command.run))
for _function in (loans.provisions, loans.losses):
    app.command(_function.__name__)(interruptible()(_function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rbfsolve {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Default probabilities and bond prices under regime-switching Lévy processes.

    To begin, run rbfsolve samples, and then rbfsolve solve data/firm.toml
    """


def main() -> None:
    """Run the command line."""
    protect_interrupts()
    tolerate_any_encoding()
    app(prog_name="rbfsolve")
