"""What a sweep's batch computes."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

from rbfsolve import solver
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch, Task, described
from rbfsolve.errors import ScenarioWarning
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral
from rbfsolve.sweeps.plan import Changes, Plan, value_shape, variables


class SweepJob:
    """A plan's scenarios. Each gives (variable, regime, time, log_asset)."""

    noun = "scenario"

    def __init__(self, plan: Plan) -> None:
        self.plan, self.size, self.names = plan, plan.size, variables(plan.base)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.names), *value_shape(self.plan.base)

    def task(self, span: range) -> Task:
        return partial(_solve_span, self.plan.base, span, [self.plan.changes(i) for i in span])


def _solve_span(
    base: Scenario, span: range, changes: Sequence[Changes], late: Callable[[], bool]
) -> Batch:
    batch = Batch.blank(span, (len(variables(base)), *value_shape(base)))
    for item, change in zip(span, changes, strict=True):
        batch.report(item, *_solve(base, change, batch, item))
        if late():
            break
    return batch.until(item + 1)


def _solve(base: Scenario, changes: Changes, batch: Batch, item: int) -> tuple[int, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        try:
            scenario = base.updated(changes)
            solution = solver.compute(scenario)
            batch.values[item - batch.start] = [solution.values[name] for name in variables(base)]
        except (Exception, SystemExit) as error:  # a user's tempering can raise anything
            return FAILED, described(error)
    notes = dict.fromkeys([solution.warning, *(str(warning.message) for warning in caught)])
    measure = "risk-neutral" if is_risk_neutral(scenario) else "real-world"
    batch.tally.add({**solution.attrs, "measure": measure})
    return MISSED if solution.warning else OK, " ".join(notes)
