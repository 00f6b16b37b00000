"""What every part of a scenario shares: it is frozen, forgives spelling, and explains faults."""

import inspect
import math
import numbers
import unicodedata
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.wording import folded, shown, suggestion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:  # so that running does not depend on where pydantic keeps it
    ModelMetaclass = type(BaseModel)


Location = tuple[str | int, ...]

_NO_VALUE: Any = object()
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


class FieldError(ValueError):
    """A fault at `where`, which grows into a full path on the way out of nested sections."""

    def __init__(self, problem: str, *where: str | int, value: object = _NO_VALUE) -> None:
        super().__init__(problem)
        self.problem, self.where, self.value = problem, where, value

    def public(self, *prefix: str) -> ScenarioError:
        """The error that users see."""
        field = dotted((*prefix, *self.where)) or "the scenario"
        value = "" if self.value is _NO_VALUE else f" = {shown(self.value)}"
        return ScenarioError(f"{field}{value}: {self.problem}")


def dotted(where: Location) -> str:
    """A location written as a path."""
    return ".".join(map(str, where))


def reworded(error: Mapping[str, Any], remedies: Mapping[str, str]) -> FieldError:
    """One of pydantic's errors in our words. `remedies` says, by field, what is expected."""
    # Tags in angle brackets name a branch of a union, which is no part of the user's path.
    where = tuple(step for step in error["loc"] if not str(step).startswith("<"))
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    cause = context.get("error")
    if isinstance(cause, FieldError):
        return FieldError(cause.problem, *where, *cause.where, value=cause.value)

    remedy = f" {remedies[where[0]]}" if where and where[0] in remedies else ""
    if kind == "missing":
        return FieldError(f"is required.{remedy}", *where)
    if kind in _BOUNDS:
        (bound,) = context.values()
        problem = f"must be {_BOUNDS[kind]} {shown(bound)}"
    elif cause is not None:
        problem = str(cause)
    else:
        problem = error["msg"].replace("Input should", "must")
    return FieldError(f"{problem.rstrip('.')}.{remedy}", *where, value=value)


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


class _Unquoted(str):
    __slots__ = ()
    __repr__ = str.__str__


class _Listed(ModelMetaclass):
    def __dir__(self) -> list[str]:
        """What `help` lists. pydantic's own methods still work, but would fill twenty screens."""
        own = (name for base in self.__mro__ if isinstance(base, _Listed) for name in vars(base))
        return sorted({name for name in own if not name.startswith(("_", "model_"))})


class Section(BaseModel, metaclass=_Listed):
    """A table of a scenario file. A field's `description` is the remedy in its messages."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # Other accepted spellings, each with the field that it means.
    _aliases: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # Editors then complete each subclass's own fields.

        def __init__(self, /, **values):
            try:
                super().__init__(**values)
            except ValidationError as error:
                prefix = () if "regimes" in type(self).model_fields else (type(self).__name__,)
                raise reworded(error.errors()[0], {}).public(*prefix) from None

        # Otherwise pydantic builds nested sections through __init__, and their paths are lost.
        __init__.__pydantic_base_init__ = True

        def __setattr__(self, name, value):
            raise ScenarioError(
                f"{type(self).__name__}.{name} cannot be changed. Make a copy of the scenario, "
                'as in scenario.updated({"firm.debt": 70}).'
            )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # `help` opens with the signature, in which pydantic would spell out every validator.
        parameters = []
        for name, field in sorted(cls.model_fields.items(), key=lambda item: item[0] == "type"):
            default = inspect.Parameter.empty if field.is_required() else field.default
            if isinstance(default, Section) and not default.model_fields_set:
                default = _Unquoted(f"{type(default).__name__}()")
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            )
        cls.__signature__ = inspect.Signature(parameters)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier release lacks the fields that were added since.
        stored, fields = state["__dict__"], type(self).model_fields
        values = {name: stored.get(name, field.default) for name, field in fields.items()}
        super().__setstate__(state | {"__dict__": values})

    @model_validator(mode="wrap")
    @classmethod
    def _validated(cls, values: Any, build: Callable[[Any], Self]) -> Self:
        if isinstance(values, cls):
            return values
        if not isinstance(values, Mapping):
            keys = ", ".join(map(key_of, cls.model_fields))
            raise FieldError(f"must be a table, with keys from: {keys}.", value=values)
        values = by_field(cls, values)
        try:
            section = build(values)
        except ValidationError as error:
            remedies = {
                name: f.description for name, f in cls.model_fields.items() if f.description
            }
            fault = reworded(error.errors()[0], remedies)
            raise cls._located(fault, values) from None
        section._check()
        return section

    @classmethod
    def _located(cls, fault: FieldError, values: Mapping[str, Any]) -> FieldError:
        """The fault, with its place spelt as a path would spell it."""
        if fault.where and fault.where[0] in cls.model_fields:
            fault.where = (key_of(str(fault.where[0])), *fault.where[1:])
        return fault

    def _check(self) -> None:
        """Raise FieldError if fields that are each valid do not fit together."""


def key_of(field: str) -> str:
    """A field's key in files. They differ where the key is a Python keyword."""
    return field.removesuffix("_")


@cache
def spellings(section: type[Section]) -> dict[str, str]:
    """The field that each folded key means."""
    fields = {folded(key): name for name in section.model_fields for key in (name, key_of(name))}
    return fields | dict(section._aliases)


def field_named(section: type[Section], key: object, *where: str | int) -> str:
    """The field that a user's key means."""
    known = spellings(section)
    field = (known.get(key) or known.get(folded(key))) if isinstance(key, str) else None
    if field is None:
        keys = [key_of(name) for name in section.model_fields]
        advice = suggestion(key, keys)
        for name, info in section.model_fields.items():
            if any(folded(str(key)) in spellings(part) for part in _sections_in(info.annotation)):
                advice = f"It belongs in {name}. {suggestion('', keys)}"
                break
        raise FieldError(f"unknown key. {advice}", *where, str(key)[:60])
    return field


def _sections_in(annotation: Any) -> list[type[Section]]:
    """The sections that a field of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in _sections_in(part)]


def by_field(section: type[Section], values: Mapping[Any, Any]) -> dict[str, Any]:
    """A user's table, keyed by the exact names of the fields."""
    result: dict[str, Any] = {}
    for key, value in values.items():
        field = field_named(section, key)
        if field in result:
            raise FieldError(f"is given twice, once as {key!r}. Keep one.", key_of(field))
        result[field] = value
    return result


def plain(value: Any, function: Callable[[Any], object] = lambda same: same) -> Any:
    """Sections as dicts and tuples as lists, with `function` applied to any callable."""
    if isinstance(value, (float, str, int)):
        return value
    if isinstance(value, (tuple, list)):
        return [plain(entry, function) for entry in value]
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Section):
        fields = vars(value).items()
        return {key_of(key): plain(entry, function) for key, entry in fields if entry is not None}
    return function(value) if callable(value) else value
