"""Many variants of one scenario, solved together."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral
from rbfsolve.model.editing.variants import Variants
from rbfsolve.model.output import horizons, levels
from rbfsolve.solver.single import compute


@dataclass(frozen=True, eq=False)
class Solutions:
    """Results before they are labelled. The texts are keyed by the variant's number."""

    values: dict[str, Floats]  # each quantity and its error, (variant, regime, time, log_asset)
    done: range  # the variants that these results are for; other rows mean nothing
    failures: dict[int, str]  # their values are NaN
    misses: dict[int, str]  # where the promise is not kept
    cautions: dict[int, str]  # what was adjusted, or looks like a mistake
    reports: list[dict[str, str | int]]  # how they were solved


def solve_many(
    base: Scenario,
    variants: Variants,
    wanted: range | None = None,
    late: Callable[[], bool] = lambda: False,
) -> Solutions:
    """Solve at least the first of `wanted`, and the rest until `late` says to stop.

    A variant's digits depend on all of `variants`, but not on which are wanted or on the clock.
    """
    wanted = wanted or range(len(variants))
    shape = len(variants), len(base.regimes), horizons(base.output).size, levels(base.output).size
    names = [name + end for name in base.output.quantities for end in ("", "_error")]
    values = {name: np.full(shape, np.nan) for name in names}
    failures, misses, cautions, reports = {}, {}, {}, []
    for index in wanted:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ScenarioWarning)
            try:
                scenario = base.updated(variants.changes(index))
                solution = compute(scenario)
            except ScenarioError as error:
                failures[index] = str(error)
            except (Exception, SystemExit) as error:
                failures[index] = f"{type(error).__name__}: {error}"
            else:
                for name in names:
                    values[name][index] = solution.values[name]
                if solution.warning:
                    misses[index] = solution.warning
                if caught:
                    cautions[index] = " ".join(dict.fromkeys(str(w.message) for w in caught))
                measure = "risk-neutral" if is_risk_neutral(scenario) else "real-world"
                reports.append({**solution.attrs, "measure": measure})
        if late():
            break
    return Solutions(values, range(wanted.start, index + 1), failures, misses, cautions, reports)


def shares_solves(base: Scenario, path: str) -> bool:
    """Whether scenarios that differ only at this exact path are read from one solution."""
    shifts = ("market.rate", "firm.payout") if base.default.rule == "maturity" else ()
    return path in ("firm.assets", "firm.debt", "firm.recovery", "market.cds_recovery", *shifts)


def is_batched(scenario: Scenario) -> bool:
    """Whether different models with these settings are solved many at a time."""
    numerics = scenario.numerics
    named = numerics != type(numerics)(tolerance=numerics.tolerance)
    custom = any(callable(getattr(r.jumps, "tempering", None)) for r in scenario.regimes)
    return not (named or custom or scenario.default.rule == "continuous")
