"""The checks that involve more than one section of a scenario."""

import math
from collections.abc import Sequence

from rbfsolve.model import limits
from rbfsolve.model.firm import Default, Market
from rbfsolve.model.jumps import jump_deviation, jump_sizes, measure
from rbfsolve.model.output import Output, horizons, levels
from rbfsolve.model.parsing.faults import FieldError
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.switching import Switching, given_matrix, switches


def check_regimes(regimes: Sequence[Regime], switching: Switching | None) -> None:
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


def check_probabilities(regimes: Sequence[Regime]) -> None:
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


def check_scale(regimes: Sequence[Regime], switching: Switching | None, scale: float) -> None:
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


def check_expected_assets(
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


def check_output(output: Output, default: Default, market: Market, regimes: int) -> None:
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
