"""`rbfsolve price`: a firm's CDS and bonds to their prices."""

from typing import Annotated

import typer

from rbfsolve.cli.options import Changes, FirmName
from rbfsolve.cli.terminal import reporting, show_report, tell


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A TOML or JSON file, the name of an example, or a result's .nc file.",
        ),
    ],
    table: Annotated[
        str,
        typer.Argument(
            metavar="INSTRUMENTS",
            help="A CSV or .xlsx file with name, type (cds or bond), maturity and coupon.",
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
        typer.Option("--output", "-o", metavar="FILE", help="Save the prices: .xlsx, .csv or .nc."),
    ] = None,
) -> None:
    """Price a firm's standard CDS and fixed-coupon bonds. It needs QuantLib."""
    from rbfsolve.cli.arguments import changes_of, refuse_overwriting
    from rbfsolve.cli.options import meanings_of, show_columns
    from rbfsolve.market.instruments import read_instruments
    from rbfsolve.market.run import issuer, price_held, trade_date
    from rbfsolve.model.dynamics import regime_names, regime_weights
    from rbfsolve.report.base import report_of
    from rbfsolve.report.saving import check_destination, save
    from rbfsolve.tables.layout import Hints

    with reporting():
        day, (scenario, fit) = trade_date(date), issuer(source, firm)
        scenario = scenario.updated(changes_of(settings)) if settings else scenario
        if regime is not None:  # in the scenario, so that a saved file averages as is printed
            pairs = zip(regime_names(scenario), regime_weights(scenario, regime), strict=True)
            scenario = scenario.updated({f"regimes.{n}.probability": float(p) for n, p in pairs})
        if output is not None:
            for name in filter(None, (source, table, curve)):
                refuse_overwriting(name, check_destination(output))
        held = read_instruments(table, Hints(meanings_of(columns)), dayfirst, day)
        show_columns(held.account)
        result = price_held(scenario, held, day, curve, fit)
        if output is not None:
            save(result, output)  # before printing, so that a closed pipe cannot cost the file
        show_report(report_of(result))
        if output is not None:
            tell(f"Saved {output}")
