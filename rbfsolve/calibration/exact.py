"""The second step of an exact fit: the clock that takes a fitted firm through its quotes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.market.bootstrap import Conditions, bootstrap
from rbfsolve.market.defaults import FOR_FITS, OwnCurve, possible
from rbfsolve.model import Clock, Scenario
from rbfsolve.model.clock import REMOVE, own_time
from rbfsolve.model.dynamics import Today, is_risk_neutral, regime_weights, risk_neutral
from rbfsolve.results.quantities import quantity
from rbfsolve.tables.vocabulary import EQUITY, TRADED
from rbfsolve.wording import counted, years

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

_EXACT = 1e-6  # a hundredth of a basis point
_ROOM = 1.3  # The first solve runs this far beyond the quotes, which seldom needs a second.
_ROLL = 0.25  # years by which a standard contract may outlast its tenor
# Beyond this factor from 1, the clock does more of the work than the model.
_ODD_SPEED = 2.0

Place = tuple[int, int]


class Clocked(NamedTuple):
    """A firm's clock, and what is to be said of it."""

    clock: Clock
    model: dict[Place, float]  # the value of each quote of the kind that it meets
    doubt: str
    inaccuracy: str


def needs_clock(quotes: Quotes) -> bool:
    """Whether anything but equity is fitted."""
    return any(quotes.weights[place] for place in _places(quotes))


def ready_for_a_fit(scenario: Scenario, *, exact: bool) -> Scenario:
    """The start without a clock, and for an exact fit without what a clock cannot give."""
    if scenario.clock and not exact:
        raise ScenarioError(
            "The scenario has a clock, which belongs to the quotes that it was fitted to. Only an "
            f"exact fit to a curve finds a new one. {REMOVE}"
        )
    if exact and "equity_value" in (wanted := scenario.output.quantities):
        message = "equity_value is dropped from the output, since it has no meaning under a clock."
        warn(message, ScenarioWarning, stacklevel=4)
        scenario = scenario.updated({"output.quantities": [q for q in wanted if q not in EQUITY]})
    return scenario.updated({"clock": None}) if scenario.clock else scenario


def check_clock(scenario: Scenario, quotes: Quotes, *, exact: bool) -> None:
    """Raise ScenarioError if a firm's rows set a clock, or if none can meet them as asked."""
    if any(path.startswith("clock") for path in quotes.changes):
        raise ScenarioError("A table of quotes cannot set the clock. An exact fit finds it.")
    if not (exact and needs_clock(quotes)):
        return
    fitted = {quotes.quantities[place[0]] for place in _places(quotes) if quotes.weights[place]}
    if "credit_spread" in fitted:
        raise ScenarioError(
            "An exact fit cannot take credit_spread, whose bond recovers a share of the assets. "
            "Give the bonds' clean prices, or fit without exact."
        )
    if "default_probability" in fitted and len(fitted) > 1:
        raise ScenarioError(
            "One clock cannot meet both default probabilities and market prices. Call one kind a "
            "label, or fit without exact."
        )
    if quotes.changes.get("default.rule", scenario.default.rule) == "maturity":
        raise ScenarioError(
            'An exact fit needs a time of default, which the rule "maturity" lacks. Set '
            'default.rule to "continuous".'
        )


def fit_clocks(
    firms: Sequence[Scenario], quotes: Sequence[Quotes], regime: Today, curve: "Discounting | None"
) -> list[Clocked | ScenarioError]:
    """Each firm's clock, or else the error that names the quote that none meets."""
    standing = list(map(_as_quoted, firms, quotes))
    reaches = (_ROOM * DAYS_PER_YEAR * (own.times[-1] + _ROLL) for own in quotes)
    curves = [
        OwnCurve(own[0], reach, FOR_FITS) for own, reach in zip(standing, reaches, strict=True)
    ]
    OwnCurve.solve_together(curves)
    found: list[Clocked | ScenarioError] = []
    for (firm, places), own_quotes, own in zip(standing, quotes, curves, strict=True):
        try:
            found.append(_fit_clock(firm, own_quotes, places, own, regime, curve))
        except ScenarioError as error:
            found.append(error)
    return found


def _as_quoted(firm: Scenario, quotes: Quotes) -> tuple[Scenario, list[Place]]:
    """The firm as it stands, in the measure of the quotes that its clock is to meet; and those."""
    places = _places(quotes)
    firm = firm.updated({"output": {"times": [1], "log_asset": [0]}})
    priced = [place for place in places if quotes.quantities[place[0]] in TRADED]
    if any(quotes.weights[place] for place in priced):
        return firm if is_risk_neutral(firm) else risk_neutral(firm), priced
    return firm, [p for p in places if quotes.quantities[p[0]] == "default_probability"]


def _fit_clock(
    firm: Scenario,
    quotes: Quotes,
    places: list[Place],
    own: OwnCurve,
    regime: Today,
    curve: "Discounting | None",
) -> Clocked:
    traded = all(place in quotes.contracts for place in places)
    terms = (_Traded if traded else _Undated)(firm, quotes, places, curve)
    used = np.array([quotes.weights[place] > 0 for place in places])
    days, weights, targets, ends, names = terms.conditions
    fitted = [name for name, own in zip(names, used, strict=True) if own]
    needed = Conditions(days, weights[used], targets[used], ends[used], fitted)
    regimes, kinds = regime_weights(firm, regime), [quotes.quantities[row] for row, _ in places]
    allowed = np.where(np.array(kinds) == "clean_price", 100 * _EXACT, _EXACT)
    # A fit's few horizons do, unless half of them would move a quote.
    for again in (False, True):
        own = OwnCurve(firm, own.reach) if again else own
        clock = bootstrap(needed, own, regimes)
        own_days = DAYS_PER_YEAR * own_time(clock, days / DAYS_PER_YEAR)
        if own_days[-1] > own.reach:
            own.extend(own_days[-1])
        model, rough = (
            terms.values(possible(own.joined(regimes, rough=each)(own_days)))
            for each in (False, True)
        )
        if settled := (np.abs(model - rough) <= allowed)[used].all():
            break
    for place, name, value, most in zip(places, names, model.tolist(), allowed, strict=True):
        record = quantity(quotes.quantities[place[0]])
        if quotes.weights[place] and not abs(value - quotes.values[place]) <= most:
            raise ScenarioError(
                f"{name} cannot be met: the other quotes up to its last day "
                f"make it {record.text(value)}, not {record.text(quotes.values[place])}. Keep one "
                "quote for each maturity, or give the others a weight of 0."
            )
    inaccuracy = own.solved.warning if settled else own.defaults(clock, int(days[-1])).warning
    return Clocked(clock, dict(zip(places, model.tolist(), strict=True)), _odd(clock), inaccuracy)


def finding(clock: Clock, misfit: float) -> str:
    """What an exact fit says of itself. `misfit` is the model's without the clock."""
    speeds = " to ".join(dict.fromkeys(f"{end(clock.speeds):.3g}" for end in (min, max)))
    return (
        f"The fit is exact: its clock meets {counted(len(clock.times), 'maturity', 'maturities')}, "
        f"at speeds of {speeds}. Without it, the error is {100 * misfit:.2g}% of the quotes' size."
    )


def _odd(clock: Clock) -> str:
    worst = int(np.abs(np.log(clock.speeds)).argmax())
    if 1 / _ODD_SPEED <= (speed := clock.speeds[worst]) <= _ODD_SPEED:
        return ""
    return (
        f"The clock's speed is {speed:.3g} up to {years(clock.times[worst], 3)}, far from 1, so "
        "the model fits that part badly. Check the quotes there, and trust the curve only at them."
    )


def _places(quotes: Quotes) -> list[Place]:
    quoted = np.argwhere(~np.isnan(quotes.values)).tolist()
    return [(row, at) for row, at in quoted if quotes.quantities[row] not in EQUITY]


def _names(quotes: Quotes, places: list[Place]) -> list[str]:
    times = quotes.times.tolist()
    return [f"The {quotes.quantities[row]} at {years(times[at], 3)}" for row, at in places]


class _Traded:
    """Quotes of standard CDS and of bonds."""

    def __init__(
        self, firm: Scenario, quotes: Quotes, places: list[Place], curve: "Discounting | None"
    ) -> None:
        from rbfsolve.market.basket import basket
        from rbfsolve.market.discounting import discounting

        assert quotes.date
        rates = curve or discounting(None, quotes.date, firm.market.rate)
        self._held = basket(
            tuple(quotes.contracts[p] for p in places), rates, firm.default
        ).contracts
        self._terms = firm.market.cds_recovery, [quotes.quantities[row] for row, _ in places]
        market = np.array([quotes.values[place] for place in places])
        self.conditions = self._held.conditions(market, *self._terms, _names(quotes, places))

    def values(self, p: Floats) -> Floats:
        return self._held.quotes(p, *self._terms)


class _Undated:
    """Default probabilities, and premiums that are paid continuously."""

    def __init__(self, firm: Scenario, quotes: Quotes, places: list[Place], _: object) -> None:
        rows, columns = np.transpose(places)
        times, market = quotes.times[columns], quotes.values[rows, columns]
        days = np.union1d(np.arange(DAYS_PER_YEAR * times.max()), DAYS_PER_YEAR * times)
        ends, rate = np.searchsorted(days, DAYS_PER_YEAR * times), firm.market.rate
        noon = (days[1:] + days[:-1]) / (2 * DAYS_PER_YEAR)
        swap = np.array(quotes.quantities)[rows] == "cds_spread"
        running = np.arange(noon.size) < ends[:, None]
        # Each quote is paid / (whole - unpaid), where the last two are 1 and 0 for a probability.
        loss = (1 - firm.market.cds_recovery) * np.exp(-rate * noon)
        self._whole = np.where(swap, times * special.exprel(-rate * times), 1)
        self._paid = running * np.where(swap[:, None], loss, 1)
        earned = noon * special.exprel(-rate * noon)
        self._unpaid = running * swap[:, None] * (self._whole[:, None] - earned)
        weights = self._paid + market[:, None] * self._unpaid
        names = _names(quotes, places)
        self.conditions = Conditions(days, weights, market * self._whole, ends, names)

    def values(self, p: Floats) -> Floats:
        return np.asarray(self._paid @ np.diff(p) / (self._whole - self._unpaid @ np.diff(p)))
