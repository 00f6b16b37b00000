import numpy as np
import pytest

import rbfsolve
from rbfsolve import solver
from rbfsolve.cluster import work_queue
from rbfsolve.sweeps import plan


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
def blocks_of(monkeypatch):
    """Make blocks of so many scenarios, and a batch of each."""

    def limit(scenarios):
        monkeypatch.setattr(plan, "_BLOCK_SCENARIOS", scenarios)
        monkeypatch.setattr(work_queue, "_BATCH_BYTES", 1)

    return limit


@pytest.fixture
def calls(monkeypatch):
    """For each time that this process calls the solver, the changes of the scenarios it got."""
    made, solve_many = [], solver.solve_many

    def listening(base, variants, wanted, late):
        found = solve_many(base, variants, wanted, late)
        made.append([variants.changes(index) for index in found.done if index in wanted])
        return found

    monkeypatch.setattr(solver, "solve_many", listening)
    return made


@pytest.fixture
def solved(monkeypatch):
    """The debt of each scenario that this process solves."""
    debts, solve_many = [], solver.solve_many

    def counting(base, variants, wanted, late):
        found = solve_many(base, variants, wanted, late)
        debts.extend(variants.changes(i).get("firm.debt") for i in found.done if i in wanted)
        return found

    monkeypatch.setattr(solver, "solve_many", counting)
    return debts


@pytest.fixture
def assert_solves():
    """Check that one point of a sweep keeps the promise, by a tighter solve of it alone."""

    def check(point, scenario):
        tolerance = scenario.numerics.tolerance
        single = rbfsolve.solve(scenario.updated({"numerics.tolerance": tolerance / 100}))
        assert point.status == 0
        assert all(point[name].dims == single[name].dims for name in single.data_vars)
        np.testing.assert_allclose(point.asset_value, single.asset_value, rtol=1e-12)
        exact = single.default_probability.values
        allowed = {
            "default_probability": np.clip(1e-3 * exact, tolerance / 1e4, tolerance),
            "bond_price": tolerance * scenario.firm.debt,
        }
        for name, bound in allowed.items():
            gap = abs(point[name].values - single[name].values)
            assert (gap <= bound + single[f"{name}_error"].values).all(), name
        # The spread is the bond's yield, so the promise on the price bounds it.
        slack = 1.1 * allowed["bond_price"] / (single.bond_price * single.time).values
        np.testing.assert_array_equal(point.credit_spread.isnull(), single.credit_spread.isnull())
        assert not (abs(point.credit_spread.values - single.credit_spread.values) > slack).any()

    return check
