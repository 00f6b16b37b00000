"""Reading and changing values by path."""

import math
import re

import pytest

from rbfsolve.errors import ScenarioError
from rbfsolve.examples import example
from rbfsolve.model import CGMY, VG, Firm, Regime
from rbfsolve.model.paths import bounds_at, check_path, values_at

SOCGEN, KOBOL, MERTON = example("socgen"), example("kobol3"), example("merton")


def test_updated_changes_only_a_copy_and_only_what_is_named():
    changed = SOCGEN.updated({"firm.debt": 0.7, " Regimes.CALM.jumps.nu": 0.2})
    expected = example("socgen").to_dict()
    assert SOCGEN.to_dict() == expected
    expected["firm"]["debt"] = 0.7
    expected["regimes"][1]["jumps"]["kappa"] = 0.2
    assert changed.to_dict() == expected


def test_a_named_regime_wins_over_the_wildcard_in_any_order():
    changed = SOCGEN.updated({"regimes.calm.volatility": 0.1, "regimes.*.volatility": 0.3})
    assert [regime.volatility for regime in changed.regimes] == [0.3, 0.1]


def test_paths_use_the_names_from_before_a_renaming():
    changed = SOCGEN.updated({"regimes.calm.name": "quiet", "regimes.calm.jumps.sigma": 0.1})
    assert values_at(changed, "regimes.quiet.jumps.sigma") == {"regimes.quiet.jumps.sigma": 0.1}


def test_diagonals_are_rebalanced():
    assert KOBOL.updated({"switching.generator.1.0": 2}).switching.generator[1] == (2, -2.7, 0.7)
    assert KOBOL.updated({"switching.generator.0.*": 1}).switching.generator[0] == (-2, 1, 1)
    changed = SOCGEN.updated({"switching.transition.0.1": 0.25})
    assert changed.switching.transition == ((0.75, 0.25), (0.0451, 0.9549))


def test_jump_mean_widens_as_far_as_a_path_needs():
    flat = KOBOL.updated({"switching.jump_mean": None}).updated({"switching.jump_mean.1": 0.1})
    assert flat.switching.jump_mean == (0, 0.1, 0)
    full = flat.updated({"switching.jump_mean.1.2": -0.3})
    assert full.switching.jump_mean == ((0, 0, 0), (0.1, 0, -0.3), (0, 0, 0))
    assert full.updated({"switching.jump_mean.0": 0.2}).switching.jump_mean[0] == (0, 0.2, 0.2)


def test_a_key_replaces_the_ones_that_it_excludes():
    drift = MERTON.updated({"regimes.*.mean_log_return": 0}).updated({"regimes.*.growth": 0.1})
    assert drift.regimes == (Regime(volatility=0.25, growth=0.1),)
    rates = SOCGEN.updated({"switching.generator": [[-1, 1], [2, -2]]}).switching
    assert (rates.transition, rates.periods_per_year) == (None, 1)
    dates = MERTON.updated({"default.rule": "discrete", "default.dates_per_year": 4})
    assert dates.updated({"default.rule": "maturity"}) == MERTON


def test_the_family_can_change():
    keys = {"G": 4, "M": 5, "type": "cgmy"}
    changed = KOBOL.updated({f"regimes.state1.jumps.{key}": value for key, value in keys.items()})
    assert changed.regimes[0].jumps == CGMY(C=0.1, G=4, M=5, Y=0.9)
    keys = {"sigma": 0.2, "theta": 0, "nu": 1, "type": "vg"}
    changed = MERTON.updated({f"regimes.*.jumps.{key}": value for key, value in keys.items()})
    assert changed.regimes[0].jumps == VG(sigma=0.2, theta=0, kappa=1)


def test_a_whole_table_and_one_of_its_keys():
    firm = {"Assets": 3, "Debt": 1}
    assert MERTON.updated({"firm.debt": 2, "firm": firm}).firm == Firm(assets=3, debt=2)
    assert firm == {"Assets": 3, "Debt": 1}


def test_reading_and_checking():
    assert list(values_at(KOBOL, "regimes.*.jumps.lambda").values()) == [3, 2, 2.5]
    assert values_at(MERTON, "regimes.*.growth") == {"regimes.state1.growth": None}
    assert values_at(MERTON, "output.log_asset.num") == {"output.log_asset.num": 101}
    assert check_path(SOCGEN, "regimes.Calm.jumps.NU") == ["regimes.calm.jumps.kappa"]


@pytest.mark.parametrize(
    ("path", "bounds"),
    [
        ("regimes.*.jumps.Y", (-10, 2)),
        ("regimes.state1.jumps.C", (0, math.inf)),
        ("regimes.state1.recovery", (0, 1)),
        ("switching.generator.0.1", (0, 1e6)),
        ("switching.jump_mean.0", (-5, 5)),
    ],
)
def test_bounds(path, bounds):
    assert bounds_at(KOBOL, path) == bounds


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("firm.dept", "firm.dept: unknown key. Did you mean 'debt'?"),
        ("debt", "debt: unknown key. It belongs in firm"),
        ("regimes.clam.volatility", "Did you mean 'calm'?"),
        ("regimes.0.volatility", "regimes.0: no regime has this name"),
        ("regimes.*.jumps.Y", "regimes.turbulent.jumps.Y: unknown key"),
        ("switching.jump_mean.2", "count from 0 to 1"),
        ("switching.transition.0.0", "the diagonal follows from its row"),
        ("switching.generator.0.1", "switching.generator: is not set"),
        ("firm.debt.0", "is a single value"),
        ("firm..debt", "must be text such as"),
    ],
)
def test_bad_paths(path, message):
    for use in (lambda: check_path(SOCGEN, path), lambda: SOCGEN.updated({path: 0.1})):
        with pytest.raises(ScenarioError, match=re.escape(message)):
            use()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regimes.calm.jumps.sigma": -1}, "regimes.calm.jumps.sigma = -1"),
        ({"switching.transition.0.1": 1.5}, "switching.transition.0.1 = 1.5"),
        ({"regimes.*.growth": 0, "regimes.calm.mean_log_return": 0}, "Keep one"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        SOCGEN.updated(changes)
