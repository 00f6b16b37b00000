from pathlib import Path

import pytest

import rbfsolve
from rbfsolve import ScenarioError
from rbfsolve.model.file import scenario_toml
from rbfsolve.sources import as_scenario
from tests.models import firm

FIRM = firm({"volatility": 0.2})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_kind_of_source_gives_the_scenario():
    Path("firm.toml").write_text(scenario_toml(FIRM))
    result = rbfsolve.solve("firm.toml")
    rbfsolve.save(result, "firm.nc")
    for source in (FIRM, "firm.toml", Path("firm.toml"), "firm.nc", Path("firm.nc"), result):
        assert as_scenario(source) == FIRM


def test_a_file_wins_over_the_example_of_its_name():
    assert as_scenario("Merton") == rbfsolve.example("merton")
    Path("merton").write_text(scenario_toml(FIRM))
    assert as_scenario("merton") == FIRM


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("mertn", "Did you mean merton"),
        ("", "no file or example"),
        ("firm.toml", "firm.toml"),
        (Path("merton"), "merton(?!.*examples)"),
        (FIRM.to_dict(), "not dict. Scenario.from_dict"),
        (None, "not NoneType"),
    ],
)
def test_what_is_no_scenario_is_refused(source, message):
    with pytest.raises(ScenarioError, match=message):
        as_scenario(source)
