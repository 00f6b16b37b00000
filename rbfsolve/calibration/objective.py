"""What a fit to quotes minimises: the scaled differences between model and market."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.calibration.pricing import Prices, price
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.traded import Traded
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import DRIFTS, Today, build_process
from rbfsolve.model.paths import Variants

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

# Called after each batch of solves, with the misfit at each.
Observer = Callable[[Floats], None]

# The largest misfit of a success. With no spare quote, a model that can fit does so exactly.
_ALLOWED = 0.1
_ALLOWED_WITHOUT_SPARE = 0.01
_SCALE_OF_ZEROS = 1e-4  # the last digit of published rates and spreads
_ALIKE = 1.1  # a ratio that allows for weights typed to two digits
# Logarithmic residuals turn linear at this share of the scale, above the solver's own noise.
_LOG_FLOOR = 1e-4
_HUGE = 1e50  # a residual whose square and its sums are still finite
# All leverages are read from one solution, so a fine scan costs about as much as one point.
_LEVERAGES = 96
_ASSETS_OVER_DEBT = (1.02, 30.0)
_OVERALL_RISK = ("regimes.*.volatility", "firm.volatility_scale")


def _own_sizes(quotes: Floats, weights: Floats, typical: Floats) -> Floats:
    """Default rates span orders of magnitude, so each is its own size. All are (firm, time)."""
    counted = (weights > 0) & (quotes > 0)
    smallest = np.where(counted, quotes, np.inf).min(axis=1, keepdims=True)
    sizes = np.where(quotes > 0, quotes, np.minimum(smallest, typical))
    sizes = np.maximum(sizes, np.minimum(typical, _SCALE_OF_ZEROS))
    # Weights of 1/quote² have made the errors relative already.
    products = np.where(counted, weights * quotes**2, np.nan)
    alike = np.fmax.reduce(products, axis=1) < _ALIKE * np.fmin.reduce(products, axis=1)
    return np.where(alike[:, None], typical, sizes)


class QuoteMisfit:
    """Firms that share a model, and whose quotes have the same quantities, times and contracts."""

    def __init__(
        self,
        base: Scenario,
        firms: Sequence[Quotes],
        parameters: Sequence[Parameter],
        regime: Today,
        observer: Observer | None = None,
        *,
        curve: "Discounting | None" = None,
        checked: bool = True,
    ) -> None:
        self.curve, self.checked = curve, checked
        self.base, self.firms, self.parameters, self.regime = base, firms, parameters, regime
        self.quantities, self.times = firms[0].quantities, firms[0].times
        self.market = np.array([firm.values for firm in firms])  # (firm, quantity, time)
        weights = np.array([firm.weights for firm in firms])
        self.weights = weights / weights.max(axis=(1, 2), keepdims=True)
        self.used = self.weights > 0
        self._changes = [firm.changes for firm in firms]
        # A price says only as much of default as it differs from the price without that risk.
        self.riskless = np.zeros_like(self.market)
        if firms[0].contracts:
            rates = self._given("market.rate", base.market.rate)
            self.riskless = Traded(firms[0], base.default, curve).riskless(rates)
        # The size of each quantity's quotes makes the fit free of units.
        sizes = self.rms(self.market - self.riskless)[..., None]
        self.scales = np.where(sizes > 0, sizes, _SCALE_OF_ZEROS).repeat(self.times.size, axis=2)
        if self.quantities[0] == "default_probability":
            self.scales[:, 0] = _own_sizes(self.market[:, 0], self.weights[:, 0], self.scales[:, 0])
        self._roots = np.sqrt(self.weights / self.weights.sum(axis=(1, 2), keepdims=True))
        self.debts = self._given("firm.debt", base.firm.debt)
        # What `per_debt` assets are a multiple of. Without debt, the firm's equity is all of them.
        self._yardsticks = self.debts
        if "equity_value" in self.quantities:
            equity = self._first_quote("equity_value", np.arange(len(firms)))[0]
            self._yardsticks = np.where(self.debts > 0, self.debts, equity)
        self._observer = observer
        # A quicker way to `prices`, which a search may be given.
        self.shortcut: Callable[[Integers, Floats], Prices] | None = None
        # Scaling the distance, the volatility and the growth together hardly moves a curve.
        grows = len(parameters) > 1 and any(p.path.endswith(DRIFTS) for p in parameters)
        spare = self.used.sum(axis=(1, 2)) > len(parameters) - (grows and not firms[0].has_prices)
        self.allowed = np.where(spare, _ALLOWED, _ALLOWED_WITHOUT_SPARE)

    def starts(self) -> Floats:
        """Each firm's own value of each parameter, or else the model's, as coordinates."""
        columns = []
        for parameter in self.parameters:
            units = self._yardsticks if parameter.per_debt else 1.0
            given = self._given(parameter.path, np.nan) / units
            columns.append(parameter.coordinate(np.where(given >= -np.inf, given, parameter.start)))
        return np.column_stack(columns)

    def numbers(self, problems: Integers, points: Floats) -> dict[str, Floats]:
        """The values at each free path."""
        return {
            p.path: p.value(column) * (self._yardsticks[problems] if p.per_debt else 1.0)
            for p, column in zip(self.parameters, points.T, strict=True)
        }

    def prices(self, problems: Integers, points: Floats) -> Prices:
        variants = Variants([(self._changes, problems)], self.numbers(problems, points))
        prices = price(
            self.base, variants, self.firms[0], self.regime, self.curve, checked=self.checked
        )
        infinite = (~np.isfinite(prices.values) & self.used[problems]).any(axis=(1, 2))
        prices.values[infinite] = np.nan
        for point in np.flatnonzero(infinite).tolist():
            prices.refusals.setdefault(point, "Default is so certain that a quote has no value.")
        return prices

    def values(self, problems: Integers, points: Floats) -> Floats:
        values = (self.shortcut or self.prices)(problems, points).values.reshape(problems.size, -1)
        if self._observer:
            self._observer(np.linalg.norm(self.residuals(problems, values), axis=1))
        return values

    def residuals(self, problems: Integers, values: Floats) -> Floats:
        return self._weighted(problems, values, np.asarray)

    def log_residuals(self, problems: Integers, values: Floats) -> Floats:
        return self._weighted(problems, values, lambda shares: np.arcsinh(shares / _LOG_FLOOR))

    def rms(self, values: Floats) -> Floats:
        """The weighted root mean square of (firm, quantity, time) over time: 0 without quotes."""
        shares = self.weights / np.maximum(self.weights.sum(axis=2, keepdims=True), 1e-300)
        return np.asarray(np.hypot.reduce(np.where(self.used, values, 0) * np.sqrt(shares), axis=2))

    def largest_errors(self, model: Floats) -> Floats:
        """Each firm's worst miss, as a share of what that quote says of default."""
        sizes = np.abs(self.market - self.riskless)
        shares = np.abs(model - self.market) / np.where(sizes > 0, sizes, self.scales)
        return np.asarray(np.where(self.used, shares, 0).max(axis=(1, 2)))

    def alternatives(self, problems: Integers, points: Floats) -> Floats:
        """Better assets: from equity if that is quoted, and otherwise a scan of leverage."""
        paths = [parameter.path for parameter in self.parameters]
        if "equity_value" in self.quantities and "firm.assets" in paths:
            return self._from_equity(problems, points)[:, None]
        scanned = [index for index, parameter in enumerate(self.parameters) if parameter.per_debt]
        guesses = points[:, None].repeat(_LEVERAGES * len(scanned), axis=1)
        for index in scanned:
            ratios = np.multiply(_ASSETS_OVER_DEBT, self.base.default.barrier)
            ends = self.parameters[index].coordinate(ratios)
            guesses[..., index] = np.linspace(ends[0], ends[1], _LEVERAGES)
        return guesses

    def _from_equity(self, problems: Integers, points: Floats) -> Floats:
        """Assets of equity plus the discounted debt, with the volatility that leverage implies."""
        guess, numbers = points.copy(), self.numbers(problems, points)
        equity, years = self._first_quote("equity_value", problems)
        debt = numbers.get("firm.debt", self.debts[problems])
        rates = self._given("market.rate", self.base.market.rate)[problems]
        assets = equity + debt * np.exp(-rates * years * (self.base.default.rule == "maturity"))
        for index, parameter in enumerate(self.parameters):
            if parameter.path == "firm.assets":
                units = self._yardsticks[problems] if parameter.per_debt else 1.0
                guess[:, index] = parameter.coordinate(assets / units)
            elif parameter.path in _OVERALL_RISK and "equity_volatility" in self.quantities:
                wanted = self._first_quote("equity_volatility", problems)[0] * equity / assets
                if parameter.path == "firm.volatility_scale":
                    usual = build_process(self.base).total_volatility.mean()
                    wanted = wanted * self.base.firm.volatility_scale / max(usual, 1e-9)
                guess[:, index] = np.minimum(
                    parameter.coordinate(wanted), parameter.limits[1] - 0.1
                )
        return np.where(np.isnan(guess), points, guess)

    def _first_quote(self, quantity: str, problems: Integers) -> tuple[Floats, Floats]:
        quotes = self.market[problems, self.quantities.index(quantity)]
        first = np.isnan(quotes).argmin(axis=1)
        return quotes[np.arange(problems.size), first], self.times[first]

    def _given(self, path: str, usual: float) -> Floats:
        return np.array([changes.get(path, usual) for changes in self._changes], dtype=float)

    def _weighted(
        self, problems: Integers, values: Floats, transform: Callable[[Floats], Floats]
    ) -> Floats:
        riskless, scales = self.riskless[problems], self.scales[problems]
        model, market = values.reshape(riskless.shape) - riskless, self.market[problems] - riskless
        errors = transform(model / scales) - transform(market / scales)
        errors = np.where(self.used[problems], np.clip(errors, -_HUGE, _HUGE), 0)
        return np.reshape(errors * self._roots[problems], values.shape)
