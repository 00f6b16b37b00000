"""The words on a figure: units, axis labels, and the caption that names the slice."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from rbfsolve.model.archive import recorded
from rbfsolve.model.dynamics import DRIFTS
from rbfsolve.model.output import entering
from rbfsolve.plots.provenance import balance_sheet, setting, sweep_axes, swept_paths, within_levels
from rbfsolve.results import quantities
from rbfsolve.results.assumptions import AFTER_RECOVERY, costless_default
from rbfsolve.results.kinds import kind_of
from rbfsolve.results.overall import AVERAGED

_LARGE = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))
_NOISE = 1e-10


def noise(quantity: str, data: xr.Dataset) -> float:
    """In the unit of its label, the size below which a quantity has no digits to show."""
    debt = balance_sheet(data)[1]
    if quantity in ("bond_price", "equity_value") and debt > 0:
        return _NOISE * debt
    return _NOISE * quantities.CURVES[quantity].unit.scale


def axis_label(coordinate: xr.DataArray, data: xr.Dataset) -> str:
    """What a dimension of `data` measures, with its unit if it has one."""
    if coordinate.name == "scenario" and kind_of(data) == "book":
        return "Firm"
    if coordinate.name in ("time", "log_asset", "asset_value", "scenario"):
        return quantities.quantity(str(coordinate.name)).axis_label
    return quantities.setting(_path(coordinate)).axis_label


def number(value: float, digits: int = 6) -> str:
    """As an analyst writes it: 0.25, 12,500 or 5.1bn."""
    value = float(f"{value:.{digits}g}")
    for size, name in _LARGE:
        if abs(value) >= size:
            return f"{value / size:,.{max(digits, 6)}g}{name}"
    return f"{value:z,.{max(digits, 6)}g}"


def value_label(value: object) -> str:
    """One value of a coordinate."""
    if isinstance(value, float | np.floating):
        return "unset" if np.isnan(value) else number(float(value))
    return str(value) or "unset"


def regime_label(name: object, data: xr.Dataset) -> str:
    """A regime's line or panel. There is no name for an average, nor for a model's only regime."""
    regimes = setting(data, "regimes")
    alone = isinstance(regimes, list) and len(regimes) == data.sizes["regime"] == 1
    return _today(name, data) if name and not alone else ""


def _today(name: object, data: xr.Dataset) -> str:
    return f"{entering(str(name), setting(data, 'output.switched_from'))} today"


def title(data: xr.Dataset) -> str:
    """The scenario's name."""
    return str(data.attrs.get("title", ""))


def caption(data: xr.Dataset, drawn: Iterable[str]) -> str:
    """Where the dimensions that are not drawn were fixed, the default rule, and the measure."""
    fixed = {str(name): coord for name, coord in data.coords.items() if coord.ndim == 0}
    parts = []
    for name in sweep_axes(data):
        if name in fixed:
            path = name if name == "scenario" else _path(fixed[name])
            parts.append(f"{path} = {value_label(fixed[name].item())}")
    if "time" in fixed:
        parts.append(f"{value_label(fixed['time'].item())}-year horizon")
    if "log_asset" in data.coords:
        parts += _assets(data)
    if AVERAGED in data.attrs:
        parts.append(_average(data))

    paths = swept_paths(data)
    if not paths & {"default", "default.rule"}:
        parts += rule_words(data)
    if data.attrs.get("measure") == "real-world":
        parts.append("real-world measure, not market prices")
    elif any(path.endswith(DRIFTS) for path in paths):
        parts.append("real-world measure where a drift is set")
    elif "measure" in data.attrs:
        parts.append(f"{data.attrs['measure']} measure")
    if set(drawn) & {*AFTER_RECOVERY, "expected_loss"} and costless_default(data):
        parts.append("default costs next to nothing: set firm.recovery")
    return "; ".join(parts)


def rule_words(data: xr.Dataset) -> list[str]:
    """What counts as default, if the Dataset still says. It decides whether curves can fall."""
    rule = setting(data, "default.rule")
    if rule == "maturity":
        return ["default only at the horizon"]
    return [f"{rule} default rule"] if rule else []


def _assets(data: xr.Dataset) -> list[str]:
    """The level if it is fixed, and what the picture would not show about the debt."""
    assets, debt = balance_sheet(data)
    barrier = math.log(debt / assets) if debt > 0 and assets > 0 else math.nan
    if data["log_asset"].ndim:
        if math.isnan(barrier) or within_levels(data, barrier):
            return []
        side = "below" if barrier < data["log_asset"].min() else "above"
        return [f"the debt ({number(debt, 4)}) is {side} all assets shown"]
    level = data["log_asset"].item()
    words = "today's assets"
    if level:
        words = f"log-asset {value_label(level)} ({math.exp(level):.0%} of {words})"
    return [words + ", below the debt" * (level < barrier)]


def _average(data: xr.Dataset) -> str:
    certain = [name for name, weight in recorded(data, AVERAGED).items() if weight == 1]
    if certain:
        return _today(certain[0], data)
    left = setting(data, "output.switched_from")
    return "averaged over today's regime" + f", with the switch from {left}" * bool(left)


def _path(coordinate: xr.DataArray) -> str:
    return str(coordinate.attrs.get("long_name", coordinate.name))
