"""Saving a result or a scenario in the format that its file name asks for."""

import json
import math
import os
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.files import PathLike, WriteError, atomic_write, check_writable, user_path
from rbfsolve.model import Scenario
from rbfsolve.model.archive import CALLABLE_PREFIX, archived
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.file import scenario_toml
from rbfsolve.report.base import Report, Reported, report_of
from rbfsolve.report.csv_file import write_csv
from rbfsolve.report.limits import check_fits
from rbfsolve.report.summary import row_dimensions
from rbfsolve.results.netcdf import load_result, write_netcdf

# netCDF under one of these names would be a surprise, and might replace a scenario or a table.
OTHER_FORMATS = {
    *(".json", ".toml", ".yaml", ".yml", ".py", ".ipynb", ".txt", ".md"),
    *(".tsv", ".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".pkl", ".npz", ".mat"),
    *(".png", ".svg", ".pdf", ".jpg", ".jpeg"),
}
_PAGES = (".html", ".htm")
DOCUMENTS = (*_PAGES, ".xlsx")
# A name without an ending promises no other format.
_NETCDF_ENDINGS = ("", ".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5")


def save(
    result: xr.Dataset | Scenario | Reported,
    path: PathLike,
    against: xr.Dataset | Reported | PathLike | None = None,
) -> None:
    """Save a result as netCDF, `.csv`, a workbook (`.xlsx`) or a web report (`.html`).

    netCDF keeps everything, the scenario included. CSV keeps the numbers in the same units: a row
    for each point, the `summary` of a book or of prices, or a history's dates. A workbook holds
    the report's first page, the summary, the assumptions and, if they fit a sheet, all the values.
    A scenario is saved as `.toml` or `.json`, and a backtest's mapping as `.toml`. A fit saves its
    scenario or its Dataset, as the ending asks. An unknown ending gets netCDF, with a warning.

    With `against`, an earlier result or its `.nc` file, a report or a workbook shows what changed.

    If the file cannot be written, an earlier file at `path` stays whole, and the error is both
    a `ScenarioError` and an `OSError`.
    """
    if not isinstance(result, xr.Dataset | Scenario | Reported):
        raise ScenarioError(
            f"save(result, path) needs a fit, an xarray.Dataset or a Scenario, not "
            f"{type(result).__name__}."
        )
    suffix = user_path(path).suffix.lower()
    if against is not None and (suffix not in DOCUMENTS or isinstance(result, Scenario)):
        raise WriteError(
            f"Cannot write {path} against an earlier result: only a result's .html or .xlsx shows "
            "what changed."
        )
    if isinstance(result, Reported) and suffix not in DOCUMENTS:
        result = result.scenario if suffix in (".toml", ".json") else result._report().result
    if isinstance(result, Scenario):
        _save_scenario(result, path)
        return
    report = _report(result)
    if suffix == ".toml" and (text := report.toml()):
        _write_text(text, path)
        return
    dims = row_dimensions(report.result) if report.workbook_has_points else []
    check_destination(path, math.prod(report.result.sizes[dim] for dim in dims))
    if suffix in DOCUMENTS:
        write_document(report, path, None if against is None else _earlier(against))
    elif isinstance(result, xr.Dataset) and suffix == ".csv":
        write_csv(_unstacked(result), path)
    elif isinstance(result, xr.Dataset):
        warn_if_misnamed(path, stacklevel=2)
        write_netcdf(_unstacked(result), path)


def is_page(path: PathLike) -> bool:
    """Whether the name asks for a web report."""
    return user_path(path).suffix.lower() in _PAGES


def write_document(report: Report, path: PathLike, earlier: Report | None = None) -> None:
    """A web page or a workbook, by the name. The libraries of both are slow to import."""
    if is_page(path):
        from rbfsolve.report.web import write_html

        write_html(report, path, earlier)
    else:
        from rbfsolve.report.workbook import write_xlsx

        write_xlsx(report, path, earlier)


def _report(result: xr.Dataset | Reported) -> Report:
    if isinstance(result, Reported):
        return result._report()
    if not result.variables:
        raise ScenarioError("There is nothing to save: the Dataset is empty.")
    return report_of(_unstacked(result))


def _earlier(against: object) -> Report:
    if isinstance(against, str | os.PathLike):
        against = load_result(against)
    if not isinstance(against, xr.Dataset | Reported):
        raise ScenarioError(
            f"against must be an earlier result or its .nc file, not {type(against).__name__}."
        )
    return _report(against)


def _unstacked(result: xr.Dataset) -> xr.Dataset:
    """No format has a stacked index, so its levels become plain coordinates."""
    stacked = [dim for dim in result.dims if isinstance(result.indexes.get(dim), pd.MultiIndex)]
    return result.reset_index(stacked) if stacked else result


def warn_if_misnamed(path: PathLike, stacklevel: int) -> None:
    """Warn if netCDF goes under a name that suggests another format. 1 blames the caller."""
    file = user_path(path)
    if file.suffix.lower() not in _NETCDF_ENDINGS:
        warnings.warn(
            f"{file.name} will hold netCDF, although its name ends in {file.suffix}. "
            "End the name in .nc, or in .xlsx or .csv for a spreadsheet.",
            ScenarioWarning,
            stacklevel=stacklevel + 1,
        )


def check_destination(path: PathLike, scenarios: int = 1) -> Path:
    """Return the file that `save` would write a result to, or raise the error that it would raise.

    Nothing is created, so this can run before the `scenarios` are solved.
    """
    suffix = user_path(path).suffix.lower()
    if suffix == ".xlsx":
        check_fits(path, scenarios)
    elif suffix in OTHER_FORMATS:
        raise WriteError(
            f"Cannot write {path}: results are saved as .nc, .xlsx or .csv, not {suffix}. "
            "A report's name ends in .html."
        )
    return check_writable(path)


def _save_scenario(scenario: Scenario, path: PathLike) -> None:
    suffix = user_path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise WriteError(
            f"Cannot write {path}: a scenario is saved as .toml or .json. "
            "For a file of results, solve it and save what that returns."
        )
    document = archived(scenario)
    for name, regime in zip(regime_names(scenario), document["regimes"], strict=True):
        if str(regime.get("jumps", {}).get("tempering")).startswith(CALLABLE_PREFIX):
            raise WriteError(
                f"Cannot write {path}: regimes.{name}.jumps.tempering is a Python function, "
                "which a file cannot hold. Keep this scenario in the script that defines it."
            )
    if suffix == ".json":
        text = json.dumps(document, ensure_ascii=False, indent=2) + "\n"
    else:
        text = scenario_toml(scenario)
    _write_text(text, path)


def _write_text(text: str, path: PathLike) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
