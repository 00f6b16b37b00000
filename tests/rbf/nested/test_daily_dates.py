"""Many default dates without a Brownian part, against Spitzer's identity and Fourier marching."""

import numpy as np
import pytest

import rbfsolve
from rbfsolve.rbf.nested.layout import RATIO, Bands
from studies.honesty.references.answer import answer
from studies.honesty.trial import judge

VG = {"type": "vg", "sigma": 0.207, "theta": -0.229, "kappa": 0.502}
# So few jumps, and so little drift, that nothing smooths what the lattices' ends leave behind.
STILL = {"type": "gts", "c_up": 0.222766, "alpha_up": -0.468956, "beta_up": 5.1983}
STILL |= {"c_down": 0.369662, "alpha_down": 0.253999, "beta_down": 16.7622}
CGMY = {"type": "cgmy", "C": 0.1, "G": 22, "M": 6, "Y": 1.14}
KOU = {"type": "kou", "intensity": 0.93, "p_up": 0.57, "mean_up": 0.04, "mean_down": 0.064}


def daily(regimes, times, points, payout=0.0, **more):
    return {
        "firm": {"assets": 100.0, "debt": 100.0, "recovery": 0.6, "payout": payout},
        "market": {"rate": 0.02, "cds_recovery": 0.4},
        "default": {"rule": "discrete", "dates_per_year": 252},
        "regimes": [{"volatility": volatility, "jumps": jumps} for volatility, jumps in regimes],
        "output": {"times": times, "log_asset": points},
        "numerics": {"tolerance": 1e-6},
    } | more


SWITCHING = {"generator": [[-1.4, 1.4], [0.3, -0.3]], "jump_mean": [[0, 0.05], [-0.01, 0]]}


@pytest.mark.parametrize(
    "scenario",
    [
        daily([(0, VG)], [0.5, 1.0], [0.05, np.log(2)]),
        daily([(0, STILL)], [2.0], [0.3, 1.03], payout=0.05),
        daily([(0, CGMY), (0.01, KOU)], [25 / 252], [0.08, 0.51, 0.94, 1.5], switching=SWITCHING),
    ],
    ids=["vg", "still", "two regimes"],
)
def test_the_promise_is_kept_and_every_error_is_honest(scenario):
    names = ["default_probability", "default_sensitivity", "bond_price", "cds_spread"]
    scenario["output"]["quantities"] = names
    result = rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))
    promise, stated = judge(scenario, result)
    assert result.attrs["converged"]
    assert result.attrs["nodes"] < 10_000
    assert promise.ratio <= 1
    assert promise.unsure == 0
    assert max(finding.ratio for finding in stated.values()) <= 1


def test_points_near_the_top_of_a_lattice_that_no_path_can_rise_from(monkeypatch):
    # Five dates would not repay nesting.
    monkeypatch.setattr("rbfsolve.rbf.nested.layout._SETTING_UP", 0)
    falls = {"type": "kou", "intensity": 0.1, "p_up": 0.0, "mean_up": 0.02, "mean_down": 0.12}
    scenario = daily([(0, falls)], [5.0], [0.62, 1.0, 1.07], payout=0.11)
    scenario |= {"default": {"rule": "discrete", "dates_per_year": 1}}
    scenario["output"]["quantities"] = ["default_probability"]
    scenario["numerics"]["tolerance"] = 1e-3
    result = rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))
    finding = judge(scenario, result)[1]["default_probability"]
    assert finding.ratio <= 1
    assert finding.unsure == 0
    exact = answer(scenario)[0]["default"]
    assert result.default_probability.values == pytest.approx(exact, abs=3e-8)


def test_a_cut_leaves_the_sum_above_the_barrier_and_nothing_below():
    bands = Bands(24)
    cells = np.arange(-bands.zone, bands.zone) + 0.5
    coarse, fine = np.cos(0.3 * cells + 1), 0.1 * np.sin(1.5 * cells)
    whole = np.cos(0.3 * cells / RATIO + 1) + fine
    bands.cut([coarse, fine], 1.0 * (cells > 0))

    # Far from the barrier the coarse band is whole or gone, and the fine band is its own.
    assert coarse[-5:] == pytest.approx(np.cos(0.3 * cells[-5:] + 1), abs=1e-9)
    assert fine[-1] == pytest.approx(0.1 * np.sin(1.5 * cells[-1]), abs=1e-8)
    gaps = cells[:, None] / RATIO - cells
    refined = (np.sinc(gaps) * np.exp(-((gaps / 10) ** 2) / 2)) @ coarse
    assert refined + fine == pytest.approx(whole * (cells > 0), abs=1e-8)
