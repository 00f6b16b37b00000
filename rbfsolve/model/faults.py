"""Wording for bad input: the field, the value and the remedy."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rbfsolve.errors import ScenarioError

Location = tuple[str | int, ...]

_NO_VALUE: Any = object()
_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxother = 60, 130
_BRIEF.maxlevel = 2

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


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    if isinstance(value, tuple):
        # Users wrote lists. Only the first few entries are shown, so only they are converted.
        value = [list(row) if isinstance(row, tuple) else row for row in value[:10]]
    return _BRIEF.repr(value)


def folded(word: str) -> str:
    """A key or a choice without its letter case, stray spaces or style of joining words."""
    return "_".join(word.replace("-", " ").split()).casefold()


def suggestion(word: object, allowed: Iterable[str]) -> str:
    """The nearest of `allowed`, if any is near, and then all of them."""
    names = {folded(name): name for name in allowed}
    typed = folded(str(word)[:100])
    near = difflib.get_close_matches(typed, names, n=1)
    near = near or [name for name in names if len(typed) > 2 and typed in name]
    guess = f"Did you mean {names[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(names.values())}."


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
