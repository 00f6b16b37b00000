"""The scales, the ticks and the marks along a figure's axes."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.patheffects import withStroke
from matplotlib.ticker import Formatter, LogLocator, NullFormatter

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.plots.labels import value_label
from rbfsolve.plots.provenance import balance_sheet, within_levels
from rbfsolve.plots.style import literal

_FLAT = 1e-4  # of their size: values closer than this would need labels of seven digits
_LARGE = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


def number(value: float, digits: int = 6) -> str:
    """As an analyst writes it: 0.25, 12,500 or 5.1bn."""
    value = float(f"{value:.{digits}g}")
    for size, name in _LARGE:
        if abs(value) >= size:
            return f"{value / size:,.{max(digits, 6)}g}{name}"
    return f"{value:z,.{max(digits, 6)}g}"


class Numbers(Formatter):
    """Ticks that each say their whole value. A factor in the axis's corner is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One value, with matplotlib's own minus sign."""
        return self.fix_minus(number(x, 10))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """A tick that misses 0 only by rounding is 0."""
        noise = 1e-12 * max(map(abs, values), default=0)
        return [self(value if abs(value) > noise else 0) for value in values]


def flat_range(values: Floats, noise: float) -> tuple[float, float] | None:
    """A range from 0 for values that hardly differ, or None if they can set their own.

    Left alone, matplotlib magnifies their rounding errors until these fill the picture. Values
    within `noise` of 0 count as 0.
    """
    known = values[np.isfinite(values)]
    size = float(np.abs(known).max(initial=0))
    if size <= noise:
        return 0.0, 1.0
    if np.ptp(known) > max(_FLAT * size, noise):
        return None
    level = float(f"{known[np.abs(known).argmax()]:.4g}")  # or 99.9999 would lose the tick at 100
    return min(level, 0.0), max(level, 0.0)


def scale_axis(axis: Axis, values: Floats, noise: float, *, from_zero: bool = False) -> None:
    """Number the axis that shows `values`, and keep a flat line flat."""
    axis.set_major_formatter(Numbers())
    upright = axis is axis.axes.yaxis
    ends = flat_range(values, noise) or ((0.0,) if from_zero else ())
    axis.axes.update_datalim([(end, end) for end in ends], updatex=not upright, updatey=upright)
    axis.axes.autoscale_view()


_ROOM = 30  # characters that fit side by side under a panel


def name_ticks(axis: Axis, coordinate: xr.DataArray, most: int) -> None:
    """Label evenly spaced positions, at most `most` of them."""
    positions = range(0, coordinate.size, math.ceil(coordinate.size / most))
    labels = _distinct([value_label(value) for value in coordinate.values[:: positions.step]])
    axis.set_ticks(positions, labels)
    if axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _ROOM:
        for label in axis.get_ticklabels():
            label.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")


def with_gaps(label: str, coordinate: xr.DataArray, most: int) -> str:
    """An axis's label that owns up to skipped names, lest a row be taken for its neighbour."""
    step = math.ceil(coordinate.size / most)
    return (
        f"{label} (1 in {step:,} is named)" if step > 1 and coordinate.dtype.kind in "OU" else label
    )


def _distinct(texts: list[str]) -> list[str]:
    """Shorten the texts. Swept sections, as JSON, may differ only in the part that this cuts."""
    labels = [literal(text) for text in texts]
    if len(set(labels)) == len(set(texts)):
        return labels
    entries = [text.strip("{}[]").replace('"', "").split(", ") for text in texts]
    common = set(entries[0]).intersection(*entries)
    labels = [literal(", ".join(e for e in each if e not in common) or "…") for each in entries]
    if len(set(labels)) == len(set(texts)):
        return labels
    return [f"{number}: {label}" for number, label in enumerate(labels, start=1)]


# Over so wide a range, a plain axis would squeeze the debt against its end. Maps suffer sooner, as
# their contours crowd there.
_LOG_RATIO, _LOG_RATIO_OF_MAPS = 30, 5
# Up to each ratio of the ends, the multiples of a power of ten that get a label.
_TICKS = ((30, (1, 1.5, 2, 3, 5, 7)), (1000, (1, 3)), (math.inf, (1,)))


def asset_levels(data: xr.Dataset, *, currency: bool) -> xr.DataArray:
    """The coordinate to draw along `log_asset`."""
    if not currency:
        return data["log_asset"]
    if "asset_value" not in data.coords:
        raise ScenarioError(
            "Assets in currency need the coordinate asset_value, which was dropped."
        )
    if not (data["asset_value"] > 0).all():
        raise ScenarioError("This scenario failed, and has no assets to show. Select another.")
    return data["asset_value"]


def mark_levels(axis: Axis, data: xr.Dataset, *, currency: bool) -> dict[str, Artist]:
    """Rule across the panel at the debt, and in currency at today's assets too. For the legend."""
    levels: Floats = asset_levels(data, currency=currency).values
    panel, upright = axis.axes, axis is axis.axes.yaxis
    if currency and levels[-1] > (_LOG_RATIO_OF_MAPS if upright else _LOG_RATIO) * levels[0]:
        (panel.set_yscale if upright else panel.set_xscale)("log")
        multiples = next(subs for most, subs in _TICKS if levels[-1] <= most * levels[0])
        axis.set_major_locator(LogLocator(subs=multiples, numticks=12))
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(Numbers())

    assets, debt = balance_sheet(data)
    wanted = [("debt", debt, "black", "--")] + [("today's assets", assets, "0.35", ":")] * currency
    marks: dict[str, Artist] = {}
    for name, value, colour, dashes in wanted:
        if not (assets > 0 and value > 0 and within_levels(data, math.log(value / assets))):
            continue
        rule = panel.axhline if upright else panel.axvline
        marks[f"{name} ({number(value, 4)})"] = rule(
            value if currency else math.log(value / assets),
            color=colour,
            linestyle=dashes,
            linewidth=1.3,
            label=name,
            # The white edge shows against every colour of the map.
            path_effects=[withStroke(linewidth=2.6, foreground="white")],
        )
    return marks
