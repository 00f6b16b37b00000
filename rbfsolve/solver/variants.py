"""The variants of a scenario as a few checked scenarios, and columns of the numbers that vary most.

Checking a scenario costs more than reading it from a shared solve. So the firm's and the market's
terms, and the regimes' volatilities, are checked here by column. Any value that may be at fault
goes to the scenario's own checks, which have the words for it.
"""

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning, described
from rbfsolve.model import Scenario, limits
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.output import horizons
from rbfsolve.model.paths import Changes, Variants, check_path


class Notes:
    """Texts by the variant's number."""

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self.failures: dict[int, str] = {}
        self.cautions: dict[int, str] = {}
        self._caught = caught

    @contextmanager
    def about(self, members: Integers) -> Iterator[None]:
        """An error in the block fails these variants, and a warning is noted for them."""
        self._caught.clear()
        try:
            yield
        except (Exception, SystemExit) as error:  # a user's tempering can raise anything
            self.failures |= dict.fromkeys(members.tolist(), described(error))
            return
        if text := " ".join(dict.fromkeys(str(warning.message) for warning in self._caught)):
            for index in members.tolist():
                self.cautions[index] = f"{self.cautions.get(index, '')} {text}".strip()

    def forget(self, index: int) -> None:
        self.failures.pop(index, None)
        self.cautions.pop(index, None)


@contextmanager
def noting() -> Iterator[Notes]:
    """Our own warnings go to the notes, and all others nowhere."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        warnings.simplefilter("always", AccuracyWarning)
        yield Notes(caught)


# The columns of `CheckedVariants.numbers`. The regimes' volatilities follow them.
TERMS = (
    *("firm.assets", "firm.debt", "firm.recovery", "firm.payout"),
    *("market.rate", "market.cds_recovery"),
)
ASSETS, DEBT, RECOVERY, PAYOUT, RATE, CDS_RECOVERY, VOLATILITIES = range(len(TERMS) + 1)

_Slots = Callable[[str], list[int]]


@dataclass(frozen=True, eq=False)
class CheckedVariants:
    """Each variant is one of `scenarios` with its own `numbers`, or is refused and has -1."""

    scenarios: list[Scenario]
    which: Integers
    numbers: Floats  # (variant, column)

    @classmethod
    def of(cls, scenario: Scenario) -> "CheckedVariants":
        return cls([scenario], np.zeros(1, dtype=int), np.array([_numbers(scenario)]))


def check_variants(base: Scenario, variants: Variants, notes: Notes) -> CheckedVariants:
    """Check each distinct change once. Refusals and warnings go to `notes`."""
    slots = _slots_of(base)
    given, others, odd = _columns(variants, slots, VOLATILITIES + len(base.regimes))
    scenarios: list[Scenario] = []
    which = np.full(len(variants), -1)

    def admit(members: Integers, changes: Changes) -> None:
        with notes.about(members):
            scenarios.append(base.updated(changes) if changes else base)
            which[members] = len(scenarios) - 1

    for members in classes(others, np.flatnonzero(~odd)):
        changes = variants.changes(int(members[0]))
        admit(members, {path: value for path, value in changes.items() if not slots(path)})
    usual = np.array([*map(_numbers, scenarios), _numbers(base)])[which]
    numbers = np.where(np.isnan(given), usual, given)
    scales = np.array([*(scenario.firm.volatility_scale for scenario in scenarios), 1.0])[which]

    # Even a refusal is tried again, since the variant's own numbers may mend it.
    for index in np.flatnonzero((which < 0) | ~_surely_valid(base, numbers, scales)).tolist():
        which[index] = -1
        notes.forget(index)
        admit(np.array([index]), variants.changes(index))
        if which[index] >= 0:
            numbers[index] = _numbers(scenarios[-1])
    return CheckedVariants(scenarios, which, numbers)


def classes(columns: Floats, members: Integers) -> list[Integers]:
    """`members`, split by their rows of `columns`, in the order of each class's first."""
    if members.size < 2:
        return [members] * members.size
    rows = columns[members]
    rows = rows[:, (rows != rows[0]).any(axis=0)]
    if not rows.size:
        return [members]
    order = np.lexsort(rows.T)
    ends = [0, *(np.flatnonzero((rows[order[1:]] != rows[order[:-1]]).any(axis=1)) + 1).tolist()]
    ordered = members[order]
    found = [ordered[start:stop] for start, stop in zip(ends, [*ends[1:], None], strict=True)]
    return [found[index] for index in ordered[ends].argsort().tolist()]


def _numbers(scenario: Scenario) -> list[float]:
    firm, market = scenario.firm, scenario.market
    terms = [firm.assets, firm.debt, firm.recovery, firm.payout, market.rate, market.cds_recovery]
    return terms + [regime.volatility for regime in scenario.regimes]


def _slots_of(base: Scenario) -> _Slots:
    paths = [*TERMS, *(f"regimes.{name}.volatility" for name in regime_names(base))]

    @cache
    def slots(path: str) -> list[int]:
        """The columns that a path sets: none, if it sets anything else."""
        try:
            places = [path] if path in paths else check_path(base, path)
        except ScenarioError:
            return []
        return [paths.index(place) for place in places] if set(places) <= set(paths) else []

    return slots


def _columns(variants: Variants, slots: _Slots, width: int) -> tuple[Floats, Floats, Booleans]:
    """The numbers given, or NaN; columns that tell all other changes apart; and odd values."""
    odd = np.zeros(len(variants), dtype=bool)
    columns = [(path, values) for path, values in variants.numbers.items() if slots(path)]
    others = [values for path, values in variants.numbers.items() if not slots(path)]
    for values in variants.numbers.values():
        odd |= np.isnan(values)
    for rows, picks in variants.picks:
        distinct, inverse = np.unique(picks, return_inverse=True)
        numbers, kinds = _split([rows[index] for index in distinct.tolist()], slots)
        columns[:0] = [(path, values[inverse]) for path, values in numbers.items()]
        others.append(kinds[inverse])
        odd |= kinds[inverse] < 0
    given = np.full((len(variants), width), np.nan)
    for path, values in sorted(columns, key=lambda column: "*" not in column[0]):
        for slot in slots(path):
            np.copyto(given[:, slot], values, where=~np.isnan(values))
    return given, np.column_stack(others), odd


def _split(rows: Sequence[Changes], slots: _Slots) -> tuple[dict[str, Floats], Floats]:
    """Each row's numbers, and a label for the rest of it: -1 if a number is something else."""
    numbers: dict[str, list[float]] = {}
    labels: dict[object, int] = {}
    kinds = []
    for index, row in enumerate(rows):
        rest, sound = [], True
        for path, value in row.items():
            if not slots(path):
                plain = isinstance(value, float | int | str)
                rest.append((path, type(value), value if plain else id(value)))
            elif type(value) in (float, int) and abs(value) <= sys.float_info.max:
                if path not in numbers:
                    numbers[path] = [math.nan] * len(rows)
                numbers[path][index] = value
            else:
                sound = False
        kinds.append(labels.setdefault(tuple(rest), len(labels)) if sound else -1)
    return {path: np.array(column, float) for path, column in numbers.items()}, np.array(kinds)


def _surely_valid(base: Scenario, numbers: Floats, scales: Floats) -> Booleans:
    assets, debt, recovery, payout, rate, cds_recovery = numbers.T[:VOLATILITIES]
    volatility = numbers[:, VOLATILITIES:]
    with np.errstate(all="ignore"):
        lopsided = np.maximum(assets / debt, debt / assets) > limits.MAX_LEVERAGE / 2
    checks = [
        (assets > 0) & (debt >= 0) & (np.maximum(assets, debt) <= limits.MAX_AMOUNT),
        ~lopsided | (debt == 0),
        (np.minimum(recovery, cds_recovery) >= 0) & (np.maximum(recovery, cds_recovery) <= 1),
        np.maximum(np.abs(rate), np.abs(payout)) < limits.MAX_RATE,
        np.abs(rate) < limits.MAX_DISCOUNT_EXPONENT / (1 + horizons(base.output)[-1]),
        volatility.min(axis=1) >= 0,
        volatility.max(axis=1) < limits.MAX_VOLATILITY / np.maximum(scales, 1),
    ]
    return np.asarray(np.all(checks, axis=0))
