"""What the search minimises: the scaled differences between model and market."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.pricing import price
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.today import Today

# Called after each solve, with the misfit there.
Observer = Callable[[float], None]

# The largest misfit of a success. With no spare quote, a model that can fit does so exactly.
_ALLOWED = 0.1
_ALLOWED_WITHOUT_SPARE = 0.01
_SCALE_OF_ZEROS = 1e-4
# Logarithmic residuals turn linear at this share of the scale, above the solver's own noise.
_LOG_FLOOR = 1e-4
_HUGE = 1e50  # a residual whose square and its sums are still finite


@dataclass(frozen=True, eq=False)
class Trial:
    """The model at one point. Its values, (quantity, time), are NaN if the point was refused."""

    values: Floats
    warning: str = ""
    refusal: str = ""


class QuoteMisfit:
    """Residuals as a function of the parameters' coordinates. Each point is solved only once."""

    def __init__(
        self,
        base: Scenario,
        quotes: Quotes,
        parameters: Sequence[Parameter],
        regime: Today,
        observer: Observer,
    ) -> None:
        self.base, self.quotes, self.parameters = base, quotes, parameters
        self.used = quotes.weights > 0
        self.low, self.high = np.transpose([parameter.limits for parameter in parameters])
        self._regime, self._observer = regime, observer
        self._trials: dict[bytes, Trial] = {}

    @property
    def solves(self) -> int:
        return len(self._trials)

    def changes(self, point: Floats) -> dict[str, float]:
        """The value at each free path."""
        return {p.path: p.value(u) for p, u in zip(self.parameters, point.tolist(), strict=True)}

    def trial(self, point: Floats) -> Trial:
        if (key := point.tobytes()) not in self._trials:
            self._trials[key] = self._solve(point)
            self._observer(self.misfit(point))
        return self._trials[key]

    def residuals(self, point: Floats, *, logarithmic: bool = False) -> Floats:
        """One for each quote that has weight; NaN at a point that the model refuses.

        Far from the quotes, where values are wrong by orders of magnitude, logarithms still slope.
        """
        model, market = self.trial(point).values / self._scales, self.quotes.values / self._scales
        if logarithmic:
            model, market = np.arcsinh(model / _LOG_FLOOR), np.arcsinh(market / _LOG_FLOOR)
        weights = self.quotes.weights[self.used] / self.quotes.weights.max()
        errors = np.clip((model - market)[self.used], -_HUGE, _HUGE)
        return np.asarray(errors * np.sqrt(weights / weights.sum()))

    def misfit(self, point: Floats, *, logarithmic: bool = False) -> float:
        """The weighted root-mean-square error as a share of the quotes' size; inf if refused."""
        size = float(np.linalg.norm(self.residuals(point, logarithmic=logarithmic)))
        return np.inf if np.isnan(size) else size

    @property
    def allowed(self) -> float:
        """The largest misfit that counts as a success."""
        spare = self.used.sum() > len(self.parameters)
        return _ALLOWED if spare else _ALLOWED_WITHOUT_SPARE

    def improved(self, point: Floats) -> Floats:
        """`point`, or if it is better, the same with assets of equity plus the discounted debt."""
        quotes, base = self.quotes, self.base
        paths = [parameter.path for parameter in self.parameters]
        if "equity_value" not in quotes.quantities or "firm.assets" not in paths:
            return point
        equity = quotes.values[quotes.quantities.index("equity_value")]
        first = np.flatnonzero(~np.isnan(equity))[0]
        years = quotes.times[first] if base.default.rule == "maturity" else 0.0
        debt = self.changes(point).get("firm.debt", base.firm.debt)
        guess = point.copy()
        guess[paths.index("firm.assets")] = math.log(
            equity[first] + debt * math.exp(-base.market.rate * years)
        )
        return min(point, guess, key=lambda start: self.misfit(start, logarithmic=True))

    def misfits(self, point: Floats) -> dict[str, float]:
        """The misfit of each quantity by itself."""
        errors = (self.trial(point).values - self.quotes.values) / self._scales
        rows = zip(self.quotes.quantities, errors, self.quotes.weights, strict=True)
        return {name: _rms(row, weights) for name, row, weights in rows if weights.any()}

    @cached_property
    def _scales(self) -> Floats:
        """The size of each quantity's quotes, (quantity, 1). It makes the fit free of units."""
        rows = zip(self.quotes.values, self.quotes.weights, strict=True)
        return np.array([[_rms(row, weights) or _SCALE_OF_ZEROS] for row, weights in rows])

    def _solve(self, point: Floats) -> Trial:
        nothing = np.full(self.used.shape, np.nan)
        try:
            # A point on the way is no input of the user's, so its oddities are not reported.
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", ScenarioWarning)
                warnings.simplefilter("ignore", RuntimeWarning)
                scenario = self.base.updated(self.changes(point))
                values, warning = price(scenario, self.quotes, self._regime)
        except (ScenarioError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Trial(nothing, refusal=str(error))
        if not np.isfinite(values[self.used]).all():
            return Trial(nothing, refusal="Default is so certain that a quote has no finite value.")
        return Trial(values, warning)


def _rms(values: Floats, weights: Floats) -> float:
    if not (used := weights > 0).any():
        return 0.0
    shares = weights[used] / weights.max()
    return float(np.hypot.reduce(values[used] * np.sqrt(shares / shares.sum()), initial=0))
