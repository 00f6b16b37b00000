"""A book's loss distribution with its tail marked, and its provisions by stage."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rbfsolve.errors import ScenarioError
from rbfsolve.plots import labels, style
from rbfsolve.plots.axes import scale_axis
from rbfsolve.wording import amount, listed, shown

_BARS = 80


def plot_losses(
    result: xr.Dataset, overall: xr.Dataset, grid: list[str], quantity: str | None
) -> Figure:
    """The overall distribution, and each regime's chance of losing more than an amount."""
    _check(quantity)
    if many := [name for name in grid if result.sizes[name] > 1]:
        raise ScenarioError(f"The picture is of one stress. Select a value of {listed(many)}.")
    if overall.sizes.get("loss", 1) < 2 or "expected_shortfall" not in overall:
        raise ScenarioError("The picture needs the whole exceedance curve, and the shortfall.")
    result, overall = (
        result.squeeze(grid),
        overall.squeeze(grid).dropna("loss", subset=["exceedance"]),
    )
    last = overall.isel(level=-1, missing_dims="ignore")
    loss, over, level = overall["loss"].values, overall["exceedance"].values, float(last["level"])
    figure, (bulk, tail) = style.panels(2, (8.0, 2.6), stacked=True)
    every = max(loss.size // _BARS, 1)
    edges, chances = loss[::every], -100 * np.diff(over[::every], prepend=1).clip(max=0)
    width, beyond = edges[1] - edges[0], edges > float(last["value_at_risk"])
    colours = np.where(beyond, style.line_style(1)["color"], "0.6")
    bulk.bar(edges - width * (every - 1) / every / 2, chances, 0.9 * width, color=colours)
    bulk.set(ylabel="Chance (%)")
    tail.set(ylim=(10 * (1 - level), 100), yscale="log")  # first, since the curve may be all 0
    tail.plot(loss, 100 * over, color="0.1", label="overall")
    for index, regime in enumerate(
        result["regime"].values if result.sizes.get("regime", 1) > 1 else ()
    ):
        own, look = result["exceedance"].sel(regime=regime), style.line_style(index + 2)
        tail.plot(own["loss"], 100 * own, color=look["color"], linewidth=1, label=regime)
    tail.set(xlabel="Loss", ylabel="Chance of more (%)")
    scale_axis(tail.xaxis, loss, 0)
    marks = {"expected_loss": ":", "value_at_risk": "--", "expected_shortfall": "-"}
    for name, dashes in marks.items():
        words = name.replace("_", " ").replace("expected short", "short")
        words = f"{100 * level:g}% " * (name != "expected_loss") + words
        for panel in (bulk, tail):
            label = f"{words}: {amount(value := float(last[name]))}"
            panel.axvline(value, color=style.line_style(1)["color"], linestyle=dashes, label=label)
    for panel in (bulk, tail):
        panel.axvspan(float(last["value_at_risk"]), max(value, loss[-1]), color="0.93", zorder=0)
    horizon = result.attrs.get("horizon", 1)
    caption = f"The {horizon:g}-year loss. The worst {100 * (1 - level):.3g}% are shaded."
    style.add_title(figure, labels.title(result), caption)
    style.add_legend(figure, [(line, str(line.get_label())) for line in tail.lines], longest=50)
    return figure


def plot_provisions(
    title: str, sums: pd.DataFrame, grid: list[str], quantity: str | None
) -> Figure:
    """A bar for each stress, split by stage."""
    _check(quantity)
    figure, (panel,) = style.panels(1, (8.0, 3.2))
    table = sums.assign(book="").pivot(index=grid or "book", columns="stage", values="ecl")
    names = [style.literal(", ".join(map(str, np.ravel(point)))) for point in table.index]
    left, places = np.zeros(len(table)), np.arange(len(table))
    for index, stage in enumerate(table.columns[:-1]):
        colour = style.line_style(index)["color"]
        panel.barh(places, table[stage], left=left, color=colour, label=f"Stage {stage}")
        left = left + table[stage].to_numpy()
    panel.set_yticks(places, names)
    panel.set(xlabel="Expected credit loss", ylabel=style.upright(", ".join(grid)))
    scale_axis(panel.xaxis, left, 0, from_zero=True)
    style.add_title(figure, title, "Averaged over today's regime")
    style.add_legend(figure, [(bars[0], str(bars.get_label())) for bars in panel.containers])
    return figure


def _check(quantity: str | None) -> None:
    if quantity is not None:
        raise ScenarioError(
            f"quantity = {shown(quantity)}: this picture has fixed panels. Leave it out."
        )
