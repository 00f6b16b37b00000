"""The words around the table that `rbfsolve solve` prints, so that it is read correctly."""

import xarray as xr

from rbfsolve.credit.rules import since_date
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.model.output import regime_left
from rbfsolve.report.assumptions import assumptions, costless_default
from rbfsolve.wording import counted


def meanings(scenario: Scenario, firm: xr.Dataset) -> list[str]:
    """The firm, the measure, and what each column rests on."""
    assumed, rule = assumptions(firm), scenario.default.rule
    lines = [
        f"Assets {float(firm['asset_value']):,.12g}, debt {scenario.firm.debt:,.12g}; "
        f"default rule {rule}; method {firm.attrs['method']}"
    ]
    if firm.attrs["measure"] == "real-world":
        lines.append("Measure: real-world. Spreads are discounted expectations, not market prices.")
    else:
        lines.append(
            f"Measure: risk-neutral, at a riskless rate of {100 * scenario.market.rate:g}%"
        )

    if rule == "maturity":
        lines.append("Default: assets are below the debt at the horizon. This can fall with time.")
    else:
        dates = scenario.default.dates_per_year
        checked = f"on {counted(dates, 'date')} a year" if dates else "at every moment"
        lines.append(f"Default: cumulative up to the horizon. Assets are checked {checked}.")
    if "credit_spread" in firm:
        lines.append(f"Spread: of a zero-coupon bond. Recovery: {assumed['Debt recovery']}.")
    if "cds_spread" in firm:
        lines.append(f"CDS: a premium paid continuously. Recovery: {assumed['CDS recovery']}.")
    return lines


def regime_headings(scenario: Scenario) -> list[str]:
    """Whether the firm is in each regime, or is just entering it."""
    names, left = regime_names(scenario), regime_left(scenario.regimes, scenario.output)
    headings = [f"Today's regime: {name}" for name in names]
    if left is not None and (jumps := build_process(scenario).entry) is not None:
        for row, mean in enumerate(jumps.tolist()):
            # The mean change in assets, from that in their logarithm.
            change = f"{mean / (1 - mean):+.1%} on average" if mean < 1 else "without limit"
            jump = f"assets jump {change}" if mean else "this switch has no jump"
            if row != left:
                headings[row] += f", just being entered from {names[left]} ({jump})"
    return headings


def notes(scenario: Scenario, firm: xr.Dataset) -> list[str]:
    """A line for each answer that is right, but surprising."""
    found, assets, debt = [], float(firm["asset_value"]), scenario.firm.debt
    if assets <= debt and scenario.default.rule == "continuous":
        found.append("Note: assets are already at or below the debt, so the firm is in default.")
    elif assets < debt:
        found.append(
            "Note: assets are already below the debt, so the firm defaults unless they rise."
        )
    if doubt := costless_default(firm):
        found.append(f"Note: {doubt[0].lower()}{doubt[1:]}")
    if "hazard_rate" in firm and (count := scenario.default.dates_per_year):
        times = firm["time"].values
        if (since_date(times, 1 / count)[times > 0] < 1 / count).any():
            found.append("Note: a horizon between dates is one more check, which lifts its hazard.")
    return found
