"""Many regimes at first passage: every way of solving them, against Laplace inversion."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, special

import rbfsolve
from rbfsolve.linalg import iterative
from rbfsolve.rbf.graded import method
from tests.models import REFERENCE, assert_promise, firm, solve_quietly

JUMP, GROWTH, TIMES = 0.02, 0.01, (1.0, 4.0)


def neighbours(count):
    return np.eye(count, k=1) + np.eye(count, k=-1)


def everyone(count):
    return (1 - np.eye(count)) / count


def one_way_round(count):
    return np.roll(np.eye(count), 1, axis=1)


def ladder(rates, **numerics):
    """Brownian regimes. Assets jump down on a switch to a more volatile one, and otherwise up."""
    volatilities = np.linspace(0.15, 0.35, len(rates)).tolist()
    return firm(
        {},
        times=TIMES,
        regimes=[{"volatility": v, "mean_log_return": GROWTH} for v in volatilities],
        switching={
            "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
            "jump_mean": (JUMP * np.sign(np.tril(rates) - np.triu(rates))).tolist(),
        },
        default={"rule": "continuous"},
        output={"quantities": ["default_probability"]},
        numerics=numerics,
    )


def exact(rates):
    """In Laplace's variable, u, u' and u's means over the two jumps obey a linear ODE in y."""
    count = len(rates)
    one, zero = np.eye(count), np.zeros((count, count))
    scale = 2 / np.linspace(0.15, 0.35, count)[:, None] ** 2

    def transform(s):
        leaving = np.diag(s + rates.sum(axis=1))
        system = np.block(
            [
                [zero, one, zero, zero],
                [scale * b for b in (leaving, -GROWTH * one, -np.triu(rates), -np.tril(rates))],
                [one / JUMP, zero, -one / JUMP, zero],
                [-one / JUMP, zero, zero, one / JUMP],
            ]
        )
        form, basis, decaying = linalg.schur(system, "complex", sort="lhp")
        u, _, after_a_fall, _ = np.split(basis[:, :decaying], 4)
        weights = np.linalg.solve(np.vstack([u, after_a_fall]), np.full(2 * count, 1 / s))
        return (u @ linalg.expm(math.log(100 / 60) * form[:decaying, :decaying]) @ weights).real

    def inverse(time):
        """Abate and Whitt's Euler summation, good to about 1e-10."""
        terms = np.array([(-1) ** k * transform((12 + 1j * math.pi * k) / time) for k in range(32)])
        sums = np.cumsum(terms, axis=0) - terms[0] / 2
        return math.exp(12) / time * special.comb(11, np.arange(12)) / 2**11 @ sums[20:]

    return np.transpose([inverse(time) for time in TIMES])[..., None]


@pytest.fixture
def iterations(monkeypatch):
    """The sizes of the systems that went to GMRES."""
    sizes = []

    def counted(apply, precondition, right, tolerance):
        sizes.append(right.size)
        return iterative.gmres(apply, precondition, right, tolerance)

    monkeypatch.setattr("rbfsolve.rbf.iterative.gmres", counted)
    return sizes


@pytest.mark.parametrize(
    ("rates", "iterates"),
    [
        (neighbours(20), False),
        (300 * neighbours(4), False),
        (20 * one_way_round(7), False),
        (everyone(4), False),
        (everyone(24), True),
    ],
)
def test_auto_eliminates_unless_that_fills_in(rates, iterates, iterations):
    result = rbfsolve.solve(ladder(rates))
    assert_promise(result, exact(rates))
    assert result.attrs["linear_solver"] == "lu"
    assert bool(iterations) == iterates


@pytest.mark.parametrize(
    ("rates", "numerics"),
    [
        (neighbours(8), {}),
        (300 * neighbours(2), {}),  # rounding keeps GMRES from its tolerance
        (everyone(3), {"nodes": 150}),
        (everyone(3), {"kernel": "wendland_c6", "domain": [-1, 4]}),
    ],
)
def test_multigrid(rates, numerics, iterations):
    result = rbfsolve.solve(ladder(rates, linear_solver="amg", **numerics))
    assert_promise(result, exact(rates))
    assert result.attrs["linear_solver"] == "amg"
    assert max(iterations) == len(rates) * result.attrs["nodes"]


def test_multigrid_in_theta_steps():
    settings = {"stepper": "theta", "steps": 40, "nodes": 100}
    by_lu, by_amg = (
        solve_quietly(ladder(neighbours(2), linear_solver=name, **settings))
        for name in ("lu", "amg")
    )
    assert by_amg.attrs["linear_solver"] == "amg"
    assert np.abs(by_amg.default_probability - by_lu.default_probability).max() < 1e-6


@pytest.mark.parametrize(
    "name", ["regime-recovery-continuous", "vg-continuous-drift-up", "vg-continuous-drift-down"]
)
def test_multigrid_gives_the_same_prices(name):
    scenario = rbfsolve.Scenario.from_dict(REFERENCE[name]["scenario"])
    result = rbfsolve.solve(scenario.updated({"numerics.linear_solver": "amg"}))
    assert_promise(result, np.array(REFERENCE[name]["expected"]["default_probability"]))
    assert result.attrs["linear_solver"] == "amg"
    np.testing.assert_allclose(result.bond_price, rbfsolve.solve(scenario).bond_price, rtol=1e-9)


def test_lu_takes_over_if_gmres_fails(monkeypatch):
    monkeypatch.setattr(iterative, "_RESTART", 1)
    with pytest.warns(rbfsolve.ScenarioWarning, match="LU took over"):
        result = rbfsolve.solve(ladder(neighbours(3), linear_solver="amg"))
    assert_promise(result, exact(neighbours(3)))
    assert result.attrs["linear_solver"] == "lu"
    with pytest.raises(rbfsolve.ScenarioError, match="GMRES did not converge"):
        rbfsolve.solve(ladder(neighbours(3), linear_solver="amg", nodes=150))


def test_multigrid_gives_way_where_it_would_take_too_long(monkeypatch):
    monkeypatch.setattr(method, "_PATIENT_SECONDS", 0.01)
    result = rbfsolve.solve(ladder(neighbours(3), linear_solver="amg"))
    assert result.attrs["linear_solver"] == "lu"
    assert result.equals(rbfsolve.solve(ladder(neighbours(3))))


def test_memory_is_linear_in_a_chain_of_regimes():
    rbfsolve.solve(ladder(neighbours(2)))  # imports are not the solve's
    tracemalloc.start()
    result = rbfsolve.solve(ladder(neighbours(40)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8 * 40 * result.attrs["nodes"] ** 2
