"""The paper's method as options of solve: global kernels, the θ-scheme, scattered nodes."""

import numpy as np
import pytest

import rbfsolve
from tests.models import REFERENCE, assert_honest, assert_promise, solve_quietly

GLOBAL = ["gaussian", "multiquadric", "cubic"]
PAPER = {"nodes": 512, "domain": [-8, 8]}


def case(name, horizons=slice(None), **numerics):
    """A reference case with these numerics, and its probabilities."""
    document = REFERENCE[name]["scenario"]
    output = document["output"] | {"times": document["output"]["times"][horizons]}
    scenario = rbfsolve.Scenario.from_dict(document | {"output": output, "numerics": numerics})
    return scenario, np.array(REFERENCE[name]["expected"]["default_probability"])[:, horizons]


def errors(name, horizons=slice(None), **numerics):
    """The true errors, after checking that the result's own estimate covers them."""
    scenario, exact = case(name, horizons, **numerics)
    result = solve_quietly(scenario)
    error = np.abs(result.default_probability.values - exact)
    assert (error <= result.default_probability_error.values + 1e-9).all()
    return error, exact


@pytest.mark.parametrize(
    ("numerics", "bound"), [*(({"kernel": k}, 1e-3) for k in GLOBAL), ({"tolerance": 1e-9}, 1e-7)]
)
def test_the_papers_lattice_at_ten_years(numerics, bound):
    error, exact = errors("socgen", slice(-1, None), **PAPER, **numerics)
    assert (error / exact).max() < bound


@pytest.mark.parametrize("kernel", [*GLOBAL, "wendland_c4", "wendland_c6"])
@pytest.mark.parametrize(
    "name",
    ["cgmy-Y1", "kobol3", "regime-recovery", "negative-rate-payout", "gts-gaussian-tempering"],
)
def test_every_kernel_with_every_jump_type(name, kernel):
    error, _ = errors(name, slice(-1, None), kernel=kernel, nodes=300)
    assert error.max() < (1e-3 if kernel == "cubic" else 2e-5)


def test_what_is_not_fixed_is_refined():
    scenario, exact = case("socgen", kernel="gaussian")
    assert_promise(rbfsolve.solve(scenario), exact)
    scenario, exact = case("jump-matrix", stepper="theta")
    assert_promise(rbfsolve.solve(scenario), exact)


@pytest.mark.parametrize(("implicitness", "order"), [(1.0, 1), (0.75, 1), (0.5, 2)])
def test_order_in_time(implicitness, order):
    steps = [20, 40, 80, 160]
    numerics = {"stepper": "theta", "implicitness": implicitness, **PAPER}
    worst = [errors("axa", slice(-1, None), steps=n, **numerics)[0].max() for n in steps]
    assert -np.polyfit(np.log(steps), np.log(worst), 1)[0] == pytest.approx(order, abs=0.15)


def test_explicit_euler_works_only_with_small_steps():
    numerics = {"stepper": "theta", "implicitness": 0, "nodes": 100}
    assert errors("merton", slice(1, 2), steps=2000, **numerics)[0].max() < 1e-4
    with pytest.raises(rbfsolve.ScenarioError, match="unstable.*more steps"):
        rbfsolve.solve(case("merton", slice(1, 2), steps=20, **numerics)[0])


@pytest.mark.parametrize("seed", range(3))
def test_jittered_nodes(seed):
    nodes = np.linspace(-5, 5, 256)
    nodes += np.random.default_rng(seed).uniform(-0.2, 0.2, nodes.size) * (nodes[1] - nodes[0])
    assert errors("socgen", nodes=nodes.tolist())[0].max() < 1e-4


@pytest.mark.parametrize(
    "numerics",
    [
        {"nodes": 24},
        {"domain": [-1, 1]},
        {"support": 3, "nodes": 64},
        {"stepper": "theta", "steps": 10},
    ],
)
def test_a_poor_choice_is_used_as_given_and_flagged(numerics):
    scenario, exact = case("socgen", **numerics)
    with pytest.warns(rbfsolve.AccuracyWarning, match="expert keys"):
        result = rbfsolve.solve(scenario)
    assert assert_honest(result, exact).any()
    assert result.attrs["nodes"] == numerics.get("nodes", result.attrs["nodes"])


@pytest.mark.parametrize(
    ("numerics", "message"),
    [
        ({"kernel": "gaussian", "shape": 30, "nodes": 200}, "ill-conditioned"),
        ({"kernel": "cubic", "linear_solver": "amg"}, "dense"),
        ({"kernel": "cubic", "nodes": 100_000}, "too much memory"),
        ({"domain": [-0.5, 3]}, "must hold the debt"),
    ],
)
def test_a_hopeless_choice_is_refused(numerics, message):
    with pytest.raises(rbfsolve.ScenarioError, match=message):
        rbfsolve.solve(case("socgen", **numerics)[0])


def test_a_nearly_singular_kernel_is_called_so():
    with pytest.warns(rbfsolve.AccuracyWarning) as caught:
        rbfsolve.solve(case("socgen", kernel="gaussian", shape=3.7, nodes=200)[0])
    assert "ill-conditioned" in str(caught[0].message)
