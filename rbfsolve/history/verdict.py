"""What is to be said of a fit to prices: its failures, its doubts, and its simpler rivals."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.fitting.parameters import Parameter, bound_reached
from rbfsolve.history.observations import Observations
from rbfsolve.history.prices.shares import ODD_LEVERAGE
from rbfsolve.history.report import day
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.wording import counted

OWN = "this model"

_STEPS_PER_PARAMETER = 25
_YEARS_FOR_REGIMES = 2.0
# A regime this much quieter than a typical step has only found equal returns.
_COLLAPSED = 0.15
# A positive number is undetermined if its standard error exceeds this share of it, and a signed
# one if the error exceeds both the number and the size that its coordinate takes as small.
_LOOSE = 0.5
_LOOSE_GROWTH = 0.03
# Beyond this ratio either way, debt and equity are more likely in different units.
# With this share of the squared returns, one of them doubles the volatility. Among only a few
# returns, that happens by chance.
_RULING_SHARE, _FEW_RETURNS = 0.75, 15
# Of the debt's present value. Fits to firms on the eve of default stay above it.
_LEAST_ASSETS = 0.75


def odd_units(equity: Floats, debts: Floats) -> str:
    """A warning if debt and equity are so far apart on most days that their units must differ."""
    owing = debts > 0
    ratio = float(np.median(debts[owing] / equity[owing])) if owing.any() else 1.0
    if 1 / ODD_LEVERAGE <= ratio <= ODD_LEVERAGE:
        return ""
    return (
        f"The debt is typically {ratio:.3g} times the equity, which is the price times the shares. "
        "Probably shares= or --shares is missing or in another unit: for a debt in millions, give "
        "the shares in millions."
    )


def too_short(data: Observations, regimes: int, free: int) -> str:
    """A warning if the history is too short for the model, or else ""."""
    count, years = int(data.used.sum()), float(data.steps.sum())
    if count >= _STEPS_PER_PARAMETER * free and (regimes == 1 or years >= _YEARS_FOR_REGIMES):
        return ""
    return (
        f"The history is too short to trust: {counted(count, 'return')} over "
        f"{counted(years, 'year', style='.2g')}, for {counted(free, 'free parameter')}. "
        "Use more prices, or a simpler model: regimes need years of them."
    )


def collapse(scenario: Scenario, data: Observations) -> str:
    """Why the fit is unsound, if a regime has shrunk onto a few returns, or else ""."""
    process = build_process(scenario)
    if (leaving := -process.generator.diagonal()).max() * np.median(data.steps) > 1:
        return (
            f"the regime {regime_names(scenario)[leaving.argmax()]!r} lasts less than one step "
            "between prices, so it only imitates a jump. Use fewer regimes, or more prices."
        )
    own = process.total_volatility**2 - (process.generator * 2 * process.jump_mean**2).sum(axis=1)
    if math.sqrt(max(own.min(), 0)) > _COLLAPSED * data.typical_volatility:
        return ""
    return (
        f"the regime {regime_names(scenario)[own.argmin()]!r} has collapsed onto a few nearly "
        "equal returns. Use fewer regimes, weekly prices, or a period with livelier trading."
    )


def ruling_return(history: xr.Dataset, data: Observations) -> str:
    """A warning if one return outweighs all the others, or else ""."""
    squares = data.used * np.diff(np.log(history["asset_value"].values)) ** 2 / data.steps
    step = int(squares.argmax())
    if data.used.sum() < _FEW_RETURNS or squares[step] <= _RULING_SHARE * squares.sum():
        return ""
    before, date = map(day, history["date"].values[step : step + 2])
    return (
        f"One return rules the fit: the {data.equity[step + 1] / data.equity[step] - 1:+.0%} on "
        f"{date} makes up {squares[step] / squares.sum():.0%} of the assets' variance. Check that "
        f"price for an error or a split. Then compare a fit without it (--end {before} or --start "
        f"{date}), or use years of prices and a model with jumps."
    )


def insolvency(scenario: Scenario, due: float) -> str:
    """A warning if the last date's assets are too far below the debt to believe, or else ""."""
    firm = scenario.firm
    # The later the debt is due, the further assets can wander and still recover.
    least = _LEAST_ASSETS ** math.sqrt(max(due, 1)) * math.exp(-scenario.market.rate * due)
    if firm.assets >= least * firm.debt:
        return ""
    return (
        f"The fit puts the assets at only {firm.assets / firm.debt:.0%} of the debt, so the shares "
        "would be a mere bet on a recovery. Believe that only if the firm's bonds trade as low. "
        "Check the debt and the shares, or let the firm default as soon as its assets fall to the "
        "debt: --set default.rule=continuous."
    )


def standard_errors(parameters: Sequence[Parameter], point: Floats, errors: Floats) -> Floats:
    """From the coordinates' errors to the values'."""
    rows = zip(parameters, point, errors, strict=True)
    return np.array([e * (p.value(u + 1e-6) - p.value(u - 1e-6)) / 2e-6 for p, u, e in rows])


def doubts(parameters: Sequence[Parameter], point: Floats, errors: Floats) -> Iterator[str]:
    """Warnings of parameters that are on a bound, or that the prices do not determine."""
    loose, growth = [], ""
    for parameter, coordinate, error in zip(parameters, point, errors, strict=True):
        size = abs(float(parameter.value(coordinate)))
        if math.isnan(error):
            yield bound_reached(parameter, float(coordinate))
        elif parameter.path.endswith(("growth", "mean_log_return")):
            if error > _LOOSE_GROWTH:
                loose.append(parameter.path)
                growth = (
                    " Growth moves long-term real-world probabilities the most, so compare the "
                    "risk-neutral ones."
                )
        elif error > (_LOOSE * size if parameter.bounds[0] >= 0 else max(size, parameter.unit)):
            loose.append(parameter.path)
    if loose:
        yield (
            f"The prices cannot determine {', '.join(loose)}: quite different values fit about as "
            f"well, as the standard errors show.{growth}"
        )


def compared(fits: dict[str, tuple[int, float]], returns: int) -> pd.DataFrame:
    """From each model's number of parameters and log-likelihood."""
    table = pd.DataFrame.from_dict(fits, orient="index", columns=["parameters", "log_likelihood"])
    table["bic"] = table["parameters"] * math.log(returns) - 2 * table["log_likelihood"]
    return table.rename_axis("model")


def preference(table: pd.DataFrame) -> str:
    """Whether a simpler model will do."""
    if len(table) == 1:
        return ""
    best: Any = table["bic"].idxmin()
    if best != OWN:
        return f"A simpler model will do: by the information criterion, the best is {best}."
    return "By the information criterion, it beats every simpler model that was tried."
