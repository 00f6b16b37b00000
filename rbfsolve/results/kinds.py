"""The kinds of result. Each says which it is, in its attribute `kind`."""

from typing import NamedTuple

import xarray as xr


class Kind(NamedTuple):
    """What shared code must know of a kind, without importing its job.

    Attributes:
        report: The module and the class that say what such a result holds.
        no_curves, no_average: Why it has no term structure to draw, or no regimes to average.
        mixer: The function that gives `overall` those of its figures that are no averages.
    """

    report: str
    no_curves: str = ""
    no_average: str = ""
    mixer: str = ""


_OF_LOANS = "A book of loans has a picture of its own: use plot, without a kind."
KINDS = {
    "solve": Kind("rbfsolve.report.term_structure.TermStructureReport"),
    "sweep": Kind("rbfsolve.sweeps.report.SweepReport"),
    "book": Kind("rbfsolve.books.report.BookReport"),
    "fit": Kind("rbfsolve.calibration.report.FitReport"),
    "economy": Kind(
        "rbfsolve.portfolio.economy.report.EconomyReport",
        no_curves="A fitted economy has a picture of its own: use plot, without a kind.",
    ),
    "history": Kind(
        "rbfsolve.history.report.HistoryReport",
        no_curves="A history has a picture of its own: use plot, without a kind. For the last "
        "date's term structure or surface, solve the fitted scenario.",
        no_average="{function} is not for a fit's history, whose probabilities are already "
        "averaged with each day's chances of the regimes. For a table, use "
        "history.default_probability.to_pandas(). For the last date, give {function} the result "
        "of solve(fit.scenario).",
    ),
    "backtest": Kind(
        "rbfsolve.validation.report.BacktestReport",
        no_curves="A backtest has a picture of its own: use plot, without a kind.",
    ),
    "provisions": Kind("rbfsolve.portfolio.report.ProvisionsReport", no_curves=_OF_LOANS),
    "losses": Kind(
        "rbfsolve.portfolio.report.LossesReport",
        no_curves=_OF_LOANS,
        mixer="rbfsolve.portfolio.losses.mixture.mix",
    ),
    "prices": Kind(
        "rbfsolve.market.report.PriceReport",
        no_curves="Prices of instruments have no plot. Their table is summary(result), or a file "
        "saved as .xlsx. For the firm's term structure, plot the result of solve.",
    ),
}


def kind_of(result: xr.Dataset) -> str:
    """A result's kind. Older archives, and Datasets that lost their attributes, do not say it."""
    attrs, names = result.attrs, set(result.variables)
    if isinstance(kind := attrs.get("kind", result.encoding.get("kind")), str) and kind in KINDS:
        return kind
    signs = {
        "backtest": "predictor" in names and "scenario" not in names,
        "prices": "flows_json" in attrs,
        "history": "date" in names and ("due" in attrs or {"price", "debt"} <= names),
        "fit": {"market", "model", "quantity"} <= names or "residual" in names,
        "book": "book_json" in attrs,
        "sweep": "sweep_json" in attrs or "status" in names,
    }
    return next((kind for kind, shown in signs.items() if shown), "solve")
