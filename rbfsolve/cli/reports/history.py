"""What `rbfsolve history` prints."""

import math
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

import numpy as np

from rbfsolve.cli.reports.term_structure import percent
from rbfsolve.cli.terminal import show, show_table, tell
from rbfsolve.history.result import HistoryFit
from rbfsolve.io.results.assumptions import assumptions
from rbfsolve.io.results.history import PROBABILITIES
from rbfsolve.io.tables.dated.prices import Prices
from rbfsolve.io.tables.dated.timeline import TRADING_DAYS
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.wording import folded


def warn_if_fitted(changes: Iterable[str], free: Collection[str]) -> None:
    """Say so if the fit has replaced a setting."""
    for path in changes:
        own = folded(path)
        if any(fnmatchcase(own, other) or fnmatchcase(other, own) for other in map(folded, free)):
            tell(f"Warning: the fit replaces --set {path}. To keep it, list the others in --free.")


def show_history(fit: HistoryFit, prices: Prices, shares: float, changes: Iterable[str]) -> None:
    """Print what was assumed, the model, the verdict, and the figures of the last date."""
    first, last = (_day(date) for date in prices.dates[[0, -1]])
    show(fit.history.attrs["title"], style="bold")
    show(f"{prices.values.size:,} prices from {first} to {last}, in {prices.source}")
    _heading("Assumptions")
    for subject, words in _assumed(fit, prices, shares, changes).items():
        show(f"{subject}: {words}")
    if fit.parameters:
        _heading("Fitted values" if fit.converged else "Best attempt, which is not a fit")
        _show_parameters(fit)
    if len(fit.comparison) > 1:
        _heading("Against simpler models (the lowest BIC is the best)")
        _show_comparison(fit)
    show()
    show(fit.message)
    if fit.converged:
        _heading("Regimes")
        _show_regimes(fit)
        _heading(f"On {last}")
        _show_last_date(fit, shares * float(prices.values[-1]))


def _assumed(
    fit: HistoryFit, prices: Prices, shares: float, changes: Iterable[str]
) -> dict[str, str]:
    usual, debts = assumptions(fit.history), prices.debts
    rate, debt = usual["Riskless rate"], _amount(debts[-1])
    if prices.rates is not None:
        rate += ", on the table's last date"
    elif not (fit.scenario.market.rate or "market.rate" in map(folded, changes)):
        rate = "0, because no other was given. Give one as in --set market.rate=0.03"
    if np.ptp(debts):
        debt += f" on the last date, and from {_amount(debts.min())} to {_amount(debts.max())}"
    lines = {"Riskless rate": rate, "Debt": debt if debts.any() else "none"}
    lines["Shares"] = "1, so the debt is for each share" if shares == 1 else _amount(shares)
    if not debts.any():
        return lines | {"Shares": _amount(shares)}
    lines["Debt due"] = f"{usual['Debt due']} on every date"
    return lines | {subject: usual[subject] for subject in ("Payout", "Default rule")}


def _show_parameters(fit: HistoryFit) -> None:
    errors = [fit.standard_errors[path] for path in fit.parameters]
    show_table(
        {
            "Parameter": list(fit.parameters),
            "Value": [f"{value:z.4g}" for value in fit.parameters.values()],
            "Standard error": ["on a bound" if math.isnan(e) else _amount(e, 2) for e in errors],
        }
    )


def _show_comparison(fit: HistoryFit) -> None:
    table = fit.comparison
    show_table(
        {
            "Model": list(table.index),
            "Parameters": [str(count) for count in table["parameters"]],
            "Log-likelihood": [f"{value:,.1f}" for value in table["log_likelihood"]],
            "BIC": [f"{value:,.1f}" for value in table["bic"]],
        }
    )


def _show_regimes(fit: HistoryFit) -> None:
    process = build_process(fit.scenario)
    rows = regime_names(fit.scenario), process.total_volatility, -np.diag(process.generator)
    for name, volatility, leaving in zip(*rows, strict=True):
        spell = f"a spell lasts {_length(1 / leaving)} on average" if leaving else "it never ends"
        words = f"{name}: the assets' volatility is {volatility:.1%} a year, with any jumps"
        show(f"{words}; {spell}" if process.regimes > 1 else words)


def _show_last_date(fit: HistoryFit, equity: float) -> None:
    today = fit.history.isel(date=-1)
    assets, debt = float(today["asset_value"]), float(today["debt"])
    show(f"Assets {_amount(assets)}, equity {_amount(equity)}, debt {_amount(debt)}")
    if today.sizes["regime"] > 1:
        chances = today["regime_probability"].to_series().items()
        show("Chance of each regime: " + ", ".join(f"{name} {p:.1%}" for name, p in chances))
    if not debt:
        show("Without debt, the firm cannot default.")
        return
    columns = {"Years": [f"{time:.6g}" for time in today["time"].values]}
    for name, measure in PROBABILITIES.items():
        # A scenario without growth of its own has only the one measure.
        if measure == "risk-neutral" or today.attrs["measure"] == measure:
            columns[measure.capitalize()] = [percent(p) for p in today[name].values.tolist()]
    _heading("Default probability (%)")
    show_table(columns)


def _heading(text: str) -> None:
    show()
    show(text, style="bold")


def _day(date: np.datetime64 | float) -> str:
    return str(date).partition("T")[0] if isinstance(date, np.datetime64) else f"year {date:.6g}"


def _amount(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= value < 1e18 else f"{value:,.{digits}g}"


def _length(years: float) -> str:
    if years >= 2:
        return f"{years:,.1f} years"
    if years >= 1 / 6:
        return f"{12 * years:.1f} months"
    return f"{TRADING_DAYS * years:.1f} trading days"
