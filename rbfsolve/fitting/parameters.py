"""The free parameters, and the coordinates in which the search moves them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.model.limits import MAX_LEVERAGE
from rbfsolve.model.paths import bounds_at, check_path, values_at
from rbfsolve.wording import shown

# By a path's last key: the size below which its coordinate is linear and above which it is
# logarithmic, and the range in which restarts look. A size of 0 means logarithmic throughout.
_HABITS: dict[str, tuple[float, float, float]] = {
    key: habit
    for keys, habit in {
        "assets debt": (0, 1.03, 6),  # the range is of assets over debt
        "volatility sigma": (0.05, 0.04, 0.6),
        "volatility_scale": (0, 0.2, 3),
        "recovery cds_recovery p_up p q": (0.5, 0.1, 0.9),
        "barrier": (0, 0.4, 0.9),
        "rate payout growth mean_log_return": (0.05, -0.03, 0.1),
        "intensity": (0.02, 0.003, 2),
        "generator C c_up c_down": (0.02, 0.03, 2),
        "transition": (0.002, 0.005, 0.3),
        "G M lambda beta_up beta_down": (0, 2, 25),
        "Y alpha_up alpha_down": (1, 0.1, 1.5),
        "kappa": (0, 0.03, 1.5),
        "mean_up mean_down std": (0.05, 0.04, 0.6),
        "theta mean jump_mean": (0.1, -0.5, 0.1),
        "periods_per_year": (0, 1, 252),
    }.items()
    for key in keys.split()
}
_UNKNOWN_HABIT = (0.1, 0.05, 1.0)
_MARGIN = 1e-9  # keeps clear of bounds that are themselves excluded
_SMALLEST = 1e-100
_ON_BOUND = 2e-3  # in coordinates
# Starts move this far inside the bounds: a volatility of 0 has no slope, and so would stay.
_INSIDE = 0.1
_DISTANCE_UNIT = 0.05  # of ln(assets/debt)


@dataclass(frozen=True)
class Parameter:
    """One number to fit. Its coordinate is asinh(value/unit), or ln(value) if `unit` is 0.

    A step of 1 is then a large change in any parameter, in any currency. Assets that are
    `per_debt` are a multiple of the debt, and their logarithm takes the value's place: a fit trades
    that distance against volatility along a line that is then nearly straight.
    """

    path: str
    start: float
    unit: float
    bounds: tuple[float, float]
    usual: tuple[float, float]
    per_debt: bool = False

    def coordinate(self, value: ArrayLike) -> Floats:
        if self.per_debt or not self.unit:
            value = np.log(np.maximum(value, _SMALLEST))
        return np.asarray(np.arcsinh(np.divide(value, self.unit)) if self.unit else value)

    def value(self, coordinate: Floats) -> Floats:
        value = np.clip(coordinate, *self.limits)
        value = self.unit * np.sinh(value) if self.unit else value
        return np.asarray(np.exp(value) if self.per_debt or not self.unit else value)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The coordinate's range."""
        low, high = self.coordinate(np.minimum(self.bounds, 1 / _SMALLEST)).tolist()
        return low + _MARGIN, high - _MARGIN


def limits_of(parameters: Sequence[Parameter]) -> Floats:
    """The lowest coordinates, and the highest."""
    return np.transpose([parameter.limits for parameter in parameters])


def on_bounds(parameters: Sequence[Parameter], points: Floats) -> Booleans:
    """Which coordinates are as good as on a bound."""
    low, high = limits_of(parameters)
    return np.asarray(np.minimum(points - low, high - points) <= _ON_BOUND)


def bound_reached(parameter: Parameter, coordinate: float) -> str:
    """The warning for a parameter that ended on a bound."""
    side = int(2 * coordinate > sum(parameter.limits))
    return (
        f"{parameter.path} ended on its {('lower', 'upper')[side]} bound, "
        f"{parameter.bounds[side]:g}. Fix it there, or try another model."
    )


def inside(parameters: Sequence[Parameter], points: Floats) -> Floats:
    """`points`, moved off any bound."""
    low, high = limits_of(parameters)
    return np.asarray(np.clip(points, low + _INSIDE, high - _INSIDE))


def usual_points(parameters: Sequence[Parameter], count: int) -> Floats:
    """A Latin hypercube over the parameters' usual ranges, with a fixed seed."""
    low, high = np.transpose([parameter.coordinate(parameter.usual) for parameter in parameters])
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(count), (low.size, 1)), axis=1)
    return inside(parameters, low + (high - low) * (ranks.T + 0.5) / count)


def free_parameters(scenario: Scenario, free: str | Iterable[str]) -> list[Parameter]:
    """A parameter for each path. A path with `*` is one value that the regimes share."""
    paths = [free] if isinstance(free, str) else list(free) if isinstance(free, Iterable) else []
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ScenarioError(
            f'free = {shown(free)}: list the paths to fit, as in ["firm.assets", '
            '"regimes.*.volatility"].'
        )
    owners: dict[str, str] = {}
    parameters = []
    for path in dict.fromkeys(paths):
        places = check_path(scenario, path)
        for place in places:
            if owners.setdefault(place, path) != path:
                raise ScenarioError(f"free: {owners[place]} and {path} both set {place}. Keep one.")
        parameters.append(_parameter(scenario, path, places[0]))
    if "firm.debt" in owners or not scenario.firm.debt:
        return parameters
    return [_per_debt(p, scenario) if p.path == "firm.assets" else p for p in parameters]


def _per_debt(assets: Parameter, scenario: Scenario) -> Parameter:
    start, bounds = assets.start / scenario.firm.debt, (1 / MAX_LEVERAGE, MAX_LEVERAGE)
    low, high = (scenario.default.barrier * end for end in _HABITS["assets"][1:])
    return Parameter(assets.path, start, _DISTANCE_UNIT, bounds, (low, high), True)


def _parameter(scenario: Scenario, path: str, place: str) -> Parameter:
    if place == "default.barrier":
        if scenario.default.rule == "maturity":
            raise ScenarioError(f'free: {path} needs default.rule = "continuous" or "discrete".')
    elif place.partition(".")[0] in ("output", "numerics", "default", "clock"):
        raise ScenarioError(f"free: {path} is a setting, not a parameter that can be fitted.")
    starts = []
    for where, value in values_at(scenario, path).items():
        number = _implied(scenario, where) if value is None else value
        if not isinstance(number, float | int):
            raise ScenarioError(
                f"free: {path} is {shown(value)}, and only single numbers can be fitted. "
                "Name one, as in regimes.*.jumps.sigma or switching.generator.0.1."
            )
        starts.append(number)
    key = next(step for step in reversed(place.split(".")) if not step.isdigit())
    unit, low, high = _HABITS.get(key, _UNKNOWN_HABIT)
    if key == "assets":
        low, high = scenario.firm.debt * low, scenario.firm.debt * high
    elif key == "debt":
        low, high = scenario.firm.assets / high, scenario.firm.assets / low
    name = path if "*" in path else place
    return Parameter(name, fmean(starts), unit, bounds_at(scenario, path), (low, high))


def _implied(scenario: Scenario, place: str) -> float | None:
    """The value in force at an optional key that is unset."""
    match place.split("."):
        case ["regimes", _, "recovery"]:
            return scenario.firm.recovery
        case ["regimes", _, "growth"]:
            return scenario.market.rate - scenario.firm.payout
        case ["regimes", name, "mean_log_return"]:
            return float(build_process(scenario).drift[regime_names(scenario).index(name)])
    return None
