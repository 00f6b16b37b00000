"""Scenario files: TOML or JSON in, TOML out."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from rbfsolve.errors import ScenarioError
from rbfsolve.files import read_text
from rbfsolve.model import Scenario
from rbfsolve.model.archive import archived
from rbfsolve.model.limits import MAX_KEY_DOTS, MAX_KEY_PARTS
from rbfsolve.wording import folded, shown

# Comments and the four kinds of string. Each may lack its end, so that nothing is scanned twice.
_FREE_TEXT = re.compile(
    r"#.*"
    r'|"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
)
# No number or date has two dots.
_DOTTED = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){2,}+")


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose time and memory grow with the square of a key's parts."""
    bare = _FREE_TEXT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    total = 0
    for key in _DOTTED.finditer(bare):
        total += (dots := key[0].count("."))
        if dots >= MAX_KEY_PARTS:
            line = bare.count("\n", 0, key.start()) + 1
            raise ValueError(f"a key on line {line} has more than {MAX_KEY_PARTS} dotted parts")
        if total > MAX_KEY_DOTS:
            raise ValueError(f"its keys have more than {MAX_KEY_DOTS:,} dotted parts in all")
    return tomllib.loads(text)


# What people type that neither format allows, and what to write instead.
_HINTS = (
    (r"^```", "Remove the lines of backticks."),
    (r"^(//|/\*)", "Remove the comment: JSON has none, and TOML's start with #."),
    (r"\d\s*%", "Write a percentage as a fraction: 0.05 for 5%."),
    (r"[“”‘’]", 'Use straight quotes: ".'),
    (r"[−–]\d", "Use the keyboard's minus sign: -."),
    (r"\u00a0", "Replace the non-breaking space with an ordinary one."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and no commas."),
    (r"(?<![\w\"])\.\d", "Put a digit before the decimal point: 0.5."),
    (r"=\s*[^\W\d]", 'Put text in quotes: "text".'),
    (r"^[]}],?$|,\s*[]}]", "Look for a comma after the last entry, or a missing bracket."),
)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML or JSON file. Times are in years, and rates are fractions.

    A `[sweep]` table is no part of the scenario, and is passed over.
    Raises `ScenarioError` if the file cannot be read or the scenario is not valid.
    """
    document = read_document(path)
    try:
        return Scenario.from_dict({k: v for k, v in document.items() if folded(k) != "sweep"})
    except ScenarioError as error:
        raise ScenarioError(f"{os.fspath(path)}: {error}") from None


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A scenario file's data, parsed but not checked."""
    text, name = read_text(path), os.fspath(path)
    if not text.strip():
        raise ScenarioError(f"{name} is empty. `rbfsolve example merton` prints one to start from.")
    # No TOML starts with a brace, so the content decides, even if Notepad has added ".txt".
    is_json = text.lstrip().startswith("{") or Path(name).suffix.lower() == ".json"
    kind = "JSON" if is_json else "TOML"
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else parse_toml(text)
    except RecursionError:
        raise ScenarioError(f"{name} is nested too deeply to be a scenario.") from None
    except MemoryError:
        raise ScenarioError(f"{name} has too many entries for the memory that is free.") from None
    except ValueError as error:
        if Path(name).suffix.lower() in (".csv", ".tsv"):
            raise ScenarioError(
                f"{name} is a table, but a scenario in TOML or JSON is needed here. "
                "The scenario comes first, and then the quotes or --table."
            ) from None
        raise ScenarioError(f"{name} is not valid {kind}: {error}.{_advice(error, text)}") from None
    if not isinstance(document, dict):
        raise ScenarioError(f"{name} must hold one object, not {shown(document)}.")
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {shown(key)} is given twice")
        table[key] = value
    return table


def _advice(error: ValueError, text: str) -> str:
    """The line that a parser stopped at, and the likely cause."""
    number = re.search(r"line (\d+),? column", str(error))
    lines = text.split("\n")
    if number is None and "end of document" not in str(error):
        return ""
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1][:200].strip(" \t")
    if not line:
        return ""
    code = line.partition("#")[0]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, code)), "")
    if re.fullmatch(r"\[\s*regimes\s*\]\s*", code):
        hint = "Start each regime with double brackets: [[regimes]]."
    return f" The line is {shown(line)}. {hint}".rstrip()


def scenario_toml(scenario: Scenario) -> str:
    """The scenario as the text of a TOML file. A callable tempering appears by name only."""
    return tomli_w.dumps(archived(scenario))
