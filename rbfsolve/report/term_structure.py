"""One firm's curves, with the words that make them read rightly."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rbfsolve.credit.rules import since_date
from rbfsolve.errors import ScenarioError
from rbfsolve.model.switching import jump_means
from rbfsolve.report.base import Report
from rbfsolve.report.formats import said
from rbfsolve.report.overview import RISK_NEUTRAL, Overview, Positions, at_horizons
from rbfsolve.report.parts import Part, Table, column
from rbfsolve.report.summary import BLANKS
from rbfsolve.results.assumptions import costless_default
from rbfsolve.results.dataset import DIMENSIONS, missed_points, nearest_level, without_noise
from rbfsolve.results.overall import overall_to_show
from rbfsolve.results.quantities import CURVES
from rbfsolve.results.settings import Settings
from rbfsolve.wording import counted, folded, years

_MISS = "*"
_SPREADS = ("credit_spread", "cds_spread")


class TermStructureReport(Report):
    """The report of `solve`."""

    def answer(self) -> list[Part]:
        """A table for each regime, and one for them all, at the level nearest today's assets."""
        firm = nearest_level(self.result)
        if set(firm.dims) != set(DIMENSIONS[:2]) or "asset_value" not in firm.coords:
            return super().answer()
        settings = Settings(firm)
        tolerance = settings.base["numerics"]["tolerance"]
        misses = missed_points(firm, tolerance, settings.base["firm"]["debt"])
        misses = misses.broadcast_like(firm["time"] * firm["regime"].notnull())
        parts: list[Part] = list(self._meanings(firm, settings))
        for row, name in enumerate(firm["regime"].values.tolist()):
            heading = f"Today's regime: {name}{_entering(settings, name)}"
            parts.append(_curve(heading, firm.isel(regime=row), misses.isel(regime=row)))
        remarks = list(_surprises(firm, settings))
        if firm.sizes["regime"] > 1:
            try:
                heading = f"Overall: {self.assumptions()['Regimes']}"
                parts.append(_curve(heading, overall_to_show(firm), misses.any("regime")))
            except ScenarioError:
                if not settings.left:
                    remarks += ["There is no overall figure, unless each regime has a probability."]
        if misses.any():
            remarks += [
                f"{_MISS} This row misses the accuracy promised for tolerance {tolerance:g}."
            ]
        return parts + list(remarks)

    def overview(self) -> Overview:
        table, plain = self.table, super().overview()
        cautions = [
            *(note for note in table.notes if note != BLANKS),
            *dict(self.messages()).values(),
        ]
        shown = at_horizons(table, "default_probability", 1, 5, 10)
        if table.size != 1 or not shown:
            return plain._replace(cautions=cautions)
        spreads = [own for name in _SPREADS for own in at_horizons(table, name, 5)]
        chances = [f"{said(own)} at {years(float(own.horizon))}" for own in shown[:2]]
        measure = self.result.attrs.get("measure", "")
        meaning = [f"The {measure} probability of default is {' and '.join(chances)}."]
        meaning += [RISK_NEUTRAL] * (measure == "risk-neutral")
        curves = {name: at_horizons(table, name) for name in ("default_probability", *_SPREADS)}
        curve = Table(
            [column("time", [float(own.horizon) for own in curves["default_probability"]])],
            [column(name, [c.values[0] for c in own]) for name, own in curves.items() if own],
        )
        return plain._replace(
            figures=[*shown, *spreads],
            meaning=meaning,
            cautions=cautions,
            positions=Positions(("horizon", "horizons"), curve, [c.name for c in curve.columns]),
        )

    def _meanings(self, firm: xr.Dataset, settings: Settings) -> Iterator[str]:
        """The firm, the measure, and what each column rests on."""
        assumed, base = self.assumptions(), settings.base
        rule, dates = base["default"]["rule"], base["default"].get("dates_per_year")
        yield (
            f"Assets {float(firm['asset_value']):,.12g}, debt {base['firm']['debt']:,.12g}; "
            f"default rule {rule}; method {firm.attrs['method']}"
        )
        if firm.attrs["measure"] == "real-world":
            yield "Measure: real-world. Spreads are discounted expectations, not market prices."
        else:
            yield f"Measure: risk-neutral, at a riskless rate of {100 * base['market']['rate']:g}%"
        if rule == "maturity":
            yield "Default: assets are below the debt at the horizon. This can fall with time."
        else:
            checked = f"on {counted(dates, 'date')} a year" if dates else "at every moment"
            yield f"Default: cumulative up to the horizon. Assets are checked {checked}."
        if "Barrier" in assumed:
            yield f"Barrier: the firm defaults when its assets fall to {assumed['Barrier']}."
        if "Clock" in assumed:
            yield f"Clock: {assumed['Clock']}."
        if "credit_spread" in firm:
            yield f"Spread: of a zero-coupon bond. Recovery: {assumed['Debt recovery']}."
        if "cds_spread" in firm:
            yield f"CDS: a premium paid continuously. Recovery: {assumed['CDS recovery']}."


def _curve(caption: str, curve: xr.Dataset, misses: xr.DataArray) -> Table:
    curve = without_noise(curve)
    first, *others = CURVES
    names = [name for name in (first, f"{first}_error", *others) if name in curve]
    columns = [column(name, curve[name].values) for name in names]
    if misses.any():
        columns.append(column("", np.where(misses.values, _MISS, "")))
    return Table([column("time", curve["time"].values)], columns, caption=caption)


def _entering(settings: Settings, name: str) -> str:
    """What to add if the firm is just entering this regime."""
    names, switching = settings.regimes, settings.outline.switching
    if not (settings.left and switching):
        return ""
    alike = [own for own in names if folded(own) == folded(settings.left)]
    if name == (left := settings.left if settings.left in names else alike[0]):
        return ""
    scale = settings.base["firm"].get("volatility_scale", 1)
    mean = scale * jump_means(switching)[names.index(left), names.index(name)]
    # The mean change in assets, from that in their logarithm.
    change = f"{mean / (1 - mean):+.1%} on average" if mean < 1 else "without limit"
    jump = f"assets jump {change}" if mean else "this switch has no jump"
    return f", just being entered from {left} ({jump})"


def _surprises(firm: xr.Dataset, settings: Settings) -> Iterator[str]:
    """A line for each answer that is right, but surprising."""
    assets, debt = float(firm["asset_value"]), settings.base["firm"]["debt"]
    default = settings.base["default"]
    barrier = default.get("barrier", 1)
    level = "the debt" if barrier == 1 else "the barrier"
    if assets <= barrier * debt and default["rule"] == "continuous":
        yield f"Note: assets are already at or below {level}, so the firm is in default."
    elif assets < barrier * debt:
        yield f"Note: assets are already below {level}, so the firm defaults unless they rise."
    if doubt := costless_default(firm):
        yield f"Note: {doubt[0].lower()}{doubt[1:]}"
    count = "clock" not in settings.base and default.get("dates_per_year")
    if "hazard_rate" in firm and count:
        times = firm["time"].values
        if (since_date(times, 1 / count)[times > 0] < 1 / count).any():
            yield "Note: a horizon between dates is one more check, which lifts its hazard."
