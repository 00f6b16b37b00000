"""Whether each fit succeeded, how close it came, and which of its parameters deserve doubt."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.calibration.pricing import Prices
from rbfsolve.fitting.descent import Descent
from rbfsolve.fitting.parameters import bound_reached, on_bounds
from rbfsolve.wording import years

# No quote is known to better than this share of its size.
_PRECISION = 1e-4
# A parameter is undetermined if it has this share of a direction that the quotes do not see.
_SHARE = 0.2
_FAR = 0.1  # A smaller miss is not that of a wrong unit.
# The factor to each quantity's usual unit, and that unit's name.
_UNITS = {
    "default_probability": (100, " percentage points"),
    "equity_volatility": (100, " percentage points"),
    "credit_spread": (1e4, " bp"),
    "cds_spread": (1e4, " bp"),
    "upfront": (100, "% of the notional"),
    "clean_price": (1, " per 100"),
}
_CHECK_UNITS = "Check the quotes' units."


class Verdict(NamedTuple):
    """What is to be said of one firm's fit."""

    converged: bool
    finding: str
    advice: str  # what would fit closer, if the fit is poor
    doubts: list[str]
    inaccuracy: str  # the solver's warning at the fitted values

    def message(self, convention: str = "") -> str:
        """All in words, with what is to be said of how the quotes were priced."""
        return " ".join(filter(None, (self.finding, convention, self.advice)))


def verdicts(
    objective: QuoteMisfit,
    points: Floats,
    prices: Prices,
    found: Descent,
    advice: Mapping[int, str],
) -> list[Verdict]:
    """One for each firm. `found` is the search, and `points` are where its polish ended."""
    errors = np.where(objective.used, prices.values - objective.market, 0)
    by_quantity = objective.rms(errors / objective.scales)
    residuals = objective.residuals(found.end.problems, prices.values.reshape(len(points), -1))
    misfits = np.linalg.norm(residuals, axis=1)
    on_bound = on_bounds(objective.parameters, points)
    undetermined = _undetermined(objective, found.slopes * ~on_bound[:, None], misfits, on_bound)
    no_effect = np.abs(found.slopes).max(axis=(1, 2)) < _PRECISION**2
    doubted = np.asarray((on_bound | undetermined).any(axis=1))

    def failure(firm: int) -> str:
        if refusal := prices.refusals.get(firm):
            return f"the model could not price the quotes. {refusal}"
        if no_effect[firm]:
            return (
                "the free parameters have no effect on these quotes at any point that was tried. "
                "Free others, or start nearer."
            )
        if (worst := by_quantity[firm].max()) > objective.allowed[firm]:
            units = _CHECK_UNITS if worst > _FAR else ""
            return (
                f"the best that was found misses {objective.quantities[by_quantity[firm].argmax()]}"
                f" by {100 * worst:.4g}% of the quotes' size, and a success is within "
                f"{objective.allowed[firm]:.0%}. {_largest(objective, firm, errors[firm])} "
                f"{_beyond_riskless(objective, firm) or units}"
            )
        if not found.settled[firm] and worst > _PRECISION:
            return (
                "the search was still improving when it ran out of steps. "
                "Start again from these values, or free fewer parameters."
            )
        return ""

    def verdict(firm: int) -> Verdict:
        if reason := failure(firm):
            message = f"The fit failed: {reason}"
        else:
            message = (
                f"The fit converged. Its error is {100 * misfits[firm]:.2g}% of the quotes' size."
            )
            if misfits[firm] > _PRECISION:
                message += f" {_largest(objective, firm, errors[firm])}"
        doubts = []
        if doubted[firm] and firm not in prices.refusals:
            doubts = list(_doubts(objective, points[firm], undetermined[firm]))
        inaccuracy = prices.warnings.get(firm, "")
        too_far = by_quantity[firm].max() > objective.allowed[firm] and not no_effect[firm]
        advised = advice.get(firm, "") if too_far or not reason else ""
        return Verdict(not reason, message, advised, doubts, inaccuracy)

    return [verdict(firm) for firm in range(len(points))]


def _largest(objective: QuoteMisfit, firm: int, errors: Floats) -> str:
    row, column = np.unravel_index(np.abs(errors / objective.scales[firm]).argmax(), errors.shape)
    name, time = objective.quantities[row], float(objective.times[column])
    factor, unit = _UNITS.get(name, (1, ""))
    size = np.format_float_positional(
        float(factor * abs(errors[row, column])), 3, False, False, "-"
    )
    side = "above" if errors[row, column] > 0 else "below"
    quote = objective.market[firm, row, column]
    if name == "default_probability" and quote:
        unit += f", or {abs(errors[row, column]) / quote:.0%} of the quote"
    return (
        f"The largest error is {size}{unit}: the model's {name} is {side} the quote at "
        f"{years(time, 3)}."
    )


def _beyond_riskless(objective: QuoteMisfit, firm: int) -> str:
    """A sentence on the first quote that is better than a firm that cannot default would get."""
    market, riskless = objective.market[firm], objective.riskless[firm]
    for row, column in objective.firms[firm].contracts:
        name, excess = objective.quantities[row], market[row, column] - riskless[row, column]
        if objective.used[firm, row, column] and (
            excess > 0 if name == "clean_price" else excess < 0
        ):
            return (
                f"Even without default risk the {name} at {years(objective.times[column], 3)} "
                f"would be {riskless[row, column]:.5g}, against a quote of "
                f"{market[row, column]:.5g}. Check the coupon, and the curve or market.rate."
            )
    return ""


def _undetermined(
    objective: QuoteMisfit, slopes: Floats, misfits: Floats, on_bound: Booleans
) -> Booleans:
    """Along some directions, a step of 1 changes the quotes by less than their noise."""
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    spare = objective.used.sum(axis=(1, 2)) - (~on_bound).sum(axis=1)
    noise = np.maximum(misfits / np.sqrt(np.maximum(spare, 1)), _PRECISION)
    shares = np.linalg.norm(directions * (strengths < noise[:, None])[..., None], axis=1)
    return np.asarray((shares > _SHARE) & ~on_bound)


def _doubts(objective: QuoteMisfit, point: Floats, undetermined: Booleans) -> Iterator[str]:
    both = zip(objective.parameters, point.tolist(), strict=True)
    for parameter, coordinate in compress(both, on_bounds(objective.parameters, point)):
        yield bound_reached(parameter, coordinate)
    if paths := [parameter.path for parameter in compress(objective.parameters, undetermined)]:
        yield (
            f"The quotes cannot determine {', '.join(paths)}: quite different values fit about "
            "as well. Free fewer parameters, or add quotes of another kind."
        )
