"""The terms of a traded CDS or bond, and the rates that explain a bond's price."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rbfsolve.arrays import Floats

# The model's years, and those of the ISDA engine, are calendar days over this.
DAYS_PER_YEAR = 365

DayCount = Literal["30/360", "30E/360", "ACT/ACT", "ACT/360", "ACT/365"]


@dataclass(frozen=True)
class Contract:
    """A standard CDS, or a bond with a fixed coupon.

    Attributes:
        maturity: A date, or a tenor in whole months.
        coupon: A fraction of the notional, a year.
        frequency: Coupons a year: 1, 2, 3, 4, 6 or 12. None is 4 for a CDS, and 2 for a bond.
        day_count: None is ACT/360 for a CDS, and 30/360 for a bond.
        recovery: A fraction of the notional. None is the scenario's `market.cds_recovery`.
        dated, first_coupon: When a bond's interest starts, and its first coupon. Either may make
            that coupon odd.
    """

    kind: Literal["cds", "bond"]
    maturity: datetime.date | int
    coupon: float
    frequency: int | None = None
    day_count: DayCount | None = None
    recovery: float | None = None
    dated: datetime.date | None = None
    first_coupon: datetime.date | None = None

    def to_data(self) -> dict[str, Any]:
        """For JSON."""
        terms = vars(self).items()
        return {key: str(v) if isinstance(v, datetime.date) else v for key, v in terms}

    @classmethod
    def from_data(cls, terms: Mapping[str, Any]) -> "Contract":
        """The inverse of `to_data`."""
        days = [key for key in _DAYS if isinstance(terms.get(key), str)]
        return cls(**{**terms, **{key: datetime.date.fromisoformat(terms[key]) for key in days}})


_DAYS = ("maturity", "dated", "first_coupon")


_MOST_STEPS = 100
_SETTLED = 1e-13


def bond_yield(dirty: Floats, amount: Floats, periods: Floats, frequency: Floats) -> Floats:
    """The yield, compounded `frequency` times a year."""
    with np.errstate(over="ignore"):
        return np.asarray(frequency * np.expm1(_rate(dirty, amount, periods)))


def z_spread(dirty: Floats, amount: Floats, years: Floats, discount: Floats) -> Floats:
    """The continuously compounded spread over the curve's zero rates."""
    return _rate(dirty, amount * discount, years)


def _rate(price: Floats, amount: Floats, times: Floats) -> Floats:
    """Solve price = Σ amount·e^(−rate·time). Its logarithm is convex, so Newton cannot fail."""
    with np.errstate(all="ignore"):
        logs, target = np.log(amount), np.log(price)
        rate = np.zeros(np.broadcast_shapes(np.shape(price), amount.shape[:-1]))
        for _ in range(_MOST_STEPS):
            exponents = logs - rate[..., None] * times
            largest = exponents.max(axis=-1, initial=-np.inf)
            shares = np.exp(exponents - largest[..., None])
            total = shares.sum(axis=-1)
            step = (largest + np.log(total) - target) * total / (shares * times).sum(axis=-1)
            rate = rate + step
            if not (np.abs(step) > _SETTLED * (1 + np.abs(rate))).any():
                break
    return np.asarray(np.where((price == 0) & amount.any(axis=-1), np.inf, rate))
