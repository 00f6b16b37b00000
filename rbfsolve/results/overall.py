"""overall(): a result averaged over today's regime."""

import json
import warnings
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, partial
from typing import cast

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.credit import averaging
from rbfsolve.credit.rules import since_date
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.result import is_prices
from rbfsolve.model.dynamics import Today
from rbfsolve.model.output import diluted_switch
from rbfsolve.results.kinds import refuse_history
from rbfsolve.results.price_averages import AVERAGED_PRICES, PriceAverages
from rbfsolve.results.settings import PROBABILITIES, Settings

# Marks an averaged result. It holds the weights that were asked for, or {} for the scenario's own.
AVERAGED = "overall_json"


class _Inputs:
    """All that averaging the variable `name` may need, as arrays that broadcast against it."""

    def __init__(self, data: xr.Dataset, name: str, settings: Settings, weights: xr.Variable):
        self._data, self._name, self._settings = data, name, settings
        self.dims = ["regime", *(dim for dim in data[name].dims if dim != "regime")]
        self.weights = self._aligned(weights)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._data.variables:
            raise ScenarioError(
                f"Averaging {self._name} over regimes needs {name}, which was dropped. "
                "Keep it, or call overall first."
            )
        return self._aligned(self._data.variables[name])

    @property
    def own(self) -> Floats:
        return self[self._name]

    @property
    def p(self) -> Floats:
        return self["default_probability"]

    @property
    def p_error(self) -> Floats:
        return self["default_probability_error"]

    @cached_property
    def times(self) -> Floats:
        return np.asarray(self["time"][0])

    @cached_property
    def swaps(self) -> averaging.QuotedSwaps:
        rate, recovery = (self._aligned(self._settings.market(k)) for k in ("rate", "cds_recovery"))
        return averaging.QuotedSwaps(self["cds_spread"], self.p, self.times, rate, 1 - recovery)

    @cached_property
    def gaps(self) -> Floats:
        """The years from the default date before each horizon, or 0 at first passage."""
        interval = self._aligned(self._settings.interval())[0]
        return np.where(interval > 0, since_date(self.times, interval), 0.0)

    def _aligned(self, variable: xr.Variable) -> Floats:
        if extra := [dim for dim in variable.dims if dim not in self.dims]:
            raise ScenarioError(
                f"{self._name} has lost the dimension {extra[0]}, which its average over regimes "
                "depends on. Call overall first."
            )
        return np.asarray(spread_over(variable, self.dims).values, dtype=np.float64)


def _mean(x: _Inputs) -> Floats:
    return averaging.mean(x.own, x.weights)


def _credit_spread_error(x: _Inputs) -> Floats:
    spread = x["credit_spread"]
    p_error = x.p_error if np.isinf(spread).any() else np.zeros(())
    return averaging.credit_spread_error(spread, x.own, p_error, x.weights, x.times)


_PLAIN = (
    "default_probability",
    "default_sensitivity",
    "bond_price",
    "equity_value",
    "expected_loss",
    "distance_to_default",
)
# How each variable averages. There is no default, as a plain mean is wrong for any ratio.
RULES: dict[str, Callable[[_Inputs], Floats]] = {
    **{name + end: _mean for name in _PLAIN for end in ("", "_error")},
    "credit_spread": lambda x: averaging.credit_spread(x.own, x.weights, x.times),
    "credit_spread_error": _credit_spread_error,
    "cds_spread": lambda x: x.swaps.par_spread(x.weights),
    "cds_spread_error": lambda x: x.swaps.error(x.own, x.p_error, x.weights),
    "hazard_rate": lambda x: averaging.hazard_rate(x.own, x.p, x.weights, x.gaps),
    "hazard_rate_error": lambda x: averaging.hazard_rate_error(
        x["hazard_rate"], x.own, x.p, x.p_error, x.weights, x.gaps
    ),
    "loss_given_default": lambda x: averaging.given_default(x.own, x.p, x.weights),
    "loss_given_default_error": lambda x: averaging.given_default_error(
        x["loss_given_default"], x.own, x.p, x.p_error, x.weights
    ),
}


def overall(result: xr.Dataset, regime: Today = None) -> xr.Dataset:
    """Average a result over today's regime, which leaves its dimensions. The answer is in memory.

    Probabilities and prices are weighted means, and so is `distance_to_default`. Spreads are those
    of the average bond and of the average legs of the swap, and `loss_given_default` counts each
    regime by its defaults, as `hazard_rate` does by its survivors.
    The `_error` variables follow, and all else is kept as it is.
    A bond's `yield` and `z_spread` are those of its average price.

    Args:
        result: What `solve`, `sweep`, `fit_book`, `price` or `load_result` returns, or a part.
        regime: Today's regime, or a probability for each name. By default each scenario uses its
            regimes' `probability`, or else the long-run share of time in each.

    Raises:
        ScenarioError: If the weights are not determined, or a selection has dropped what is needed.
    """
    check_result(result, "overall")
    if "regime" not in result.dims:
        if regime is not None:
            raise ScenarioError(
                "regime= cannot be used, because this result has been averaged, or a regime has "
                "been selected. Give the result with all of its regimes."
            )
        return loaded(result)
    if regime is None and result.sizes["regime"] == 1:
        # One regime picked from several keeps its name, so that it cannot pass for the average.
        picked = "scenario_json" in result.attrs and len(Settings(result).regimes) > 1
        return loaded(result.isel(regime=0, drop=not picked))

    settings = Settings(result)
    weights = settings.weights(regime)
    if regime is None and (doubt := _diluted(settings)):
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    asked = {} if regime is None else dict(zip(settings.regimes, weights.values, strict=True))
    weights = _selected(result, settings.regimes, weights)
    data = loaded(result)
    rules = AVERAGED_PRICES if is_prices(data) else RULES
    for name in (name for name, v in data.data_vars.items() if "regime" in v.dims):
        if name not in rules:
            raise ScenarioError(
                f"There is no rule for averaging {name} over regimes. "
                f"Drop it with .drop_vars({name!r}), or compute it after overall."
            )
    averaged = (
        PriceAverages(data, weights)
        if is_prices(data)
        else partial(_averaged, data, settings, weights)
    )
    variables = {
        name: averaged(str(name)) if "regime" in v.dims else v.variable
        for name, v in data.data_vars.items()
    }
    attrs = data.attrs | {AVERAGED: json.dumps(asked, ensure_ascii=False)}
    return xr.Dataset(variables, data.drop_dims("regime").coords, attrs)


def overall_to_show(result: xr.Dataset) -> xr.Dataset:
    """`overall` for a report, which refuses an average that would be misread."""
    mixed = result.sizes.get("regime", 1) > 1
    if mixed and (doubt := _diluted(Settings(result))):
        raise ScenarioError(doubt)
    return overall(result)


def _diluted(settings: Settings) -> str:
    typed = [regime.get("probability") for regime in settings.base["regimes"]]
    return diluted_switch(settings.left, [] if settings.varied(PROBABILITIES) else typed)


def check_result(result: object, function: str) -> None:
    """Raise `ScenarioError` unless `result` is a Dataset, and not a history."""
    if not isinstance(result, xr.Dataset):
        raise ScenarioError(
            f"{function} needs a result as an xarray.Dataset, not {type(result).__name__}. "
            "Give it the whole result, and pick a variable afterwards."
        )
    refuse_history(result, function)


def spread_over(variable: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """`variable` with exactly `dims`. New ones have size 1, unless `dims` maps them to sizes."""
    return cast(xr.Variable, variable.set_dims(dims))  # type: ignore[no-untyped-call]


def loaded(result: xr.Dataset) -> xr.Dataset:
    """A copy in memory. A file's checksum fails only when its values are read."""
    try:
        return result.compute()
    except (OSError, RuntimeError) as error:
        raise ScenarioError(f"The result's file is damaged or incomplete ({error}).") from error


def _selected(result: xr.Dataset, names: list[str], weights: xr.Variable) -> xr.Variable:
    """The weights of the regimes that `result` holds, in its order."""
    held = result["regime"].values.tolist()
    if "regime" not in result.coords or len(set(held) & set(names)) != len(held):
        raise ScenarioError(
            f"The coordinate regime must hold the scenario's own names, each once: "
            f"{', '.join(names)}. Call overall before renaming or dropping it."
        )
    for index, name in enumerate(names):
        if name not in held and (weights.isel(regime=index).values > 0).any():
            raise ScenarioError(
                f"The selection leaves out the regime {name!r}, which may be today's. "
                "Keep every regime, or give the others all the probability with regime=."
            )
    return weights.isel(regime=[names.index(name) for name in held])


def _averaged(data: xr.Dataset, settings: Settings, weights: xr.Variable, name: str) -> xr.Variable:
    inputs = _Inputs(data, name, settings, weights)
    with np.errstate(all="ignore"):
        return xr.Variable(inputs.dims[1:], RULES[name](inputs), data[name].attrs)
