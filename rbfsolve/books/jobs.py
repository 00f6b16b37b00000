"""What a book's batches compute: first each firm's fit, and then its solution."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.checks import impossible_fall, shortage
from rbfsolve.calibration.fits import fit_firms
from rbfsolve.calibration.verdict import Verdict
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch, Task, described
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.io.tables.book import Entry
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Plan

LOSSES = ("expected_loss", "expected_loss_error")


@dataclass(frozen=True, eq=False)
class Model:
    """All that the firms of a book share."""

    scenario: Scenario
    parameters: Sequence[Parameter]


class FitJob:
    """Each firm gives its fitted values, and then its misfit and its assets' volatility."""

    noun = "firm"

    def __init__(self, model: Model, firms: Sequence[Entry]) -> None:
        self.model, self.firms = model, firms
        self.size, self.shape = len(firms), (len(model.parameters) + 2,)

    def task(self, span: range) -> Task:
        return partial(_fit_span, self.model, span, self.firms[span.start : span.stop])


def _fit_span(model: Model, span: range, firms: Sequence[Entry], late: Callable[[], bool]) -> Batch:
    batch = Batch.blank(span, (len(model.parameters) + 2,))
    for item, firm in zip(span, firms, strict=True):
        _fit_together(model, {item: firm}, batch)
        if late():
            break
    return batch.until(item + 1)


def _fit_together(model: Model, firms: dict[int, Entry], batch: Batch) -> None:
    alike: dict[object, dict[int, Quotes]] = defaultdict(dict)
    for item, firm in firms.items():
        if firm.quotes is None or firm.fault:
            batch.report(item, FAILED, firm.fault)
        elif fault := shortage(firm.quotes, len(model.parameters)):
            batch.report(item, FAILED, f"It has {fault}")
        else:
            alike[firm.quotes.quantities, firm.quotes.times.tobytes()][item] = firm.quotes
    for group in alike.values():
        try:
            found = fit_firms(model.scenario, list(group.values()), model.parameters, None)
        except (Exception, SystemExit) as error:  # a user's tempering can raise anything
            for item in group:
                batch.report(item, FAILED, described(error))
            continue
        rows = np.column_stack([*found.numbers.values(), found.misfit, found.asset_volatility])
        rows[~np.isfinite(found.misfit)] = np.nan
        batch.values[np.array(list(group)) - batch.start] = rows
        for (item, quotes), verdict in zip(group.items(), found.verdicts, strict=True):
            batch.report(item, *_judged(verdict, impossible_fall(model.scenario, quotes)))


def _judged(verdict: Verdict, caution: str) -> tuple[int, str]:
    if not verdict.converged:
        return FAILED, f"{verdict.message} {caution}"
    notes = [verdict.message * verdict.poor, caution, *verdict.doubts, verdict.inaccuracy]
    return MISSED if verdict.inaccuracy else OK, " ".join(notes)


class LossJob(SweepJob):
    """A sweep that also gives exposure × probability × the loss given default.

    That loss is the model's own if the scenario computes it, and otherwise 1 − the CDS recovery.
    """

    def __init__(self, plan: Plan, exposures: Floats, *, modelled: bool) -> None:
        super().__init__(plan)
        self._exposures, self._modelled = exposures, modelled
        self.names += LOSSES

    def task(self, span: range) -> Task:
        exposures = self._exposures[self.plan.positions(span)[0]]
        if not self._modelled:
            exposures = exposures * (1 - self.plan.numbers("market.cds_recovery", span))
        loss = self.names.index("loss_given_default") if self._modelled else None
        return partial(_with_losses, super().task(span), exposures, loss)


def _with_losses(task: Task, sizes: Floats, loss: int | None, late: Callable[[], bool]) -> Batch:
    batch = task(late)
    expected = batch.values[:, :2] * sizes[: len(batch.span), None, None, None, None]
    if loss is not None:
        share, error = np.nan_to_num(batch.values[:, loss : loss + 2].swapaxes(0, 1))
        expected[:, 1] = np.abs(expected[:, 1]) * (share + error) + np.abs(expected[:, 0]) * error
        expected[:, 0] *= share
    expected[:, 1] = np.abs(expected[:, 1])
    batch.values = np.concatenate([batch.values, expected], axis=1)
    return batch
