"""`rbfsolve price`: CDS and bonds to their prices and risks."""

from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, FirmName
from rbfsolve.cli.terminal import SOME_FAILED, reporting, show_report, tell


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A TOML or JSON file, the name of an example, or a book's .nc file.",
        ),
    ],
    table: Annotated[
        str,
        typer.Argument(
            metavar="INSTRUMENTS",
            help="A CSV or .xlsx file with name, type (cds or bond), maturity and coupon. "
            "With a book, also Issuer.",
        ),
    ],
    date: Annotated[
        str, typer.Option("--date", metavar="DATE", help="The day of the trade, as in 2026-03-20.")
    ],
    curve: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Zero rates, par yields or discount factors. By default, flat at market.rate.",
        ),
    ] = None,
    risks: Annotated[
        bool,
        typer.Option(
            "--risks", help="Add CS01 by tenor, IR01, recovery, jump to default and equity delta."
        ),
    ] = False,
    due: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="When the debt is due, for the equity delta."),
    ] = None,
    firm: FirmName = None,
    settings: Changes = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="HEADER=MEANING",
            help="Say what a column is, as in Size=notional or Rank=label. May be repeated.",
        ),
    ] = None,
    dayfirst: Annotated[
        bool | None,
        typer.Option(
            "--dayfirst/--monthfirst", help="How to read 01/06/2030, if the file does not show it."
        ),
    ] = None,
    regime: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Today's regime. By default, a mixture of them."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the prices: .html, .xlsx, .csv or .nc."
        ),
    ] = None,
) -> None:
    """Price standard CDS and fixed-coupon bonds, of one firm or of a book. It needs QuantLib.

    The exit status is 1 if some row of a book has no price.
    """
    from rbfsolve.cli.arguments import changes_of, refuse_overwriting
    from rbfsolve.cli.options import meanings_of, show_columns
    from rbfsolve.market.instruments import read_instruments
    from rbfsolve.market.issuers import Issuers
    from rbfsolve.market.run import trade_date
    from rbfsolve.model.dynamics import regime_names, regime_weights
    from rbfsolve.report.base import report_of
    from rbfsolve.report.saving import check_destination, save
    from rbfsolve.results.settings import statuses
    from rbfsolve.tables.layout import Hints

    with reporting():
        day, issuers = trade_date(date), Issuers(source, firm)
        from rbfsolve.market.positions import Request, price_held

        issuers.changes += [changes_of(settings)] if settings else []
        if regime is not None:  # in the scenario, so that a saved file averages as is printed
            model = issuers.shared() if issuers.names else issuers.only()[0]
            pairs = zip(regime_names(model), regime_weights(model, regime), strict=True)
            issuers.changes.append({f"regimes.{n}.probability": float(p) for n, p in pairs})
        if output is not None:
            for name in filter(None, (source, table, curve)):
                refuse_overwriting(name, check_destination(output))
        held = read_instruments(table, Hints(meanings_of(columns)), dayfirst, day, issuers)
        show_columns(held.account)
        result = price_held(issuers, held, Request(day, curve, risks, due))
        if output is not None:
            save(result, output)  # before printing, so that a closed pipe cannot cost the file
        show_report(report_of(result))
        if output is not None:
            tell(f"Saved {output}")
    if "status" in result and (statuses(result) == "failed").any():
        raise typer.Exit(SOME_FAILED)
