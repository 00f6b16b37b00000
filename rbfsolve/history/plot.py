"""A firm's share price, regime and default probability through time."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from rbfsolve.errors import ScenarioError
from rbfsolve.history.models import PROBABILITIES
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.plots import labels, style
from rbfsolve.plots.axes import Numbers, scale_axis
from rbfsolve.plots.slices import refuse_empty
from rbfsolve.results.overall import loaded
from rbfsolve.wording import shown

_PANEL = (8.0, 2.1)  # inches
_LOG_RATIO = 20  # over so wide a range, a plain axis would hide the moves of a low price
_LONGEST_NAME = 20


def plot_history(history: xr.Dataset, quantity: str | None = None) -> Figure:
    """Draw the price, the chance of the most volatile regime, and the probability of default.

    The horizon is the one nearest a year, so `.sel(time=5)` chooses another.
    """
    data = _checked(history, quantity)
    regime, owing = _most_volatile(data), bool(data["debt"].any())
    figure, axes = style.panels(1 + (regime is not None) + owing, _PANEL, stacked=True)
    _draw_price(axes[0], data)
    if regime is not None:
        _draw_chance(axes[1], data, regime)
    if owing:
        _draw_probabilities(axes[-1], data)
    for panel in axes:
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
        panel.margins(x=0.01)
    if data["date"].dtype.kind == "M":
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set_major_locator(locator)
        axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes[-1].set_xlabel("Time (years)")
    figure.align_ylabels(axes)
    style.add_title(figure, labels.title(data), _caption(data, owing))
    style.add_legend(figure, [(line, str(line.get_label())) for line in axes[-1].lines if owing])
    return figure


def _checked(history: xr.Dataset, quantity: str | None) -> xr.Dataset:
    if quantity is not None:
        raise ScenarioError(
            f"quantity = {shown(quantity)}: a history's picture has fixed panels. Leave it out."
        )
    refuse_empty(history)
    for name in ("price", "debt", "time", *PROBABILITIES):
        if name not in history.variables:
            raise ScenarioError(f"A history's picture needs {name}, which was dropped.")
    if history.sizes.get("date", 1) < 2:
        raise ScenarioError("A history's picture needs several dates, and the selection has one.")
    if "time" in history.dims:
        history = history.isel(time=int(np.abs(history["time"].values - 1).argmin()))
    return loaded(history).sortby("date")


def _most_volatile(data: xr.Dataset) -> str | None:
    """Of the regimes that `data` holds. None if the model has only one."""
    if "regime_probability" not in data or "regime" not in data.coords:
        return None
    with warnings.catch_warnings(action="ignore"):  # The fit has given them already.
        scenario = shared_scenario(data)
    if len(scenario.regimes) == 1:
        return None
    names, volatilities = regime_names(scenario), build_process(scenario).total_volatility
    volatility = dict(zip(names, volatilities, strict=True))
    return str(max(np.atleast_1d(data["regime"].values), key=lambda n: volatility.get(n, 0)))


def _draw_price(panel: Axes, data: xr.Dataset) -> None:
    price = data["price"].values
    panel.plot(data["date"].values, price, color="0.15", linewidth=1)
    panel.set_ylabel("Share price")
    scale_axis(panel.yaxis, price, 0)
    if np.nanmax(price) > _LOG_RATIO * np.nanmin(price):
        panel.set(yscale="log", ylabel="Share price (log scale)")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.yaxis.set_major_formatter(Numbers())
        panel.yaxis.set_minor_formatter(NullFormatter())


def _draw_chance(panel: Axes, data: xr.Dataset, regime: str) -> None:
    chances = data["regime_probability"]
    chance = 100 * (chances.sel(regime=regime) if "regime" in chances.dims else chances).values
    dates, colour = data["date"].values, style.line_style(2)["color"]
    panel.plot(dates, chance, color=colour, linewidth=0.6)
    panel.fill_between(dates, chance, color=colour, alpha=0.3, linewidth=0)
    panel.set(
        ylim=(0, 102), ylabel=f"Chance of the regime\n{style.literal(regime, _LONGEST_NAME)} (%)"
    )


def _draw_probabilities(panel: Axes, data: xr.Dataset) -> None:
    for index, (name, measure) in enumerate(PROBABILITIES.items()):
        # A scenario without growth of its own has only the one measure.
        if measure == "risk-neutral" or data.attrs.get("measure", measure) == measure:
            # Daily figures are too jagged for dashes, so width tells the lines apart.
            colour, width = style.line_style(index)["color"], (1.8, 0.7)[index]
            values = 100 * data[name].values
            panel.plot(data["date"].values, values, color=colour, linewidth=width, label=measure)
    drawn = np.array([line.get_ydata() for line in panel.lines])
    scale_axis(panel.yaxis, drawn, labels.noise("default_probability", data), from_zero=True)
    years = labels.value_label(data["time"].item())
    panel.set(ylabel=f"{years}-year default\nprobability (%)", ylim=(0, None))


def _caption(data: xr.Dataset, owing: bool) -> str:
    if not data.attrs.get("converged", 1):
        return str(data.attrs.get("message", "The fit failed."))
    if not owing:
        return "The firm has no debt, so it cannot default."
    words = "Given the parameters, each day's figures use only the prices up to that day"
    return "; ".join([words, *labels.rule_words(data)])
