"""Collocation as an expert has set it up: what the user fixed is used as given."""

import math
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.process.problem import Problem, Sample
from rbfsolve.rbf import costs
from rbfsolve.rbf.wendland import DEFAULT_SUPPORT, wendland_cells
from rbfsolve.rbf.window import choose_window, lattice_ends

_PATIENCE = 20


@dataclass(frozen=True, eq=False)
class Settings:
    """The expert keys of a scenario, with positions as y = ln(assets/barrier)."""

    linear_solver: str
    kernel: str
    nodes: int | Floats | None
    domain: tuple[float, float] | None
    support: float | None


class FixedCollocation:
    """One lattice for all horizons. `spacing` applies only if the nodes are not fixed."""

    def __init__(self, problem: Problem, settings: Settings, times: Floats, points: Floats) -> None:
        self.problem, self.settings, self.times, self.points = problem, settings, times, points
        self.horizon = float(times[-1])
        self._report: dict[str, str | int] = {}

    @property
    def refinable(self) -> bool:
        return self.settings.nodes is None

    def seconds(self, spacing: float) -> float:
        return self._plan(self._nodes(spacing)).seconds

    def solve(self, spacing: float) -> Sample:
        nodes, settings = self._nodes(spacing), self.settings
        plan = self._plan(nodes)
        if plan.lattice is None or math.isinf(plan.seconds):
            raise ScenarioError(f"numerics.nodes = {nodes.size} needs too much memory.")
        stepper = costs.krylov_stepper(self.problem, self.times, nodes[1] - nodes[0], _PATIENCE)
        kernel = wendland_cells(settings.kernel, round(settings.support or DEFAULT_SUPPORT))
        space = plan.lattice(self.problem, self.horizon, self.points, nodes, stepper, kernel)
        self._report = {"nodes": nodes.size, "linear_solver": plan.solver, "propagator": "krylov"}
        return space.sample(self.problem.monitoring.march(space, self.times))

    def report(self) -> dict[str, str | int]:
        return self._report

    def _plan(self, nodes: Floats) -> costs.Plan:
        spacing, solver = nodes[1] - nodes[0], self.settings.linear_solver
        return costs.cheapest(self.problem, self.times, spacing, nodes.size, solver)

    def _nodes(self, spacing: float) -> Floats:
        nodes, domain = self.settings.nodes, self.settings.domain
        if isinstance(nodes, np.ndarray):
            return nodes
        if domain is None:
            window = choose_window(self.problem, self.horizon, self.points)
            if nodes is not None:
                spacing = (window[1] - window[0]) / nodes
            first, last = lattice_ends(window, spacing)
            domain = (first * spacing, last * spacing)
        return np.linspace(*domain, nodes or math.ceil((domain[1] - domain[0]) / spacing) + 1)
