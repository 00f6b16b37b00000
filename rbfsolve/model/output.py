"""What to compute, and at which horizons and asset levels."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from rbfsolve.arrays import Floats
from rbfsolve.model import limits
from rbfsolve.model.parsing.faults import FieldError
from rbfsolve.model.parsing.values import Name, Number, Whole, choice_of, one_or_more
from rbfsolve.model.section import Section

Quantity = Literal[
    "default_probability",
    "bond_price",
    "credit_spread",
    "default_sensitivity",
    "equity_value",
    "cds_spread",
    "distance_to_default",
    "loss_given_default",
    "hazard_rate",
]


class Range(Section):
    """`num` evenly spaced values from `start` to `stop`, both included, in the field's own unit."""

    start: Number = Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT)
    stop: Number = Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT)
    num: Whole = Field(ge=1, le=limits.MAX_OUTPUT_VALUES)

    def _check(self) -> None:
        if self.num == 1 and self.start != self.stop:
            raise FieldError("must be at least 2 to include both ends.", "num", value=self.num)


def range_values(span: Range) -> Floats:
    """The values in order. One that misses a short decimal only by rounding is that decimal."""
    values = np.linspace(span.start, span.stop, span.num)
    decimals = values.round(10)
    noise = 4 * np.spacing(max(abs(span.start), abs(span.stop)))
    return np.where(np.abs(decimals - values) <= noise, decimals, values) + 0.0  # never -0.0


def _with_probability(quantities: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(("default_probability", *quantities)))


Axis = Annotated[
    Annotated[tuple[Number, ...], BeforeValidator(one_or_more), Tag("<list>")]
    | Annotated[Range, Tag("<range>")],
    Discriminator(lambda value: "<range>" if isinstance(value, (Range, Mapping)) else "<list>"),
]
Quantities = Annotated[
    tuple[Annotated[Quantity, choice_of(Quantity)], ...],
    BeforeValidator(one_or_more),
    AfterValidator(_with_probability),
]


class Output(Section):
    """The grid and the variables of the result, which sorts each axis and drops repeats.

    Attributes:
        times: The horizons in years, as a list or a `Range`. 0 is allowed.
        log_asset: The asset levels ln(V/V0), as a list or a `Range`. 0 is the firm as it stands.
        quantities: The variables to compute. "default_probability" is always among them.
        switched_from: A regime's name. Each other regime's result is then for the moment of
            switching from it, with that switch's jump in assets still to come.
    """

    times: Axis = tuple(float(year) for year in range(1, 11))
    log_asset: Axis = Range(start=-1.0, stop=1.0, num=101)
    quantities: Quantities = ("default_probability", "bond_price", "credit_spread")
    switched_from: Name | None = None

    def _check(self) -> None:
        times = horizons(self)
        bad = times[(times != 0) & ((times < limits.MIN_YEARS) | (times > limits.MAX_YEARS))]
        if bad.size:
            raise FieldError(
                f"holds {bad[0]:g}, but a horizon is 0, or {limits.MIN_YEARS:g} to "
                f"{limits.MAX_YEARS} years from today.",
                "times",
            )
        farthest = max(levels(self)[[0, -1]], key=abs)
        if abs(farthest) > limits.MAX_LOG_ASSET:
            raise FieldError(
                f"holds {farthest:g}, but must stay within ±{limits.MAX_LOG_ASSET}. "
                "It is ln(V/V0), so 0 is today's assets.",
                "log_asset",
            )


@lru_cache(maxsize=8)  # every check of a scenario asks again
def _sorted(axis: tuple[float, ...] | Range) -> Floats:
    return np.unique(range_values(axis) if isinstance(axis, Range) else np.array(axis) + 0.0)


def horizons(output: Output) -> Floats:
    """The horizons in years, increasing."""
    return _sorted(output.times).copy()


def levels(output: Output) -> Floats:
    """The asset levels ln(V/V0), increasing."""
    return _sorted(output.log_asset).copy()
