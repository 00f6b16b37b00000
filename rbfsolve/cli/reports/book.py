"""What `rbfsolve book` and `rbfsolve sweep` print."""

import math

import numpy as np
import xarray as xr

from rbfsolve.cli.terminal import show, show_table
from rbfsolve.cluster.job import FAILED, MISSED, OK
from rbfsolve.errors import ScenarioError
from rbfsolve.report.assumptions import assumptions, costless_default
from rbfsolve.report.summary import fitted_as_columns
from rbfsolve.results.overall import overall_to_show
from rbfsolve.results.settings import Settings
from rbfsolve.wording import counted, percent

_RISKIEST = 10
_TINY = 1e-10  # a probability below this has no digits to show
_FAILURES = 5
_HORIZONS = (1, 5, 10)


def show_status(result: xr.Dataset) -> int:
    """Print how the scenarios went, and return how many failed."""
    status = result["status"].values
    ok, missed, failed = (int((status == code).sum()) for code in (OK, MISSED, FAILED))
    show(f"Status: {ok:,} ok, {missed:,} missed the tolerance, {failed:,} failed")
    if doubt := costless_default(result):
        show(f"Note: {doubt[0].lower()}{doubt[1:]}")
    return failed


def show_book(result: xr.Dataset, reused: int) -> int:
    """Print the assumptions, the riskiest firms and the failures. Returns how many failed."""
    show()
    show("Assumptions", style="bold")
    for heading, text in assumptions(result).items():
        show(f"  {heading}: {text}")
    stresses = [dim for dim in result["status"].dims if dim != "scenario"]
    _show_riskiest(result, bool(stresses))
    _show_firms_below_their_debt(result)

    show()
    count, errors = result.sizes["scenario"], result["fit_error"].dropna("scenario").values
    each = math.prod(result.sizes[dim] for dim in stresses)
    show(
        f"Firms: {count:,}" + f", each under {counted(each, 'stress', 'stresses')}" * bool(stresses)
    )
    if reused:
        show(f"Resumed: {reused:,} had been fitted already")
    if errors.size and errors.max() > 1e-4:
        middle, worst = np.median(errors), errors.max()
        show(f"Fit error, as a share of the quotes' size: median {middle:.2%}, worst {worst:.2%}")
    failed = show_status(result)
    status = result["status"].values.reshape(count, -1)
    for firm in np.flatnonzero((status == FAILED).any(axis=1))[:_FAILURES]:
        message = np.ravel(result["message"][firm].values)[status[firm].argmax()]
        show(f"  {result['scenario'].values[firm]}: {message}")
    return failed


def _show_riskiest(result: xr.Dataset, stressed: bool) -> None:
    times = result["time"].values
    shown = sorted({int(np.abs(times - time).argmin()) for time in _HORIZONS})
    level = int(np.abs(result["log_asset"].values).argmin())
    curves = result[["default_probability", "status"]].isel(time=shown, log_asset=level).load()
    try:
        curves, worst = overall_to_show(curves), ["stress"] * stressed
    except ScenarioError:  # today's regime is unknown
        worst = ["regime", *["stress"] * stressed]
    p = curves["default_probability"].transpose("scenario", "time", ...).values
    p = np.fmax.reduce(p.reshape(*p.shape[:2], -1), axis=2)
    # Short probabilities can all be 0 to the digits computed, so the middle horizon ranks.
    ranked = len(shown) // 2
    rows = np.argsort(-p[:, ranked], kind="stable")[: min(_RISKIEST, np.isfinite(p[:, 0]).sum())]
    if not rows.size:
        return
    title = f"The riskiest firms, by the {times[shown[ranked]]:g}-year default probability"
    if worst:
        title += f" under their worst {' and '.join(worst)}"
    if log_asset := float(curves["log_asset"]):
        title += f", at log_asset {log_asset:g}"
    columns = {"Firm": [str(name) for name in result["scenario"].values[rows]]}
    for index, time in enumerate(times[shown]):
        columns[f"{time:g}y (%)"] = [percent(v) if v >= _TINY else "<1e-08" for v in p[rows, index]]
    columns["Asset volatility"] = [f"{v:.1%}" for v in result["asset_volatility"].values[rows]]
    columns["Fit error"] = [f"{error:.1%}" for error in result["fit_error"].values[rows]]
    show()
    show(title, style="bold")
    show_table(columns)


def _show_firms_below_their_debt(result: xr.Dataset) -> None:
    settings = Settings(result)
    columns = fitted_as_columns(result).coords.values()
    own = {coord.attrs.get("long_name"): coord for coord in columns if coord.dims == ("scenario",)}
    assets, debt = (
        own.get(f"firm.{key}", settings.base["firm"][key]) for key in ("assets", "debt")
    )
    below = (result["status"] != FAILED) & (assets < debt)
    names = result["scenario"].values[
        below.values.reshape(result.sizes["scenario"], -1).any(axis=1)
    ]
    if names.size:
        listed = ", ".join(map(str, names[:_FAILURES])) + ", ..." * (names.size > _FAILURES)
        show(f"Note: assets are already below the debt for {counted(names.size, 'firm')}: {listed}")
