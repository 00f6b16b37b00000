"""Whatever may stand for a scenario: itself, a file, a result, or an example's name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches

import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.examples import NAMES, example, is_example
from rbfsolve.files import PathLike, is_file, not_found, user_path
from rbfsolve.journal import warn
from rbfsolve.model import Scenario
from rbfsolve.model.archive import ROWS, Selection
from rbfsolve.model.file import load_scenario
from rbfsolve.model.scenario import at_selection, shared_scenario
from rbfsolve.results.netcdf import is_netcdf, open_result
from rbfsolve.wording import folded, listed, shown

ScenarioSource = Scenario | PathLike | xr.Dataset


def as_scenario(source: ScenarioSource) -> Scenario:
    """The scenario that `source` is, holds or names. A file wins over an example of its name."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, xr.Dataset):
        return _one_firm(source)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(
            f"expected a Scenario, a file's path or an example's name, not "
            f"{type(source).__name__}. Scenario.from_dict makes a Scenario of a dict, and a fit "
            "has its .scenario."
        )
    file, name = user_path(source), os.fsdecode(source)
    if is_example(source) and not is_file(source):
        return example(name)
    if is_netcdf(source):
        with open_result(source) as result:
            return _one_firm(result)
    if name and os.path.exists(file):  # noqa: PTH110 (pathlib's raises on an overlong name)
        return load_scenario(source)
    nearest = get_close_matches(name.lower(), NAMES, n=1)
    if not isinstance(source, str) or (not nearest and (file.suffix or len(file.parts) > 1)):
        raise ScenarioError(not_found(file))
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise ScenarioError(
        f"There is no file or example called {name!r}.{hint} The examples are {', '.join(NAMES)}."
    )


def as_model(source: ScenarioSource) -> Scenario:
    """`as_scenario` for a model that many firms will share, which may be a whole book's."""
    with opened(source) as held:
        if isinstance(held, xr.Dataset):
            return at_selection(shared_scenario(held), Selection(held))
    return as_scenario(source)


@contextmanager
def opened(source: ScenarioSource, firm: str | None = None) -> Iterator[ScenarioSource]:
    """The source, or the result in it if it is an archive. `firm` picks one of its rows."""
    if isinstance(source, str | os.PathLike) and is_netcdf(source):
        with open_result(source) as result:
            yield result if firm is None else _row(result, firm, os.fsdecode(source))
    elif firm is None:
        yield source
    else:
        as_scenario(source)  # A missing file is the first thing to put right.
        raise ScenarioError(f"--firm needs the .nc file of a book or a sweep, not {source}.")


def _row(result: xr.Dataset, firm: str, file: str) -> xr.Dataset:
    if ROWS not in result.coords:
        raise ScenarioError(f"--firm needs a table's firms, and {file} has none. Leave it out.")
    names = [str(name) for name in result[ROWS].values.ravel().tolist()]
    alike = [firm] if firm in names else [name for name in names if folded(name) == folded(firm)]
    if len(alike) != 1:
        near = get_close_matches(firm, names, n=1)
        hint = f" Did you mean {shown(near[0])}?" if near else ""
        raise ScenarioError(f"{file} has no firm {shown(firm)}.{hint} It has {listed(names)}.")
    return result.isel({ROWS: names.index(alike[0])}) if ROWS in result.dims else result


def _one_firm(result: xr.Dataset) -> Scenario:
    selection = Selection(result)
    unpicked = selection.open_axes()
    if selection.book and ROWS in unpicked:
        raise ScenarioError(
            f"This is a whole book, and one firm is needed. {selection.how_to_pick()}"
        )
    scenario = as_model(result)
    if unpicked:
        left_out = " or ".join("the table" if a == ROWS else f"the grid's {a}" for a in unpicked)
        warn(
            f"This result holds several scenarios, and is taken without the values of {left_out}. "
            + selection.how_to_pick(),
            ScenarioWarning,
            stacklevel=4,
        )
    return scenario
