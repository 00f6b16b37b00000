"""The terms of a traded CDS or bond."""

import datetime
from dataclasses import dataclass
from typing import Literal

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
