"""What every part of a scenario shares: it is frozen, forgives spelling, and explains faults."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rbfsolve.errors import ScenarioError
from rbfsolve.model.parsing.faults import FieldError, reworded
from rbfsolve.wording import folded, suggestion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:  # so that running does not depend on where pydantic keeps it
    ModelMetaclass = type(BaseModel)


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
    if isinstance(value, Section):
        fields = vars(value).items()
        return {key_of(key): plain(entry, function) for key, entry in fields if entry is not None}
    return function(value) if callable(value) else value
