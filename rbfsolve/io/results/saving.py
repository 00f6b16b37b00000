"""Saving a result in the format that its file name asks for."""

from pathlib import Path

import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.io.atomic import WriteError, check_writable
from rbfsolve.io.results.csv_file import write_csv
from rbfsolve.io.results.netcdf import write_netcdf
from rbfsolve.io.user_path import PathLike, user_path

# netCDF under one of these names would be a surprise, and might replace a scenario or a table.
OTHER_FORMATS = {
    *(".json", ".toml", ".yaml", ".yml", ".py", ".ipynb", ".txt", ".md", ".html"),
    *(".tsv", ".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".pkl", ".npz", ".mat"),
    *(".png", ".svg", ".pdf", ".jpg", ".jpeg"),
}


def save(result: xr.Dataset, path: PathLike) -> None:
    """Save a result as netCDF, or as CSV if `path` ends in `.csv`.

    netCDF keeps everything, the scenario included; CSV keeps the numbers, in the same units.
    If the file cannot be written, an earlier file at `path` stays whole, and the error is both
    a `ScenarioError` and an `OSError`.
    """
    if not isinstance(result, xr.Dataset):
        kind = type(result).__name__
        raise ScenarioError(f"save(result, path) needs an xarray.Dataset, not {kind}.")
    if not result.variables:
        raise ScenarioError("There is nothing to save: the Dataset is empty.")
    check_destination(path)
    write = write_csv if Path(path).suffix.lower() == ".csv" else write_netcdf
    write(result, path)


def check_destination(path: PathLike) -> Path:
    """Return the file that `save` would write, or raise the error that it would raise."""
    suffix = user_path(path).suffix.lower()
    if suffix in OTHER_FORMATS:
        raise WriteError(f"Cannot write {path}: results are saved as .nc or .csv, not {suffix}.")
    return check_writable(path)
