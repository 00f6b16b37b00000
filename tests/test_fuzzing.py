"""Damaged quotes, settings and archives are read or refused, and never crash.

Scenario files and tables are fuzzed beside their other tests. For a longer search, set FUZZ_SCALE
to a multiple of the usual number of rounds.
"""

import json
import os
import random
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import rbfsolve
from rbfsolve import Scenario, ScenarioError
from rbfsolve.books.table import read_book
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.cli.arguments import changes_of
from rbfsolve.sweeps.result import Coordinates
from rbfsolve.sweeps.run import make_plan, read_source
from rbfsolve.sweeps.table import read_scenario_table
from rbfsolve.tables.layout import Hints

pytestmark = pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))
NOISE = [*"0159.,;-e%*=\"'[]{}() \n\t\0é²", "bp", "Y", "nan", "1e999", "null", "true", "9" * 30]
ODD_VALUES = [None, True, -1, 1e300, "", "x", [], [[]], [1, "x"], {}, {"x": 1}, [{"x": 1}]]


def mistyped(rng, text):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *NOISE]) + text[at + rng.randrange(3) :]
    return text


def altered(rng, data):
    """JSON data with one part, at any depth, replaced by a value of another kind."""
    if not (data and isinstance(data, dict | list)) or rng.random() < 0.2:
        return rng.choice(ODD_VALUES)
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    data[key] = altered(rng, data[key])
    return data


def fuzz(rounds, attempt):
    rng, refused = random.Random(1), 0
    for _ in range(rounds * SCALE):
        try:
            attempt(rng)
        except ScenarioError:
            refused += 1
    assert 0 < refused < rounds * SCALE


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    table = tmp_path_factory.mktemp("table") / "firms.csv"
    table.write_text("name,firm.assets,sector\nA,90,x\nB,,y\n")
    base = rbfsolve.example("merton").updated({"output.times": [1], "output.log_asset": [0]})
    return rbfsolve.sweep(base, {"firm.debt": [40, 50]}, table, workers=0)


def test_quotes(tmp_path):
    text = "time,cds_spread (bp),equity_volatility,weight\n6M,88,,1\n1Y,104,38%,2\n2.5,135,,0\n"

    def attempt(rng):
        (tmp_path / "quotes.csv").write_text(mistyped(rng, text), encoding="utf-8")
        quotes = read_quotes(tmp_path / "quotes.csv")
        assert quotes.values.shape == (len(quotes.quantities), len(quotes.times))
        assert (np.diff(quotes.times, prepend=0) > 0).all()
        assert not np.isinf(quotes.values).any()

    fuzz(400, attempt)


@pytest.mark.parametrize(
    "text",
    [
        "Spreads (bp)\nTicker,6M,5Y,Recovery\nA,14,24,0.4\nB,NA,90,25%\nTotal,14,114,\n",
        "Name,Assets (bn),Equity (m),Vol,ST Debt (m),LT Debt (m)\nA,1,3,0.3,1,2\nB,2,4,0.4,0,5\n",
        "Default rates (%)\nRating,1,2\nA,0.1,0.2\nB,1,2\n",
        "Issuer,Tenor,CDS,Exposure\n,,bp,m\nA,1Y,40,5\n,3,50,\nB,1Y,60,7\n",
    ],
)
def test_books(tmp_path, text):
    path, base = tmp_path / "book.csv", rbfsolve.example("merton")

    def attempt(rng):
        path.write_text(mistyped(rng, text), encoding="utf-8")
        with suppress(ScenarioError):
            read_scenario_table(path, base)
        book = read_book(path, None, Hints(), 1.0)
        assert all(len(column) == len(book.firms) for column in book.labels.values())
        for firm in book.firms:
            assert (firm.quotes is None) == bool(firm.fault)
            assert firm.fault or (np.diff(firm.quotes.times, prepend=0) > 0).all()

    fuzz(100, attempt)


def test_settings():
    base = rbfsolve.example("socgen")
    paths = ["firm.debt", "regimes.*.jumps", "regimes.calm.name", "regimes.calm.jumps.type"]
    paths += ["switching.transition.0.1", "switching.jump_mean.0", "switching.generator"]
    paths += ["output.times", "output.times.0", "output.quantities", "numerics.nodes", "regimes"]
    values = ["0.1", "[1, 2]", "[[-1, 1], [2, -2]]", "[bond_price]", "kou", "null", "1979-05-27"]
    values += ["{start=1, stop=2, num=3}", '{type="merton", intensity=1, mean=0, std=0.1}']

    def attempt(rng):
        settings = [f"{rng.choice(paths)}={rng.choice(values)}" for _ in range(rng.randint(1, 2))]
        if rng.random() < 0.7:
            settings[0] = mistyped(rng, settings[0])
        scenario = base.updated(changes_of(settings))
        assert Scenario.from_dict(scenario.to_dict()) == scenario

    fuzz(600, attempt)


@pytest.mark.parametrize("attribute", ["scenario_json", "sweep_json"])
def test_the_inputs_in_an_archive(archive, attribute):
    def attempt(rng):
        text = archive.attrs[attribute]
        if rng.random() < 0.3:
            text = mistyped(rng, text)
        else:
            text = json.dumps(altered(rng, json.loads(text)))
        plan = make_plan(read_source(archive.assign_attrs({attribute: text})))
        coordinates = Coordinates(plan)
        sizes = xr.Dataset(coords=coordinates.variables).sizes
        assert tuple(sizes[dim] for dim in coordinates.dims) == plan.shape

    fuzz(300, attempt)


def test_the_bytes_of_an_archive(archive, tmp_path):
    rbfsolve.save(archive, tmp_path / "whole.nc")
    whole = (tmp_path / "whole.nc").read_bytes()

    def attempt(rng):
        data, at = bytearray(whole), rng.randrange(len(whole))
        if rng.random() < 0.2:
            del data[at:]
        else:
            data[at] ^= rng.randrange(1, 256)
        # A new name each time, because HDF5 remembers a file that it failed to open.
        path = tmp_path / f"{rng.getrandbits(64)}.nc"
        path.write_bytes(data)
        found = rbfsolve.load_result(path).default_probability.values
        np.testing.assert_array_equal(found, archive.default_probability.values)

    fuzz(30, attempt)
