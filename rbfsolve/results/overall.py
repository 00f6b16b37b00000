"""overall(): a result averaged over today's regime."""

import json
import pkgutil
import warnings

import numpy as np
import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.model.dynamics import Today
from rbfsolve.model.output import diluted_switch
from rbfsolve.results.averages import ByRegime
from rbfsolve.results.kinds import KINDS, kind_of
from rbfsolve.results.quantities import quantity
from rbfsolve.results.settings import PROBABILITIES, Settings

# Marks an averaged result. It holds the weights that were asked for, or {} for the scenario's own.
AVERAGED = "overall_json"


def overall(result: xr.Dataset, regime: Today = None) -> xr.Dataset:
    """Average a result over today's regime, which leaves its dimensions. The answer is in memory.

    Probabilities and prices are weighted means, and so is `distance_to_default`. Spreads are those
    of the average bond and of the average legs of the swap, and `loss_given_default` counts each
    regime by its defaults, as `hazard_rate` does by its survivors.
    The `_error` variables follow, and all else is kept as it is.
    A bond's `yield` and `z_spread` are those of its average price, and a book's value at risk and
    shortfall those of the mixed distribution.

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
    if mixer := KINDS[kind_of(result)].mixer:
        data = pkgutil.resolve_name(mixer)(data, weights, regime is None)
    variables = {
        name: _averaged(data, settings, weights, str(name)) if "regime" in v.dims else v.variable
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
    """Raise `ScenarioError` unless `result` is a Dataset of a kind that has regimes to average."""
    if not isinstance(result, xr.Dataset):
        raise ScenarioError(
            f"{function} needs a result as an xarray.Dataset, not {type(result).__name__}. "
            "Give it the whole result, and pick a variable afterwards."
        )
    if refusal := KINDS[kind_of(result)].no_average:
        raise ScenarioError(refusal.format(function=function))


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
    if (average := quantity(name).average) is None:
        raise ScenarioError(
            f"There is no rule for averaging {name} over regimes. "
            f"Drop it with .drop_vars({name!r}), or compute it after overall."
        )
    inputs = ByRegime(data, name, settings, weights)
    with np.errstate(all="ignore"):
        return xr.Variable(inputs.dims[1:], average(inputs), data[name].attrs)
