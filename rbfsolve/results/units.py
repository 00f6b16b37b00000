"""The units in which figures are stored, and how each is shown on a screen, a sheet and an axis."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rbfsolve.wording import amount, percent

# Below this, the solver promises fewer than two digits at its default tolerance.
_SMALLEST_PROBABILITY = 1e-8


def _decimals(value: float, least: int, most: int) -> str:
    """As many zeros as show three digits."""
    wanted = 2 - math.floor(math.log10(abs(value))) if value else least
    return "0" * min(max(wanted, least), most)


def _general(value: float) -> str:
    """A typed number as it was typed, and a fitted one without all of its digits."""
    is_short = float(f"{value:.6g}") == value or not 1e-4 < abs(value) < 1e6
    return "General" if is_short else f"0.{_decimals(value / 10, 1, 8)}"


def _probability(value: float) -> str:
    if 0 < value < _SMALLEST_PROBABILITY:
        return f'"<{100 * _SMALLEST_PROBABILITY:f}"%'
    return f"0.{_decimals(100 * value, 2, 7)}%"


def _money(value: float) -> str:
    return "#,##0" if abs(value) >= 1000 else f"#,##0.{_decimals(value, 2, 4)}"


def _scaled(factor: float, style: str) -> Callable[[float], str]:
    return lambda value: format(factor * value, style)


class Unit(NamedTuple):
    """Results hold fractions, and readers see percentages and basis points.

    Attributes:
        text: A stored value as it stands under a heading that ends in `symbol`.
        pattern: A sheet's number format for a cell, which holds the value times `in_cells`.
            Except in the default, only the cell's sign and power of ten may decide it.
        words, scale: The unit on an axis, and the factor to it.
        gap: What follows a difference of two values, once scaled.
        stored, comment: The attributes `units` and `comment` of the CF conventions.
    """

    text: Callable[[float], str] = "{:.6g}".format
    pattern: Callable[[float], str] = _general
    symbol: str = ""
    words: str = ""
    scale: float = 1.0
    gap: str = ""
    in_cells: float = 1.0
    stored: str = "1"
    comment: str = ""


def money(of: str) -> Unit:
    """The CF conventions have no unit for money, so a comment says whose currency it is in."""
    return Unit(amount, _money, words="currency", comment=f"in the currency unit of {of}")


PLAIN = Unit()
TEXT = Unit(stored="")  # Also for numbers whose unit changes from row to row.
COUNT = Unit("{:,.0f}".format, lambda _: "#,##0")
NUMBER = Unit("{:z.3f}".format, lambda value: f"0.{_decimals(value, 2, 6)}")
YEARS = Unit(words="years", stored="year")
PROBABILITY = Unit(percent, _probability, "%", "%", 100, " percentage points")
PERCENT = PROBABILITY._replace(text=_scaled(100, "z.1f"), pattern=lambda _: "0.00%")
FINE_PERCENT = PERCENT._replace(text=_scaled(100, "z.4f"), pattern=lambda _: "0.000%")
TYPED_PERCENT = FINE_PERCENT._replace(text=_scaled(100, ".6g"))
# No number format multiplies by 10,000, so these cells hold basis points.
BASIS_POINTS = Unit(
    _scaled(1e4, "z.2f"),
    lambda value: f'#,##0.{_decimals(10 * value, 1, 3)}" bp"',
    *("bp", "basis points", 1e4, " bp"),
    in_cells=1e4,
    stored="year-1",
)
PER_100 = Unit("{:z.4f}".format, lambda _: "0.000", words="per 100", gap=" per 100")
MONEY = money("firm.assets and firm.debt")
EXPOSED = money("the exposure")
CASH = money("the notional")._replace(
    text=lambda value: format(value, "z,.2f" if abs(value) >= 10 else "z.6f")
)
