"""The terms of a traded CDS or bond, and the rates that explain a bond's price."""

import datetime
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rbfsolve.arrays import Floats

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
    """

    kind: Literal["cds", "bond"]
    maturity: datetime.date | int
    coupon: float
    frequency: int | None = None
    day_count: DayCount | None = None
    recovery: float | None = None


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
