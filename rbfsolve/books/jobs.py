"""What a book's batches compute: first each firm's fit, and then its solution."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.books.table import Entry
from rbfsolve.calibration.checks import impossible_fall, shortage
from rbfsolve.calibration.fits import fit_firms
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.traded import check_contracts, own_rule
from rbfsolve.calibration.verdict import Verdict
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch, Blocks, Task
from rbfsolve.errors import described
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.model import Scenario
from rbfsolve.solver import is_batched
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Plan

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

FINDINGS = ("fit_error", "largest_fit_error", "asset_volatility")
LOSSES = ("expected_loss", "expected_loss_error")

# The firms that are fitted together, so that a block takes a few seconds at most.
_BROWNIAN_FIRMS = 1000
_FIRMS = 256  # with one regime: the cost grows as the square of their number
_COST_OF_DATES = 4


@dataclass(frozen=True, eq=False)
class Model:
    """All that the firms of a book share."""

    scenario: Scenario
    parameters: Sequence[Parameter]
    curve: "Discounting | None" = None


class FitJob:
    """Each firm gives its fitted values, and then the `FINDINGS`."""

    noun = "firm"

    def __init__(self, model: Model, firms: Sequence[Entry]) -> None:
        self.model, self.firms = model, firms
        self.size, self.shape = len(firms), (len(model.parameters) + len(FINDINGS),)
        self.blocks = _blocks(model.scenario, self.size)

    def task(self, span: range) -> Task:
        # A grain is a block, so `span` holds whole ones.
        blocks = self.blocks.covering(span, self.size)
        firms = [{item: self.firms[item] for item in block} for block in blocks]
        return partial(_fit_span, self.model, span, firms)


def _blocks(scenario: Scenario, firms: int) -> Blocks:
    if not is_batched(scenario):
        return Blocks()
    regimes = scenario.regimes
    most = _FIRMS / len(regimes) ** 2 if regimes[1:] or regimes[0].jumps else _BROWNIAN_FIRMS
    if scenario.default.rule != "maturity":
        most /= _COST_OF_DATES
    size = math.ceil(firms / math.ceil(firms / most))
    return Blocks(size, size, batched=True)


def _fit_span(
    model: Model, span: range, blocks: Sequence[dict[int, Entry]], late: Callable[[], bool]
) -> Batch:
    batch = Batch.blank(span, (len(model.parameters) + len(FINDINGS),))
    for firms in blocks:
        _fit_together(model, firms, batch)
        if late():
            break
    return batch.until(max(firms) + 1)


def _fit_together(model: Model, firms: dict[int, Entry], batch: Batch) -> None:
    alike: dict[object, dict[int, Quotes]] = defaultdict(dict)
    for item, firm in firms.items():
        if firm.quotes is None or firm.fault:
            batch.report(item, FAILED, firm.fault)
        elif fault := shortage(firm.quotes, len(model.parameters)):
            batch.report(item, FAILED, f"It has {fault}")
        else:
            alike[_form(firm.quotes)][item] = firm.quotes
    for group in alike.values():
        _fit_alike(model, group, batch)


def _form(quotes: Quotes) -> object:
    """What firms must share to be fitted together."""
    contracts = tuple(sorted(quotes.contracts.items()))
    return quotes.quantities, quotes.times.tobytes(), contracts, tuple(own_rule(quotes).items())


def _fit_alike(model: Model, group: dict[int, Quotes], batch: Batch) -> None:
    items = list(group)
    try:
        for quotes in group.values():
            check_contracts(model.scenario, quotes)
        found = fit_firms(
            model.scenario, list(group.values()), model.parameters, None, None, model.curve
        )
    except (Exception, SystemExit) as error:  # a user's tempering can raise anything
        if len(items) == 1:
            batch.report(items[0], FAILED, described(error))
            return
    else:
        findings = found.misfit, found.largest_error, found.asset_volatility
        rows = np.column_stack([*found.numbers.values(), *findings])
        rows[~np.isfinite(found.misfit)] = np.nan
        batch.values[np.array(items) - batch.start] = rows
        for (item, quotes), verdict in zip(group.items(), found.verdicts, strict=True):
            batch.report(item, *_judged(verdict, impossible_fall(model.scenario, quotes)))
        return
    # One bad firm must cost only itself.
    for half in (items[: len(items) // 2], items[len(items) // 2 :]):
        _fit_alike(model, {item: group[item] for item in half}, batch)


def _judged(verdict: Verdict, caution: str) -> tuple[int, str]:
    if not verdict.converged:
        return FAILED, f"{verdict.message()} {caution}"
    notes = [verdict.message() * bool(verdict.advice), caution, *verdict.doubts, verdict.inaccuracy]
    return MISSED if verdict.inaccuracy else OK, " ".join(notes)


class LossJob(SweepJob):
    """A sweep that also gives exposure × probability × the loss given default.

    A firm without a loss of its own takes the model's if `modelled`, and else 1 − the CDS recovery.
    """

    def __init__(self, plan: Plan, exposures: Floats, losses: Floats, *, modelled: bool) -> None:
        super().__init__(plan)
        self._exposures, self._losses, self._modelled = exposures, losses, modelled
        self.names += LOSSES

    def task(self, span: range) -> Task:
        firms = self.plan.positions(span)[0]
        given = self._losses[firms]
        if not self._modelled:
            usual = 1 - self.plan.numbers("market.cds_recovery", span)
            given = np.where(np.isnan(given), usual, given)
        loss = self.names.index("loss_given_default") if self._modelled else None
        return partial(_with_losses, super().task(span), self._exposures[firms], given, loss)


def _with_losses(
    task: Task, sizes: Floats, given: Floats, loss: int | None, late: Callable[[], bool]
) -> Batch:
    batch = task(late)
    sizes, share = (each[: len(batch.span), None, None, None] for each in (sizes, given))
    (p, p_error), error = batch.values[:, :2].swapaxes(0, 1), np.zeros(())
    if loss is not None:
        own, error = np.nan_to_num(batch.values[:, loss : loss + 2].swapaxes(0, 1))
        share, error = np.where(np.isnan(share), own, share), error * np.isnan(share)
    expected = [sizes * p * share, np.abs(sizes) * (p_error * (share + error) + p * error)]
    batch.values = np.concatenate([batch.values, np.stack(expected, axis=1)], axis=1)
    return batch
