"""What the commands' arguments mean: SCENARIO, --set, and a safe place for the output."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rbfsolve.cli.terminal import tell
from rbfsolve.errors import ScenarioError
from rbfsolve.files import check_writable, is_file, user_path
from rbfsolve.model import Scenario
from rbfsolve.model.file import parse_toml
from rbfsolve.results.netcdf import is_netcdf
from rbfsolve.sources import as_model, as_scenario, opened
from rbfsolve.wording import folded

_VALUE_READERS: tuple[Callable[[str], object], ...] = (
    lambda text: parse_toml(f"value = {text}")["value"],
    json.loads,  # null unsets a value
    float,  # .5 is neither TOML nor JSON
)


def read_scenario(source: str, settings: Sequence[str] = (), firm: str | None = None) -> Scenario:
    """Load a scenario file, an archive or an example, and apply each `PATH=VALUE` setting."""
    with opened(source, firm) as chosen:
        scenario = as_scenario(chosen)
    # All at once, because one change may be valid only together with another.
    return scenario.updated(changes_of(settings)) if settings else scenario


def chosen_model(source: str | None, firm: str | None) -> Scenario | str | None:
    """What --scenario and --firm name together."""
    if firm is None:
        return source
    if source is None:
        raise ScenarioError("--firm picks from the book that --scenario names. Add that.")
    with opened(source, firm) as chosen:
        return as_model(chosen)


def changes_of(settings: Sequence[str]) -> dict[str, object]:
    """What the `PATH=VALUE` settings change."""
    changes: dict[str, object] = {}
    for setting in settings:
        path, value = parse_setting(setting)
        changes.pop(path, None)  # the last one wins, even over a wildcard in between
        changes[path] = value
    return changes


def warn_if_overridden(
    changes: Iterable[str], grid: Iterable[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """Say so if the grid, or every row of the table, replaces a setting."""
    swept = set(map(folded, grid))
    by_row = [set(map(folded, paths)) for paths in {tuple(row) for row in rows}]
    for path in changes:
        if folded(path) in swept:
            tell(f"Warning: --set {path} has no effect, because the grid sweeps that path.")
        elif by_row and all(folded(path) in paths for paths in by_row):
            tell(f"Warning: --set {path} has no effect, because the table sets that path.")


def parse_setting(setting: str) -> tuple[str, object]:
    """Split `PATH=VALUE`. The value is read as TOML or JSON, and failing that as plain text."""
    path, _, text = (part.strip() for part in setting.partition("="))
    if not (path and text):
        raise ScenarioError(f"--set {setting!r}: write PATH=VALUE, as in --set firm.debt=70.")
    value = _value(text)
    is_name = folded(path.rpartition(".")[2]) == "name"
    return path, text if is_name and not isinstance(value, str) else value


def _value(text: str) -> object:
    for read in _VALUE_READERS:
        with suppress(ValueError, RecursionError):
            return read(text)
    # A shell strips the quotes from ["bond_price","equity_value"].
    if flat := re.fullmatch(r"\[([^][{}]+)\]", text):
        return [_value(entry.strip()) for entry in flat[1].split(",")]
    return text


def refuse_overwriting(source: str, target: Path) -> None:
    """Raise `ScenarioError` if the output `target` is the input file `source`, under any name."""
    if is_file(source) and target.exists() and target.samefile(user_path(source)):
        raise ScenarioError(f"The output would overwrite the input {source}. Choose another name.")


def refuse_overwriting_inputs(
    sources: Iterable[str | None], output: str | None, firm: str | None = None
) -> None:
    """`refuse_overwriting` for each source but a whole archive, which may be run again in place."""
    for source in sources:
        if source and output and (firm or not is_netcdf(source)):
            refuse_overwriting(source, check_writable(output))
