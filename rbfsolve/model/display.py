"""A scenario as two short tables. Values are as typed, beside the paths that change them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rbfsolve.display import Display, Table
from rbfsolve.model.jumps import jump_deviation
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.section import Section, plain
from rbfsolve.model.switching import Switching, switches
from rbfsolve.wording import amount, counted

_MOST_LISTED = 6
# How many of a unit make a year, and the fastest rate of switching for which it is used.
_SPELLS = ((1, "year", 1), (12, "month", 6), (252, "trading day", np.inf))
# These show even at their defaults, since every answer rests on them.
_ALWAYS = {
    "firm.assets": "today's value",
    "firm.debt": "face value",
    "firm.recovery": "share of the assets that creditors get at default",
    "market.rate": "riskless rate a year",
    "market.cds_recovery": "share of a CDS's notional that is recovered",
    "default.rule": "",
    "output.times": "horizons in years",
}
_MEANINGS = _ALWAYS | {
    "firm.payout": "share of the assets paid out a year",
    "firm.volatility_scale": "multiplies the volatilities and jumps below",
    "default.barrier": "share of the debt at which the firm defaults",
    "output.log_asset": "asset levels, as ln(assets / today's)",
    "output.switched_from": "the regime that has just ended",
    "clock.times": "years up to which each speed holds",
    "clock.speeds": "how fast the firm's risk runs: 1 is the model's own pace",
    "numerics.tolerance": "error allowed in a probability",
}
_RULES = {
    "maturity": "default only at the horizon",
    "discrete": "default on regular dates and at the horizon",
    "continuous": "default at any time (first passage)",
}


def scenario_display(fields: Mapping[str, Any]) -> Display:
    """From a scenario's fields, by name."""
    regimes = fields["regimes"]
    real = any(r.growth is not None or r.mean_log_return is not None for r in regimes)
    measure = "real-world: assets grow as the regimes say" if real else "risk-neutral"
    paths, values, meanings = zip(*_settings(fields), strict=True)
    columns = {"Setting": paths, "Value": values, "Meaning": meanings}
    return Display(
        fields["name"] or "Scenario",
        [
            Table("", columns, tuple(columns)),
            _regimes(regimes, fields["switching"]),
            f"The measure is {measure}. Rates, shares and volatilities are fractions.",
        ],
    )


def _settings(fields: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    for name, section in fields.items():
        if not isinstance(section, Section) or isinstance(section, Switching):
            continue
        for key, field in type(section).model_fields.items():
            path, value = f"{name}.{key}", getattr(section, key)
            if path in _ALWAYS or value != field.default:
                meaning = _RULES[value] if path == "default.rule" else _MEANINGS.get(path, "")
                yield path, _typed(plain(value)), meaning


def _regimes(regimes: Sequence[Regime], switching: Switching | None) -> Table:
    columns = {
        "Regime": [name_at(index, regime) for index, regime in enumerate(regimes)],
        "Volatility": [_typed(regime.volatility) for regime in regimes],
    }
    if any(regime.jumps for regime in regimes):
        # Without it, a regime of jumps alone would look riskless.
        columns["Jumps' volatility"] = [f"{jump_deviation(r.jumps):.3g}" for r in regimes]
    for key in ("recovery", "growth", "mean_log_return", "probability"):
        if any(getattr(regime, key) is not None for regime in regimes):
            heading = "Chance today" if key == "probability" else key.replace("_", " ").capitalize()
            columns[heading] = [_typed(getattr(regime, key)) for regime in regimes]
    if len(regimes) > 1:
        generator, means = switches(switching)
        leaving, moves = -np.diag(generator), (generator * means).sum(axis=1)
        columns["Lasts on average"] = [_spell(rate) for rate in leaving]
        if means.any():
            pairs = zip(moves, leaving, strict=True)
            columns["Mean jump on leaving"] = [f"{m / r:+z.3g}" if r else "" for m, r in pairs]
    if any(regime.jumps for regime in regimes):
        columns["Jumps"] = [_jumps(regime) for regime in regimes]
    return Table("", columns, ("Regime", "Jumps"))


def _jumps(regime: Regime) -> str:
    if regime.jumps is None:
        return ""
    values = plain(regime.jumps, lambda _: "a function")
    listed = (f"{key}={_typed(value, 4)}" for key, value in values.items() if key != "type")
    return f"{type(regime.jumps).__name__}({', '.join(listed)})"


def _spell(rate: float) -> str:
    if rate <= 0:
        return "for ever"
    in_a_year, unit = next((n, unit) for n, unit, fastest in _SPELLS if rate <= fastest)
    return counted(float(f"{in_a_year / rate:.3g}"), unit, style=",g")


def _typed(value: object, digits: int = 6) -> str:
    match value:
        case None:
            return ""
        case float() | int():
            return amount(value, digits)
        case {"start": start, "stop": stop, "num": num}:
            return f"{counted(num, 'value')} from {_typed(start)} to {_typed(stop)}"
        case dict():
            return ", ".join(f"{name} {_typed(p, 3)}" for name, p in value.items())
        case list() if len(value) > _MOST_LISTED and not isinstance(value[0], str):
            return f"{_typed(value[:2])}, ..., {_typed(value[-1])} ({len(value):,} values)"
        case list():
            return ", ".join(map(_typed, value))
    return str(value)
