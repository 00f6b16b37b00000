"""The comparison that `rbfsolve calibrate` prints."""

import math

import xarray as xr

from rbfsolve.calibration.result import Fit
from rbfsolve.cli.terminal import show, show_table

# A heading, a unit, the factor to that unit, and a format.
_SHOWN = {
    "default_probability": ("Default probability", "%", 100, "z.4f"),
    "credit_spread": ("Credit spread", " bp", 1e4, "z.2f"),
    "cds_spread": ("CDS spread", " bp", 1e4, "z.2f"),
    "upfront": ("Upfront", "%", 100, "z.4f"),
    "clean_price": ("Clean price per 100", "", 1, "z.4f"),
    "equity_value": ("Equity value", "", 1, "z,.6g"),
    "equity_volatility": ("Equity volatility", "%", 100, "z.3f"),
}


def show_fit(fit: Fit, regime: str | None) -> None:
    """Print the parameters, a table for each quantity, and the verdict."""
    show(fit.residuals.attrs["title"], style="bold")
    stated = fit.scenario.regimes[0].probability is not None
    usual = "each with its probability" if stated else "the long-run mixture"
    today = f"; today's regime: {regime or usual}"
    show(f"Default rule {fit.scenario.default.rule}{today * (len(fit.scenario.regimes) > 1)}")
    show()
    show("Fitted values" if fit.converged else "Best attempt, which is not a fit", style="bold")
    for path, value in fit.parameters.items():
        show(f"{path} = {value:.6g}")
    for name in fit.residuals["quantity"].values:
        _show_curve(name, fit.residuals.sel(quantity=name).dropna("time", subset=["market"]))
    show()
    show(fit.message)


def _show_curve(name: str, curve: xr.Dataset) -> None:
    heading, unit, factor, style = _SHOWN[name]

    def text(value: float) -> str:
        return format(factor * value, style) if math.isfinite(value) else "n/a"

    columns = {"Years": [f"{time:.6g}" for time in curve["time"].values]}
    if "maturity" in curve and all(curve["maturity"].values):
        columns["Maturity"] = list(curve["maturity"].values)
        if name != "cds_spread":
            columns["Coupon (%)"] = [f"{100 * coupon:g}" for coupon in curve["coupon"].values]
    for title, key in (("Market", "market"), ("Model", "model"), ("Difference", "residual")):
        columns[title] = [text(value) for value in curve[key].values]
    if (curve["weight"] != 1).any():
        columns["Weight"] = [f"{weight:g}" for weight in curve["weight"].values]
    show()
    show(f"{heading} ({unit.strip()})" if unit else heading, style="bold")
    show_table(columns)
    errors = curve["residual"].values[curve["weight"].values > 0]
    if errors.size > 1 and math.isfinite(size := math.hypot(*errors)):
        show(f"Root-mean-square error: {text(size / math.sqrt(errors.size))}{unit}")
