"""Which points of a labelled result break the accuracy promise."""

import xarray as xr

from rbfsolve.credit.promise import PRICES, allowed_error, allowed_price_error

PRICE_ERRORS = tuple(f"{name}_error" for name in PRICES)
NOISY = ("loss_given_default", "hazard_rate")
# A tenth of a percentage point: the last digit that is printed.
_NOISY_LOSS = 1e-3
_NOISY_HAZARD = 1e-2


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
            allowed = xr.apply_ufunc(allowed_price_error, debt, tolerance, keep_attrs=True)
            missed = missed | ~(data[name] <= allowed)
    return missed


def without_noise(data: xr.Dataset) -> xr.Dataset:
    """For display: NaN for a ratio whose divisor is too small to measure.

    That is a loss given a very rare default, or a hazard rate for very rare survivors.
    """
    for name in NOISY:
        if name in data and f"{name}_error" in data:
            noisy = _NOISY_LOSS if name != "hazard_rate" else _NOISY_HAZARD * (1 + data[name])
            data = data.assign({name: data[name].where(data[f"{name}_error"] <= noisy)})
    return data
