"""Options that several commands share."""

import re
from collections.abc import Iterable
from typing import Annotated

import typer

# Not any comma, because a regime's name may hold one.
_SEPARATOR = re.compile(r",\s*(?=$|(?:firm|market|regimes|switching)\.)", re.IGNORECASE)

Settings = Annotated[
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
