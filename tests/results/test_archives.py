"""Files of each format stay readable. Never write these fixtures again: add new ones."""

import json
import pickle
import shutil
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import Scenario, ScenarioError, ScenarioWarning
from rbfsolve.cli import app
from rbfsolve.model import FORMAT_VERSION
from rbfsolve.report.base import report_of
from rbfsolve.report.document import Document
from rbfsolve.results.kinds import kind_of
from tests.closed_forms import brownian_probability

FIXTURES = Path(__file__).parents[1] / "fixtures"
SOLVE = FIXTURES / "solve_format_1.nc"
SWEEP = FIXTURES / "sweep_format_1.nc"
TOML = FIXTURES / "every_key.toml"
JSON = FIXTURES / "every_key.json"
LATER_KEYS = FIXTURES / "keys_of_format_2.toml"
SWITCHED = FIXTURES / "switched_from.toml"

POINT = ("regime", "time", "log_asset")
CASE = ("scenario", "regimes_calm_jumps_M")
# Each quantity's units, and its value for the calm firm today, two years ahead.
QUANTITIES = {
    "default_probability": ("1", 0.07853999),
    "bond_price": ("1", 54.11863),
    "credit_spread": ("year-1", 0.02158304),
    "default_sensitivity": ("1", -0.4107677),
    "equity_value": ("1", 45.54751),
    "cds_spread": ("year-1", 0.02558312),
}
SWEPT = ("default_probability", "bond_price", "credit_spread")
SHARED_ATTRIBUTES = {
    "Conventions": "CF-1.11",
    "source": "rbfsolve 0.1.0",
    "rbfsolve_version": "0.1.0",
    "format_version": 1,
    "method": "rbf",
}

readers = pytest.mark.parametrize("read", [rbfsolve.load_result, xr.load_dataset])


def with_errors(names):
    return [name + suffix for name in names for suffix in ("", "_error")]


def coordinates(archive):
    return {name: values.to_numpy().tolist() for name, values in archive.coords.items()}


def assert_same_within_errors(again, archive, names):
    for name in names:
        old, new = xr.align(archive[name], again[name], join="exact")
        np.testing.assert_array_equal(new.isnull(), old.isnull(), err_msg=name)
        allowed = archive[f"{name}_error"] + again[f"{name}_error"]
        assert (old.isnull() | (abs(new - old) <= allowed)).all(), name


def keys_in(data):
    """The keys of each table in a document, as (the table's name or jump type, key)."""
    tables = [("scenario", data)]
    while tables:
        name, table = tables.pop()
        for key, value in table.items():
            yield table.get("type", name), key
            items = value if isinstance(value, list) else [value]
            tables += [(key, item) for item in items if isinstance(item, dict)]


@readers
def test_the_solve_archive_opens_whole(read):
    archive = read(SOLVE)
    assert coordinates(archive) == {
        "regime": ["calme", "agité"],
        "time": [0, 0.5, 2],
        "log_asset": [-0.2, 0, 0.2],
        "asset_value": pytest.approx(100 * np.exp([-0.2, 0, 0.2])),
    }
    assert {name: array.dims for name, array in archive.items()} == dict.fromkeys(
        with_errors(QUANTITIES), POINT
    )
    today = archive.sel(regime="calme", time=2, log_asset=0)
    for name, (units, value) in QUANTITIES.items():
        assert today[name].item() == pytest.approx(value, rel=2e-7)
        assert 0 < today[f"{name}_error"] < 1e-6
        assert archive[name].units == archive[f"{name}_error"].units == units
    assert all(variable.attrs["long_name"] for variable in archive.variables.values())
    assert archive.attrs == SHARED_ATTRIBUTES | {
        "title": "Société d'essai",
        "measure": "real-world",
        "nodes": 320,
        "linear_solver": "fft",
        "propagator": "fft",
        "converged": 1,
        "scenario_json": archive.scenario_json,
    }
    source = rbfsolve.load_scenario(TOML).updated({"numerics": {"tolerance": 1e-5}})
    assert Scenario.from_dataset(archive) == source


@readers
def test_the_sweep_archive_opens_whole(read):
    archive = read(SWEEP)
    assert coordinates(archive) == {
        "scenario": ["Alder Freight", "Brume Énergie"],
        "sector": ["Transport", "Électricité"],
        "firm_debt": [50, 70],
        "firm_recovery": [0.4, 0.5],
        "regimes_calm_jumps_Y": [0.5, 0],
        "regimes_calm_jumps_M": [1, 5, 10],
        "regime": ["calm"],
        "time": [1, 5],
        "log_asset": [0, 0.1],
        "asset_value": pytest.approx(100 * np.exp([0, 0.1])),
    }
    assert {name: array.dims for name, array in archive.items()} == {
        "status": CASE,
        "message": CASE,
        **dict.fromkeys(with_errors(SWEPT), CASE + POINT),
    }
    np.testing.assert_allclose(
        archive.default_probability.sel(regime="calm", time=5, log_asset=0),
        [
            [0.708864260566, 0.208021970625, 0.193101498234],
            [np.nan, 0.378300573417, 0.368472955263],
        ],
        rtol=1e-11,
    )
    assert archive.status.to_numpy().tolist() == [[0, 0, 0], [2, 0, 0]]
    assert archive.status.flag_meanings == "ok tolerance_missed failed"
    assert archive.status.flag_values.tolist() == [0, 1, 2]
    failed = archive.status == 2
    assert ((archive.message != "") == failed).all()
    assert "expected assets are infinite" in archive.message[1, 0].item()
    for name in SWEPT:
        assert archive[name].units == QUANTITIES[name][0]
    for name in with_errors(SWEPT):
        assert (archive[name].isnull() == failed).all()
    assert all(variable.attrs["long_name"] for variable in archive.variables.values())
    assert archive.attrs == SHARED_ATTRIBUTES | {
        "title": "Two firms",
        "measure": "risk-neutral",
        "nodes": 250,
        "linear_solver": "lu",
        "propagator": "krylov",
        "converged": 0,
        "scenario_json": archive.scenario_json,
        "sweep_json": archive.sweep_json,
    }
    assert Scenario.from_dataset(archive).firm == rbfsolve.Firm(assets=100, debt=60, recovery=0.5)
    assert json.loads(archive.sweep_json)["grid"] == {"regimes.calm.jumps.M": [1, 5, 10]}


def test_the_solve_archive_runs_again():
    archive = rbfsolve.load_result(SOLVE)
    again = rbfsolve.solve(Scenario.from_dataset(archive))
    assert again.converged == 1
    assert_same_within_errors(again, archive, QUANTITIES)


def test_the_sweep_archive_runs_again():
    archive = rbfsolve.load_result(SWEEP)
    with pytest.warns(ScenarioWarning, match="1 of 6 scenarios failed"):
        again = rbfsolve.sweep(SWEEP, workers=0)
    assert coordinates(again) == coordinates(archive) | {
        "asset_value": pytest.approx(archive.asset_value.to_numpy())
    }
    np.testing.assert_array_equal(again.status, archive.status)
    assert_same_within_errors(again, archive, SWEPT)


@pytest.mark.parametrize("path", [SOLVE, SWEEP], ids=["solve", "sweep"])
def test_an_archive_is_plotted(path, tmp_path):
    picture = tmp_path / "picture.png"
    run = CliRunner().invoke(app, ["plot", str(path), "-o", str(picture)])
    assert run.exit_code == 0, run.output
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_scenario_files_use_every_key():
    sections = {
        "scenario": Scenario,
        "firm": rbfsolve.Firm,
        "market": rbfsolve.Market,
        "regimes": rbfsolve.Regime,
        "switching": rbfsolve.Switching,
        "default": rbfsolve.Default,
        "output": rbfsolve.Output,
        "log_asset": rbfsolve.Range,
        "numerics": rbfsolve.Numerics,
        "clock": rbfsolve.Clock,
        "portfolio": rbfsolve.Portfolio,
        "gts": rbfsolve.GTS,
        "cgmy": rbfsolve.CGMY,
        "vg": rbfsolve.VG,
        "kobol": rbfsolve.KoBoL,
        "kou": rbfsolve.Kou,
        "merton": rbfsolve.Merton,
    }
    known = {
        (name, key.removesuffix("_"))
        for name, section in sections.items()
        for key in section.model_fields
    }
    used = {
        key
        for file in FIXTURES.glob("*.toml")
        for key in keys_in(tomllib.loads(file.read_text(encoding="utf-8")))
    } | {*keys_in(json.loads(JSON.read_text(encoding="utf-8")))}
    assert used == known | {("vg", "nu"), ("ratings", "Sound")}


def test_the_toml_scenario_gives_the_archived_values_by_the_other_method():
    result = rbfsolve.solve(rbfsolve.load_scenario(TOML))
    assert result.method == "fourier"
    assert_same_within_errors(result, rbfsolve.load_result(SOLVE), QUANTITIES)


def test_the_json_scenario_keeps_its_meaning():
    result = rbfsolve.solve(rbfsolve.load_scenario(JSON)).squeeze()
    by_fourier = [0.02658376, 0.02324344, 0.0231852, 0.01783725, 0.02131505]
    np.testing.assert_allclose(result.default_probability, by_fourier, atol=1e-5, rtol=0)
    assert (result.propagator, result.steps, result.nodes) == ("theta", 100, 128)


def test_the_later_keys_keep_their_meaning():
    exact = brownian_probability(np.log(100 / 60), 1, -(0.25**2) / 2, 0.25)
    assert rbfsolve.solve(LATER_KEYS).default_probability.item() == pytest.approx(exact, abs=1e-6)
    later = brownian_probability(np.log(100 / 60), 2.5, -(0.25**2) / 2, 0.25)
    clocked = rbfsolve.solve(FIXTURES / "clock.toml")
    assert clocked.default_probability.item() == pytest.approx(later, abs=1e-6)
    loan = pd.DataFrame({"Rating": ["Sound"], "Exposure": 100, "LGD": "50%"})
    lost = rbfsolve.losses(loan, FIXTURES / "portfolio.toml", workers=0).expected_loss
    assert lost.item() == pytest.approx(100 * 0.5 * 0.02, rel=1e-3)
    at_once = rbfsolve.solve(SWITCHED).default_probability.values.ravel()
    assert at_once == pytest.approx([0, 0.6**10])


@pytest.fixture(params=[SOLVE, SWEEP], ids=["solve", "sweep"])
def newer(request, tmp_path):
    """An archive of the next format, whose scenario this release could not parse."""
    path = shutil.copyfile(request.param, tmp_path / "newer.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = FORMAT_VERSION + 1
        file.scenario_json = '{"issuer": {}}'
    return path


@pytest.mark.parametrize(
    "use",
    [
        pytest.param(rbfsolve.load_result, id="load_result"),
        pytest.param(lambda path: Scenario.from_dataset(xr.load_dataset(path)), id="from_dataset"),
        pytest.param(rbfsolve.sweep, id="sweep of a file"),
        pytest.param(lambda path: rbfsolve.sweep(xr.load_dataset(path)), id="sweep of a Dataset"),
        pytest.param(
            lambda path: rbfsolve.sweep(rbfsolve.example("merton"), grid=xr.load_dataset(path)),
            id="sweep over its grid",
        ),
    ],
)
def test_a_newer_format_asks_for_an_upgrade(newer, use):
    message = rf"format_version (= )?{FORMAT_VERSION + 1}\b.*Upgrade rbfsolve"
    with pytest.raises(ScenarioError, match=message):
        use(newer)


@pytest.mark.parametrize(("command", "output"), [("plot", "out.png"), ("sweep", "out.nc")])
def test_commands_ask_for_an_upgrade(newer, command, output):
    run = CliRunner().invoke(app, [command, str(newer), "-o", str(newer.with_name(output))])
    assert run.exit_code == 2
    message = " ".join(run.output.split())
    assert f"format_version {FORMAT_VERSION + 1}" in message
    assert "Upgrade rbfsolve" in message
    assert list(newer.parent.iterdir()) == [newer]


def test_pickles_of_format_1_still_work():
    stored = pickle.loads((FIXTURES / "objects_format_1.pickle").read_bytes())
    assert stored["every_key"] == rbfsolve.load_scenario(TOML)
    assert hash(stored["socgen"]) == hash(rbfsolve.example("socgen"))
    assert stored["socgen"].to_dict() == rbfsolve.example("socgen").to_dict()
    expected = rbfsolve.solve(rbfsolve.example("socgen"))
    xr.testing.assert_identical(rbfsolve.solve(stored["socgen"]), expected)
    assert rbfsolve.solve(stored["tempered"].updated({"firm.debt": 50})).converged
    assert stored["fit"].scenario.firm.assets == pytest.approx(12.3954, abs=5e-5)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", ["solve", "sweep", "book"])
@pytest.mark.filterwarnings("ignore:. of . scenarios failed")
def test_later_archives_open_whole_and_run_again(kind, version):
    file = FIXTURES / f"{kind}_format_{version}.nc"
    stored = rbfsolve.load_result(file)
    assert stored.format_version == version
    xr.testing.assert_identical(stored, xr.load_dataset(file))
    again = {"solve": rbfsolve.solve, "sweep": rbfsolve.sweep, "book": rbfsolve.fit_book}[kind](
        file
    )
    assert set(stored.variables) <= set(again.variables)
    kept = [name for name in stored.data_vars if not name.endswith(("_error", "message"))]
    xr.testing.assert_allclose(again[kept], stored[kept], rtol=1e-5, atol=1e-6)
    assert len(rbfsolve.summary(stored)) == (stored["status"].size if kind != "solve" else 1)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*.nc")), ids=lambda file: file.stem)
@pytest.mark.parametrize("load", [rbfsolve.load_result, xr.load_dataset])
def test_every_released_archive_gets_its_kind(file, load):
    made_by = file.stem.partition("_")[0]
    assert kind_of(load(file)) == {"price": "prices"}.get(made_by, made_by)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*.nc")), ids=lambda file: file.stem)
def test_every_released_archive_has_a_headline_to_compare_with(file):
    report = report_of(rbfsolve.load_result(file))
    headlines = Document(report, report).headlines
    assert headlines
    assert all(line.now.is_text or line.change.values == 0 for line in headlines)


def test_an_older_scenario_is_migrated_and_so_shows_no_change():
    stored = rbfsolve.load_result(FIXTURES / "solve_format_2.nc")
    assert "barrier" not in stored.scenario_json
    document = Document(report_of(rbfsolve.solve(stored)), report_of(stored))
    assert document.sections["What changed"][-1] == "No assumption has changed."


def test_archived_losses_are_mixed_as_they_were():
    stored = rbfsolve.load_result(FIXTURES / "losses_format_3.nc")
    calm = rbfsolve.overall(stored, "calm")
    for name in ("value_at_risk", "expected_shortfall", "contribution"):
        np.testing.assert_allclose(calm[name], stored[name].sel(regime="calm"), rtol=1e-9)
