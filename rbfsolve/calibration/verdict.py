"""Whether each fit succeeded, how close it came, and which of its parameters deserve doubt."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.calibration.pricing import Prices
from rbfsolve.fitting.descent import Descent, Position, best_step, jacobian
from rbfsolve.fitting.objective import Squares, misfit
from rbfsolve.fitting.parameters import (
    Parameter,
    bound_reached,
    free_parameters,
    limits_of,
    on_bounds,
)
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.paths import check_path
from rbfsolve.model.section import key_of
from rbfsolve.results.quantities import quantity
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.wording import years

# No quote is known to better than this share of its size.
_PRECISION = 1e-4
# A parameter is undetermined if it has this share of a direction that the quotes do not see.
_SHARE = 0.2
_FAR = 0.1  # A smaller miss is not that of a wrong unit.
_CHECK_UNITS = "Check the quotes' units."


class Verdict(NamedTuple):
    """What is to be said of one firm's fit."""

    converged: bool
    finding: str
    advice: str  # what would fit closer, if the fit is poor
    doubts: list[str]
    inaccuracy: str  # the solver's warning at the fitted values
    refused: bool = False  # whether the quotes themselves rule out an exact fit

    def message(self, convention: str = "") -> str:
        """All in words, with what is to be said of how the quotes were priced."""
        return " ".join(filter(None, (self.finding, convention, self.advice)))


def verdicts(
    objective: QuoteMisfit,
    points: Floats,
    prices: Prices,
    found: Descent,
    advice: Mapping[int, str],
    *,
    exact: bool = False,
) -> list[Verdict]:
    """One for each firm. `found` is the search, and `points` are where its polish ended.

    Before a clock, only equity is judged.
    """
    judged = np.array([name in EQUITY or not exact for name in objective.quantities])[:, None]
    errors = np.where(objective.used & judged, prices.values - objective.market, 0)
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
        if no_effect[firm] and judged.any():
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
        elif exact:
            missed = by_quantity[firm].max() > _PRECISION
            message = f"The clock leaves equity alone. {_largest(objective, firm, errors[firm])}"
            message *= bool(missed)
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
    factor, unit = quantity(name).unit.scale, quantity(name).unit.gap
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


_POOR = 0.02  # a misfit
_WORTHWHILE = 0.1  # the share of the cost that freeing a parameter must promise to remove
_REACH = 4.0  # in coordinates: a parameter may have far to go
_MOST_CANDIDATES = 16  # each costs a solve


def what_to_free(objective: QuoteMisfit, end: Position, known: Floats) -> dict[int, str]:
    """A sentence for each firm whose fit is poor, judged by the slopes where its search ended.

    Those in the free parameters are `known`.
    """
    squares = Squares(objective.residuals)
    sizes = misfit(end.cost(squares))
    poor = end[np.isfinite(sizes) & (sizes > _POOR)]
    jumps = any(regime.jumps for regime in objective.base.regimes)
    richer = "add a regime, or try another jump family" if jumps else "give the model jumps"
    advice = dict.fromkeys(poor.problems.tolist(), f"To fit closer, check the quotes, or {richer}.")
    if not advice or not (candidates := _candidates(objective)):
        return advice

    free = len(objective.parameters)
    parameters = [*objective.parameters, *candidates]
    wider = QuoteMisfit(
        objective.base,
        objective.firms,
        parameters,
        objective.regime,
        curve=objective.curve,
        checked=False,
    )
    points = np.hstack([poor.points, wider.starts()[poor.problems, free:]])
    here = Position.at(wider, poor.problems, points)
    slopes, pull = jacobian(wider, squares, here, skipped=free), np.nan_to_num(here.terms(squares))
    slopes[..., :free] = known[poor.problems]
    lower, upper = limits_of(parameters)[:, None] - points
    gains = []
    for extra in range(free, len(parameters)):
        chosen = [*range(free), extra]
        within = np.minimum(lower[:, chosen], 0), np.maximum(upper[:, chosen], 0)
        gains.append(best_step(slopes[..., chosen], pull, *within, np.full(len(pull), _REACH))[1])
    shares = np.transpose(gains) / here.cost(squares)[:, None]
    for problem, row in zip(poor.problems.tolist(), shares, strict=True):
        if row.max() > _WORTHWHILE:
            advice[problem] = f"To fit closer, also free {candidates[row.argmax()].path}."
    return advice


def _candidates(objective: QuoteMisfit) -> list[Parameter]:
    """What the market cannot show directly, and is not yet free."""
    base = objective.base
    taken = {place for p in objective.parameters for place in check_path(base, p.path)}
    paths = [path for path in _unobserved(base) if path not in taken][:_MOST_CANDIDATES]
    if not paths:
        return []
    free = [parameter.path for parameter in objective.parameters]
    return free_parameters(base, [*free, *paths])[len(free) :]


def _unobserved(base: Scenario) -> list[str]:
    paths = ["firm.assets"]
    for name, regime in zip(regime_names(base), base.regimes, strict=True):
        keys = [key for key, value in regime.jumps or () if isinstance(value, float)]
        # Jumps that never come in one direction have no size in it.
        idle = {0: "mean_up", 1: "mean_down"}.get(getattr(regime.jumps, "p_up", -1))
        paths += [f"regimes.{name}.volatility"]
        paths += [f"regimes.{name}.jumps.{key_of(key)}" for key in keys if key != idle]
    return paths
