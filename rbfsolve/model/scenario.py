"""The scenario: everything that determines a result, and the checks that span its sections."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError

from rbfsolve.credit.averaging import long_run
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.model import limits
from rbfsolve.model.archive import (
    ROWS,
    Relative,
    Selection,
    Temperings,
    archived,
    restore_temperings,
    stored_document,
)
from rbfsolve.model.clock import REMOVE, Clock, check_clock
from rbfsolve.model.display import scenario_display
from rbfsolve.model.firm import Default, Firm, Market
from rbfsolve.model.jumps import jump_deviation, jump_sizes, measure
from rbfsolve.model.numerics import Numerics
from rbfsolve.model.output import Output, check_entry, horizons, levels
from rbfsolve.model.paths import check_path, edited, values_at
from rbfsolve.model.portfolio import Portfolio
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.renumbering import renumbered
from rbfsolve.model.section import FieldError, Name, Section, one_or_more, plain, reworded
from rbfsolve.model.switching import Switching, given_matrix, switches
from rbfsolve.wording import folded, shown

if TYPE_CHECKING:
    import xarray as xr


def _check_regimes(regimes: Sequence[Regime], switching: Switching | None) -> None:
    """Raise FieldError unless each regime has its own name, and its row in the chain."""
    names = [name_at(index, regime) for index, regime in enumerate(regimes)]
    for name in names:
        if names.count(name) > 1:
            raise FieldError(f"the name {name!r} is used twice. Give each its own.", "regimes")
    if switching is None:
        if len(names) > 1:
            problem = f"is required with {len(names)} regimes. Give its generator or transition."
            raise FieldError(problem, "switching")
        return
    key, rows = given_matrix(switching)
    if len(rows) != len(names):
        problem = f"must be {len(names)} by {len(names)}: a row and a column for each regime."
        raise FieldError(problem, "switching", key, value=rows)


def _check_probabilities(regimes: Sequence[Regime]) -> None:
    """Raise FieldError unless no regime has a `probability`, or all do and they sum to 1."""
    given = [regime.probability for regime in regimes if regime.probability is not None]
    if not given:
        return
    for index, regime in enumerate(regimes):
        if regime.probability is None:
            raise FieldError(
                "is required, since another regime has one. Give it in every regime or in none.",
                *("regimes", name_at(index, regime), "probability"),
            )
    if abs(sum(given) - 1) > limits.TYPED_ROUNDING:
        raise FieldError(
            f"must sum to 1 over the regimes, not to {sum(given):g}. Set them all together.",
            *("regimes", "*", "probability"),
            value=given,
        )


def _check_scale(regimes: Sequence[Regime], switching: Switching | None, scale: float) -> None:
    """Raise FieldError if the firm's scale takes a shock beyond the limit for a typed one."""
    if scale <= 1:
        return

    def check(what: str, scaled: float, limit: float) -> None:
        if not abs(scaled) < limit:
            raise FieldError(
                f"takes {what} to {scaled:.3g}, but that must be below {limit} in size. "
                "Use a smaller scale: 1.5 makes every shock half as large again.",
                *("firm", "volatility_scale"),
                value=scale,
            )

    for index, regime in enumerate(regimes):
        path = f"regimes.{name_at(index, regime)}"
        check(f"{path}.volatility", scale * regime.volatility, limits.MAX_VOLATILITY)
        for key, size in jump_sizes(regime.jumps).items():
            check(f"{path}.jumps.{key}", scale * size, limits.MAX_JUMP_SIZE)
        deviation = jump_deviation(regime.jumps, scale)
        check(f"the standard deviation of {path}.jumps", deviation, limits.MAX_JUMP_DEVIATION)
    means = switches(switching, scale)[1]
    check("switching.jump_mean", float(max(means.flat, key=abs)), limits.MAX_JUMP_SIZE)


def _check_expected_assets(
    regimes: Sequence[Regime], switching: Switching | None, scale: float, output: Output
) -> None:
    """Raise FieldError if expected assets are infinite, where something needs them."""
    largest_means = switches(switching, scale)[1].max(axis=1)
    for index, (regime, mean) in enumerate(zip(regimes, largest_means, strict=True)):
        name = name_at(index, regime)
        if not math.isfinite(measure(regime.jumps, scale).convexity):
            fault = FieldError(
                "the upward tail is so heavy that expected assets are infinite",
                *("regimes", name, "jumps"),
                value=regime.jumps,
            )
            remedy = "Make the tail fall faster than exp(-z)"
        elif mean >= 1:
            fault = FieldError(
                f"a mean jump of {mean:g} on leaving {name!r} makes expected assets infinite",
                *("switching", "jump_mean"),
            )
            remedy = "Keep it below 1 (0.05 means about 5%)"
        else:
            continue
        if scale != 1:
            fault.problem = f"with firm.volatility_scale = {scale:g}, {fault.problem}"
            remedy += ", or lower the scale"
        if regime.mean_log_return is None:
            fault.problem += (
                f", so no drift gives them a growth rate. {remedy}, or set the drift with "
                f"regimes.{name}.mean_log_return."
            )
            raise fault
        if "equity_value" in output.quantities:
            fault.problem += f", and equity too. {remedy}, or drop equity_value from the output."
            raise fault


def _check_output(output: Output, default: Default, market: Market, regimes: int) -> None:
    """Raise FieldError if the rule cannot give the output, or if it is beyond the limits."""
    for name in ("cds_spread", "hazard_rate"):
        if name in output.quantities and default.rule == "maturity":
            raise FieldError(
                f'{name} needs a time of default, which the rule "maturity" lacks. '
                'Set default.rule to "discrete" or "continuous".',
                *("output", "quantities"),
            )
    times = horizons(output)
    shape = (regimes, times.size, levels(output).size)
    if math.prod(shape) > limits.MAX_OUTPUT_VALUES:
        raise FieldError(
            f"regimes × times × levels is {' × '.join(map(str, shape))}, above the limit of "
            f"{limits.MAX_OUTPUT_VALUES:,} values. Ask for fewer times or levels.",
            "output",
        )
    if times.size > limits.MAX_HORIZONS:
        raise FieldError(
            f"has {times.size:,} horizons, and the limit is {limits.MAX_HORIZONS:,}. Use fewer.",
            *("output", "times"),
        )
    last = times[-1]
    if (dates := (default.dates_per_year or 0) * last) > limits.MAX_DATES:
        raise FieldError(
            f"makes {dates:,.0f} dates in {last:g} years, above the limit of "
            f'{limits.MAX_DATES:,}. Use fewer, or the rule "continuous".',
            *("default", "dates_per_year"),
            value=default.dates_per_year,
        )
    if abs(market.rate) * last > limits.MAX_DISCOUNT_EXPONENT:
        raise FieldError(
            f"over {last:g} years gives a discount factor out of range. Keep |rate| × horizon "
            f"within {limits.MAX_DISCOUNT_EXPONENT}.",
            *("market", "rate"),
            value=market.rate,
        )


def _regimes(value: object) -> tuple[object, ...]:
    regimes = one_or_more(value)
    if len(regimes) > limits.MAX_REGIMES:
        raise FieldError(f"there are {len(regimes)}, and the limit is {limits.MAX_REGIMES}.")
    return regimes


class Scenario(Section):
    """A firm, the model of its assets, and what to compute. It is immutable and always valid.

    Times are in years, rates are continuously compounded, and nothing is in percent.
    Bad input raises `ScenarioError`.

    Attributes:
        name: A title for tables and plots.
        firm: Assets, debt, recovery, payout, and the scale of its shocks.
        market: The riskless rate, and the recovery that CDS quotes assume.
        regimes: How assets move in each regime.
        switching: How regimes follow each other. It is required with two or more.
        default: When assets are compared with the debt.
        output: The horizons, asset levels and quantities of the result.
        numerics: The method and its tolerance.
        portfolio: The correlation and the ratings of a loan book.
        clock: How fast the firm's risk runs. An exact fit sets it.
    """

    name: Name = ""
    firm: Firm = Field(description="Give a [firm] table with assets and debt.")
    market: Market = Market()
    regimes: Annotated[tuple[Regime, ...], BeforeValidator(_regimes)] = Field(
        description="Give a [[regimes]] table for each regime, with its volatility or jumps."
    )
    switching: Switching | None = None
    default: Default = Default()
    output: Output = Output()
    numerics: Numerics = Numerics()
    portfolio: Portfolio | None = None
    clock: Clock | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build a scenario from the structure of a scenario file."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise reworded(error.errors()[0], {}).public() from None

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset", *, tempering: Temperings | None = None) -> Self:
        """The scenario that produced a result, ready to run again.

        A result that is selected down to one firm or one point of a sweep gives that firm's own
        values, the fitted ones included. Where several are left, it gives what they share.

        A callable tempering is archived by name only. Pass it as `tempering`, or pass a mapping
        from regime names to functions if the regimes had different ones.
        """
        selection = Selection(dataset)
        if selection.book and ROWS in selection.open_axes():
            warnings.warn(
                "This is only the model that the book's firms share, with no firm's own values. "
                + selection.how_to_pick(),
                ScenarioWarning,
                stacklevel=2,
            )
        shared = shared_scenario(dataset, tempering)
        is_sweep = selection.axes and selection.is_whole and not selection.book
        return cls.from_dict(vars(shared if is_sweep else at_selection(shared, selection)))

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`: plain dicts and lists, with the defaults filled in."""
        return dict(plain(self, lambda tempering: tempering.function))

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values at paths such as "firm.debt" or "regimes.*.volatility".

        Regimes go by name, and entries of other lists count from 0. None restores a default.
        Setting an entry of `generator` or `transition` rebalances its row's diagonal.
        """
        return renumbered(self, changes, lambda: self.from_dict(edited(self, changes)))

    def __str__(self) -> str:
        """Short tables, for `print`."""
        return scenario_display(vars(self)).text()

    def _repr_html_(self) -> str:
        return scenario_display(vars(self)).html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @classmethod
    def _located(cls, fault: FieldError, values: Mapping[str, Any]) -> FieldError:
        match fault.where:
            case ("regimes", int(index), *rest):
                name = name_at(index, one_or_more(values["regimes"])[index])
                fault.where = ("regimes", name, *rest)
        return fault

    def _check(self) -> None:
        _check_regimes(self.regimes, self.switching)
        _check_probabilities(self.regimes)
        scale = self.firm.volatility_scale
        _check_scale(self.regimes, self.switching, scale)
        _check_expected_assets(self.regimes, self.switching, scale, self.output)
        check_entry(self.regimes, self.switching, scale, self.output)
        _check_output(self.output, self.default, self.market, len(self.regimes))
        check_clock(self.clock, self.output, self.default)


def refuse_clock(scenario: Scenario, why: str) -> None:
    """For a job in which a clock has no meaning."""
    if scenario.clock:
        raise ScenarioError(f"The scenario has a clock, {why}. {REMOVE}")


def shared_scenario(result: "xr.Dataset", tempering: Temperings | None = None) -> Scenario:
    """A result's scenario before any table, grid or fit has changed it."""
    document = stored_document(result)
    if isinstance(regimes := document.get("regimes"), list):
        restore_temperings({name_at(i, r): r for i, r in enumerate(regimes)}, tempering)
    return Scenario.from_dict(document)


def at_selection(shared: Scenario, selection: Selection) -> Scenario:
    """The scenario at the firm, the points or the date that a selection has picked."""
    return reduce(stressed, selection.picked(), shared)


def stressed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """`updated`, where a value may be `Relative`, and one regime's probability may stand alone."""
    given = {path: value for path, value in changes.items() if not isinstance(value, Relative)}
    scenario = scenario.updated(with_other_probabilities(scenario, given)) if given else scenario
    moved = {
        place: change.applied(own)
        for path, change in changes.items()
        if isinstance(change, Relative)
        for place, own in own_numbers(scenario, path).items()
    }
    return scenario.updated(moved) if moved else scenario


def own_numbers(scenario: Scenario, path: str) -> dict[str, float]:
    """What a relative change acts on, by exact path."""
    values = values_at(scenario, path)
    for place, value in values.items():
        if not isinstance(value, float) or place.endswith(".probability"):
            raise ScenarioError(
                f"multiply and add need a number that can move by itself, and {place} is "
                f"{'not set' if value is None else shown(value)}. List its values instead."
            )
    return values


def is_probability(path: str) -> bool:
    """Whether this sets the chance of some regime today."""
    return folded(path).endswith(".probability")


def with_other_probabilities(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """If one regime's probability is set, the others share the rest as they did before."""
    paths = list(filter(is_probability, changes))
    if len(paths) != 1 or "*" in paths[0] or len(scenario.regimes) == 1:
        return dict(changes)
    if not isinstance(chance := changes[paths[0]], float | int) or not 0 <= chance <= 1:
        return dict(changes)  # The scenario's own checks have the words for it.
    places = values_at(scenario, "regimes.*.probability")
    shares = {place: 1.0 if own is None else own for place, own in places.items()}
    if None in places.values():
        with suppress(ScenarioError):  # The chain has no long run.
            shares = dict(
                zip(places, long_run(switches(scenario.switching)[0]).tolist(), strict=True)
            )
    del shares[check_path(scenario, paths[0])[0]]
    total = sum(shares.values())
    rest = {place: share / total if total else 1 / len(shares) for place, share in shares.items()}
    return {**changes, **{place: (1 - chance) * share for place, share in rest.items()}}


def scenario_json(scenario: Scenario) -> str:
    """The complete input as JSON, as results store it."""
    return json.dumps(archived(scenario), ensure_ascii=False)
