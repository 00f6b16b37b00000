"""Collocation as an expert has set it up: what the user fixed is used as given."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.linalg.theta import theta_scheme
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.dense import Dense, is_even
from rbfsolve.rbf.graded import method as graded_method
from rbfsolve.rbf.graded.grading import Layout, counted_layout, layout
from rbfsolve.rbf.kernels import DEFAULT_SUPPORT, WENDLAND, radial, wendland_cells
from rbfsolve.rbf.method_of_lines import (
    MethodOfLines,
    Stepper,
    choose_window,
    krylov_stepper,
    lattice_ends,
)
from rbfsolve.wording import counted

_PATIENCE = 20
_MAX_SECONDS = 1800.0
# Beyond the first of these, rounding in Φ⁻¹ can reach the answer; beyond the second, it is all.
_ILL_CONDITIONED = 1e14
_SINGULAR = 1e17


@dataclass(frozen=True, eq=False)
class FixedNumerics:
    """The expert keys of a scenario, with positions as y = ln(assets/barrier)."""

    linear_solver: str
    kernel: str
    width: float | None  # the support or the shape
    nodes: int | Floats | None
    domain: tuple[float, float] | None
    implicitness: float | None  # None for the Krylov method

    @property
    def is_lattice(self) -> bool:
        """Whether the kernel is one polynomial on each cell of evenly spaced nodes."""
        even = not isinstance(self.nodes, np.ndarray) or is_even(self.nodes)
        return even and self.kernel in WENDLAND and (self.width or 0) % 1 == 0


class PrescribedCollocation:
    """One set of nodes for all horizons.

    `spacing` counts only if the nodes are not fixed, and `steps` only for the θ-scheme.
    """

    def __init__(
        self, problem: Problem, settings: FixedNumerics, times: Floats, points: Floats
    ) -> None:
        if settings.linear_solver == "amg" and not settings.is_lattice:
            raise ScenarioError(
                'numerics.linear_solver = "amg" needs a Wendland kernel with a whole-number '
                'support on evenly spaced nodes. Anything else is dense: use "lu" or "auto".'
            )
        if problem.absorbing and (
            isinstance(settings.nodes, np.ndarray) or not settings.is_lattice
        ):
            raise ScenarioError(
                'default.rule = "continuous" grades its own nodes towards the debt, so it takes '
                "a number of numerics.nodes but no list, and only a Wendland numerics.kernel with "
                'a whole-number support. Remove those keys, or use the rule "discrete".'
            )
        self.problem, self.settings, self.times, self.points = problem, settings, times, points
        self.horizon = float(times[-1])
        self.report: dict[str, str | int] = {}
        self.caution = ""

    def seconds(self, spacing: float, steps: int) -> float:
        return self._plan(spacing, steps).seconds

    def solve(self, spacing: float, steps: int) -> Sample:
        space = self.space(spacing, steps)
        self.caution = self._conditioning(space) if isinstance(space, Dense) else ""
        return space.sample(self.problem.monitoring.march(space, self.times))

    def space(self, spacing: float, steps: int) -> MethodOfLines:
        """The discretisation, whose matrices a researcher may want to see."""
        plan, settings = self._plan(spacing, steps), self.settings
        low, high, count = self._extent(spacing)
        if plan.seconds > _MAX_SECONDS:
            need = (
                "too much memory"
                if math.isinf(plan.seconds)
                else counted(plan.seconds / 60, "minute", style=".0f")
            )
            raise ScenarioError(
                f"numerics: {count} nodes in {counted(self.problem.process.regimes, 'regime')} "
                f"would need {need} with these settings. Use fewer nodes or steps."
            )
        stepper: Stepper = krylov_stepper(
            self.problem, self.times, (high - low) / (count - 1), _PATIENCE
        )
        self.report = {"nodes": count, "linear_solver": plan.solver, "propagator": "krylov"}
        if settings.implicitness is not None:
            rate, theta = steps / self.horizon, settings.implicitness
            stepper = partial(theta_scheme, steps_per_year=rate, implicitness=theta)
            self.report |= {"propagator": "theta", "steps": steps}

        where = (self.problem, self.horizon, self.points)
        listed = isinstance(settings.nodes, np.ndarray)
        nodes = np.asarray(settings.nodes) if listed else np.linspace(low, high, count)
        if plan.lattice is None:
            return Dense(*where, nodes, stepper, radial(settings.kernel, settings.width))
        kernel = wendland_cells(settings.kernel, int(settings.width or DEFAULT_SUPPORT))
        if isinstance(plan, graded_method.Plan):
            grading, t, *_ = self._layout(spacing)
            return plan.lattice(*where, t, stepper, kernel, grading)
        return plan.lattice(*where, nodes, stepper, kernel)

    def _plan(self, spacing: float, steps: int) -> costs.Plan | graded_method.Plan:
        low, high, count = self._extent(spacing)
        lattice = (self.problem, self.times, (high - low) / (count - 1), count)
        theta_steps = None if self.settings.implicitness is None else steps
        if self.problem.absorbing:
            return graded_method.cheapest(*lattice, self.settings.linear_solver, theta_steps)
        if self.settings.is_lattice:
            return costs.cheapest(*lattice, self.settings.linear_solver, theta_steps)
        return costs.Plan(costs.dense(*lattice, theta_steps), "lu", None)

    def _layout(self, spacing: float) -> Layout:
        count, domain = self.settings.nodes, self.settings.domain
        top = None if domain is None else domain[1]
        if isinstance(count, int):
            return counted_layout(self.problem, count, self.times, self.points, top)
        return layout(self.problem, spacing, self.times, self.points, top)

    def _extent(self, spacing: float) -> tuple[float, float, int]:
        nodes, domain = self.settings.nodes, self.settings.domain
        if isinstance(nodes, np.ndarray):
            return nodes[0], nodes[-1], nodes.size
        if self.problem.absorbing:
            grading, t, *_ = self._layout(spacing)
            return 0.0, grading.spacing * t.size, t.size
        if domain is None:
            window = choose_window(self.problem, self.horizon, self.points)
            if nodes is not None:
                spacing = (window[1] - window[0]) / nodes
            first, last = lattice_ends(window, spacing)
            domain = (first * spacing, last * spacing)
        return *domain, nodes or max(math.ceil((domain[1] - domain[0]) / spacing) + 1, 16)

    def _conditioning(self, space: Dense) -> str:
        condition = space.mass_lu.condition
        if condition < _ILL_CONDITIONED:
            return ""
        message = (
            f'numerics.kernel = "{self.settings.kernel}" is ill-conditioned on these nodes '
            f"(condition number {condition:.0e}). Use a smaller shape or support, "
            "fewer or more even nodes, or the default kernel. "
        )
        if not condition < _SINGULAR:
            raise ScenarioError(message)
        return message
