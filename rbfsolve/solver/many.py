"""Many variants of one scenario: shared where they can be, in batches where not, alone at last."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers, leading
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral
from rbfsolve.model.output import horizons, levels
from rbfsolve.model.paths import Variants
from rbfsolve.solver.batch import solve_batch
from rbfsolve.solver.clock import Table, can_be_tabled, on_a_clock, table_output
from rbfsolve.solver.quantities import Quantities, describe_misses
from rbfsolve.solver.sharing import Models, is_batched
from rbfsolve.solver.single import Report, solve_model
from rbfsolve.solver.variants import (
    DEBT,
    PAYOUT,
    RATE,
    CheckedVariants,
    Notes,
    check_variants,
    noting,
)

# A batch stays in the cache with at most so many values in a result, and so many models.
_BATCH_VALUES = 2**17
_BATCH_MODELS = 128
_BATCH_MODELS_WITHOUT_JUMPS = 512
# Values for each payoff that one solve of a lone model may be read at.
_LONE_VALUES = 2**20
_BY_FFT = {"linear_solver": "fft", "propagator": "fft"}
_AT_FIRST_PASSAGE = {"linear_solver": "lu", "propagator": "chebyshev"}


class Solutions:
    """Results before they are labelled. Arrays are (variant, regime, time, log_asset).

    Attributes:
        values: Each quantity and its error. A variant that failed has NaN.
        parts: The legs of a CDS and `equity_slope`, if their quantities were asked for.
        done: The variants that these results are for. Other rows mean nothing.
        failures, misses, cautions: By variant: why it has no values, where it misses the promise,
            and what was adjusted or looks like a mistake.
        reports: How the variants that are done were solved.
        models: The variants as checked, or None if all were refused.
    """

    def __init__(self, base: Scenario, variants: CheckedVariants, notes: Notes) -> None:
        times, points = horizons(base.output), levels(base.output)
        self.shape = variants.which.size, len(base.regimes), times.size, points.size
        names = [name + end for name in base.output.quantities for end in ("", "_error")]
        self.values = {name: np.full(self.shape, np.nan) for name in names}
        self.parts: dict[str, Floats] = {}
        self.done = range(0)
        self.failures, self.cautions = notes.failures, notes.cautions
        self.misses: dict[int, str] = {}
        self.reports: list[Report] = []
        self.models = Models(variants) if variants.scenarios else None

    def enter(self, members: Integers, found: Quantities, kept: Booleans | slice) -> None:
        for store, arrays in ((self.values, found.values), (self.parts, found.parts)):
            for name, array in arrays.items():
                if name not in store:
                    store[name] = np.full(self.shape, np.nan)
                store[name][members[kept]] = array[kept]


def solve_many(
    base: Scenario,
    variants: Variants,
    wanted: range | None = None,
    late: Callable[[], bool] = lambda: False,
    *,
    checked: bool = True,
) -> Solutions:
    """Solve at least the first of `wanted`, and the rest until `late` says to stop.

    A variant's digits depend on all of `variants`, but not on which are wanted or on the clock.
    Unless `checked`, the first lattice is taken on trust, and the errors are 0.
    """
    wanted = wanted or range(len(variants))
    with noting() as notes, single_blas_thread():
        solutions = Solutions(base, check_variants(base, variants, notes), notes)
        solutions.done = wanted
        if solutions.models is not None:
            _Run(solutions, solutions.models, notes, checked).run(wanted, late)
    for texts in (solutions.failures, solutions.misses, solutions.cautions):
        for index in [index for index in texts if index not in solutions.done]:
            del texts[index]
    return solutions


def _most_nodes(solutions: Solutions) -> int:
    return max((int(report["nodes"]) for report in solutions.reports), default=0)


class _Run:
    def __init__(self, solutions: Solutions, models: Models, notes: Notes, checked: bool) -> None:
        self.solutions, self.models, self.notes, self.checked = solutions, models, notes, checked
        self.pending = models.which >= 0
        self.reports: list[tuple[Integers, Report]] = []

    def run(self, wanted: range, late: Callable[[], bool]) -> None:
        models, values = self.models, math.prod(self.solutions.shape[1:])
        batches, alone = models.batches(models.all())
        for batch in batches if models.times[-1] else ():
            for part in self._parts(batch, _BATCH_VALUES // values):
                self._together(part)
        alone = self._from_a_table(alone)
        if self.pending.any():
            alone += [left for batch in batches for m in batch if (left := m[self.pending[m]]).size]
        queue = [part for model in alone for part in self._pieces(model, _LONE_VALUES // values)]
        needed = [(int(m[m >= wanted.start].min(initial=wanted.stop)), m) for m in queue]
        for first, model in sorted(needed, key=lambda pair: pair[0]):
            if first >= wanted.stop or (first > wanted.start and late()):
                self.solutions.done = range(wanted.start, min(first, wanted.stop))
                break
            self._alone(model)
        self._report()

    def _parts(self, batch: Sequence[Integers], most_firms: int) -> Iterator[Sequence[Integers]]:
        regimes = self.models.scenarios[self.models.which[batch[0][0]]].regimes
        plain = len(regimes) == 1 and regimes[0].jumps is None
        most, start, firms = _BATCH_MODELS_WITHOUT_JUMPS if plain else _BATCH_MODELS, 0, 0
        for stop, model in enumerate(batch, 1):
            firms += model.size
            if firms >= most_firms or stop - start == most or stop == len(batch):
                yield batch[start:stop]
                start, firms = stop, 0

    def _pieces(self, model: Integers, most_firms: int) -> list[Integers]:
        """A lone solve gives every point at every time, so firms whose points move cost more."""
        if self.models.drifts_differ(model):
            most_firms //= self.models.times.size
        step = max(most_firms, 1)
        return [model[start : start + step] for start in range(0, model.size, step)]

    def _together(self, models: Sequence[Integers]) -> None:
        means = _AT_FIRST_PASSAGE if self.models.is_watched(models[0]) else _BY_FFT
        if means is _AT_FIRST_PASSAGE and self.checked and len(models) == 1:
            return  # Preparing a series for these horizons would cost more than it saves.
        # If an extreme model spoils its batch, each is tried alone, and only that one fails.
        with suppress(ArithmeticError, ValueError):
            for solved in solve_batch(self.models.together(models), checked=self.checked):
                self.solutions.enter(solved.members, solved.found, solved.kept)
                self.pending[solved.members[solved.kept]] = False
                report: Report = {"nodes": solved.nodes, **means}
                self.reports.append((solved.members[solved.kept], report))

    def _from_a_table(self, alone: list[Integers]) -> list[Integers]:
        """Firms on clocks share no horizons, but can be read from one batch. Gives those left."""
        models, which = self.models, np.full(self.models.which.size, -1)
        clocked = [m for m in alone if can_be_tabled(models.scenarios[models.which[m[0]]])]
        if len(clocked) < 2:
            return alone
        scenarios = [models.scenarios[models.which[model[0]]] for model in clocked]
        output, plain = table_output(scenarios), list[Scenario]()
        for model, scenario in zip(clocked, scenarios, strict=True):
            own = scenario.model_copy(update={"clock": None, "output": output})
            if is_batched(own):
                which[model] = len(plain)
                plain.append(own)
        numbers = models.numbers.copy()
        which[models.in_default()] = which[numbers[:, DEBT] == 0] = -1
        if not (which >= 0).any():
            return alone
        # The same drift, without discounting.
        numbers[:, PAYOUT], numbers[:, RATE] = numbers[:, PAYOUT] - numbers[:, RATE], 0
        with noting() as notes:
            table = Solutions(plain[0], CheckedVariants(plain, which, numbers), notes)
            assert table.models
            table.done = range(which.size)
            _Run(table, table.models, notes, self.checked).run(table.done, lambda: False)
        which[list(table.failures)], nodes = -1, _most_nodes(table)
        for model in (model for model in clocked if (which[model] >= 0).all()):
            batch = models.alone(model)
            curves = {name: array[model] for name, array in table.values.items()}
            for name in curves.keys() & {"bond_price", "bond_price_error"}:
                curves[name] /= leading(batch.debts, 3)
            found = on_a_clock(batch, Table(horizons(output), curves))
            if (found.excess <= 1).all():
                self.solutions.enter(model, found, slice(None))
                self.pending[model] = False
                self.reports.append((model, {"nodes": nodes, **_AT_FIRST_PASSAGE}))
        return [model for model in alone if self.pending[model].any()]

    def _alone(self, model: Integers) -> None:
        with self.notes.about(model):
            batch = self.models.alone(model)
            parts, report = solve_model(batch, checked=self.checked)
            left = model
            for found in parts:
                members, left = np.split(left, [len(found.excess)])
                self.solutions.enter(members, found, slice(None))
                errors = found.values["default_probability_error"]
                for firm in np.flatnonzero((found.excess > 1).any(axis=(1, 2, 3))):
                    text = describe_misses(batch.scenario, found.excess[firm], errors[firm])
                    self.solutions.misses[int(members[firm])] = text
            self.reports.append((model, report))

    def _report(self) -> None:
        done = self.solutions.done
        for members, report in self.reports:
            shown = members[(members >= done.start) & (members < done.stop)]
            scenarios = [self.models.scenarios[i] for i in np.unique(self.models.which[shown])]
            for method, neutral in {(s.numerics.method, is_risk_neutral(s)) for s in scenarios}:
                measure = "risk-neutral" if neutral else "real-world"
                self.solutions.reports.append({"method": method, **report, "measure": measure})
