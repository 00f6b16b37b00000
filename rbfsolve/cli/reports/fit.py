"""The comparison that `rbfsolve calibrate` prints."""

import math

import xarray as xr

from rbfsolve.calibration.report import quote_table, quoted
from rbfsolve.calibration.result import Fit
from rbfsolve.cli.terminal import show, show_table
from rbfsolve.display import values_heading


def show_fit(fit: Fit, regime: str | None) -> None:
    """Print the parameters, a table for each quantity, and the verdict."""
    show(fit.residuals.attrs["title"], style="bold")
    stated = fit.scenario.regimes[0].probability is not None
    usual = "each with its probability" if stated else "the long-run mixture"
    today = f"; today's regime: {regime or usual}"
    show(f"Default rule {fit.scenario.default.rule}{today * (len(fit.scenario.regimes) > 1)}")
    show()
    show(values_heading(fit.converged), style="bold")
    for path, value in fit.parameters.items():
        show(f"{path} = {value:.6g}")
    for name in fit.residuals["quantity"].values:
        _show_curve(name, fit.residuals)
    show()
    show(fit.message)


def _show_curve(name: str, residuals: xr.Dataset) -> None:
    table, curve = quote_table(residuals, name), residuals.sel(quantity=name)
    show()
    show(table.caption, style="bold")
    show_table(table.columns)
    errors = curve["residual"].values[curve["weight"].values > 0]
    if errors.size > 1 and math.isfinite(size := math.hypot(*errors)):
        typical = quoted(name, size / math.sqrt(errors.size), with_unit=True)
        show(f"Root-mean-square error: {typical}")
