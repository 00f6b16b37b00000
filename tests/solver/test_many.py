"""Variants solved together, against each solved alone by the independent method where it can."""

import math

import numpy as np
import pytest

import rbfsolve
from rbfsolve import ScenarioError
from rbfsolve.model.paths import Variants
from rbfsolve.rbf.graded import grading
from rbfsolve.solver import compute, many, shares_solves, solve_many
from tests.closed_forms import brownian_passage
from tests.models import allowed

EVERYTHING = [
    *("bond_price", "credit_spread", "default_sensitivity", "equity_value"),
    *("distance_to_default", "loss_given_default"),
]
RULES = {
    "maturity": {},
    "discrete": {"default": {"rule": "discrete", "dates_per_year": 2}},
    "continuous": {"default": {"rule": "continuous"}},
}
JUMPS = [
    lambda r: {"type": "vg", "sigma": r(0.1, 0.3), "theta": r(-0.2, 0), "kappa": r(0.01, 0.3)},
    lambda r: {"type": "cgmy", "C": r(0.05, 0.3), "G": r(4, 9), "M": r(6, 12), "Y": r(-1.5, 1.4)},
    lambda r: {"type": "merton", "intensity": r(0, 2), "mean": r(-0.2, 0), "std": r(0.05, 0.2)},
]


def base_of(rule, regimes=2, **changes):
    rates = np.ones((regimes, regimes)) - regimes * np.eye(regimes)
    quantities = EVERYTHING + ["cds_spread"] * (rule != "maturity")
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 60, "recovery": 0.6},
            "regimes": [{"name": f"r{i}", "volatility": 0.15 + 0.1 * i} for i in range(regimes)],
            "switching": {"generator": rates, "jump_mean": -0.05},
            "output": {"times": [0, 0.7, 2], "log_asset": [-0.3, 0], "quantities": quantities},
        }
        | RULES[rule]
    ).updated(changes)


def as_variants(rows):
    return Variants([(rows, np.arange(len(rows)))])


def terms(r):
    return {
        "firm.assets": r(70, 150),
        "firm.debt": r(30, 90),
        "firm.recovery": r(0, 1),
        "market.cds_recovery": r(0, 0.6),
    }


def assert_as_alone(base, rows):
    """Within the promise, and within the two error estimates."""
    together = solve_many(base, as_variants(rows))
    assert not together.failures
    assert not together.misses
    for index, row in enumerate(rows):
        scenario = base.updated(row)
        method = "rbf" if scenario.default.rule == "continuous" else "fourier"
        alone = compute(scenario.updated({"numerics": {"method": method, "tolerance": 1e-8}}))
        p = alone.values["default_probability"]
        assert (np.abs(together.values["default_probability"][index] - p) <= allowed(p)).all()
        for name in base.output.quantities:
            ours, theirs = together.values[name][index], alone.values[name]
            room = together.values[f"{name}_error"][index] + alone.values[f"{name}_error"]
            finite = np.isfinite(theirs)
            np.testing.assert_array_equal(ours[~finite], theirs[~finite], name)
            assert (np.abs(ours[finite] - theirs[finite]) <= room[finite] + 1e-12).all(), name


@pytest.mark.parametrize("regimes", [1, 2, 3])
@pytest.mark.parametrize("rule", RULES)
def test_different_models_in_batches(rule, regimes):
    r = np.random.default_rng(regimes).uniform
    rows = [
        terms(r)
        | {"regimes.r0.jumps": JUMPS[i % 3](r), "regimes.*.volatility": r(0.08, 0.4)}
        | {"market.rate": r(-0.01, 0.08), "firm.volatility_scale": r(0.3, 1.5)}
        for i in range(12)
    ]
    assert_as_alone(base_of(rule, regimes), rows)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"regimes.r0.growth": 0.07},
        {"regimes.*.mean_log_return": 0.02},
        {"regimes.r1.recovery": 0.2},
        {"regimes.*.recovery": 0.3, "numerics.linear_solver": "lu"},
    ],
)
@pytest.mark.parametrize("rule", RULES)
def test_firms_that_share_a_model_keep_their_own_terms(rule, changes):
    r = np.random.default_rng(0).uniform
    markets = [{"market.rate": rate, "firm.payout": 0.01} for rate in (0.0, 0.06)]
    rows = [terms(r) | markets[i % 2] for i in range(4)]
    rows += [{"firm.debt": 0, "market.rate": 0.02}, {"firm.debt": 0}, {"firm.debt": 120}]
    rows += [{"regimes.*.volatility": 0.3, "regimes.r0.volatility": 0.1}]
    assert_as_alone(base_of(rule, **changes), rows)


@pytest.fixture
def lone_solves(monkeypatch):
    members, solve_model = [], many.solve_model

    def counting(batch, **options):
        members.append(batch.members.tolist())
        return solve_model(batch, **options)

    monkeypatch.setattr(many, "solve_model", counting)
    return members


@pytest.mark.parametrize(
    ("rule", "numerics", "solves", "used"),
    [
        ("continuous", {}, 0, "lu"),
        ("continuous", {"linear_solver": "lu"}, 2, "lu"),
        ("maturity", {"linear_solver": "amg"}, 1, "amg"),
        ("maturity", {"method": "fourier"}, 1, "none"),
        ("maturity", {"nodes": 200}, 6, "lu"),
        ("maturity", {}, 0, "fft"),
    ],
)
def test_solves_are_shared_and_named_settings_honoured(lone_solves, rule, numerics, solves, used):
    rows = [{"firm.debt": debt, "market.rate": r} for debt in (40, 50, 60) for r in (0.0, 0.03)]
    solved = solve_many(base_of(rule, numerics=numerics), as_variants(rows))
    assert len(lone_solves) == solves
    assert {report["linear_solver"] for report in solved.reports} == {used}
    shared = rule == "maturity" and solves < 2
    assert shares_solves(base_of(rule, numerics=numerics), "market.rate") == shared


def test_a_front_is_refined_alone_and_flagged_while_its_neighbours_pass(lone_solves):
    base = base_of("maturity", 1, output={"times": [1], "log_asset": [0]})
    atom = {"type": "merton", "intensity": 0.5, "mean": 0.0, "std": 0.1}
    base = base.updated({"regimes.r0.jumps": atom, "regimes.r0.mean_log_return": 0.0})
    rows = [{"firm.debt": 100, "regimes.r0.volatility": v} for v in (0.2, 0.0, -1.0, 0.3)]
    solved = solve_many(base, as_variants(rows))
    assert (lone_solves, list(solved.misses), list(solved.failures)) == ([[1]], [1], [2])
    assert solved.values["default_probability"][[0, 3]].ravel() == pytest.approx(0.5, abs=1e-6)


def test_first_passage_in_one_batch_against_black_and_cox(lone_solves):
    volatilities = np.linspace(0.05, 0.6, 40)
    base = base_of("continuous", 1, **{"market.rate": 0.03, "output.log_asset": [-0.6, -0.5, 1]})
    solved = solve_many(base, as_variants([{"regimes.*.volatility": v} for v in volatilities]))
    assert not lone_solves
    sigma, y = volatilities[:, None, None], np.log(100 / 60) + np.array([-0.5, 1])
    exact = brownian_passage(y, np.array([[0.7], [2]]), 0.03 - sigma**2 / 2, sigma)
    p, error = (solved.values[f"default_probability{end}"][:, 0] for end in ("", "_error"))
    assert (np.abs(p[:, 1:, 1:] - exact) <= np.minimum(error[:, 1:, 1:], allowed(exact))).all()
    assert (p[..., 0] == 1).all()


@pytest.mark.parametrize("checked", [True, False])
def test_what_a_series_cannot_follow_is_solved_alone(lone_solves, monkeypatch, checked):
    """Even if no front is foreseen, and even in a search, which takes its lattice on trust."""
    monkeypatch.setattr(grading, "MAX_TURNING", math.inf)
    changes = {"firm.payout": 0.2, "output": {"times": [1, 2.5], "log_asset": [0]}}
    rows = [{"regimes.*.volatility": v} for v in (0.3, 0.025, 0.2)]
    solved = solve_many(base_of("continuous", 1, **changes), as_variants(rows), checked=checked)
    assert lone_solves == [[1]]
    exact = brownian_passage(np.log(100 / 60), 2.5, -0.2 - 0.025**2 / 2, 0.025)
    assert solved.values["default_probability"][1, 0, 1, 0] == pytest.approx(exact, abs=1e-6)


def test_regimes_that_cannot_creep_share_a_batch_with_those_that_can(lone_solves):
    base = base_of("continuous", **{"market.rate": 0.05, "regimes.*.jumps": JUMPS[0](min)})
    rows = [{"regimes.r0.volatility": v, "regimes.r1.volatility": 0.02} for v in (0, 0.01, 0.011)]
    solve_many(base, as_variants(rows))
    assert not lone_solves
    assert_as_alone(base, rows)


def test_digits_depend_neither_on_what_is_wanted_nor_on_the_clock():
    rows = [{"firm.debt": 40.0 + i, "market.rate": 0.01 * (i % 2)} for i in range(6)]
    base, variants = base_of("continuous", 1, numerics={"linear_solver": "lu"}), as_variants(rows)
    whole, hurried = (
        solve_many(base, variants),
        solve_many(base, variants, range(3, 6), lambda: True),
    )
    assert hurried.done == range(3, 4)
    np.testing.assert_array_equal(hurried.values["bond_price"][3], whole.values["bond_price"][3])


def test_columns_refuse_exactly_what_a_scenario_refuses():
    odd = [0, 1, -1e-300, 1 - 1e-16, 0.6, 4.9, 5, 1e-19, 1e22, 1e101, 10**400, math.nan, math.inf]
    paths = ["firm.assets", "firm.debt", "firm.recovery", "firm.payout", "market.rate"]
    paths += ["market.cds_recovery", "regimes.*.volatility"]
    rows = [{path: value} for path in paths for value in [*odd, True, None, "0.5", "x", [1]]]
    rows += [{"firm.volatility_scale": 40, "regimes.*.volatility": v} for v in (0.1, 0.2)]
    base = base_of("maturity", 1, output={"times": [0, 900], "log_asset": [0]})
    expected = {}
    for index, row in enumerate(rows):
        try:
            base.updated(row)
        except ScenarioError as error:
            expected[index] = str(error)
    assert solve_many(base, as_variants(rows), checked=False).failures == expected
