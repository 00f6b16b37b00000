"""Which stage of IFRS 9 each facility is in, and why."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.model.section import as_number
from rbfsolve.portfolio.loans import Loans, Texts
from rbfsolve.wording import counted, folded, shown, suggestion


class Thresholds(NamedTuple):
    """The days are IFRS 9's presumptions (5.5.11 and B5.5.37).

    The threefold rise, and the low risk that is exempt from it, are those of the European Banking
    Authority's stress tests, which apply the ratio to lifetime probabilities.
    """

    days_past_due: float = 30
    days_to_default: float = 90
    pd_ratio: float = 3
    low_pd: float = 0.003

    def words(self) -> str:
        return (
            f"3 in default or from {self.days_to_default:g} days past due; 2 beyond "
            f"{self.days_past_due:g} days, or if the PD is at least {self.pd_ratio:g} times the "
            f"original and above {100 * self.low_pd:g}%; unless a column gives the stage. "
            "No stress moves it"
        )


def thresholds(given: Mapping[str, object] | None) -> Thresholds:
    """The user's, with the usual ones for the rest."""
    if not isinstance(given := given or {}, Mapping):
        raise ScenarioError(f"staging must be like {{'pd_ratio': 2}}, not {shown(given)}.")
    values = {}
    for key, value in given.items():
        if (name := folded(str(key))) not in Thresholds._fields:
            raise ScenarioError(
                f"staging has no {shown(key)}. {suggestion(key, Thresholds._fields)}"
            )
        try:
            values[name] = as_number(value)
        except ValueError as error:
            raise ScenarioError(f"staging: {name} = {shown(value)}: {error}.") from None
        low, high = {"pd_ratio": (1, np.inf), "low_pd": (0, 1)}.get(name, (0, np.inf))
        if not low <= values[name] <= high:
            most = f" and at most {high}, as a fraction" * (high == 1)
            raise ScenarioError(f"staging: {name} = {shown(value)}: must be at least {low}{most}.")
    return Thresholds(**values)


def stages(loans: Loans, limits: Thresholds) -> tuple[Integers, Texts]:
    """The first rule that holds decides."""
    days, risen = loans.days_past_due, loans.pd >= limits.pd_ratio * loans.original_pd * (1 - 1e-12)
    rules = [
        (3, loans.pd == 1, "in default"),
        (3, days >= limits.days_to_default, f"{limits.days_to_default:g} or more days past due"),
        (2, days > limits.days_past_due, f"more than {limits.days_past_due:g} days past due"),
        (
            2,
            risen & (loans.pd > limits.low_pd),
            f"PD at least {limits.pd_ratio:g} times the original",
        ),
        (1, risen, "PD has risen, but is still low"),
        (1, ~np.isnan(loans.original_pd), "no significant rise in PD"),
        (1, ~np.isnan(days), "not significantly past due"),
        (1, np.ones(days.size, dtype=bool), "nothing shows a rise in risk"),
    ]
    first = np.argmax([holds for _, holds, _ in rules], axis=0)
    stage = np.array([number for number, _, _ in rules])[first]
    reason = np.array([why for _, _, why in rules], dtype=object)[first]
    given = ~np.isnan(loans.stage)
    lenient = given & (loans.stage < stage)
    if count := int((lenient & loans.ok).sum()):
        loans.doubt(
            f"For {counted(count, 'facility', 'facilities')} the stage given is below what the "
            "other columns show, and is used all the same. See stage_reason."
        )
    reason[lenient] = "as given, although " + reason[lenient]
    reason[given & ~lenient] = "as given"
    return np.where(given, loans.stage, stage).astype(np.int8), reason
