"""What a result rests on, in an analyst's words."""

from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.model.archive import recorded
from rbfsolve.model.dynamics import DRIFTS
from rbfsolve.model.output import diluted_switch
from rbfsolve.results.dataset import nearest_level
from rbfsolve.results.overall import AVERAGED
from rbfsolve.results.settings import PROBABILITIES, WEIGHTS, Settings, statuses

_VISIBLE_SPREAD = 5e-7  # half of the last digit that is printed
AFTER_RECOVERY = ("bond_price", "credit_spread", "loss_given_default")
_RULES = {
    "maturity": "at maturity: the probability is that assets are below the debt at the horizon "
    "itself, whatever happened before, so it can fall as the horizon grows",
    "discrete": "on {dates}: the probability is cumulative, that assets are below the debt on "
    "any of those dates up to the horizon, or at the horizon",
    "continuous": "at any moment (first passage): the probability is cumulative, that assets "
    "fall to the debt at any time up to the horizon",
}
_RISK_NEUTRAL = (
    "risk-neutral: the probabilities are those that market prices imply, which are usually above "
    "real-world default rates"
)
_REAL_WORLD = "real-world: assets grow as the scenario says, so prices are not market prices"


def assumptions(result: xr.Dataset, due: str = "") -> dict[str, str]:
    """A short heading and a phrase for each assumption, in the order in which to show them.

    What a table or a fit sets is "by firm", and what a grid sets "varies".
    """
    settings = Settings(result)
    return {
        "Riskless rate": f"{share_at(settings, 'market.rate')} a year, continuously compounded",
        "Debt recovery": _debt_recovery(settings),
        "CDS recovery": f"{share_at(settings, 'market.cds_recovery')} of the notional",
        "Payout": f"{share_at(settings, 'firm.payout')} of the assets a year",
        **({"Debt due": f"{due}, for valuing equity"} if due else {}),
        **model_assumptions(settings),
    }


def model_assumptions(settings: Settings) -> dict[str, str]:
    """The measure, the rule and the regimes."""
    lines = {"Measure": _measure(settings), "Default rule": _rule(settings)}
    if _how(settings, "default.barrier") or settings.base["default"].get("barrier", 1) != 1:
        lines["Default rule"] = lines["Default rule"].replace("the debt", "the barrier")
        lines["Barrier"] = f"{share_at(settings, 'default.barrier')} of the debt"
    lines["Regimes"] = _regimes(settings.result, settings)
    if clock := clock_in_words(settings):
        lines["Clock"] = clock
    if left := settings.left:
        lines["Switch today"] = (
            f"from {left}: each other regime's figures are for the moment of entering it, with the "
            "jump in assets still to come"
        )
    firm = settings.base["firm"]
    if firm["assets"] < firm["debt"] and not settings.varied("firm.assets", "firm.debt"):
        lines["Assets"] = "already below the debt"
    return lines


def clock_in_words(settings: Settings) -> str:
    """How the firm's risk is paced, or "" without a clock."""
    how, speeds = _how(settings, "clock"), settings.base.get("clock", {}).get("speeds", [])
    if how:
        own = settings.coordinate("clock.speeds") if how == "by firm" else None
        cells = [] if own is None else settings.cells("clock.speeds", own).ravel()
        speeds = [s for cell in cells if isinstance(cell, list) for s in cell if type(s) is float]
    if not speeds:
        return how and f"{how}: it sets the pace at which risk runs"
    ends = dict.fromkeys(f"{end(speeds):.3g}" for end in (min, max))
    return f"{how}, " * bool(how) + f"risk runs at {' to '.join(ends)} times the model's own pace"


def costless_default(result: xr.Dataset) -> str:
    """What to set, if the recovery makes a loss or a spread that no lender would accept."""
    held = {str(name).removesuffix("_error") for name in result.data_vars}
    if "scenario_json" not in result.attrs or held.isdisjoint(AFTER_RECOVERY):
        return ""
    remedy = "Set firm.recovery, the share of the assets that creditors get: 0.4 to 0.5 is usual."
    spread = nearest_level(result).get("credit_spread")
    if spread is not None and (spread < -_VISIBLE_SPREAD).any():
        return f"A spread is negative, as default pays nearly all the debt early. {remedy}"
    settings = Settings(result)
    early = settings.values("default.rule") != "maturity"
    early = early & (statuses(result) != "failed") if "status" in result else early
    by_regime = [settings.values(f"regimes.{name}.recovery") for name in settings.regimes]
    usual = settings.values("firm.recovery")
    if any((early & (own.where(own.notnull(), usual) == 1)).any() for own in by_regime):
        return f"A default costs next to nothing, as creditors recover all the assets. {remedy}"
    return ""


def _percent(value: float) -> str:
    return f"{100 * value:z.4g}%"


def _how(settings: Settings, *paths: str) -> str:
    """How these settings differ between scenarios, or "" if they do not."""
    varied = settings.varied(*paths)
    kinds = {"varies" if path in settings.grid else "by firm" for path in varied}
    return "varies, and by firm" if len(kinds) > 1 else "".join(kinds)


def share_at(settings: Settings, path: str) -> str:
    """A rate or a share in words: its value, or how it varies."""
    if not (how := _how(settings, path)):
        section, key = path.split(".")
        return _percent(settings.base[section][key])
    coordinate = settings.coordinate(path)
    if coordinate is None or coordinate.dtype.kind not in "fiu":
        return f"{how}, as a share"
    values = coordinate.values[np.isfinite(coordinate.values)]
    ends = dict.fromkeys(map(_percent, [values.min(), values.max()] if values.size else []))
    return f"{how}, {' to '.join(ends) or 'as a share'}"


def _debt_recovery(settings: Settings) -> str:
    text = f"{share_at(settings, 'firm.recovery')} of the assets at default"
    if how := _how(settings, "regimes.*.recovery"):
        return f"{text}, unless the regime has its own ({how})"
    own = [
        f"{_percent(regime['recovery'])} in {name}"
        for name, regime in zip(settings.regimes, settings.base["regimes"], strict=True)
        if regime.get("recovery") is not None
    ]
    if len(own) == len(settings.regimes):
        return f"of the assets at default, {', '.join(own)}"
    return f"{text}, but {', '.join(own)}" if own else text


def _measure(settings: Settings) -> str:
    paths = [f"regimes.*.{key}" for key in DRIFTS]
    regimes = settings.base["regimes"]
    if not (how := _how(settings, *paths)):
        real = any(regime.get(key) is not None for regime in regimes for key in DRIFTS)
        return _REAL_WORLD if real else _RISK_NEUTRAL
    if settings.result.attrs.get("measure") == "real-world":
        return _REAL_WORLD
    return f"real-world where the assets' growth is set ({how}), and otherwise risk-neutral"


def _rule(settings: Settings) -> str:
    default: dict[str, Any] = settings.base["default"]
    count, how = default.get("dates_per_year"), _how(settings, "default.dates_per_year")
    if count is None or how:
        dates = f"regular dates (their number: {how})" if how else "regular dates"
    else:
        dates = f"{count} date{'' if count == 1 else 's'} a year"
    if how := _how(settings, "default.rule"):
        return (
            f"{how}: the probability is that assets are below the debt at the horizon (maturity), "
            "on any date up to it (discrete), or at any time up to it (continuous)"
        )
    return _RULES[default["rule"]].format(dates=dates)


def _regimes(result: xr.Dataset, settings: Settings) -> str:
    names = settings.regimes
    if len(names) == 1:
        return "one, with no switching"
    listed = ", ".join(names)
    if "regime" in result.coords and result["regime"].size == 1:
        return f"{listed}; today's is taken to be {result['regime'].item()}"
    if "regime" not in result.dims and AVERAGED not in result.attrs:
        return listed
    typed = [regime.get("probability") for regime in settings.base["regimes"]]
    if diluted_switch(settings.left, typed) and AVERAGED not in result.attrs:
        return listed
    source = "as given" if settings.stated else "the long-run shares of time"
    if weights := recorded(result, AVERAGED):
        source = "as given"
    elif WEIGHTS in result.coords:
        return f"{listed}; today's weights: by firm"
    elif how := _how(settings, PROBABILITIES):
        return f"{listed}; today's weights: {how}"
    elif how := _how(settings, *settings.weight_paths()):
        return f"{listed}; today's weights are {source} ({how})"
    else:
        try:
            weights = dict(zip(names, settings.weights(None).values, strict=True))
        except ScenarioError:
            return f"{listed}; today's weights are not given, and there are no long-run shares"
    shares = ", ".join(f"{name} {_percent(weight)}" for name, weight in weights.items())
    return f"{shares} today ({source})"
