"""What the commands' arguments mean: SCENARIO, --set, and a safe place for the output."""

import json
import os.path
import tomllib
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.examples import NAMES, example
from rbfsolve.io.scenario_file import load_scenario
from rbfsolve.model import Scenario

_VALUE_READERS: tuple[Callable[[str], object], ...] = (
    lambda text: tomllib.loads(f"value = {text}")["value"],
    json.loads,  # null unsets a value
    float,  # .5 is neither TOML nor JSON
)


def read_scenario(source: str, settings: Sequence[str] = ()) -> Scenario:
    """Load a file, or else the example of that name, and apply each `PATH=VALUE` setting."""
    changes: dict[str, object] = {}
    for setting in settings:
        path, value = parse_setting(setting)
        changes.pop(path, None)  # the last one wins, even over a wildcard in between
        changes[path] = value
    scenario = _load(source)
    # All at once, because one change may be valid only together with another.
    return scenario.updated(changes) if changes else scenario


def parse_setting(setting: str) -> tuple[str, object]:
    """Split `PATH=VALUE`. The value is read as TOML or JSON, and failing that as plain text."""
    path, _, text = (part.strip() for part in setting.partition("="))
    if not (path and text):
        raise ScenarioError(f"--set {setting!r}: write PATH=VALUE, as in --set firm.debt=70.")
    is_name = path.rpartition(".")[2] == "name"
    for read in _VALUE_READERS:
        try:
            value = read(text)
        except (ValueError, RecursionError):
            continue
        return path, text if is_name and not isinstance(value, str) else value
    return path, text


def refuse_overwriting(source: str, target: Path) -> None:
    """Raise `ScenarioError` if the output `target` is the input file `source`, under any name."""
    if os.path.isfile(source) and target.exists() and target.samefile(source):  # noqa: PTH113
        raise ScenarioError(f"The output would overwrite the input {source}. Choose another name.")


def _load(source: str) -> Scenario:
    # os.path answers False for an impossible name, where Path would raise.
    if source.lower() in NAMES and not os.path.isfile(source):  # noqa: PTH113
        return example(source.lower())
    if os.path.exists(source):  # noqa: PTH110
        return load_scenario(source)
    nearest = get_close_matches(source.lower(), NAMES, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise ScenarioError(
        f"There is no file or example called {source!r}.{hint} The examples are {', '.join(NAMES)}."
    )
