"""Building, refusing and archiving scenarios."""

import json
import math
import pickle
import random
import re
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.examples import example
from rbfsolve.model import VG, Firm, Output, Regime, Scenario, Switching, scenario_json
from rbfsolve.model.dynamics import build_process

CASES = json.loads((Path(__file__).parents[2] / "data/reference.json").read_text("utf-8"))
FIRM = {"assets": 100, "debt": 60}
HEAVY = {"type": "cgmy", "C": 0.1, "G": 2, "M": 0.8, "Y": 0.5}
TWO = [{"name": "calm"}, {"name": "wild"}]
RATES = [[-1, 1], [2, -2]]


def build(**sections):
    return Scenario.from_dict({"firm": FIRM, "regimes": [{"volatility": 0.2}], **sections})


def regime(**keys):
    return {"regimes": [{"name": "calm", **keys}]}


def switching(**keys):
    return {"regimes": TWO, "switching": keys}


def result_of(scenario, **attrs):
    return SimpleNamespace(
        attrs={"scenario_json": scenario_json(scenario), "format_version": np.int64(1), **attrs}
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_round_trips(case):
    scenario = Scenario.from_dict(case["scenario"])
    assert json.loads(json.dumps(scenario.to_dict())) == scenario.to_dict()
    for copy in (
        Scenario.from_dict(scenario.to_dict()),
        Scenario.from_dataset(result_of(scenario)),
        pickle.loads(pickle.dumps(scenario)),
    ):
        assert copy == scenario
        assert hash(copy) == hash(scenario)


def test_to_dict_keeps_the_short_forms():
    data = example("kobol3").to_dict()
    assert data["switching"]["jump_mean"] == [0.04, -0.01, 0.02]
    assert data["output"]["log_asset"] == {"start": -1, "stop": 1, "num": 101}
    assert data["regimes"][0]["jumps"]["lambda"] == 3


def test_spelling_is_forgiven():
    jumps = {"Type": " VG", "Sigma ": "0.2", "theta": np.float32(0), "NU": 0.1}
    scenario = build(**regime(jumps=jumps), Output={"Quantities": "Bond Price", "times": range(3)})
    assert scenario.regimes[0].jumps == VG(sigma=0.2, theta=0, kappa=0.1)
    assert scenario.output.quantities == ("default_probability", "bond_price")
    assert scenario.output.times == (0, 1, 2)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"firm": {"assets": 1}}, "firm.debt: is required"),
        ({"firm": {**FIRM, "recovry": 1}}, "firm.recovry: unknown key. Did you mean 'recovery'?"),
        ({"firm": {**FIRM, "DEBT": 1}}, "firm.debt: is given twice"),
        ({"firm": {**FIRM, "debt": math.nan}}, "firm.debt = nan: must be a finite number"),
        ({"firm": {**FIRM, "debt": True}}, "firm.debt = True: must be a number"),
        ({"firm": 3}, "firm = 3: must be a table"),
        ({"market": {"rate": 5}}, "market.rate = 5: must be below 1. Give a fraction"),
        ({"market": {"rate": "5%"}}, "market.rate = '5%': must be a plain number"),
        (regime(volatility=25), "regimes.calm.volatility = 25: must be below 5. Give a fraction"),
        (regime(growth=0.1, mean_log_return=0), "regimes.calm.growth = 0.1: mean_log_return"),
        (regime(jumps={**HEAVY, "Y": 2}), "regimes.calm.jumps.Y = 2: must be below 2"),
        (regime(jumps={**HEAVY, "G": 1e-9}), "standard deviation of these jumps"),
        (regime(jumps={"type": "cmgy"}), "regimes.calm.jumps.type = 'cmgy': is not known. Did"),
        (regime(jumps={"sigma": 1}), "regimes.calm.jumps.type: is required"),
        (regime(jumps=HEAVY), "set the drift with regimes.calm.mean_log_return"),
        (
            regime(jumps={"type": "merton", "intensity": -1, "mean": 0, "std": 1}),
            "regimes.calm.jumps.intensity = -1: must be at least 0",
        ),
        (
            {**regime(jumps=HEAVY, mean_log_return=0), "output": {"quantities": ["equity_value"]}},
            "drop equity_value",
        ),
        ({"regimes": []}, "regimes = []: needs at least one"),
        ({"regimes": [{}] * 51}, "the limit is 50"),
        ({"regimes": [{"name": "a.b"}]}, "regimes.state1.name = 'a.b'"),
        ({"regimes": [{"name": "state2"}, {}]}, "'state2' is used twice"),
        ({"regimes": TWO}, "switching: is required with 2 regimes"),
        (switching(generator=[[0]]), "switching.generator = [[0.0]]: must be 2 by 2"),
        (switching(generator=[[-1, 1], [2]]), "switching.generator.1 = [2.0]: needs 2 entries"),
        (switching(generator=[[-1, 0.9], [2, -2]]), "must sum to 0, not -0.1"),
        (switching(generator=[[1, -1], [2, -2]]), "switching.generator.0.1 = -1"),
        (switching(generator=[[0.9, 0.1], [0.2, 0.8]]), "give them as transition"),
        (switching(generator=RATES, periods_per_year=252), "goes with transition only"),
        (switching(generator=RATES, jump_mean=[0.1]), "each of the 2 regimes"),
        (switching(generator=RATES, jump_mean=[[0.1, 0], [0, 0]]), "jump_mean.0.0 = 0.1"),
        (switching(generator=RATES, jump_mean=[0, 1]), "regimes.wild.mean_log_return"),
        ({"default": {"rule": "discrete"}}, "default.dates_per_year: is required"),
        ({"default": {"dates_per_year": 4}}, 'Set rule = "discrete"'),
        ({"default": {"rule": "discrete", "dates_per_year": 20_000}}, "200,000 dates"),
        ({"output": {"times": [1, -1]}}, "output.times: holds -1"),
        ({"output": {"times": [1, "x"]}}, "output.times.1 = 'x'"),
        ({"output": {"log_asset": [100]}}, "It is ln(V/V0)"),
        ({"output": {"log_asset": {"start": 0, "stop": 1, "num": 10**6}}}, "1 × 10 × 1000000"),
        ({"output": {"quantities": ["cds_spread"]}}, "Set default.rule"),
        ({"numerics": {"steps": 10}}, 'numerics.steps = 10: goes with stepper = "theta"'),
        ({"numerics": {"shape": 2}}, "numerics.shape = 2"),
        ({"numerics": {"kernel": "cubic", "support": 8}}, "numerics.support = 8"),
        ({"numerics": {"nodes": 10**6}}, "numerics.nodes = 1000000: must be at most 200000"),
        ({"numerics": {"nodes": [0] * 20}}, "numerics.nodes.1 = 0: must be above"),
        ({"numerics": {"domain": [1, -1]}}, "with low first"),
    ],
)
def test_bad_input_names_field_value_and_remedy(sections, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        build(**sections)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Firm(assets=-1, debt=1), "Firm.assets = -1: must be above 0"),
        (lambda: Regime(jumps={"type": "vg"}), "Regime.jumps.sigma: is required"),
        (lambda: Switching(), "Switching: needs generator"),
        (lambda: Scenario(firm=FIRM, regimes=[{"vol": 1}]), "regimes.state1.vol: unknown key"),
        (lambda: Scenario.from_dict([1]), "the scenario = [1]: must be a table"),
    ],
)
def test_classes_raise_our_error(make, message):
    with pytest.raises(ScenarioError, match=f"^{re.escape(message)}"):
        make()


def test_unusual_but_valid_input():
    assert build_process(build(**regime(jumps=HEAVY, mean_log_return=0.01))).drift == [0.01]
    assert build_process(build(regimes=[{}], market={"rate": -0.01})).drift == [-0.01]
    assert build(numerics={"method": "fourier", "steps": 3}).numerics.steps == 3
    with pytest.warns(ScenarioWarning, match="500%"):
        Regime(mean_log_return=5)


def test_scenarios_are_immutable():
    output = Output()
    with pytest.raises(ScenarioError, match="updated"):
        output.times = (1,)


def tempered(w):
    sides = {"c": 0.1, "alpha": 1.2, "beta": 6}
    keys = {f"{key}_{side}": value for key, value in sides.items() for side in ("up", "down")}
    return {"jumps": {"type": "gts", "tempering": w, **keys}}


def test_a_callable_is_archived_by_name_and_asked_for():
    def sech(u):
        return 1 / math.cosh(u)

    scenario = build(regimes=[tempered(sech)])
    assert scenario.to_dict()["regimes"][0]["jumps"]["tempering"] is sech
    with pytest.raises(ScenarioError, match=r"callable sech.*tempering=function"):
        Scenario.from_dataset(result_of(scenario))
    assert Scenario.from_dataset(result_of(scenario), tempering=sech) == scenario


def test_different_lambdas_are_asked_for_by_regime():
    ws = {"state1": lambda u: np.exp(-u), "state2": lambda u: np.exp(-2 * u)}
    scenario = build(regimes=[tempered(w) for w in ws.values()], switching={"generator": RATES})
    with pytest.raises(ScenarioError, match="'state2': function"):
        Scenario.from_dataset(result_of(scenario), tempering=ws["state1"])
    assert Scenario.from_dataset(result_of(scenario), tempering=ws) == scenario


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (SimpleNamespace(attrs={}), "not a result of rbfsolve"),
        (result_of(build(), format_version=4), "Upgrade rbfsolve"),
        (result_of(build(), format_version="CF-1.8"), "not a result of rbfsolve"),
        (result_of(build(), scenario_json="{"), "damaged"),
        ("result.nc", "xarray.Dataset"),
    ],
)
def test_foreign_archives(dataset, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario.from_dataset(dataset)


JUNK = [None, True, "", "x", "vg", -1, 0, 1, 2, 0.5, 1.9999999999999998, 1e-320, 1e-30, 1e11, 1e308]
JUNK += [10**400, math.inf, 1j, b"1", [], [[]], [1, [2]], [[0, 1], [1, 0]], {}, {1: 2}, {"a"}, len]
JUNK += [np.array(1.0), np.ones((2, 2)), np.True_, range(10**30)]


def paths_in(value, path):
    yield path
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from paths_in(entry, f"{path}.{key}")
    elif isinstance(value, list):
        yield from paths_in(value[0], f"{path}.*")
        yield from paths_in(value[-1], f"{path}.{len(value) - 1}")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_junk_is_refused_or_gives_a_finite_process(case):
    rng = random.Random(case["id"])
    scenario = Scenario.from_dict(case["scenario"])
    paths = [path for key, value in scenario.to_dict().items() for path in paths_in(value, key)]
    paths += ["numerics.nodes", "numerics.domain", "switching.jump_mean.0.1", "output.times.num"]
    for _ in range(150):
        changes = {path: rng.choice(JUNK) for path in rng.sample(paths, rng.choice([1, 1, 2]))}
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", ScenarioWarning)
            try:
                changed = scenario.updated(changes)
            except ScenarioError:
                continue
            process = build_process(changed)
            assert np.isfinite([process.drift, process.total_volatility]).all(), changes
            assert Scenario.from_dict(changed.to_dict()) == changed
