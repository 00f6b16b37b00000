"""What `rbfsolve history` prints."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

import numpy as np

from rbfsolve.cli.terminal import show, show_table, tell
from rbfsolve.display import Table
from rbfsolve.history.prices.reader import Prices
from rbfsolve.history.prices.timeline import TRADING_DAYS
from rbfsolve.history.report import (
    chances,
    comparison_table,
    day,
    parameter_table,
    probability_table,
)
from rbfsolve.history.result import HistoryFit
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.report.assumptions import assumptions
from rbfsolve.wording import amount, folded


def warn_if_fitted(changes: Iterable[str], free: Collection[str]) -> None:
    """Say so if the fit has replaced a setting."""
    for path in changes:
        own = folded(path)
        if any(fnmatchcase(own, other) or fnmatchcase(other, own) for other in map(folded, free)):
            tell(f"Warning: the fit replaces --set {path}. To keep it, list the others in --free.")


def show_history(fit: HistoryFit, prices: Prices, shares: float, changes: Iterable[str]) -> None:
    """Print what was assumed, the model, the verdict, and the figures of the last date."""
    first, last = (day(date) for date in prices.dates[[0, -1]])
    show(fit.history.attrs["title"], style="bold")
    show(f"{prices.values.size:,} prices from {first} to {last}, in {prices.source}")
    _heading("Assumptions")
    for subject, words in _assumed(fit, prices, shares, changes).items():
        show(f"{subject}: {words}")
    if fit.parameters:
        _show_table(parameter_table(fit.converged, fit.parameters, fit.standard_errors))
    if len(fit.comparison) > 1:
        _show_table(comparison_table(fit.comparison))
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
    rate, debt = usual["Riskless rate"], amount(debts[-1])
    if prices.rates is not None:
        rate += ", on the table's last date"
    elif not (fit.scenario.market.rate or "market.rate" in map(folded, changes)):
        rate = "0, because no other was given. Give one as in --set market.rate=0.03"
    if np.ptp(debts):
        debt += f" on the last date, and from {amount(debts.min())} to {amount(debts.max())}"
    lines = {"Riskless rate": rate, "Debt": debt if debts.any() else "none"}
    lines["Shares"] = "1, so the debt is for each share" if shares == 1 else amount(shares)
    if not debts.any():
        return lines | {"Shares": amount(shares)}
    lines["Debt due"] = f"{usual['Debt due']} on every date"
    return lines | {subject: usual[subject] for subject in ("Payout", "Default rule")}


def _show_table(table: Table) -> None:
    _heading(table.caption)
    show_table(table.columns)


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
    show(f"Assets {amount(assets)}, equity {amount(equity)}, debt {amount(debt)}")
    if today.sizes["regime"] > 1:
        show(chances(today))
    if not debt:
        show("Without debt, the firm cannot default.")
        return
    _show_table(probability_table(today))


def _heading(text: str) -> None:
    show()
    show(text, style="bold")


def _length(years: float) -> str:
    if years >= 2:
        return f"{years:,.1f} years"
    if years >= 1 / 6:
        return f"{12 * years:.1f} months"
    return f"{TRADING_DAYS * years:.1f} trading days"
