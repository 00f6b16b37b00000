import numpy as np
import pytest

import rbfsolve
from rbfsolve import solver


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def base():
    """A Brownian firm with two regimes. No two axes of its result have the same length."""
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 70, "recovery": 0.6},
            "regimes": [{"name": "calm", "volatility": 0.2}, {"name": "wild", "volatility": 0.4}],
            "switching": {"generator": [[-1, 1], [2, -2]]},
            "output": {"times": [1, 2, 5], "log_asset": [-0.2, 0, 0.2, 0.4]},
        }
    )


@pytest.fixture
def tempered(base):
    """The firm with jumps, whose tempering lets a test run its own code inside a solve."""
    sides = {"c_up": 1, "alpha_up": 0.5, "beta_up": 20, "c_down": 1, "alpha_down": 0.5}
    return base.updated({"regimes.wild.jumps": {"type": "gts", "beta_down": 10, **sides}})


@pytest.fixture
def solved(monkeypatch):
    """The debt of each scenario that this process solves."""
    debts, compute = [], solver.compute

    def counting(scenario):
        debts.append(scenario.firm.debt)
        return compute(scenario)

    monkeypatch.setattr(solver, "compute", counting)
    return debts


@pytest.fixture
def assert_solves():
    """Check one point of a sweep against a single solve."""

    def check(point, scenario):
        single = rbfsolve.solve(scenario)
        assert point.status == 0
        for name in [*single.data_vars, "asset_value"]:
            assert point[name].dims == single[name].dims
            np.testing.assert_allclose(point[name], single[name], rtol=1e-12, atol=1e-12)

    return check
