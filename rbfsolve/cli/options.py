"""Options that several commands share."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.terminal import tell
from rbfsolve.errors import ScenarioError

if TYPE_CHECKING:
    from rbfsolve.tables.layout import ColumnReport, Hints


# Not any comma, because a regime's name may hold one.
_SEPARATOR = re.compile(r",\s*(?=$|(?:firm|market|regimes|switching)\.)", re.IGNORECASE)

Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="PATH=VALUE", help="Change a value, as in market.rate=0.03. Repeatable."
    ),
]
FirmName = Annotated[
    str | None,
    typer.Option(
        "--firm",
        metavar="NAME",
        help="Take this firm, as fitted, from a book's .nc file.",
    ),
]
MappingFile = Annotated[
    str | None,
    typer.Option(
        "--mapping",
        metavar="FILE",
        help="What turns the model's output into real-world probabilities: a .toml or .nc file "
        "from backtest. By default, the shipped one.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Local processes to start; 0 for none. By default, as many as help."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use a running dask cluster: tcp://host:8786."),
]
QuoteDate = Annotated[
    str | None,
    typer.Option(
        "--date",
        metavar="DATE",
        help="The day of the quotes, as in 2024-12-31. CDS quotes are then of standard contracts, "
        "and upfronts and bond prices can be fitted.",
    ),
]
Exact = Annotated[
    bool,
    typer.Option(
        "--exact", help="Add a clock to the model, so that every CDS quote and bond price is met."
    ),
]
QuoteCurve = Annotated[
    str | None,
    typer.Option(
        "--curve",
        metavar="FILE",
        help="Zero rates, par yields or discount factors for dated quotes. By default, flat at "
        "market.rate.",
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--dayfirst/--monthfirst",
        help="The order in dates such as 01/02/2024, where the file does not show it.",
    ),
]
# An option takes one word, so the further paths of --free arrive as arguments.
MorePaths = Annotated[list[str] | None, typer.Argument(metavar="PATH", hidden=True)]


def free_paths(free: Iterable[str], more: Iterable[str] | None) -> list[str]:
    """The paths of --free, which people also separate by commas."""
    return [path for word in (*free, *(more or ())) for path in _SEPARATOR.split(word) if path]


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
        help="What columns such as 5Y hold: cds_spread, quoted_spread, upfront, credit_spread or "
        "default_probability. With a column for each firm, add the tenor: 'cds_spread 5Y'.",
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
    from rbfsolve.tables.layout import Hints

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


def show_columns(account: "ColumnReport") -> None:
    """Say how each column was read."""
    if lines := account.lines():
        tell("Columns were read as:")
        for line in lines:
            tell(f"  {line}")
