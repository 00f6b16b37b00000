"""The kinds of value in a scenario, each read with the same tolerance wherever it appears."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator

from rbfsolve.model import limits
from rbfsolve.model.parsing.faults import FieldError
from rbfsolve.wording import folded, suggestion

AS_FRACTION = "Give a fraction: 0.05 means 5%."


def is_list(value: object) -> bool:
    """Whether this is a list in any of its forms: tuple, range, array or series."""
    if isinstance(value, (str, bytes, Mapping)) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Collection)


def as_number(value: Any) -> float:
    """A finite number as a float. Quoted numbers pass, and booleans do not."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, str, numbers.Real, Decimal)):
        raise ValueError("must be a number")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    except ValueError:
        raise ValueError("must be a plain number such as 0.05, with no % sign or comma") from None
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def positive(value: object, name: str, meaning: str, most: float) -> float:
    """A function's argument that is a number above 0, or a `ScenarioError` that names it."""
    with suppress(ValueError):
        if limits.MIN_YEARS <= (number := as_number(value)) <= most:
            return number
    raise FieldError(f"give {meaning}, above 0.", name, value=value).public()


def _whole(value: object) -> int:
    number = as_number(value)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, numbers.Integral)):
        raise ValueError("must be text")
    # Names that look the same must be the same, however their accents and spaces were typed.
    name = unicodedata.normalize("NFC", " ".join(str(value).split()))
    if len(name) > limits.MAX_NAME_LENGTH:
        raise ValueError(f"must have at most {limits.MAX_NAME_LENGTH} characters")
    # Neither netCDF nor UTF-8 can store all of these.
    if any(letter < " " or "\ud800" <= letter <= "\udfff" for letter in name):
        raise ValueError("must be text without control characters")
    return name


def as_tuple(value: Any) -> tuple[Any, ...]:
    """A list in any of its forms as a tuple."""
    if not is_list(value) or isinstance(value, (set, frozenset)):
        raise ValueError("must be a list")
    try:
        too_long = len(value) > limits.MAX_OUTPUT_VALUES
    except OverflowError:
        too_long = True
    if too_long:
        raise ValueError(f"must have at most {limits.MAX_OUTPUT_VALUES:,} entries")
    # Iterating over a data frame would give its labels.
    return tuple(value.to_numpy() if hasattr(value, "to_numpy") else value)


def one_or_more(value: Any) -> tuple[Any, ...]:
    """A list that is not empty, where a lone value stands for a list of one."""
    if isinstance(value, str) and "," in value:
        raise ValueError("must be a list in brackets, as in [1, 2.5], with decimal points")
    entries = as_tuple(value) if is_list(value) else (value,)
    if not entries:
        raise ValueError("needs at least one entry")
    return entries


def chosen(value: object, choices: Collection[str], *where: str | int) -> str:
    """The one of `choices` that `value` spells, in any letter case."""
    if isinstance(value, str) and folded(value) in choices:
        return folded(value)
    raise FieldError(f"is not known. {suggestion(value, choices)}", *where, value=value)


def choice_of(literal: Any) -> BeforeValidator:
    """Lets the values of a Literal type be written in any letter case."""
    return BeforeValidator(lambda value: chosen(value, literal.__args__))


Number = Annotated[float, BeforeValidator(as_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, BeforeValidator(_name)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_tuple)]
Matrix = Annotated[tuple[Numbers, ...], BeforeValidator(as_tuple)]
