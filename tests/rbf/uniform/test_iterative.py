"""The iterative solvers: right, repeatable, lean, and never quietly unconverged."""

import tracemalloc

import numpy as np
import pytest

import rbfsolve
from rbfsolve.linalg import iterative
from rbfsolve.model.dynamics import build_process
from rbfsolve.rbf.iterative import low_order_generator
from tests.models import REFERENCE, assert_promise


def last_horizon(name, **numerics):
    """A reference case at its last horizon, and its probabilities."""
    case = REFERENCE[name]
    changes = {f"numerics.{key}": value for key, value in numerics.items()}
    changes["output.times"] = case["scenario"]["output"]["times"][-1:]
    changes["output.quantities"] = ["default_probability"]
    scenario = rbfsolve.Scenario.from_dict(case["scenario"]).updated(changes)
    return scenario, np.array(case["expected"]["default_probability"])[:, -1:]


@pytest.mark.parametrize("solver", ["lu", "amg"])
@pytest.mark.parametrize("name", ["merton", "axa", "stm", "socgen", "cgmy5", "kobol3"])
def test_each_solver_on_each_example(name, solver):
    scenario, exact = last_horizon(name, linear_solver=solver)
    result = rbfsolve.solve(scenario)
    assert_promise(result, exact)
    assert result.attrs["linear_solver"] == solver


@pytest.mark.parametrize("solver", ["lu", "amg"])
def test_a_large_lattice_is_never_dense(solver):
    rbfsolve.solve(last_horizon("merton", linear_solver=solver)[0])  # imports are not the solve's
    scenario, exact = last_horizon("kobol3", linear_solver=solver, nodes=4096)
    tracemalloc.start()
    result = rbfsolve.solve(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_promise(result, exact)
    assert result.attrs["nodes"] == 4096
    assert peak < 8 * 4096**2


def test_multigrid_repeats_exactly_and_leaves_the_random_state_alone():
    scenario, _ = last_horizon("socgen", linear_solver="amg", nodes=400)
    before = np.random.get_state()  # noqa: NPY002
    first, second = rbfsolve.solve(scenario), rbfsolve.solve(scenario)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert first.identical(second)


def test_gmres_that_runs_out_of_iterations_is_reported(monkeypatch):
    monkeypatch.setattr(iterative, "_RESTART", 1)
    with pytest.raises(rbfsolve.ScenarioError, match="GMRES did not converge"):
        rbfsolve.solve(last_horizon("socgen", linear_solver="amg", nodes=400)[0])

    scenario, exact = last_horizon("socgen", linear_solver="amg")
    with pytest.warns(rbfsolve.ScenarioWarning, match="did not converge"):
        result = rbfsolve.solve(scenario)
    assert_promise(result, exact)
    assert result.attrs["linear_solver"] == "fft"


def test_the_stand_in_is_a_generator_with_the_right_mean_and_variance():
    process = build_process(last_horizon("gts-asymmetric")[0])
    z = 0.002 * (np.arange(20001) - 10000)
    row = low_order_generator(process, z)[[10000]].toarray().ravel()
    assert (row[z != 0] >= 0).all()
    assert row.sum() == pytest.approx(0, abs=1e-9)
    assert row @ z == pytest.approx(process.drift[0])
    assert row @ z**2 == pytest.approx(process.total_volatility[0] ** 2, rel=0.02)
