"""What to compute, at which horizons and asset levels, and whether just after a switch."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from rbfsolve.arrays import Floats
from rbfsolve.model import limits
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.section import FieldError, Name, Number, Section, Whole, choice_of, one_or_more
from rbfsolve.model.switching import Switching, jump_means
from rbfsolve.wording import folded, suggestion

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


_KEY = ("output", "switched_from")


def regime_left(regimes: Sequence[Regime], output: Output) -> int | None:
    """The place of the regime that is being left. Raises FieldError if it has none."""
    wanted = output.switched_from
    if wanted is None:
        return None
    names = [name_at(index, regime) for index, regime in enumerate(regimes)]
    alike = [name for name in names if folded(name) == folded(wanted)]
    if wanted not in names and len(alike) != 1:
        raise FieldError(f"is no regime's name. {suggestion(wanted, names)}", *_KEY, value=wanted)
    if len(names) == 1:
        raise FieldError("needs a second regime to switch to.", *_KEY, value=wanted)
    return names.index(wanted if wanted in names else alike[0])


def entry_jumps(
    regimes: Sequence[Regime], switching: Switching | None, scale: float, output: Output
) -> Floats | None:
    """The mean jump into each regime. A stress may ask for a switch whose rate is 0."""
    left = regime_left(regimes, output)
    return None if left is None or switching is None else scale * jump_means(switching)[left]


def check_entry(
    regimes: Sequence[Regime], switching: Switching | None, scale: float, output: Output
) -> None:
    """Raise FieldError if the regime is unknown, or a jump from it is too large."""
    means = entry_jumps(regimes, switching, scale, output)
    for mean in [] if means is None else means.tolist():
        if abs(mean) >= limits.MAX_JUMP_SIZE or (mean >= 1 and "equity_value" in output.quantities):
            raise FieldError(
                f"brings a jump with a mean of {mean:g} in log-assets, which is too large. "
                "In switching.jump_mean, 0.05 means about 5%.",
                *_KEY,
                value=output.switched_from,
            )


def diluted_switch(left: str | None, probabilities: Iterable[float | None]) -> str:
    """Why the usual average over today's regime would be misread, or "" if it would not."""
    if not left or 1 in probabilities:
        return ""
    return (
        f"An average over today's regimes mixes staying in {left} with leaving it, and does not "
        "show the switch. Read the regime that is entered, or name it as today's."
    )


def left_out_of_a_fit(output: Output) -> str:
    """What to tell the user of a fit, or "" without a switch."""
    return bool(output.switched_from) * (
        "The fit is to the firm as it stands, without output.switched_from. The fitted scenario "
        "keeps that key, so its results are for the moment of the switch."
    )


def entering(name: str, left: str | None) -> str:
    """A regime's label, which tells entering it from being in it."""
    return f"entering {name} from {left}" if left and folded(left) != folded(name) else name
