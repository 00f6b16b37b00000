"""Discount factors by calendar day, from a flat rate, a table or any QuantLib curve."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.market.curve_table import read_curve
from rbfsolve.market.curves.quoted import quoted_factors
from rbfsolve.market.curves.sampled import sampled_factors
from rbfsolve.market.quantlib import DAYS_PER_YEAR, ql
from rbfsolve.wording import shown


@dataclass(frozen=True)
class Discounting:
    """Discount factors, between which the forward rate is constant.

    Attributes:
        date: The day to which they discount.
        days: Calendar days from `date`, rising from 0.
        factors: The discount factor of each.
        description: What was read, and what was assumed.
        last_day: The last quoted point, beyond which the forward rate is held. None if flat.
    """

    date: datetime.date
    days: tuple[int, ...]
    factors: tuple[float, ...]
    description: str
    last_day: int | None

    def at(self, days: Integers) -> Floats:
        """The discount factors at these calendar days from `date`. Earlier days have 1."""
        logs = np.log(self.factors)
        slope = (logs[-1] - logs[-2]) / (self.days[-1] - self.days[-2])
        beyond = np.maximum(np.asarray(days, dtype=float) - self.days[-1], 0)
        factors: Floats = np.exp(np.interp(days, self.days, logs) + slope * beyond)
        return factors

    def to_json(self) -> str:
        """Text from which `from_json` makes an equal curve."""
        return json.dumps(asdict(self) | {"date": self.date.isoformat()})

    @classmethod
    def from_json(cls, text: str) -> "Discounting":
        """The curve that `to_json` wrote."""
        try:
            held = json.loads(text)
            date = datetime.date.fromisoformat(held["date"])
            days, factors = tuple(map(int, held["days"])), tuple(map(float, held["factors"]))
            return cls(date, days, factors, held["description"], held["last_day"])
        except (ValueError, KeyError, TypeError):
            raise ScenarioError(f"{shown(text)} is not a stored discount curve.") from None


def discounting(curve: object, date: datetime.date, rate: float) -> Discounting:
    """The discount factors from `date`. Without a `curve`, they are flat at the continuous `rate`.

    `curve` is a table (a path, a DataFrame, a Series or a mapping of tenors), a QuantLib curve or
    handle, or a Discounting.
    """
    if curve is None:
        description = f"A flat rate of {100 * rate:.6g}%, with continuous compounding."
        return Discounting(date, (0, DAYS_PER_YEAR), (1.0, math.exp(-rate)), description, None)
    if isinstance(curve, Discounting):
        if curve.date != date:
            raise ScenarioError(
                f"The curve is of {curve.date}, but the date is {date}. Give that day's curve."
            )
        return curve
    if isinstance(curve, (ql.YieldTermStructure, ql.YieldTermStructureHandle)):
        factors, description, last_day = sampled_factors(curve, date)
    elif isinstance(curve, (str, os.PathLike, pd.DataFrame, pd.Series, Mapping)):
        factors, description = quoted_factors(read_curve(curve, date), date)
        last_day = max(factors)
    else:
        raise ScenarioError(
            f"curve = {shown(curve)}: must be a file, a DataFrame, a Series, a mapping such as "
            "{'1Y': 0.03, '5Y': 0.035}, or a QuantLib yield curve. For a flat rate, leave it out "
            "and set market.rate."
        )
    return Discounting(date, tuple(factors), tuple(factors.values()), description, last_day)
