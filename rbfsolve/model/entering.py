"""The switch that is happening today, if `output.switched_from` names one."""

from collections.abc import Iterable, Sequence

from rbfsolve.arrays import Floats
from rbfsolve.model import limits
from rbfsolve.model.output import Output
from rbfsolve.model.parsing.faults import FieldError
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.switching import Switching, jump_means
from rbfsolve.wording import folded, suggestion

_KEY = ("output", "switched_from")


def regime_left(regimes: Sequence[Regime], output: Output) -> int | None:
    """The place of the regime that is being left. Raises FieldError if it has none."""
    wanted = output.switched_from
    if wanted is None:
        return None
    names = [name_at(index, regime) for index, regime in enumerate(regimes)]
    alike = [name for name in names if folded(name) == folded(wanted)]
    if wanted not in names and len(alike) != 1:
        raise FieldError(f"is no regime's name. {suggestion(wanted, names)}", *_KEY, value=wanted)
    if len(names) == 1:
        raise FieldError("needs a second regime to switch to.", *_KEY, value=wanted)
    return names.index(wanted if wanted in names else alike[0])


def entry_jumps(
    regimes: Sequence[Regime], switching: Switching | None, scale: float, output: Output
) -> Floats | None:
    """The mean jump into each regime. A stress may ask for a switch whose rate is 0."""
    left = regime_left(regimes, output)
    return None if left is None or switching is None else scale * jump_means(switching)[left]


def check_entry(
    regimes: Sequence[Regime], switching: Switching | None, scale: float, output: Output
) -> None:
    """Raise FieldError if the regime is unknown, or a jump from it is too large."""
    means = entry_jumps(regimes, switching, scale, output)
    for mean in [] if means is None else means.tolist():
        if abs(mean) >= limits.MAX_JUMP_SIZE or (mean >= 1 and "equity_value" in output.quantities):
            raise FieldError(
                f"brings a jump with a mean of {mean:g} in log-assets, which is too large. "
                "In switching.jump_mean, 0.05 means about 5%.",
                *_KEY,
                value=output.switched_from,
            )


def diluted_switch(left: str | None, probabilities: Iterable[float | None]) -> str:
    """Why the usual average over today's regime would be misread, or "" if it would not."""
    if not left or 1 in probabilities:
        return ""
    return (
        f"An average over today's regimes mixes staying in {left} with leaving it, and does not "
        "show the switch. Read the regime that is entered, or name it as today's."
    )


def left_out_of_a_fit(output: Output) -> str:
    """What to tell the user of a fit, or "" without a switch."""
    return bool(output.switched_from) * (
        "The fit is to the firm as it stands, without output.switched_from. The fitted scenario "
        "keeps that key, so its results are for the moment of the switch."
    )


def entering(name: str, left: str | None) -> str:
    """A regime's label, which tells entering it from being in it."""
    return f"entering {name} from {left}" if left and folded(left) != folded(name) else name
