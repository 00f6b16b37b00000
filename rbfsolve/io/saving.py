"""Saving a result in the format that its file name asks for."""

from pathlib import Path

import xarray as xr

from rbfsolve.io.atomic import PathLike, WriteError, check_writable
from rbfsolve.io.csv_file import write_csv
from rbfsolve.io.netcdf import write_netcdf

# netCDF under one of these names would be a surprise, and might replace a scenario or a table.
OTHER_FORMATS = {".json", ".parquet", ".pdf", ".png", ".svg", ".toml", ".tsv", ".xls", ".xlsx"}


def save(result: xr.Dataset, path: PathLike) -> None:
    """Save a result as netCDF, or as CSV if `path` ends in `.csv`.

    netCDF keeps everything, the scenario included; CSV keeps the numbers, in the same units.
    If the file cannot be written, an earlier file at `path` stays whole, and the error is both
    a `ScenarioError` and an `OSError`.
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"save(result, path) needs an xarray.Dataset, not {type(result).__name__}.")
    check_destination(path)
    write = write_csv if Path(path).suffix.lower() == ".csv" else write_netcdf
    write(result, path)


def check_destination(path: PathLike) -> Path:
    """Return the file that `save` would write, or raise the error that it would raise."""
    suffix = Path(path).suffix.lower()
    if suffix in OTHER_FORMATS:
        raise WriteError(f"Cannot write {path}: results are saved as .nc or .csv, not {suffix}.")
    return check_writable(path)
