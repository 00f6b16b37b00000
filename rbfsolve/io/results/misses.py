"""Which points of a labelled result break the accuracy promise."""

import xarray as xr

from rbfsolve.credit.promise import PRICES, allowed_error

PRICE_ERRORS = tuple(f"{name}_error" for name in PRICES)


def missed_points(
    data: xr.Dataset, tolerance: xr.DataArray | float, debt: xr.DataArray | float
) -> xr.DataArray:
    """Judged by the error estimates that `data` holds. A NaN estimate counts as a miss."""
    missed = xr.DataArray(False)
    if "default_probability" in data and "default_probability_error" in data:
        # Without keep_attrs, xarray before 2025.11 strips the attributes of `data`'s coordinates.
        probability = data["default_probability"]
        allowed = xr.apply_ufunc(allowed_error, probability, tolerance, keep_attrs=True)
        missed = ~(data["default_probability_error"] <= allowed)
    for name in PRICE_ERRORS:
        if name in data:
            missed = missed | ~(data[name] <= tolerance * debt)
    return missed
