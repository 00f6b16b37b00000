"""The words on a figure: units, axis labels, and the caption that names the slice."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from rbfsolve.plots.provenance import setting, sweep_axes, swept_paths


class Unit(NamedTuple):
    """An axis label, and the factor that takes a Dataset's values to the label's unit."""

    label: str
    scale: float


QUANTITIES = {
    "default_probability": Unit("Default probability (%)", 100),
    "credit_spread": Unit("Credit spread (basis points)", 1e4),
    "cds_spread": Unit("CDS spread (basis points)", 1e4),
    "bond_price": Unit("Bond price (currency)", 1),
    "equity_value": Unit("Equity value (currency)", 1),
    "default_sensitivity": Unit("Default sensitivity (% per unit log-asset)", 100),
    "distance_to_default": Unit("Distance to default (standard deviations)", 1),
    "loss_given_default": Unit("Loss given default (%)", 100),
    "hazard_rate": Unit("Hazard rate (% a year)", 100),
}
TIME_LABEL = "Horizon (years)"

_AXES = {"time": TIME_LABEL, "log_asset": "Log-asset, ln(V/V₀)", "scenario": "Scenario"}
# By the last key of a path. Swept values are shown as they were typed.
_PATH_UNITS = {
    **dict.fromkeys(("assets", "debt"), "currency"),
    **dict.fromkeys(("recovery", "cds_recovery", "p_up", "probability"), "fraction"),
    **dict.fromkeys(("rate", "payout", "growth", "mean_log_return", "intensity"), "per year"),
    **dict.fromkeys(("volatility", "sigma"), "per √year"),
    **dict.fromkeys(("jump_mean", "mean_up", "mean_down", "mean", "std"), "log-asset"),
    **dict.fromkeys(("generator", "theta"), "per year"),
    **dict.fromkeys(("kappa", "nu"), "years"),
    "volatility_scale": "factor",
}
_DRIFTS = (".growth", ".mean_log_return")


def axis_label(coordinate: xr.DataArray) -> str:
    """What a dimension measures, with its unit if it has one."""
    if coordinate.name in _AXES:
        return _AXES[str(coordinate.name)]
    path = _path(coordinate)
    unit = _PATH_UNITS.get(path.rstrip(".0123456789").rpartition(".")[2])
    return f"{path} ({unit})" if unit else path


def value_label(value: object) -> str:
    """One value of a coordinate."""
    if isinstance(value, float | np.floating):
        return "unset" if np.isnan(value) else f"{value:z.6g}"
    return str(value) or "unset"


def regime_label(name: object) -> str:
    """A regime's line or panel. A Dataset that was averaged over regimes has no name for it."""
    return f"{name} today" if name else ""


def title(data: xr.Dataset) -> str:
    """The scenario's name."""
    return str(data.attrs.get("title", ""))


def caption(data: xr.Dataset) -> str:
    """Where the dimensions that are not drawn were fixed, the default rule, and the measure."""
    fixed = {str(name): coord for name, coord in data.coords.items() if coord.ndim == 0}
    parts = []
    for name in sweep_axes(data):
        if name in fixed:
            path = name if name == "scenario" else _path(fixed[name])
            parts.append(f"{path} = {value_label(fixed[name].item())}")
    if "time" in fixed:
        parts.append(f"{value_label(fixed['time'].item())}-year horizon")
    if "log_asset" in fixed:
        level = fixed["log_asset"].item()
        parts.append("today's assets" if level == 0 else f"log-asset {value_label(level)}")

    paths = swept_paths(data)
    rule = setting(data, "default.rule")
    if rule not in (None, "maturity") and not paths & {"default", "default.rule"}:
        parts.append(f"{rule} default rule")
    if data.attrs.get("measure") == "real-world":
        parts.append("real-world measure, not market prices")
    elif any(path.endswith(_DRIFTS) for path in paths):
        parts.append("real-world measure where a drift is set")
    elif "measure" in data.attrs:
        parts.append(f"{data.attrs['measure']} measure")
    return "; ".join(parts)


def _path(coordinate: xr.DataArray) -> str:
    return str(coordinate.attrs.get("long_name", coordinate.name))
