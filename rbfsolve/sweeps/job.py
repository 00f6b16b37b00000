"""What a sweep's batch computes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rbfsolve import solver
from rbfsolve.arrays import Floats, Integers
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch, Task
from rbfsolve.model import Scenario
from rbfsolve.model.archive import Relative, is_within
from rbfsolve.model.paths import Variants
from rbfsolve.model.scenario import own_numbers
from rbfsolve.sweeps.plan import Changes, Plan, columns, value_shape, variables


class SweepJob:
    """A plan's scenarios in its work order. Each gives (variable, regime, time, log_asset)."""

    noun = "scenario"

    def __init__(self, plan: Plan) -> None:
        self.plan, self.size, self.blocks = plan, plan.size, plan.blocks
        self.names = variables(plan.base)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.names), *value_shape(self.plan.base)

    def task(self, span: range) -> Task:
        blocks = [_Block(b, self.plan.rows(b)) for b in self.blocks.covering(span, self.size)]
        return partial(_solve_span, self.plan.base, span, blocks)


class _Block(NamedTuple):
    """A block as it travels: with nothing for each scenario but a table's own row."""

    span: range
    rows: list[tuple[list[Changes], int]]  # as `Plan.rows` gives them

    def variants(self, base: Scenario) -> Variants:
        """Relative changes become columns of numbers, so that firms still share their solves."""
        items = np.arange(self.span.start, self.span.stop)
        given, moves = [], []
        for rows, step in self.rows:
            picks = (items // step - items[0] // step) % len(rows)
            path, first = next(iter(rows[0].items()), ("", None))
            if isinstance(first, Relative):
                amounts = np.array([row[path].amount for row in rows])
                moves.append((path, Relative(first.how, amounts[picks])))
            else:
                given.append((rows, picks))
        numbers = {
            place: move.applied(_own(place, usual, given))
            for path, move in moves
            for place, usual in own_numbers(base, path).items()
        }
        return Variants(given or [([{}], np.zeros_like(items))], numbers)


def _own(
    place: str, usual: float, given: Sequence[tuple[Sequence[Changes], Integers]]
) -> Floats | float:
    """Each scenario's number at an exact path, before it is moved."""
    for rows, picks in given:
        paths = [path for path in columns(rows) if is_within(place, path)]
        if paths := sorted(paths, key=lambda path: "*" in path):
            own = [next((row[path] for path in paths if path in row), usual) for row in rows]
            return np.array(own, dtype=float)[picks]
    return usual


def _solve_span(
    base: Scenario, span: range, blocks: Sequence[_Block], late: Callable[[], bool]
) -> Batch:
    names = variables(base)
    batch = Batch.blank(span, (len(names), *value_shape(base)))
    for block in blocks:
        first = block.span.start
        wanted = range(max(span.start - first, 0), min(span.stop, block.span.stop) - first)
        found = solver.solve_many(base, block.variants(base), wanted, late)
        done = range(wanted.start, min(found.done.stop, wanted.stop))
        rows = slice(first + done.start - span.start, first + done.stop - span.start)
        for number, name in enumerate(names):
            batch.values[rows, number] = found.values[name][done.start : done.stop]
        for variant in sorted({*found.failures, *found.misses, *found.cautions}):
            if variant in done:
                batch.report(first + variant, *_judged(found, variant))
        for report in found.reports:
            batch.tally.add(report)
        if done != wanted or late():
            break
    return batch.until(first + done.stop)


def _judged(found: solver.Solutions, variant: int) -> tuple[int, str]:
    if variant in found.failures:
        return FAILED, found.failures[variant]
    notes = f"{found.misses.get(variant, '')} {found.cautions.get(variant, '')}"
    return MISSED if variant in found.misses else OK, notes
