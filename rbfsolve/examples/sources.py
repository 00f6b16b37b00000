"""Whatever may stand for a scenario: itself, a file, a result, or an example's name."""

import os
from difflib import get_close_matches

import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.examples import NAMES, example, is_example
from rbfsolve.io.results.netcdf import is_netcdf, open_result
from rbfsolve.io.scenario_file import load_scenario
from rbfsolve.io.text import not_found
from rbfsolve.io.user_path import PathLike, is_file, user_path
from rbfsolve.model import Scenario

ScenarioSource = Scenario | PathLike | xr.Dataset


def as_scenario(source: ScenarioSource) -> Scenario:
    """The scenario that `source` is, holds or names. A file wins over an example of its name."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, xr.Dataset):
        return Scenario.from_dataset(source)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(
            f"expected a Scenario, a file's path or an example's name, not "
            f"{type(source).__name__}. Scenario.from_dict makes a Scenario of a dict."
        )
    file, name = user_path(source), os.fsdecode(source)
    if is_example(source) and not is_file(source):
        return example(name)
    if is_netcdf(source):
        with open_result(source) as result:
            return Scenario.from_dataset(result)
    if name and os.path.exists(file):  # noqa: PTH110 (pathlib's raises on an overlong name)
        return load_scenario(source)
    nearest = get_close_matches(name.lower(), NAMES, n=1)
    if not isinstance(source, str) or (not nearest and (file.suffix or len(file.parts) > 1)):
        raise ScenarioError(not_found(file))
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise ScenarioError(
        f"There is no file or example called {name!r}.{hint} The examples are {', '.join(NAMES)}."
    )
