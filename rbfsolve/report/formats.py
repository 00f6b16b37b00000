"""How each quantity is headed and shown in a sheet."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rbfsolve.report.columns import Column

# Below this, the solver promises fewer than two digits at its default tolerance.
_SMALLEST_PROBABILITY = 1e-8


class Format(NamedTuple):
    """A number format for each value, and the factor from the result's unit to the cell's."""

    pattern: Callable[[float], str]
    scale: float = 1.0


def _decimals(value: float, least: int, most: int) -> str:
    """As many zeros as show three digits."""
    wanted = 2 - math.floor(math.log10(abs(value))) if value else least
    return "0" * min(max(wanted, least), most)


def _probability(value: float) -> str:
    if 0 < value < _SMALLEST_PROBABILITY:
        return f'"<{100 * _SMALLEST_PROBABILITY:f}"%'
    return f"0.{_decimals(100 * value, 2, 7)}%"


def _money(value: float) -> str:
    return "#,##0" if abs(value) >= 1000 else f"#,##0.{_decimals(value, 2, 4)}"


def _general(value: float) -> str:
    """A typed number as it was typed, and a fitted one without all of its digits."""
    is_short = float(f"{value:.6g}") == value or not 1e-4 < abs(value) < 1e6
    return "General" if is_short else f"0.{_decimals(value / 10, 1, 8)}"


GENERAL = Format(_general)
_NUMBER = Format(lambda value: f"0.{_decimals(value, 2, 6)}")
_PERCENT = Format(lambda value: "0.00%")
_MONEY = Format(_money)
# No number format multiplies by 10,000, so these cells hold basis points.
_POINTS = Format(lambda value: f'#,##0.{_decimals(10 * value, 1, 3)}" bp"', 1e4)

_VARIABLES = {
    "default_probability": ("Default probability", Format(_probability)),
    "risk_neutral_default_probability": ("Risk-neutral default probability", Format(_probability)),
    "credit_spread": ("Credit spread", _POINTS),
    "cds_spread": ("CDS spread", _POINTS),
    "bond_price": ("Bond price", _MONEY),
    "equity_value": ("Equity value", _MONEY),
    "equity_volatility": ("Equity volatility", _PERCENT),
    "default_sensitivity": ("Default sensitivity", _NUMBER),
    "distance_to_default": ("Distance to default", _NUMBER),
    "loss_given_default": ("Loss given default", _PERCENT),
    "hazard_rate": ("Yearly hazard rate", Format(_probability)),
    "expected_loss": ("Expected loss", _MONEY),
    "lgd": ("LGD", _PERCENT),
    "exposure": ("Exposure", _MONEY),
    "asset_volatility": ("Asset volatility", _PERCENT),
    "fit_error": ("Fit error", _PERCENT),
    "largest_fit_error": ("Largest fit error", _PERCENT),
    "scenario": ("Name", GENERAL),
    "status": ("Status", GENERAL),
    "message": ("Message", GENERAL),
    "regime": ("Today's regime", GENERAL),
    "log_asset": ("Asset level, ln(V/V₀)", GENERAL),
    "asset_value": ("Assets at that level", _MONEY),
}
# By the last key of a path. The path itself is the heading, as it is what users type.
_KEYS = {
    **dict.fromkeys(("assets", "debt"), _MONEY),
    **dict.fromkeys(("rate", "payout", "recovery", "cds_recovery", "growth"), _PERCENT),
    **dict.fromkeys(("volatility", "probability", "mean_log_return", "p_up"), _PERCENT),
}
_FINE_PERCENT = Format(lambda value: "0.000%")
_PRICES = {
    "instrument": ("Name", GENERAL),
    "type": ("Type", GENERAL),
    "maturity": ("Maturity", GENERAL),
    "coupon": ("Coupon", _FINE_PERCENT),
    "notional": ("Notional", _MONEY),
    "frequency": ("Coupons a year", GENERAL),
    "day_count": ("Day count", GENERAL),
    "recovery": ("Recovery", _PERCENT),
    "par_spread": ("Par spread", _POINTS),
    "upfront": ("Upfront", _FINE_PERCENT),
    "clean_price": ("Clean price", Format(lambda value: "0.000")),
    "yield": ("Yield", _FINE_PERCENT),
    "z_spread": ("Z-spread", _POINTS),
    "value": ("Value", _MONEY),
    "accrued": ("Accrued", _MONEY),
    "value_error": ("Error of the value", Format(lambda value: "0.0E+00")),
    **{name: _VARIABLES[name] for name in ("status", "regime")},
}


def described(name: str) -> tuple[str, Format]:
    """The heading and the format of a variable, or of the setting at a path."""
    return _VARIABLES.get(name, (name, _KEYS.get(name.rpartition(".")[2], GENERAL)))


def headed(column: Column) -> tuple[str, Format]:
    """The heading and the format of a summary's column."""
    known = column.name in _VARIABLES and column.values.dtype.kind == "f"
    heading, style = described(column.name if known else column.meaning)
    if column.horizon:
        heading = f"{heading}\n{column.horizon} year{'' if column.horizon == '1' else 's'}"
    return heading, style


def headed_price(column: Column) -> tuple[str, Format]:
    """`headed` for a table of prices. A label keeps its header, even if that is "yield"."""
    is_ours = column.regime or column.name == column.meaning
    heading, style = _PRICES.get(column.meaning if is_ours else "", (column.meaning, GENERAL))
    return f"{heading}\n{column.regime}" if column.regime else heading, style
