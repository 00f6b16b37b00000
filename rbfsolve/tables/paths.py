"""Tells headers apart: paths, misspelt paths and harmless labels."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.model.jumps import FAMILIES
from rbfsolve.model.paths import Place, check_path, edited, opened, places
from rbfsolve.model.scenario import Scenario
from rbfsolve.model.section import FieldError, Section, dotted, is_list, key_of
from rbfsolve.wording import folded

_SECTIONS = [name for name in Scenario.model_fields if name not in ("name", "portfolio")]
# Keys that are likelier to head a column about the firm than to mean a setting.
_EVERYDAY_WORDS = {"name", "type", "method", "domain", "support", "shape", "steps", "nodes"}
# "asset" is this close to "assets", but neither "Date" to "rate" nor "Dept" to "debt".
_NEAR = 0.85
_LONGEST_HEADER = 300  # a regime's name and the rest of a path; comparing more only takes time


class PathColumn(NamedTuple):
    """A column that sets `path`, which is spelt exactly but keeps any `*`."""

    path: str
    takes_text: bool


def is_name(header: str) -> bool:
    """Whether this column names the scenarios."""
    return folded(header) == "name"


def is_path(header: str) -> bool:
    """Whether this cell starts like a path, be it right or wrong in detail."""
    first, _, rest = header.partition(".")
    return bool(rest) and folded(first) in _SECTIONS


def path_column(header: str, headers: Sequence[str], base: Scenario) -> PathColumn:
    """What a column that `is_path` sets. Raises ScenarioError if a cell cannot set that."""
    found = _places(header, headers, base)
    if found[0].where[0] == "output":
        raise ScenarioError("would change the result's shape. Set it in the scenario instead.")
    if not all(map(_is_single, found)):
        raise ScenarioError("holds several values, and a cell has one. Give each its own column.")
    steps = zip(header.split("."), found[0].where, strict=True)
    path = dotted(tuple("*" if typed.strip() == "*" else exact for typed, exact in steps))
    return PathColumn(path, found[0].key in ("type", "name") or isinstance(found[0].value, str))


def _places(header: str, headers: Sequence[str], base: Scenario) -> list[Place]:
    # With a column for the jumps' type, rows may use the keys of families that the base lacks.
    types = [other for other in headers if is_path(other) and folded(other).endswith("type")]
    try:
        check_path(base, header)
    except ScenarioError:
        for family in FAMILIES if types else ():
            with suppress(ScenarioError, FieldError):
                draft: Any = edited(base, dict.fromkeys(types, family))
                return places(draft, header)
        raise
    return places(opened(base), header)


def _is_single(place: Place) -> bool:
    if "jump_mean" in place.where or place.key == "nodes":  # One number can stand for the list.
        return True
    if place.key in ("jumps", "generator", "transition", "domain"):  # These may be unset.
        return False
    return not (isinstance(place.value, (Section, dict)) or is_list(place.value))


def meant_path(header: str, headers: Sequence[str], base: Scenario) -> str | None:
    """The path that a header seems to be trying to spell, if any."""
    # A unit in brackets, as in "Debt (EUR m)", does not make it another word.
    header = re.sub(r"[(\[].*", "", header[:_LONGEST_HEADER])
    typed = letters(header)
    if not typed:
        return None
    if _near(typed, "name") and not any(map(is_name, headers)):
        return "name"
    paths = list(_paths(base))
    first, dot, rest = header.partition(".")
    like_section = letters(rest) and any(_near(letters(first), name) for name in _SECTIONS)
    # "calm.volatility" ends in a key, but "Avg. rate" is only abbreviated.
    last = letters(header.rpartition(".")[2]) if dot and ". " not in header else typed
    near = [
        path
        for path in paths
        if _near(typed, letters(path))
        or typed == letters(path.removeprefix("regimes."))
        or ((key := path.rpartition(".")[2]) not in _EVERYDAY_WORDS and _near(last, letters(key)))
    ]
    candidates = near or (paths if like_section else [])
    return max(candidates, key=lambda path: _likeness(typed, letters(path)), default=None)


def _paths(base: Scenario) -> Iterator[str]:
    """The paths that a header might be aiming at, with `*` before the single regimes."""
    parts: list[tuple[str, Section | None]] = [
        (name, getattr(base, name)) for name in _SECTIONS if name not in ("regimes", "output")
    ]
    named = zip(check_path(base, "regimes.*"), base.regimes, strict=True)
    for prefix, regime in [("regimes.*", base.regimes[0]), *named]:
        parts += [(prefix, regime), (f"{prefix}.jumps", regime.jumps)]
    for prefix, part in parts:
        for field in type(part).model_fields if part else ():
            if field != "jumps":
                yield f"{prefix}.{key_of(field)}"


def letters(text: str) -> str:
    """Text without its case and punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def _likeness(typed: str, word: str) -> float:
    return difflib.SequenceMatcher(None, typed, word).ratio()


def _near(typed: str, word: str) -> bool:
    if len(typed) == len(word) > 3:
        # Two neighbours swapped, as in "nmae", weigh too much in a short word's likeness.
        swaps = (word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1))
        if typed in swaps:
            return True
    matcher = difflib.SequenceMatcher(None, typed, word)
    return matcher.real_quick_ratio() >= _NEAR and matcher.ratio() >= _NEAR
