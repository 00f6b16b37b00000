"""Which variants follow the same model, so that one solution serves them all.

Assets and debt only move the point at which it is read, and the recoveries only scale a payoff.
At maturity the rate only discounts, and a drift that all regimes share moves the point too.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Booleans, Each, Floats, Integers
from rbfsolve.credit.claims import Claims, Terms
from rbfsolve.credit.hazard import Hazard
from rbfsolve.credit.rules import default_rule
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import AT_THE_BARRIER, build_process
from rbfsolve.model.output import horizons, levels
from rbfsolve.process.levy import Process
from rbfsolve.process.stack import form_of, stacked
from rbfsolve.solver.expert import is_expert
from rbfsolve.solver.variants import (
    ASSETS,
    CDS_RECOVERY,
    DEBT,
    PAYOUT,
    RATE,
    RECOVERY,
    TERMS,
    VOLATILITIES,
    CheckedVariants,
    classes,
)

# In a batch at first passage, whose steps are dense across the regimes.
_MOST_REGIMES = 3


@dataclass(frozen=True, eq=False)
class FirmGroup:
    """Firms that are solved together: under one model, or under each of several."""

    scenario: Scenario  # for the output, the numerics and the regimes' names
    claims: Claims
    terms: Terms
    members: Integers  # the variants' numbers
    times: Floats
    points: Floats  # (firm, time, point), or with one row for all times
    offsets: Floats  # y − log_asset today
    debts: Floats
    assets: Floats
    hazard: Hazard | None  # if it is wanted, `times` has more than the scenario's horizons

    def picked(self, firms: Booleans | slice) -> "FirmGroup":
        """Some of the firms, under the same models."""
        columns = ("members", "points", "offsets", "debts", "assets")
        picked = {name: getattr(self, name)[firms] for name in columns}
        return replace(self, terms=self.terms.picked(firms), **picked)


def shares_solves(base: Scenario, path: str) -> bool:
    """Whether scenarios that differ only at this exact path are read from one solution."""
    numbers = np.ones((2, VOLATILITIES + len(base.regimes)))
    numbers[1, : len(TERMS)] += [term == path for term in TERMS]
    return (
        path in TERMS and len(Models(CheckedVariants([base], np.zeros(2, int), numbers)).all()) == 1
    )


def is_batched(scenario: Scenario) -> bool:
    """Whether different models with these settings are solved many at a time."""
    numerics = scenario.numerics
    named = numerics.method != "rbf" or numerics.linear_solver != "auto" or is_expert(numerics)
    # A user's function is slow to call, and may end the process.
    custom = any(callable(vars(r.jumps).get("tempering")) for r in scenario.regimes if r.jumps)
    large = len(scenario.regimes) > _MOST_REGIMES or scenario.output.switched_from
    return not (
        named or custom or scenario.clock or (scenario.default.rule == "continuous" and large)
    )


class Models:
    """The variants by model. A model is the list of its members, whose first sets its drift."""

    def __init__(self, variants: CheckedVariants) -> None:
        self.scenarios, self.which, self.numbers = vars(variants).values()
        output = self.scenarios[0].output
        self.times, self.levels = horizons(output), levels(output)
        # Each by scenario and regime.
        regimes = [scenario.regimes for scenario in self.scenarios]
        self._convex = np.array([[r.mean_log_return is None for r in each] for each in regimes])
        self._neutral = self._convex & [[r.growth is None for r in each] for each in regimes]
        self._recoveries = np.array([[r.recovery for r in each] for each in regimes], dtype=float)
        # Each by scenario.
        self._early = np.array([s.default.rule != "maturity" for s in self.scenarios])
        self._expert = np.array(
            [s.numerics.method == "rbf" and is_expert(s.numerics) for s in self.scenarios]
        )
        self._barriers = np.array([s.default.barrier for s in self.scenarios])
        self._clocked = np.array([s.clock is not None for s in self.scenarios])
        self._scales = np.array([s.firm.volatility_scale for s in self.scenarios])
        self._growths = np.array([s.market.rate - s.firm.payout for s in self.scenarios])

    def all(self) -> list[Integers]:
        """Every model, in the order of its first member."""
        which, numbers = self.which, self.numbers
        neutral, inherits = self._neutral[which], np.isnan(self._recoveries[which])
        early, expert = self._early[which], self._expert[which]
        # An expert's nodes and domain are placed relative to the firm's assets.
        sets_drift = neutral.any(axis=1) & (
            early | expert | self._clocked[which] | ~neutral.all(axis=1)
        )
        keys = [
            which,
            numbers[:, DEBT] == 0,
            numbers[:, RATE] * early,
            (numbers[:, RATE] - numbers[:, PAYOUT]) * sets_drift,
            numbers[:, RECOVERY] * (inherits.any(axis=1) & ~inherits.all(axis=1)),
            _offsets(numbers) * expert,
            numbers[:, VOLATILITIES:],
        ]
        return classes(np.column_stack(keys), np.flatnonzero(which >= 0))

    def batches(self, models: Sequence[Integers]) -> tuple[list[list[Integers]], list[Integers]]:
        """The models that can be stacked, by their form, and the rest."""
        forms: dict[int, Hashable] = {}
        batches: dict[Hashable, list[Integers]] = {}
        firsts = [model[0] for model in models]
        indices, debts = self.which[firsts].tolist(), self.numbers[firsts, DEBT].tolist()
        for model, index, debt in zip(models, indices, debts, strict=True):
            if index not in forms:
                s = self.scenarios[index]
                rule = s.default.rule, s.default.dates_per_year, s.default.barrier < 1
                settings = rule, s.numerics.tolerance
                forms[index] = (
                    (settings, form_of(self._processes[index])) if is_batched(s) else None
                )
            batches.setdefault(forms[index] if debt else None, []).append(model)
        rest = batches.pop(None, [])
        return list(batches.values()), rest

    def is_watched(self, model: Integers) -> bool:
        """Whether its rule is first passage."""
        return bool(self.scenarios[self.which[model[0]]].default.rule == "continuous")

    def drifts_differ(self, model: Integers) -> bool:
        """Whether some members read the solution at points that move with the horizon."""
        growths = self.numbers[model, RATE] - self.numbers[model, PAYOUT]
        return bool(self._neutral[self.which[model[0]]].all() and np.ptp(growths))

    def alone(self, model: Integers) -> FirmGroup:
        first = model[0]
        return self._batch([model], first, self._processes[self.which[first]])

    def together(self, models: Sequence[Integers]) -> FirmGroup:
        firsts = np.array([model[0] for model in models])
        used, picks = np.unique(self.which[firsts], return_inverse=True)
        return self._batch(models, firsts, stacked([self._processes[i] for i in used], picks))

    def in_default(self) -> list[int]:
        """The variants that are at or below their barrier under first passage."""
        watched = np.array([s.default.rule == "continuous" for s in self.scenarios])[self.which]
        levels = self._barriers[self.which] * self.numbers[:, DEBT] * (1 + AT_THE_BARRIER)
        below = self.numbers[:, ASSETS] <= levels
        return list(map(int, np.flatnonzero(watched & below & (self.which >= 0))))

    def term(self, path: str) -> Floats:
        """Each variant's number at one of the paths in `TERMS`."""
        return np.asarray(self.numbers[:, TERMS.index(path)])

    def total_volatility(self) -> Floats:
        """By variant and regime, jumps included. A refused variant's row means nothing."""
        squares = [p.total_volatility**2 - p.volatility**2 for p in self._processes]
        brownian = self._scales[self.which, None] * self.numbers[:, VOLATILITIES:]
        return np.asarray(np.sqrt(np.maximum(squares, 0)[self.which] + brownian**2))

    @cached_property
    def _processes(self) -> list[Process]:
        return [build_process(scenario) for scenario in self.scenarios]

    def _batch(self, models: Sequence[Integers], firsts: Each, process: Process) -> FirmGroup:
        """`firsts` is one variant's number, or an array of them for a stacked `process`."""
        index, first = self.which[firsts], self.numbers[firsts]
        scenario = self.scenarios[int(np.ravel(index)[0])]
        growth = first[..., RATE] - first[..., PAYOUT]
        volatility = self._scales[index, None] * first[..., VOLATILITIES:]
        drift = self._neutral[index] * (growth - self._growths[index])[..., None]
        drift -= self._convex[index] * (volatility**2 - process.volatility**2) / 2
        process = replace(process, drift=process.drift + drift, volatility=volatility)
        inherits = np.isnan(self._recoveries[index])
        scaled = inherits.all(axis=-1)
        usual = np.where(scaled, 1.0, first[..., RECOVERY])[..., None]
        rate, barrier = first[..., RATE], np.where(first[..., DEBT] > 0, self._barriers[index], 1)
        claims = Claims(
            process,
            default_rule(scenario.default.rule, scenario.default.dates_per_year),
            frozenset(scenario.output.quantities),
            scenario.numerics.tolerance,
            _one_if_alike(rate),
            np.where(inherits, usual, self._recoveries[index]) * barrier[..., None],
            _one_if_alike(barrier),
        )

        members = np.concatenate(models)
        own, model = self.numbers[members], np.arange(len(models)).repeat(list(map(len, models)))
        recovery = np.where(np.ravel(scaled)[model], own[:, RECOVERY], 1.0)
        terms = Terms(model, own[:, RATE], recovery, own[:, CDS_RECOVERY])
        offsets = _offsets(own) - np.log(np.ravel(barrier))[model]
        points = offsets[:, None, None] + self.levels
        # A level typed as ln(debt/assets) is the debt itself, whichever way the logarithms round.
        points[np.abs(points) < AT_THE_BARRIER] = 0
        speeds = own[:, RATE] - own[:, PAYOUT] - np.ravel(growth)[model]
        speeds *= self._neutral[self.which[members]].all(axis=1)
        if speeds.any():
            points = points + speeds[:, None, None] * self.times[:, None]
        money = own[:, DEBT], own[:, ASSETS]
        wanted = "hazard_rate" in claims.quantities
        hazard = Hazard(self.times, claims.rule.interval) if wanted else None
        times = hazard.times if hazard else self.times
        return FirmGroup(scenario, claims, terms, members, times, points, offsets, *money, hazard)


def _one_if_alike(numbers: Floats) -> Each:
    first, *others = set(numbers.ravel().tolist())
    return numbers if others else float(first)


def _offsets(numbers: Floats) -> Floats:
    """ln(assets/debt), or 0 without debt. A refused variant's numbers may be anything."""
    with np.errstate(all="ignore"):
        return np.where(numbers[:, DEBT] > 0, np.log(numbers[:, ASSETS] / numbers[:, DEBT]), 0.0)
