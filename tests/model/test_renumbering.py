"""Numbers set again at the same paths, against the same changes followed and checked in full."""

import math
import warnings

import numpy as np
import pytest

import rbfsolve
from rbfsolve.model import renumbering
from rbfsolve.model.paths import edited
from rbfsolve.model.scenario import scenario_json
from tests.models import DATA

ODD = [0.0, 1.0, -0.0, -1e-300, 0.999, 2.0, 4.99, 5.0, 60.0, -3.0, 1e101, math.nan, math.inf]
CASES = [
    ("socgen", ["firm.volatility_scale", "regimes.*.jumps.nu", "regimes.*.growth"]),
    ("socgen", ["switching.jump_mean.0", "switching.jump_mean.1.0", "market.rate"]),
    ("kobol3", ["regimes.*.jumps.lambda", "regimes.*.jumps.Y", "regimes.*.mean_log_return"]),
    ("merton", ["firm.debt", "Firm.Assets", "default.barrier"]),
    ("merton", ["output.times", "numerics.tolerance"]),
    (DATA / "firm.toml", ["switching.generator.0.1", "switching.jump_mean", "regimes.*.recovery"]),
    (DATA / "firm.toml", ["regimes.calm.volatility", "regimes.*.volatility", "default.barrier"]),
    (DATA / "firm.toml", ["regimes.crisis.jumps.intensity", "regimes.crisis.jumps.mean_down"]),
]


def outcome(change, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = change(*arguments)
        except rbfsolve.ScenarioError as error:
            return str(error)
    return found, scenario_json(found), [str(warning.message) for warning in caught]


def in_full(base, changes):
    return base.from_dict(edited(base, changes))


@pytest.mark.parametrize(("source", "paths"), CASES)
def test_the_same_scenario_warning_or_refusal(source, paths):
    base = rbfsolve.example(source) if isinstance(source, str) else rbfsolve.load_scenario(source)
    base, rng = base.updated({"default.rule": "continuous"}), np.random.default_rng(0)
    for trial in range(100):
        changes = dict(zip(paths, rng.uniform(0.001, 0.01, len(paths)).tolist(), strict=True))
        changes |= {path: 1.5 + value for path, value in changes.items() if "lambda" in path}
        if trial > 3:
            changes[paths[trial % len(paths)]] = float(rng.choice(ODD + [0.3, 0.7] * 3))
        assert outcome(base.updated, changes) == outcome(in_full, base, changes), changes
    assert renumbering._way(renumbering._Same(base), tuple(paths)).build


def test_a_whole_number_stays_one():
    base = rbfsolve.example("merton").updated(
        {"default": {"rule": "discrete", "dates_per_year": 1}}
    )
    for count in (2.0, 4.0, 12.0):
        assert type(base.updated({"default.dates_per_year": count}).default.dates_per_year) is int
    with pytest.raises(rbfsolve.ScenarioError, match="whole number"):
        base.updated({"default.dates_per_year": 2.5})
