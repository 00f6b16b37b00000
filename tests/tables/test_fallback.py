"""A table in exact terms runs whatever its other columns hold."""

import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.sweeps.table import read_scenario_table
from rbfsolve.tables.layout import Hints

MERTON = rbfsolve.example("merton")
FIRMS = pd.DataFrame({"name": ["A", "B"], "firm.debt": [40, 50]})
CURVE = pd.DataFrame({"time": [1, 5], "credit_spread": [0.01, 0.02]})


@pytest.mark.parametrize(
    "others",
    [
        {"Market Cap": [9, 8]},
        {"Total Assets": ["90", "over 80"]},
        {"Risk-free rate": [4, 3], "CDS 5Y": [90, 80]},
    ],
)
def test_a_sweep_keeps_what_it_cannot_use_as_labels(others):
    with pytest.warns(ScenarioWarning, match="it is only a label"):
        table = read_scenario_table(FIRMS.assign(**others), MERTON)
    assert table.changes == [{"firm.debt": 40}, {"firm.debt": 50}]
    assert list(table.labels) == list(others)


def test_a_column_that_is_used_is_named_until_confirmed():
    frame = FIRMS.assign(**{"Total Assets": [90, 80]})
    with pytest.warns(ScenarioWarning, match="used as firm.assets.*'Total Assets': 'label'"):
        used = read_scenario_table(frame, MERTON)
    assert used == read_scenario_table(frame, MERTON, Hints({"Total Assets": "firm.assets"}))
    assert used.changes[0] == {"firm.debt": 40, "firm.assets": 90}


@pytest.mark.parametrize(
    "others",
    [
        {"name": ["Larch 26", "Larch 30"]},
        {"ISIN": ["XS01", "XS02"]},
        {"Recovery": 40},
        {"Recovery": "140%"},
        {"Par spread": "90bp"},  # which the rule "maturity" cannot price
    ],
)
def test_quotes_do_too(others):
    with pytest.warns(ScenarioWarning, match="it is only a label"):
        quotes = read_quotes(CURVE.assign(**others), base=MERTON)
    assert (quotes.values.tolist(), quotes.changes) == ([[0.01, 0.02]], {})


def test_a_bare_number_under_an_exact_name_is_a_fraction():
    frame = pd.DataFrame({"time": [1, 10], "default_probability": ["0.5%", "0.2"]})
    with pytest.warns(ScenarioWarning, match="0.2 is read as 20%"):
        assert read_quotes(frame).values.tolist() == [[0.005, 0.2]]


def test_other_tables_still_stop():
    with pytest.raises(ScenarioError, match="'over 80' is not a number"):
        read_scenario_table(pd.DataFrame({"name": "A", "Total Assets": ["over 80"]}), MERTON)
    with pytest.raises(ScenarioError, match="'high' is not a number"):
        read_scenario_table(FIRMS.assign(**{"firm.assets": "high", "Sector": "x"}), MERTON)
