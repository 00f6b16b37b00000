"""What a book's batches compute: first each firm's fit, and then its solution."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.books.mixture import BARRIER, BOTH, WITHOUT_EQUITY, Mixture, kind_of, without_equity
from rbfsolve.books.table import Entry
from rbfsolve.calibration.checks import impossible_fall, shortage
from rbfsolve.calibration.exact import check_clock, needs_clock
from rbfsolve.calibration.fits import fit_firms
from rbfsolve.calibration.interpolation import grid_for, share_a_table
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.traded import check_contracts, own_rule
from rbfsolve.calibration.verdict import Verdict
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch, Blocks, Task
from rbfsolve.errors import described
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.model import Clock, Scenario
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
_GAIN_OF_A_TABLE, _GAIN_OF_A_ROUGH_TABLE, _NEARLY_ALL = 16, 4, 0.9
_AT_THE_DEBT = 0.995  # a barrier that is as good as on its bound


@dataclass(frozen=True, eq=False)
class Model:
    """All that the firms of a book share."""

    scenario: Scenario
    parameters: Sequence[Parameter]
    curve: "Discounting | None" = None
    mixture: Mixture | None = None  # with one, each firm fits only some of the parameters
    exact: bool = False


class FitJob:
    """Each firm gives its fitted values, the `FINDINGS`, and room for a clock: see `clocks_in`."""

    noun = "firm"

    def __init__(self, model: Model, firms: Sequence[Entry]) -> None:
        self.model, self.firms = model, firms
        self.width = len(model.parameters) + len(FINDINGS)  # without the clock
        counts = (np.count_nonzero(firm.quotes.weights) for firm in firms if firm.quotes)
        room = 2 * int(max(counts, default=0)) if model.exact else 0
        self.size, self.shape = len(firms), (self.width + room,)
        self.blocks = _blocks(model, firms)

    def task(self, span: range) -> Task:
        # A grain is a block, so `span` holds whole ones.
        blocks = self.blocks.covering(span, self.size)
        firms = [{item: self.firms[item] for item in block} for block in blocks]
        return partial(_fit_span, self.model, self.shape, span, firms)


def clocks_in(room: Floats) -> list[dict[str, object]]:
    """Each firm's clock as changes, from its pairs of a time and a speed. NaN fills the rest."""
    pairs = (row[~np.isnan(row)].reshape(-1, 2).T.tolist() for row in room)
    return [{"clock.times": t, "clock.speeds": speeds} if t else {} for t, speeds in pairs]


def _blocks(model: Model, entries: Sequence[Entry]) -> Blocks:
    scenario, firms = model.scenario, len(entries)
    if not is_batched(scenario):
        return Blocks()
    regimes = scenario.regimes
    most = _FIRMS / len(regimes) ** 2 if regimes[1:] or regimes[0].jumps else _BROWNIAN_FIRMS
    if scenario.default.rule != "maturity":
        most /= _COST_OF_DATES
    quotes = [entry.quotes for entry in entries if entry.quotes]
    grid = grid_for(scenario, model.parameters)
    if grid and share_a_table(scenario, quotes, model.parameters).sum() > _NEARLY_ALL * firms:
        gain = _GAIN_OF_A_ROUGH_TABLE if grid.is_rough else _GAIN_OF_A_TABLE
        most = min(most * gain, _BROWNIAN_FIRMS)
    size = math.ceil(firms / math.ceil(firms / most))
    return Blocks(size, size, batched=True)


def _fit_span(
    model: Model,
    shape: tuple[int],
    span: range,
    blocks: Sequence[dict[int, Entry]],
    late: Callable[[], bool],
) -> Batch:
    batch = Batch.blank(span, shape)
    for firms in blocks:
        _fit_together(model, firms, batch)
        if late():
            break
    return batch.until(max(firms) + 1)


class _Fit(NamedTuple):
    numbers: dict[str, float]  # the fitted values and the `FINDINGS`, if there are any
    status: int
    message: str
    clock: Clock | None = None

    @property
    def misfit(self) -> float:
        return self.numbers.get(FINDINGS[0], math.inf)

    @property
    def is_final(self) -> bool:
        return self.status != FAILED and self.numbers.get(BARRIER, 0) < _AT_THE_DEBT


def _fit_together(model: Model, firms: dict[int, Entry], batch: Batch) -> None:
    quoted = {}
    for item, firm in firms.items():
        if firm.quotes is None or firm.fault:
            batch.report(item, FAILED, firm.fault)
        else:
            quoted[item] = firm.quotes
    fits = _fit_each(model, quoted)
    if model.mixture:
        torn = [i for i, q in quoted.items() if fits[i].status == FAILED and kind_of(q) == BOTH]
        for item, fit in _fit_each(model, {i: without_equity(quoted[i]) for i in torn}).items():
            if fit.status != FAILED:
                fits[item] = fit._replace(message=f"{WITHOUT_EQUITY} {fit.message}")
    names = [*(parameter.path for parameter in model.parameters), *FINDINGS]
    for item, fit in fits.items():
        row = [fit.numbers.get(name, math.nan) for name in names]
        if fit.clock:
            row += np.column_stack([fit.clock.times, fit.clock.speeds]).ravel().tolist()
        batch.values[item - batch.start, : len(row)] = row
        batch.report(item, fit.status, fit.message)


def _fit_each(model: Model, firms: dict[int, Quotes]) -> dict[int, _Fit]:
    """Each firm's best attempt."""
    alike: dict[tuple[Any, ...], dict[int, Quotes]] = defaultdict(dict)
    every, best = tuple(parameter.path for parameter in model.parameters), {}
    for item, quotes in firms.items():
        own = model.mixture.changes(quotes) if model.mixture else {}
        attempts = model.mixture.attempts(quotes) if model.mixture else (every,)
        if fault := shortage(quotes, len(attempts[0]), exact=model.exact):
            best[item] = _Fit({}, FAILED, f"It has {fault}")
        else:
            # An exact fit frees no more parameters than a firm has quotes.
            few = model.exact and needs_clock(quotes) and np.count_nonzero(quotes.weights)
            alike[tuple(own.items()), attempts, _form(quotes), few][item] = quotes
    for (changes, attempts, *_), group in alike.items():
        scenario = model.scenario.updated(dict(changes)) if changes else model.scenario
        for free in attempts:
            left = {i: q for i, q in group.items() if i not in best or not best[i].is_final}
            parameters = [p for p in model.parameters if p.path in free]
            own_model = replace(model, scenario=scenario, parameters=parameters)
            for item, fit in _fit_alike(own_model, left).items() if left else ():
                if item not in best or fit.misfit < best[item].misfit:
                    best[item] = fit
    return best


def _form(quotes: Quotes) -> object:
    """What firms must share to be fitted together."""
    contracts = tuple(sorted(quotes.contracts.items()))
    return quotes.quantities, quotes.times.tobytes(), contracts, tuple(own_rule(quotes).items())


def _fit_alike(model: Model, group: dict[int, Quotes]) -> dict[int, _Fit]:
    items = list(group)
    try:
        for quotes in group.values():
            check_contracts(model.scenario, quotes)
            check_clock(model.scenario, quotes, exact=model.exact)
        firms = list(group.values())
        found = fit_firms(
            model.scenario, firms, model.parameters, None, None, model.curve, model.exact
        )
    except (Exception, SystemExit) as error:  # a user's tempering can raise anything
        if len(items) == 1:
            return {items[0]: _Fit({}, FAILED, described(error))}
    else:
        findings = found.misfit, found.largest_error, found.asset_volatility
        rows = np.column_stack([*found.numbers.values(), *findings])
        fits, names = {}, (*found.numbers, *FINDINGS)
        for at, (item, quotes) in enumerate(group.items()):
            priced = np.isfinite(found.misfit[at])
            numbers = dict(zip(names, rows[at].tolist(), strict=True)) if priced else {}
            caution = impossible_fall(model.scenario, quotes)
            fits[item] = _Fit(numbers, *_judged(found.verdicts[at], caution), found.clocks.get(at))
        return fits
    # One bad firm must cost only itself.
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    first, second = (_fit_alike(model, {item: group[item] for item in half}) for half in halves)
    return first | second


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
