"""The examples hold the parameters that the reference values were computed for."""

import json
from pathlib import Path

import pytest

from rbfsolve.errors import ScenarioError
from rbfsolve.examples import NAMES, example, example_text
from rbfsolve.model import Scenario

CASES = json.loads((Path(__file__).parents[2] / "data/reference.json").read_text("utf-8"))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "economy"])
def test_example_is_the_reference_case_on_the_default_grid(name):
    (case,) = (case for case in CASES if case["id"] == name)
    expected = Scenario.from_dict(case["scenario"]).updated({"output": None})
    assert example(name).updated({"name": None}) == expected
    assert example_text(name).startswith("# ")
    assert "ours" in example_text(name)


def test_names_are_forgiving_and_misspellings_get_a_suggestion():
    assert example("SocGen").name == "Société Générale"
    with pytest.raises(ScenarioError, match="Did you mean 'kobol3'"):
        example("kobol")
