"""The lattice's order of convergence, and why the kernel is corrected."""

import math
from functools import partial

import numpy as np
import pytest

from rbfsolve.credit.rules import AtMaturity
from rbfsolve.linalg.krylov import propagate
from rbfsolve.model.dynamics import build_process
from rbfsolve.process.interfaces import Payoff
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels import wendland_cells
from rbfsolve.rbf.uniform.lattice import Lattice
from rbfsolve.rbf.uniform.periodic import PeriodicLattice
from tests.closed_forms import merton_jump_probability
from tests.models import firm

JUMPS = {"intensity": 1.0, "mean": -0.1, "std": 0.15}
POINTS = np.linspace(-0.5, 1, 61)
EXACT = merton_jump_probability(POINTS, 1.0, 0.03, 0.2, **JUMPS)
PROBLEM = Problem(
    build_process(firm({"volatility": 0.2, "jumps": {"type": "merton", **JUMPS}})),
    (Payoff(0, np.ones((1, 1)), 1e-14),),
    AtMaturity(),
)


def on_lattice(spacing, kernel):
    half = math.ceil(4 / spacing)
    nodes = spacing * (np.arange(-half, half) + 0.5)
    return Lattice(PROBLEM, 1.0, POINTS, nodes, partial(propagate, attempts=5), kernel)


def values(space):
    return space.sample(space.evolve(None, 0.0, np.array([1.0]))).value.ravel()


def error(spacing, kernel):
    return np.abs(values(on_lattice(spacing, kernel)) - EXACT).max()


@pytest.mark.parametrize(
    ("name", "order", "floor"),
    [("wendland_c4", 4, 1e-8), ("wendland_c6", 6, 1e-10), ("wendland_c8", 8, 1e-11)],
)
def test_order_of_convergence(name, order, floor):
    spacings = np.array([0.1, 0.08, 0.064, 0.05])
    errors = [error(spacing, wendland_cells(name)) for spacing in spacings]
    assert np.polyfit(np.log(spacings), np.log(errors), 1)[0] > order
    assert error(0.01, wendland_cells(name)) < floor


def test_the_textbook_scheme_diverges():
    textbook = wendland_cells("wendland_c4", 8, corrected=False)
    assert error(0.01, textbook) > 3 * error(0.02, textbook) > 1e-3


def test_the_ring_solves_the_same_equations():
    kernel = wendland_cells()
    periodic = values(PeriodicLattice(PROBLEM, 1.0, POINTS, 0.1, kernel))
    assert (
        np.abs(periodic - values(on_lattice(0.1, kernel))).max()
        < 1e-3 * np.abs(periodic - EXACT).max()
    )
