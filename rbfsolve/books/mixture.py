"""Where a book's firms quote different things, the default model that each firm's quotes support.

All are cases of the model for spreads, so that one result can hold them.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.wording import folded

USUAL = ASSETS, VOLATILITY, INTENSITY = (
    "firm.assets",
    "regimes.*.volatility",
    "regimes.*.jumps.intensity",
)
BESIDE_EQUITY = SCALE, BARRIER, PAYOUT = "firm.volatility_scale", "default.barrier", "firm.payout"
EQUITY_ALONE, SPREADS_ALONE, BOTH = "equity", "spreads", "equity and spreads"
KIND = "fitted_to"  # the coordinate that says which
# More would meet a safe firm's spread by draining its assets, and make a later default certain.
_PAYOUTS = 0.0, 0.08
WITHOUT_EQUITY = (
    f"It is fitted to its spreads alone: no barrier, and no payout up to {_PAYOUTS[1]:.0%}, makes "
    "them agree with its equity."
)
_MERTON_RULE = {"default.rule": "maturity", "firm.recovery": 1.0}


def kind_of(quotes: Quotes) -> str:
    """What a firm quotes. Bond prices and default rates count as spreads."""
    used = zip(quotes.quantities, quotes.weights, strict=True)
    equity = {name in EQUITY for name, weights in used if weights.any()}
    return BOTH if len(equity) == 2 else EQUITY_ALONE if True in equity else SPREADS_ALONE


def is_mixed(quotes: Iterable[Quotes]) -> bool:
    kinds = set(map(kind_of, quotes))
    return len(kinds) > 1 or BOTH in kinds


def without_equity(quotes: Quotes) -> Quotes:
    """Equity's rows are the last, so the others keep their contracts."""
    rows = sum(name not in EQUITY for name in quotes.quantities)
    kept = {name: getattr(quotes, name)[:rows] for name in ("quantities", "values", "weights")}
    return replace(quotes, **kept)


def believable(parameter: Parameter) -> Parameter:
    """With the bounds that a default model keeps to."""
    if parameter.path != PAYOUT:
        return parameter
    return replace(parameter, bounds=_PAYOUTS, usual=_PAYOUTS)


class Mixture(NamedTuple):
    """The paths that the user has set for all firms, which no firm's model may then choose."""

    fixed: Collection[str]

    def changes(self, quotes: Quotes) -> dict[str, Any]:
        """From the shared model to this firm's."""
        if kind_of(quotes) != EQUITY_ALONE:
            return {}
        chosen = self._chosen(quotes)
        merton: dict[str, Any] = {INTENSITY: 0.0}
        if not any(path.startswith("default") for path in chosen):
            merton |= _MERTON_RULE
        ends = {path.rpartition(".")[2] for path in chosen}
        return {path: v for path, v in merton.items() if path.rpartition(".")[2] not in ends}

    def attempts(self, quotes: Quotes) -> tuple[tuple[str, ...], ...]:
        """The paths to fit, and those to try next if that fit fails or wants a barrier above 1."""
        kind, count = kind_of(quotes), int(np.count_nonzero(quotes.weights))
        if kind == EQUITY_ALONE:
            return ((ASSETS, VOLATILITY),)
        if kind == SPREADS_ALONE or count < 3:
            return (USUAL[: max(count, 1)],)
        # The usual falls alone are riskier than a bank's assets, so they must shrink with the rest.
        chosen, risk = self._chosen(quotes), (ASSETS, SCALE) if count == 3 else USUAL
        # A barrier can only lower the spreads that equity implies, and a payout raises them.
        first = USUAL if BARRIER in chosen else (*risk, BARRIER)
        return (first,) if PAYOUT in chosen else (first, (*risk, PAYOUT))

    def _chosen(self, quotes: Quotes) -> set[str]:
        return set(map(folded, (*self.fixed, *quotes.changes)))
