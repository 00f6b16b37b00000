"""Results as netCDF archives."""

from rbfsolve.results.netcdf.reading import is_netcdf, load_result, open_result
from rbfsolve.results.netcdf.writing import write_in_pieces, write_netcdf

__all__ = ["is_netcdf", "load_result", "open_result", "write_in_pieces", "write_netcdf"]
