"""Solving a run of consecutive scenarios. This is all that a worker does."""

import pickle
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfsolve import solver
from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral
from rbfsolve.sweeps.plan import Changes, value_shape, variables
from rbfsolve.version import __version__

OK, MISSED, FAILED = 0, 1, 2

# A batch is sized from earlier solves. If its own are slower, it hands back the rest after this.
_MAX_SECONDS = 4.0
# Messages are stored at the width of the longest.
_MAX_MESSAGE = 600
# Warning filters belong to the whole process, and threads only slow a solve down.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Report:
    """How one scenario went."""

    status: int
    message: str
    attrs: dict[str, str | int]


@dataclass(frozen=True, eq=False)
class Batch:
    """The results of consecutive scenarios."""

    start: int
    reports: list[Report]
    values: Floats  # (variable, scenario, regime, time, log_asset)
    seconds: float = 0.0

    @property
    def span(self) -> range:
        """The scenarios' indices."""
        return range(self.start, self.start + len(self.reports))


def solve_batch(base: Scenario, start: int, changes: Sequence[Changes]) -> Batch:
    """Solve at least the first scenario, and all of them unless that takes too long."""
    values, reports = _blank(base, len(changes)), []
    with _ONE_AT_A_TIME, single_blas_thread():
        began = time.perf_counter()
        for position, change in enumerate(changes):
            reports.append(_solve(base, change, values[:, position]))
            if (seconds := time.perf_counter() - began) > _MAX_SECONDS:
                break
    return Batch(start, reports, values[:, : len(reports)], seconds)


def solve_packed(version: str, packed: bytes) -> Batch:
    """`solve_batch` on a worker, which may have another installation than the client."""
    if version != __version__:
        raise RuntimeError(f"it has rbfsolve {__version__}, and the client has {version}")
    return solve_batch(*pickle.loads(packed))


def failed_batch(base: Scenario, index: int, message: str) -> Batch:
    """The result of a scenario that could not report its own failure."""
    return Batch(index, [Report(FAILED, message, {})], _blank(base, 1))


def _blank(base: Scenario, count: int) -> Floats:
    return np.full((len(variables(base)), count, *value_shape(base)), np.nan)


def _solve(base: Scenario, changes: Changes, out: Floats) -> Report:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        try:
            scenario = base.updated(changes)
            solution = solver.compute(scenario)
            out[:] = [solution.values[name] for name in variables(base)]
        except ScenarioError as error:
            return Report(FAILED, _storable(str(error)), {})
        except (Exception, SystemExit) as error:  # a user's tempering can raise anything
            return Report(FAILED, _storable(f"{type(error).__name__}: {error}"), {})
    notes = dict.fromkeys([solution.warning, *(str(warning.message) for warning in caught)])
    measure = "risk-neutral" if is_risk_neutral(scenario) else "real-world"
    status = MISSED if solution.warning else OK
    return Report(status, _storable(" ".join(notes)), {**solution.attrs, "measure": measure})


def _storable(message: str) -> str:
    text = " ".join(message.replace("\0", " ").split()).encode(errors="replace").decode()
    return text if len(text) <= _MAX_MESSAGE else text[: _MAX_MESSAGE - 3] + "..."
