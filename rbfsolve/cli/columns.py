"""The options that say what a table's columns are, and the account of how they were read."""

from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.terminal import tell
from rbfsolve.errors import ScenarioError

if TYPE_CHECKING:
    from rbfsolve.io.tables.columns import Account, Hints

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADER=MEANING",
        help="Say what a column is, as in Size=firm.assets or Rank=label. May be repeated.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="bp, % or fraction: the unit of bare quotes, where the table gives none.",
    ),
]
Quantity = Annotated[
    str | None,
    typer.Option(
        "--quantity",
        metavar="NAME",
        help="What columns such as 5Y hold: cds_spread, upfront, credit_spread or "
        "default_probability.",
    ),
]


def hints_of(
    columns: list[str] | None,
    unit: str | None,
    quantity: str | None,
    date: str | None = None,
    dayfirst: bool | None = None,
) -> "Hints":
    """The options, checked."""
    from rbfsolve.io.tables.columns import Hints

    return Hints(meanings_of(columns), unit, quantity, date, dayfirst)


def meanings_of(columns: list[str] | None) -> dict[str, str] | None:
    """What --column says of each header."""
    meanings: dict[str, str] = {}
    for text in columns or ():
        # A header may hold "=", and a meaning does not.
        header, _, meaning = (part.strip() for part in text.rpartition("="))
        if not (header and meaning):
            raise ScenarioError(
                f"--column {text!r} must be HEADER=MEANING, as in --column Size=firm.assets."
            )
        if meanings.setdefault(header, meaning) != meaning:
            raise ScenarioError(f"--column gives {header!r} two meanings. Keep one.")
    return meanings or None


def show_account(account: "Account") -> None:
    """Say how each column was read."""
    if lines := account.lines():
        tell("Columns were read as:")
        for line in lines:
            tell(f"  {line}")
