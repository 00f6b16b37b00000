"""The jump families. Each turns its own parameters into the sides of a Lévy measure.

To add one, subclass `Family`, give it a `type` and `_sides`, and list it in `Jumps`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from rbfsolve.model import limits
from rbfsolve.model.archive import CALLABLE_PREFIX
from rbfsolve.model.section import AS_FRACTION, FieldError, Number, Section, chosen
from rbfsolve.model.user_tempering import UserTempering
from rbfsolve.process.sides import NormalSide, Side, TemperedSide, exponential_jumps
from rbfsolve.process.tempering import Tempering, exponential, gaussian
from rbfsolve.wording import folded, suggestion

TEMPERINGS: dict[str, Tempering] = {"exponential": exponential, "gaussian": gaussian}

# Compensated jumps smaller than this add no variance that a float could hold.
SMALLEST_JUMP = 1 / limits.MAX_DECAY
# A normal bell has no mass to speak of beyond this many standard deviations.
_BELL_WIDTH = 9

Weight = Annotated[Number, Field(ge=0)]
Alpha = Annotated[
    Number, Field(ge=limits.MIN_ALPHA, lt=2, description="From 2 on, the variance is infinite.")
]
Decay = Annotated[Number, Field(gt=0, le=limits.MAX_DECAY)]
Intensity = Annotated[
    Number, Field(ge=0, le=limits.MAX_EVENTS_PER_YEAR, description="It counts jumps a year.")
]
Size = Annotated[Number, Field(lt=limits.MAX_JUMP_SIZE, description=AS_FRACTION)]


class Family(Section):
    """A Lévy measure for the jumps z in log-assets."""

    # The fields that are sizes in log-assets, whose limit holds for a firm's scaled jumps too.
    _sizes: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _sides(self) -> Iterator[Side]:
        """The sides that have any weight."""

    def _check(self) -> None:
        deviation = jump_deviation(self)
        if not deviation <= limits.MAX_JUMP_DEVIATION:
            size = f"{deviation:.3g}" if math.isfinite(deviation) else "too large to compute"
            raise FieldError(
                f"the yearly standard deviation of these jumps is {size}, and the limit is "
                f"{limits.MAX_JUMP_DEVIATION}. Make them rarer or smaller.",
                value=self,
            )


class Measure(NamedTuple):
    """A family's sides, and ∫(e^z − 1 − z) dν: inf if expected assets are infinite."""

    sides: tuple[Side, ...]
    convexity: float


@lru_cache(maxsize=1024)
def measure(jumps: Family | None, scale: float = 1.0) -> Measure:
    """The Lévy measure of `scale` times the jumps, cached as a sweep leaves most regimes alone."""
    sides = () if jumps is None else tuple(jumps._sides())
    if scale != 1:
        sides = tuple(side.scaled(scale) for side in sides)
    return Measure(sides, sum((side.convexity() for side in sides), 0.0))


def jump_deviation(jumps: Family | None, scale: float = 1.0) -> float:
    """The yearly standard deviation of the scaled jumps; inf if it is too large to compute."""
    try:
        with np.errstate(all="ignore"):
            return math.sqrt(sum(side.variance for side in measure(jumps, scale).sides))
    except (ArithmeticError, ValueError, IndexError):
        return math.inf


def jump_sizes(jumps: Family | None) -> dict[str, float]:
    """The parameters that are sizes in log-assets, by key."""
    return {} if jumps is None else {key: getattr(jumps, key) for key in jumps._sizes}


def _tempered(
    sign: int, c: float, alpha: float, beta: float, tempering: Tempering = exponential
) -> Iterator[Side]:
    if c > 0:
        yield TemperedSide(sign, c, alpha, beta, tempering)


def _tempering(value: object) -> str | UserTempering:
    if isinstance(value, UserTempering):
        return value
    if callable(value):
        try:
            return UserTempering(value)
        except ValueError as error:
            raise ValueError(f"cannot temper the jumps: {error}") from None
    if isinstance(value, str) and value.startswith(CALLABLE_PREFIX):
        raise ValueError("is only the name of a Python function. Give the function itself")
    return chosen(value, TEMPERINGS)


class GTS(Family):
    """Generalised tempered stable jumps: density c·w(β|z|)/|z|^(1+α) a year on each side.

    Attributes:
        c_up, c_down: The weights, per year. 0 removes that side.
        alpha_up, alpha_down: The activity of small jumps, below 2.
        beta_up, beta_down: The decay of large jumps, per unit of log-assets.
        tempering: "exponential" for w(u) = exp(−u), "gaussian" for exp(−u²/2), or a function w.
    """

    type: Literal["gts"] = "gts"
    c_up: Weight
    alpha_up: Alpha
    beta_up: Decay
    c_down: Weight
    alpha_down: Alpha
    beta_down: Decay
    tempering: Annotated[str | Callable[[Any], Any], PlainValidator(_tempering)] = "exponential"

    def _sides(self) -> Iterator[Side]:
        w = TEMPERINGS[self.tempering] if isinstance(self.tempering, str) else self.tempering
        yield from _tempered(1, self.c_up, self.alpha_up, self.beta_up, w)
        yield from _tempered(-1, self.c_down, self.alpha_down, self.beta_down, w)


class CGMY(Family):
    """CGMY jumps: density C·exp(−M·z)/z^(1+Y) a year upwards, and with G for M downwards.

    Attributes:
        C: The weight, per year.
        G, M: The decay of large jumps down and up, per unit of log-assets.
        Y: The activity of small jumps, below 2.
    """

    type: Literal["cgmy"] = "cgmy"
    C: Weight
    G: Decay
    M: Decay
    Y: Alpha

    def _sides(self) -> Iterator[Side]:
        yield from _tempered(1, self.C, self.Y, self.M)
        yield from _tempered(-1, self.C, self.Y, self.G)


class VG(Family):
    """Variance gamma jumps: a Brownian motion that runs on a gamma clock.

    Attributes:
        sigma: The motion's volatility, a fraction per √year.
        theta: The motion's drift, per year. It sets the skew.
        kappa: The clock's variance per year, in years. `nu` is another name for it.
    """

    _aliases: ClassVar[Mapping[str, str]] = {"nu": "kappa"}
    _sizes: ClassVar[tuple[str, ...]] = ("sigma", "theta")

    type: Literal["vg"] = "vg"
    sigma: Number = Field(ge=0, lt=limits.MAX_VOLATILITY, description=AS_FRACTION)
    theta: Size = Field(gt=-limits.MAX_JUMP_SIZE)
    kappa: Number = Field(ge=limits.MIN_KAPPA, le=limits.MAX_YEARS)

    def _sides(self) -> Iterator[Side]:
        # The two sides' scales differ by θκ and multiply to σ²κ/2. The smaller comes from the
        # product, since the difference cancels when σ is small.
        half, product = abs(self.theta) * self.kappa / 2, self.sigma**2 * self.kappa / 2
        larger = math.sqrt(half**2 + product) + half
        smaller = product / larger if larger else 0.0
        up, down = (larger, smaller) if self.theta > 0 else (smaller, larger)
        for sign, scale in ((1, up), (-1, down)):
            if scale > SMALLEST_JUMP:
                yield TemperedSide(sign, 1 / self.kappa, 0.0, 1 / scale)


class KoBoL(Family):
    """KoBoL jumps: density C·p·exp(−λ|z|)/|z|^(1+Y) a year upwards, and with q for p downwards.

    Attributes:
        C: The weight, per year.
        Y: The activity of small jumps, below 2.
        p, q: The shares of the weight up and down. They need not sum to 1.
        lambda_: The decay of large jumps, per unit of log-assets. Files and paths say `lambda`.
    """

    type: Literal["kobol"] = "kobol"
    C: Weight
    Y: Alpha
    p: Weight
    q: Weight
    lambda_: Decay

    def _sides(self) -> Iterator[Side]:
        yield from _tempered(1, self.C * self.p, self.Y, self.lambda_)
        yield from _tempered(-1, self.C * self.q, self.Y, self.lambda_)


class Kou(Family):
    """Kou's jumps: Poisson arrivals, with exponential sizes.

    Attributes:
        intensity: Jumps per year.
        p_up: The probability that a jump is upwards.
        mean_up, mean_down: The mean sizes in log-assets, both positive.
    """

    _sizes: ClassVar[tuple[str, ...]] = ("mean_up", "mean_down")

    type: Literal["kou"] = "kou"
    intensity: Intensity
    p_up: Number = Field(ge=0, le=1, description=AS_FRACTION)
    mean_up: Size = Field(gt=0)
    mean_down: Size = Field(gt=0, description=f"It is a size, without a sign. {AS_FRACTION}")

    def _sides(self) -> Iterator[Side]:
        for share, mean in ((self.p_up, self.mean_up), (1 - self.p_up, -self.mean_down)):
            if self.intensity * share > 0 and abs(mean) > SMALLEST_JUMP:
                yield exponential_jumps(self.intensity * share, mean)


class Merton(Family):
    """Merton's jumps: Poisson arrivals, with normal sizes.

    Attributes:
        intensity: Jumps per year.
        mean, std: The mean and standard deviation of a jump in log-assets. `std` may be 0.
    """

    _sizes: ClassVar[tuple[str, ...]] = ("mean", "std")

    type: Literal["merton"] = "merton"
    intensity: Intensity
    mean: Size = Field(gt=-limits.MAX_JUMP_SIZE)
    std: Size = Field(ge=0)

    def _sides(self) -> Iterator[Side]:
        for sign in (1, -1):
            if self.intensity > 0 and sign * self.mean + _BELL_WIDTH * self.std > SMALLEST_JUMP:
                yield NormalSide(sign, self.intensity, self.mean, self.std)


Jumps = GTS | CGMY | VG | KoBoL | Kou | Merton
FAMILIES: dict[str, type[Family]] = {
    family.model_fields["type"].default: family for family in get_args(Jumps)
}


def typed(jumps: Any) -> Any:
    """A user's table of jumps, with its `type` in the exact spelling."""
    if isinstance(jumps, Family):
        return jumps
    if not isinstance(jumps, Mapping):
        raise ValueError('must be a table such as { type = "vg", sigma = 0.2, ... }')
    key = next((key for key in jumps if folded(str(key)) == "type"), None)
    if key is None:
        raise FieldError(f"is required. {suggestion('', FAMILIES)}", "type")
    others = {other: value for other, value in jumps.items() if other != key}
    if "type" in others:
        raise FieldError(f"is given twice, once as {key!r}. Keep one.", "type")
    return {"type": chosen(jumps[key], FAMILIES, "type"), **others}


AnyJumps = Annotated[Jumps, Field(discriminator="type"), BeforeValidator(typed)]
