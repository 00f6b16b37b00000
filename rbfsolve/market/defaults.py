"""The probability of default by the end of each day, from one solve at fewer horizons."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import IN_DEFAULT, ScenarioError
from rbfsolve.model import Clock, Default, Scenario
from rbfsolve.model.clock import longest_own_time, own_time
from rbfsolve.model.dynamics import in_default, is_risk_neutral
from rbfsolve.model.paths import Variants
from rbfsolve.solver import compute, solve_many
from rbfsolve.wording import counted

_DEGREE = 5
_MOST_HORIZONS = 2000
_NAMES = "default_probability", "default_probability_error"
_OF_A_FIRM = ("firm", "market", "regimes", "switching", "default", "numerics")


class Spacing(NamedTuple):
    """The horizons of first passage, in days. The cost of a solve grows as the first shrinks."""

    first: int
    growth: float  # a gap, as a share of the time so far
    widest: int


EVERY_DETAIL = Spacing(1, 0.025, 21)
# A fit solves many times, and the first weeks hardly matter to its quotes.
FOR_FITS = Spacing(first=28, growth=0.12, widest=140)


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
            knots.append(knots[-1] + min(max(int(spacing.growth * knots[-1]), 1), spacing.widest))
        if knots[-1] > last > knots[2 * _DEGREE]:  # never past the longest horizon allowed
            knots[-2:] = (knots[-3] + last) // 2, last
        self._knots = np.array(knots)
        self.times = self._knots / DAYS_PER_YEAR

    def daily(self, p: Floats, *, rough: bool = False) -> Floats:
        """From (..., time) to (..., day). A `rough` answer differs by more than the error."""
        if self.dates:
            return np.insert(p, 0, 0.0, axis=-1)[..., self._places]
        return self.joined(p, rough=rough)(self.days.astype(float))

    def joined(self, p: Floats, *, rough: bool = False) -> Callable[[Floats], Floats]:
        """A function of any days, whole or not. Default dates are joined by straight lines."""
        if self.dates:
            knots = np.append(0, self.times * DAYS_PER_YEAR)
            line: Callable[[Floats], Floats]
            line = make_interp_spline(knots, np.insert(p, 0, 0.0, axis=-1), 1, axis=-1)
            return line
        kept = np.arange(self._knots.size)
        if rough:
            # Nothing lies between consecutive days, so those all stay.
            gaps = np.diff(self._knots, append=self._knots[-1])
            kept = kept[(kept % 2 == 0) | (gaps <= 1)]
        spline = make_interp_spline(self._knots[kept], p[..., kept], _DEGREE, axis=-1)
        first, start = self._knots[0], p[..., :1]
        # Before the first horizon, a parabola from 0 meets the spline smoothly.
        bend = 0.0 if rough else first * spline(first, nu=1)[..., None] - start

        def at(days: Floats) -> Floats:
            values = spline(np.maximum(days, first))
            if early := int(days.searchsorted(first)):
                share = days[:early] / first
                values[..., :early] = share * (start + bend * (share - 1))
            return np.asarray(values)

        return at


class Defaults(NamedTuple):
    """The probability of default, and a bound on its error. Both are (regime, day)."""

    p: Floats
    error: Floats
    warning: str  # empty if the promise is kept


class _Solved(NamedTuple):
    p: Floats  # (regime, time, level)
    error: Floats
    warning: str


class OwnCurve:
    """The firm's probability of default by its own time, on which any clock can be laid.

    Attributes:
        reach: The last of its own days that it covers.
    """

    def __init__(
        self,
        scenario: Scenario,
        reach: float,
        spacing: Spacing = EVERY_DETAIL,
        levels: Sequence[float] = (0.0,),
    ) -> None:
        if in_default(scenario):
            raise ScenarioError(IN_DEFAULT)
        self._scenario, self._spacing, self._levels = scenario, spacing, list(levels)
        self.most = int(longest_own_time(scenario.default) * DAYS_PER_YEAR)
        self.extend(reach)

    def extend(self, reach: float) -> None:
        """Up to this day, or as far as can be. It is solved when it is first read."""
        self.reach = min(math.ceil(reach), self.most)
        widest = max(self._spacing.widest, self.reach // _MOST_HORIZONS)
        default = self._scenario.default
        # Under a clock, a day between two dates needs the later one too.
        beyond = math.ceil(DAYS_PER_YEAR / default.dates_per_year) if default.dates_per_year else 0
        last = min(self.reach + beyond, self.most)
        self._line = Timeline(default, last, self._spacing._replace(widest=widest))
        self._solved: _Solved | None = None

    @staticmethod
    def solve_together(curves: Sequence["OwnCurve"]) -> None:
        """In one batch, those that have the first one's horizons. Any other solves when asked."""
        alike = [c for c in curves if np.array_equal(c._line.times, curves[0]._line.times)]
        if len(alike) < 2:
            return
        rows = [{key: getattr(c._scenario, key) for key in _OF_A_FIRM} for c in alike]
        found = solve_many(alike[0]._asked(), Variants([(rows, np.arange(len(rows)))]))
        for index, curve in enumerate(alike):
            if index not in found.failures:
                p, error = (found.values[name][index] for name in _NAMES)
                curve._solved = _Solved(p, error, found.misses.get(index, ""))

    def _asked(self) -> Scenario:
        wanted = {"times": self._line.times.tolist(), "log_asset": self._levels}
        changes = {f"output.{key}": value for key, value in wanted.items()}
        return self._scenario.updated(changes | {"output.quantities": _NAMES[:1], "clock": None})

    @property
    def solved(self) -> _Solved:
        if self._solved is None:
            found = compute(self._asked())
            self._solved = _Solved(found.values[_NAMES[0]], found.values[_NAMES[1]], found.warning)
        return self._solved

    def joined(
        self, weights: Floats | None = None, *, rough: bool = False
    ) -> Callable[[Floats], Floats]:
        """A function of increasing own days: by regime, or averaged with these weights."""
        p = self.solved.p[..., 0]
        return self._line.joined(p if weights is None else weights @ p, rough=rough)

    def defaults(self, clock: Clock | None, last: int, level: int = 0) -> Defaults:
        """For the calendar days 0 to `last`."""
        line, p, own = self._line, self.solved.p[..., level], own_days(clock, last)
        if own[-1] > self.most:
            raise ScenarioError(
                f"The firm cannot be followed beyond {self.most / DAYS_PER_YEAR:,.4g} of its own "
                "years. Use nearer maturities, fewer default dates, or a slower clock."
            )
        daily, rough = (
            line.joined(p, rough=rough)(own) if clock else line.daily(p, rough=rough)[:, : last + 1]
            for rough in (False, True)
        )
        # Even at a jump, twice the horizons halve the error.
        between, warning = np.abs(daily - rough) / 2, self.solved.warning
        if not warning and between.max() > self._scenario.numerics.tolerance:
            years = between.max(axis=0).argmax() / DAYS_PER_YEAR
            warning = (
                f"The default probability changes so abruptly near "
                f"{counted(years, 'year', style='.3g')} that it may be off by {between.max():.1g} "
                "there. A little volatility in every regime smooths it."
            )
        places = np.searchsorted(line.times, own / DAYS_PER_YEAR).clip(max=line.times.size - 1)
        return Defaults(possible(daily), between + self.solved.error[:, places, 0], warning)


def own_days(clock: Clock | None, last: int) -> Floats:
    """The firm's own days by the end of each calendar day, from 0 to `last`."""
    days = np.arange(last + 1.0)
    return DAYS_PER_YEAR * own_time(clock, days / DAYS_PER_YEAR) if clock else days


def solve_daily(scenario: Scenario, last: int) -> Defaults:
    """Solve the firm as it stands, for the days 0 to `last`."""
    check_scenario(scenario)
    return OwnCurve(scenario, own_days(scenario.clock, last)[-1]).defaults(scenario.clock, last)


def possible(p: Floats) -> Floats:
    """Without the rounding that would make a hazard negative."""
    return np.asarray(np.maximum.accumulate(np.clip(p, 0, 1), axis=-1))
