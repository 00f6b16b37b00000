"""The probability of default by the end of each day, from one solve at fewer horizons."""

import datetime
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.promise import allowed_error
from rbfsolve.errors import IN_DEFAULT, AccuracyWarning, ScenarioError
from rbfsolve.market.quantlib import DAYS_PER_YEAR, as_ql, ql
from rbfsolve.model import Default, Scenario
from rbfsolve.model.dynamics import in_default, is_risk_neutral
from rbfsolve.solver import compute
from rbfsolve.wording import counted

_DEGREE = 5


class Spacing(NamedTuple):
    """The horizons of first passage, in days. The cost of a solve grows as the first shrinks."""

    first: int
    growth: float  # a gap, as a share of the time so far
    widest: int


EVERY_DETAIL = Spacing(1, 0.025, 21)


def check_rule(scenario: Scenario) -> None:
    """Refuse a model without a time of default."""
    if scenario.default.rule == "maturity":
        raise ScenarioError(
            'Traded bonds and CDS need a time of default, which the rule "maturity" lacks. Set '
            'default.rule to "continuous" or "discrete", as in --set default.rule=continuous.'
        )


def check_scenario(scenario: Scenario) -> None:
    """Refuse a model that gives no market prices."""
    check_rule(scenario)
    if not is_risk_neutral(scenario):
        raise ScenarioError(
            "Market prices need a risk-neutral scenario, but growth or mean_log_return makes this "
            "one real-world. Remove them from every regime, as in scenario.updated("
            '{"regimes.*.growth": None, "regimes.*.mean_log_return": None}), or --set '
            "'regimes.*.growth=null' --set 'regimes.*.mean_log_return=null'."
        )


class Timeline:
    """The horizons to solve for, and the linear map from them to the days 0 to `last`."""

    def __init__(self, default: Default, last: int, spacing: Spacing) -> None:
        self.days = np.arange(last + 1)
        self.dates = default.dates_per_year
        if self.dates:
            passed = self.days * self.dates // DAYS_PER_YEAR
            counts = np.union1d(passed, [1])
            self._places = np.searchsorted(counts, passed)
            self.times: Floats = counts[1:] / self.dates
            return
        knots = [spacing.first]
        while knots[-1] < last or len(knots) <= 2 * _DEGREE:
            knots.append(knots[-1] + int(np.clip(spacing.growth * knots[-1], 1, spacing.widest)))
        if knots[-1] > last > knots[2 * _DEGREE]:  # never past the longest horizon allowed
            knots[-2:] = (knots[-3] + last) // 2, last
        self._knots = np.array(knots)
        self.times = self._knots / DAYS_PER_YEAR

    def daily(self, p: Floats, *, rough: bool = False) -> Floats:
        """From (..., time) to (..., day). A `rough` answer differs by more than the error."""
        if self.dates:
            return np.insert(p, 0, 0.0, axis=-1)[..., self._places]
        kept = np.arange(self._knots.size)
        if rough:
            # Nothing lies between consecutive days, so those all stay.
            gaps = np.diff(self._knots, append=self._knots[-1])
            kept = kept[(kept % 2 == 0) | (gaps <= 1)]
        spline = make_interp_spline(self._knots[kept], p[..., kept], _DEGREE, axis=-1)
        first = self._knots[0]
        values = spline(np.maximum(self.days, first))
        # Before the first horizon, a parabola from 0 meets the spline smoothly.
        share, start = self.days[:first] / first, p[..., :1]
        bend = 0.0 if rough else first * spline(first, nu=1)[..., None] - start
        values[..., :first] = share * (start + bend * (share - 1))
        return np.asarray(values)


class Defaults(NamedTuple):
    """The probability of default, and a bound on its error. Both are (regime, day)."""

    p: Floats
    error: Floats
    warning: str  # empty if the promise is kept


def solve_daily(scenario: Scenario, last: int) -> Defaults:
    """Solve the firm as it stands, for the days 0 to `last`."""
    check_scenario(scenario)
    if in_default(scenario):
        raise ScenarioError(IN_DEFAULT)
    line = Timeline(scenario.default, last, EVERY_DETAIL)
    wanted = {"times": line.times.tolist(), "log_asset": [0], "quantities": ["default_probability"]}
    solution = compute(scenario.updated({f"output.{key}": wanted[key] for key in wanted}))
    p, error = (solution.values["default_probability" + end][..., 0] for end in ("", "_error"))
    daily = line.daily(p)
    # Even at a jump, twice the horizons halve the error.
    between = np.abs(daily - line.daily(p, rough=True)) / 2
    warning = solution.warning
    if not warning and between.max() > scenario.numerics.tolerance:
        years = between.max(axis=0).argmax() / DAYS_PER_YEAR
        warning = (
            f"The default probability changes so abruptly near "
            f"{counted(years, 'year', style='.3g')} that it may be off by {between.max():.1g} "
            "there. A little volatility in every regime smooths it."
        )
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=4)
    places = np.searchsorted(line.times, line.days / DAYS_PER_YEAR).clip(max=line.times.size - 1)
    return Defaults(possible(daily), between + error[:, places], warning)


def possible(p: Floats) -> Floats:
    """Without the rounding that would make a hazard negative."""
    return np.asarray(np.maximum.accumulate(np.clip(p, 0, 1), axis=-1))


# Of the error that the promise allows. The ISDA engine's time grows with the number of nodes.
_SHARE_OF_ERROR = 0.1
_ALMOST_CERTAIN = 1 - 1e-15


def hazard_curve(p: Floats, date: datetime.date, tolerance: float) -> Any:
    """A handle with a constant hazard between nodes, the only kind that the ISDA engine takes.

    `p` starts on `date` and never falls.
    """
    exposure = -np.log1p(-np.minimum(p, _ALMOST_CERTAIN))
    nodes = _nodes(exposure, _SHARE_OF_ERROR * allowed_error(p, tolerance))
    hazards = (np.diff(exposure[nodes]) / np.diff(nodes) * DAYS_PER_YEAR).tolist()
    dates = [ql.Date(serial) for serial in (as_ql(date).serialNumber() + nodes).tolist()]
    curve = ql.HazardRateCurve(dates, hazards[:1] + hazards, ql.Actual365Fixed())
    return ql.DefaultProbabilityTermStructureHandle(curve)


def _nodes(exposure: Floats, allowed: Floats) -> Integers:
    """Halve each gap until every day's survival is as close as allowed."""
    days, survival = np.arange(exposure.size), np.exp(-exposure)
    nodes = np.unique([0, days[-1]])
    while True:
        drawn = np.exp(-np.interp(days, nodes, exposure[nodes]))
        missed = np.setdiff1d(days[np.abs(drawn - survival) > allowed], nodes, assume_unique=True)
        if not missed.size:
            return nodes
        ends = np.searchsorted(nodes, missed)
        nodes = np.union1d(nodes, (nodes[ends - 1] + nodes[ends]) // 2)
