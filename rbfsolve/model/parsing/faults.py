"""Wording for bad input: the field, the value and the remedy."""

from collections.abc import Mapping
from typing import Any

from rbfsolve.errors import ScenarioError
from rbfsolve.wording import shown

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
