"""`rbfsolve samples`: the files for the manual's tutorials."""

from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, show, tell


def run(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Where to put them.")] = "data",
) -> None:
    """Copy the tutorials' sample files into a folder. No file is overwritten."""
    from rbfsolve.examples import copy_samples

    with reporting():
        there, kept = copy_samples(folder)
        if there:
            show(f"In {folder}: {', '.join(there)}")
        for name in kept:
            tell(f"Warning: your own {name} is there already, and was kept.")
