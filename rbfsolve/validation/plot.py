"""A backtest's CAP curves, its reliability by rating, and its default rates by year."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy.special import betaincinv

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.plots import labels, style
from rbfsolve.plots.axes import Numbers
from rbfsolve.plots.slices import refuse_empty
from rbfsolve.validation.result import COUNTS, PREDICTOR
from rbfsolve.wording import shown

_PANEL = (4.0, 3.7)  # inches
_LEAST = 0.003  # percent: the left edge of the reliability plot, where smaller figures gather
# Each predictor keeps its look, whichever others are there.
_LOOKS = {"mapped": 0, "model": 1, "given": 2, "constant": 3}
_SEEN = "black"


def plot_backtest(
    result: xr.Dataset, predictors: list[str], caption: str, quantity: str | None = None
) -> Figure:
    """Three panels: how well each predictor ranks, and whether its level is right."""
    if quantity is not None:
        raise ScenarioError(
            f"quantity = {shown(quantity)}: a backtest's picture has fixed panels. Leave it out."
        )
    refuse_empty(result)
    for name in ("captured", *(f"{n}_by_{dim}" for n in COUNTS[:3] for dim in ("rating", "year"))):
        if name not in result:
            raise ScenarioError(f"A backtest's picture needs {name}, which was dropped.")
    figure, (ranking, reliability, yearly) = style.panels(3, _PANEL)
    entries = []
    for name in predictors:
        own, look = result.sel({PREDICTOR: name}), style.line_style(_LOOKS.get(name, 4))
        ranking.plot(100 * own["share"], 100 * own["captured"], markevery=[], **look)
        expected = 100 * own["expected_defaults_by_year"] / own["rows_by_year"]
        (line,) = yearly.plot(own["year"], expected, **look)
        _draw_reliability(reliability, own, look)
        area = float(own["auc"]) if "auc" in own else np.nan
        entries.append((line, name + f" (AUC {area:.3f})" * bool(np.isfinite(area))))
    rate, bars = _seen(own["defaults_by_year"].values, own["rows_by_year"].values)
    seen = yearly.errorbar(own["year"], rate, bars, fmt="o", color=_SEEN, markersize=4, linewidth=1)
    ranking.set(
        title="Ranking (CAP curve)",
        xlabel="Rows, the riskiest first (%)",
        ylabel="Defaults among them (%)",
        xlim=(0, 100),
        ylim=(0, 101),
    )
    yearly.set(title="Level by year", xlabel="Year of the row", ylabel="Default rate (%)")
    yearly.set_ylim(0)
    yearly.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    yearly.xaxis.set_major_formatter("{x:.0f}")
    _finish_reliability(reliability)
    for panel in (ranking, reliability, yearly):
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
        panel.title.set_fontsize("medium")
    note = "Bars are 95% intervals, were defaults independent"
    style.add_title(figure, labels.title(result), f"{caption}. {note}")
    style.add_legend(figure, [*entries, (seen.lines[0], "seen")])
    return figure


def _seen(defaults: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The default rate in percent, and how far Jeffreys' interval reaches below and above it."""
    rate = defaults / rows
    ends = betaincinv(defaults + 0.5, rows - defaults + 0.5, [[0.025], [0.975]])
    return 100 * rate, 100 * np.maximum([rate - ends[0], ends[1] - rate], 0)


def _draw_reliability(panel: Axes, own: xr.Dataset, look: dict[str, Any]) -> None:
    rows, defaults, expected = (own[f"{name}_by_rating"].values for name in COUNTS[:3])
    rows, defaults, expected = (each[rows > 0] for each in (rows, defaults, expected))
    x, (rate, bars) = np.maximum(100 * expected / rows, _LEAST), _seen(defaults, rows)
    some = defaults > 0
    panel.errorbar(x[some], rate[some], bars[:, some], **look, linewidth=1, elinewidth=0.7)
    # A rate of 0 has no place on this axis, so its bar rises from the bottom.
    for at, top in zip(x[~some], bars[1, ~some], strict=True):
        panel.plot([at, at], [_LEAST / 10, top], color=look["color"], linewidth=0.7, alpha=0.5)


def _finish_reliability(panel: Axes) -> None:
    points = np.concatenate([np.ravel(line.get_xydata()) for line in panel.lines])
    ends = max(points.min(), _LEAST) / 1.5, min(3 * max(points.max(), _LEAST), 110)
    panel.plot(ends, ends, color="0.6", linewidth=0.8, zorder=0)
    panel.set(
        xscale="log", yscale="log", xlim=ends, ylim=ends, title="Level by rating (reliability)"
    )
    panel.set(xlabel="Expected default rate (%)", ylabel="Seen default rate (%)")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(Numbers())
        axis.set_minor_formatter(NullFormatter())
