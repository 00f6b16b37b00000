"""`rbfsolve example`: list the examples, or print one."""

import sys
from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, show


def run(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Which to print.")] = None,
) -> None:
    """List the examples, or print one as TOML to start from."""
    from rbfsolve.examples import NAMES, example_text

    with reporting():
        if name is None:
            width = max(map(len, NAMES))
            for each in NAMES:
                description = example_text(each).splitlines()[0].lstrip("# ")
                show(f"{each:{width}}  {description}")
            show("\nTo start from one: rbfsolve example socgen > firm.toml")
            show("For sample spreadsheets and prices: rbfsolve samples")
        elif sys.stdout.isatty():
            sys.stdout.write(example_text(name))
        else:  # on its way to a TOML file, which is UTF-8 whatever the locale
            typer.echo(example_text(name).encode(), nl=False)
