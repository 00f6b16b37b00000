"""How a result holds each regime's distribution, so that any mixture can be read from it later."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.portfolio.losses.distribution import Distribution
from rbfsolve.portfolio.losses.tails import Tail, mixed, mixed_contributions
from rbfsolve.results.quantities import quantity

Figures = dict[str, Any]

OVERALL = "overall_"
_CURVES = ("exceedance", "exceedance_error", "excess", "excess_error")
_QUANTILES = ("value_at_risk", "expected_shortfall")
# What serves only to mix regimes, and leaves an overall result.
_WORKINGS = {
    "loss_start": (),
    "loss_step": (),
    "loss_count": (),
    "loss_is_discrete": (),
    "tail_threshold": ("regime", "threshold"),
    "tail_share": ("obligor", "regime", "threshold"),
}
# Besides a grid's. Each `_error` has its figure's.
DIMENSIONS: dict[str, tuple[str, ...]] = _WORKINGS | {
    "expected_loss": ("regime",),
    "exceedance": ("regime", "loss"),
    "excess": ("regime", "loss"),
    "defaulted_loss": ("obligor",),
    "contribution": ("obligor", "regime", "level"),
    "unexpected_loss": ("regime", "level"),
    **{f"{of}{name}": ("regime", "level") for name in _QUANTILES for of in ("", "gaussian_")},
    **{f"{OVERALL}gaussian_{name}": ("level",) for name in _QUANTILES},
}
_NEEDED = (*_WORKINGS, *_CURVES, "defaulted_loss", "expected_loss", "expected_loss_error")


def stored(found: Distribution, certain: Floats) -> Figures:
    """`certain` is what each obligor has lost already."""
    first = found.tails[0]
    return {name: np.array([getattr(tail, name) for tail in found.tails]) for name in _CURVES} | {
        "defaulted_loss": certain,
        "loss_start": certain.sum(),
        "loss_step": first.losses[1],
        "loss_count": np.int32(first.losses.size),
        "loss_is_discrete": np.int8(first.exact),
        "tail_threshold": found.thresholds,
        "tail_share": found.shares,
    }


def figures(point: Figures, weights: Floats, levels: Floats) -> Figures:
    """Those that are not linear in the regimes' weights, at one point of a grid."""
    losses = point["loss_step"] * np.arange(point["loss_count"])
    curves = zip(*(point[name] for name in _CURVES), strict=True)
    tails = [Tail(losses, a, b, c, d, bool(point["loss_is_discrete"])) for a, b, c, d in curves]
    found = mixed(tails, weights).figures(levels)
    for name in _QUANTILES:
        found[name] = found[name] + point["loss_start"]
    parts = mixed_contributions(
        tails, weights, levels, point["tail_threshold"], point["tail_share"]
    )
    return found | {
        "unexpected_loss": found["value_at_risk"] - weights @ point["expected_loss"],
        "unexpected_loss_error": found["value_at_risk_error"]
        + weights @ point["expected_loss_error"],
        "contribution": parts + point["defaulted_loss"][:, None],
    }


def on_one_axis(points: list[Figures]) -> Floats:
    """Put all the curves over all the points' losses, and return those. Beyond its own, NaN."""
    axis = np.unique(np.concatenate([_losses(point) for point in points]))
    for point in points:
        own = _losses(point)
        for name in _CURVES:
            steps = point["loss_is_discrete"] and name.startswith("exceedance")
            at = (
                np.where(axis > own[-1], np.inf, own[own.searchsorted(axis, "right") - 1])
                if steps
                else axis
            )
            values = np.array([np.interp(at, own, row, right=np.nan) for row in point[name]])
            below = {"exceedance": 1.0, "excess": point[name][:, :1] + own[0] - axis}.get(name, 0.0)
            point[name] = np.where(axis < own[0], below, values)
    return axis


def mix(data: xr.Dataset, weights: xr.Variable, own: bool) -> xr.Dataset:
    """For `overall`, which averages the rest. `own` says that the weights are the scenario's."""
    if missing := [name for name in _NEEDED if name not in data]:
        raise _incomplete(missing[0])
    if missing := [name for name in ("loss", "threshold") if name not in data.dims]:
        raise _incomplete(f"every {missing[0]}")
    picked = [name for name in ("obligor", "level") if name not in data.dims]
    for name in picked:
        having = [str(v) for v in data if name in DIMENSIONS.get(str(v).removesuffix("_error"), ())]
        data = data.assign({v: data[v].expand_dims(name) for v in having})
    start, levels, found = data["loss_start"], data["level"].values, []
    for index in np.ndindex(start.shape):
        at = dict(zip(start.dims, index, strict=True))
        point = {
            name: data[name]
            .isel(at)
            .transpose(*DIMENSIONS[name.removesuffix("_error")], missing_dims="ignore")
            .values
            for name in _NEEDED
        }
        if not np.isin(losses := _losses(point), data["loss"]).all():
            raise _incomplete("every loss")
        places = data.indexes["loss"].get_indexer(pd.Index(losses))
        point |= {name: point[name][:, places] for name in _CURVES}
        found.append(figures(point, weights.isel(at, missing_dims="ignore").values, levels))
    variables = {}
    for name in (name for name in found[0] if name in data):
        dims = [dim for dim in DIMENSIONS[name.removesuffix("_error")] if dim != "regime"]
        values = np.reshape([row[name] for row in found], (*start.shape, *found[0][name].shape))
        variable = xr.Variable([*start.dims, *dims], values, quantity(name).attrs)
        variables[name] = variable.transpose(*(dim for dim in data[name].dims if dim != "regime"))
    for name in (str(name) for name in data if str(name).startswith("gaussian_")):
        # For any other mixture, the copula would have to be run again.
        one = (data[name] * weights).sum("regime").where(weights.max("regime") == 1).variable
        usual = data[OVERALL + name].variable if own and OVERALL + name in data else one
        variables[name] = xr.Variable(usual.dims, usual.values, quantity(name).attrs)
    dropped = [name for name in data if name in _WORKINGS or str(name).startswith(OVERALL)]
    return data.assign(variables).drop_vars(dropped).squeeze(picked)


def _losses(point: Figures) -> Floats:
    return np.asarray(point["loss_start"] + point["loss_step"] * np.arange(point["loss_count"]))


def _incomplete(what: str) -> ScenarioError:
    return ScenarioError(
        f"Mixing the regimes' losses needs {what}, which the selection has dropped. Call overall "
        "first, and select afterwards."
    )
