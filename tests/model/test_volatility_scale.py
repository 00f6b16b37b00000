"""firm.volatility_scale against regimes that are scaled by hand."""

import numpy as np
import pytest

import rbfsolve
from rbfsolve import ScenarioError
from rbfsolve.model.dynamics import build_process
from tests.closed_forms import brownian_passage, merton_jump_probability
from tests.models import assert_promise, firm

SCALE = "firm.volatility_scale"
TODAY = np.log(100 / 60)


def bump(u):
    return (1 + u) * np.exp(-u)


def gts(s, tempering):
    up = {"c_up": 0.3 * s**-0.5, "alpha_up": -0.5, "beta_up": 9 / s}
    down = {"c_down": 0.1 * s**1.2, "alpha_down": 1.2, "beta_down": 5 / s}
    return rbfsolve.GTS(**up, **down, tempering=tempering)


BY_HAND = {
    "vg": lambda s: rbfsolve.VG(sigma=0.2 * s, theta=-0.1 * s, kappa=0.2),
    "cgmy": lambda s: rbfsolve.CGMY(C=0.3 * s**0.7, G=6 / s, M=10 / s, Y=0.7),
    "kobol": lambda s: rbfsolve.KoBoL(C=0.2 * s**1.1, Y=1.1, p=0.3, q=0.7, lambda_=7 / s),
    "kou": lambda s: rbfsolve.Kou(intensity=2, p_up=0.3, mean_up=0.05 * s, mean_down=0.1 * s),
    "merton": lambda s: rbfsolve.Merton(intensity=1, mean=-0.1 * s, std=0.15 * s),
    "gaussian": lambda s: gts(s, "gaussian"),
    "callable": lambda s: gts(s, bump),
}


def two_regimes(family, s):
    jumps = BY_HAND[family](s)
    return firm(
        {},
        regimes=[
            {"volatility": 0.15 * s, "jumps": jumps},
            {"volatility": 0.3 * s, "jumps": jumps, "mean_log_return": -0.04},
        ],
        switching={"generator": [[-0.5, 0.5], [2, -2]], "jump_mean": [-0.1 * s, 0.04 * s]},
        log_asset=(-0.3, 0, 0.3),
    )


@pytest.mark.parametrize("scale", [0.3, 1.7])
@pytest.mark.parametrize("family", BY_HAND)
def test_it_matches_regimes_scaled_by_hand(family, scale):
    scaled, by_hand = two_regimes(family, 1).updated({SCALE: scale}), two_regimes(family, scale)
    drift = build_process(scaled).drift
    assert drift[0] == pytest.approx(build_process(by_hand).drift[0], abs=1e-12)
    assert drift[1] == -0.04
    expected = rbfsolve.solve(by_hand.updated({"numerics.method": "fourier"}))
    assert_promise(rbfsolve.solve(scaled), expected.default_probability.values)


@pytest.mark.parametrize("method", ["rbf", "fourier"])
def test_it_matches_mertons_jump_diffusion(method):
    scenario = firm({"volatility": 0.1, "jumps": BY_HAND["merton"](1)})
    result = rbfsolve.solve(scenario.updated({SCALE: 2, "numerics.method": method}))
    assert_promise(result, merton_jump_probability(TODAY, 1, 0.03, 0.2, 1, -0.2, 0.3))


def test_it_matches_first_passage():
    scenario = firm({"volatility": 0.2}).updated({SCALE: 1.5, "default.rule": "continuous"})
    assert_promise(rbfsolve.solve(scenario), brownian_passage(TODAY, 1, 0.03 - 0.045, 0.3))


@pytest.mark.parametrize("family", BY_HAND)
def test_the_smallest_scale_leaves_only_the_drift(family):
    scenario = firm({"volatility": 0.1, "jumps": BY_HAND[family](1)}, log_asset=(-0.8, 0))
    result = rbfsolve.solve(scenario.updated({SCALE: 1e-6}))
    assert_promise(result, np.array([1.0, 0.0]))


def test_expected_assets_are_judged_after_scaling():
    jumps = {"type": "kou", "intensity": 1, "p_up": 0.5, "mean_up": 0.6, "mean_down": 0.1}
    infinite = r"volatility_scale = 2, .*expected assets.* infinite.*lower the scale"
    with pytest.raises(ScenarioError, match=infinite):
        firm({"jumps": jumps}).updated({SCALE: 2})
    with pytest.raises(ScenarioError, match=infinite):
        two_regimes("vg", 1).updated({SCALE: 2, "switching.jump_mean": 0.6})
    tamed = firm({"jumps": jumps}).updated({SCALE: 0.5, "regimes.*.jumps.mean_up": 1.2})
    assert build_process(tamed).growth_matrix.item() == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({SCALE: 0}, "must be at least 1e-06"),
        ({SCALE: 150}, r"takes regimes.state1.volatility to 22.5"),
        ({SCALE: 3, "regimes.*.jumps.mean_down": 2}, r"state1.jumps.mean_down to 6"),
        ({SCALE: 3, "regimes.*.jumps.intensity": 1e5}, "standard deviation of regimes.state1"),
        ({SCALE: 3, "switching.jump_mean": -2}, "switching.jump_mean to -6"),
    ],
)
def test_limits_hold_after_scaling(changes, message):
    with pytest.raises(ScenarioError, match=f"{SCALE} = .*{message}"):
        two_regimes("kou", 1).updated(changes)
