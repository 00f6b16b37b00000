"""The model and the free parameters that suit a book's quotes, where the user names none."""

from collections.abc import Collection

import numpy as np

from rbfsolve.books.table import Book
from rbfsolve.calibration.checks import leaves_growth_open
from rbfsolve.model import Scenario
from rbfsolve.tables.vocabulary import FITTED

EQUITY = {"equity_value", "equity_volatility"}

# A firm that defaults early still has assets near its debt, so recovering all would cost nothing.
EARLY_RECOVERY = 0.4
_QUANTITIES = ["default_probability", "bond_price", "credit_spread"]
# Spreads see only the ratio of assets to debt, so without a debt, money is per 100 of it.
_FROM_EQUITY = {
    "name": "Book of firms",
    "firm": {"assets": 200, "debt": 100},
    "regimes": [{"volatility": 0.2}],
    "output": {"log_asset": [0], "quantities": [*_QUANTITIES, "distance_to_default"]},
}
# Short-term spreads need jumps.
_FROM_CREDIT = _FROM_EQUITY | {
    "firm": {"assets": 200, "debt": 100, "recovery": EARLY_RECOVERY},
    "regimes": [
        {
            "volatility": 0.18,
            "jumps": {
                "type": "kou",
                "intensity": 0.02,
                "p_up": 0,
                "mean_up": 0.1,
                "mean_down": 0.3,
            },
        }
    ],
    "default": {"rule": "continuous"},
    "output": {"log_asset": [0], "quantities": [*_QUANTITIES, "cds_spread"]},
}


def quoted_in(book: Book) -> set[str]:
    """Every quantity that some firm quotes, or that has a column if no firm could be read."""
    quoted = {name for quotes in book.quotes for name in quotes.quantities}
    return quoted or set(book.headed).intersection(FITTED)


def usual_model(quoted: Collection[str]) -> tuple[Scenario, list[str]]:
    """Merton's model for equity alone, and otherwise one with crashes and first passage."""
    free = ["firm.assets", "regimes.*.volatility"]
    if EQUITY.issuperset(quoted):
        return Scenario.from_dict(_FROM_EQUITY), free
    return Scenario.from_dict(_FROM_CREDIT), [*free, "regimes.*.jumps.intensity"]


def usual_free(scenario: Scenario, quoted: Collection[str]) -> list[str]:
    """What tells one firm from another, when all share the user's regimes."""
    if set(quoted) == {"equity_value"}:
        return ["firm.assets"]
    free = ["firm.assets", "firm.volatility_scale"]
    regime, *others = scenario.regimes
    if hasattr(regime.jumps, "intensity") and not others and not EQUITY.issuperset(quoted):
        free.append("regimes.*.jumps.intensity")
    return free


def shows_growth(book: Book, model: Scenario, grid: Collection[str], free: int) -> bool:
    """Whether to fit the growth too: real default rates level off, as surviving firms grow."""
    return bool(book.quotes) and all(
        leaves_growth_open(model, quotes, grid) and np.count_nonzero(quotes.weights) > free
        for quotes in book.quotes
    )
