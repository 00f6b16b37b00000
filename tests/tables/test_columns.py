import json

import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.cli.options import hints_of, show_columns
from rbfsolve.tables.layout import ColumnReport, Hints

CURVE = pd.DataFrame({"Tenor": ["1Y", "5Y"], "CDS (bp)": [40, 90]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"unit": "pips"}, "must be 'bp'"),
        ({"quantity": "cds_sprad"}, "Did you mean 'cds_spread'"),
        ({"columns": {"Size": "lable"}}, "Did you mean 'label'"),
        ({"columns": ["Size"]}, "must map headers"),
        ({"columns": {"Tenr": "time"}}, "no column 'Tenr'. Did you mean 'Tenor'"),
        ({"columns": {"Tenor": "firm.dept"}}, "Did you mean 'debt'"),
    ],
)
def test_bad_hints(given, message):
    with pytest.raises(ScenarioError, match=message):
        read_quotes(CURVE, Hints(**given))


@pytest.mark.parametrize("given", [{"unit": "%"}, {"quantity": "pd"}])
def test_a_hint_without_effect_is_warned_of(given):
    with pytest.warns(ScenarioWarning, match="has no effect"):
        quotes = read_quotes(CURVE, Hints(**given))
    assert (quotes.quantities, quotes.values.tolist()) == (("cds_spread",), [[0.004, 0.009]])


def test_a_hint_wins_and_keeps_the_units_of_the_header():
    frame = pd.DataFrame({"Life (months)": [6], "time": [9], "Level (bp)": [40], "Size": [3]})
    columns = {"life (months)": "time", "time": "label", "Level (bp)": "Par spread"}
    quotes = read_quotes(frame, Hints(columns | {"Size": "firm.debt"}))
    assert (quotes.times.tolist(), quotes.values.tolist()) == ([0.5], [[0.004]])
    assert quotes.changes == {"firm.debt": 3}


def test_paths_are_checked_against_the_base():
    frame = CURVE.assign(**{"regimes.calm.jumps.sigma": 0.2})
    quotes = read_quotes(frame, base=rbfsolve.example("socgen"))
    assert quotes.changes == {"regimes.calm.jumps.sigma": 0.2}


def test_the_account_is_printed_and_stored(capsys):
    account = read_quotes(CURVE.assign(Source="desk")).account
    assert list(json.loads(account.to_json())) == ["Tenor", "CDS (bp)", "Source"]
    assert ColumnReport.from_json(account.to_json()) == account
    show_columns(account)
    assert "  CDS (bp): cds_spread; in bp, from its header\n" in capsys.readouterr().err
    with pytest.raises(ScenarioError, match="damaged"):
        ColumnReport.from_json("[1]")


def test_options():
    assert hints_of(["a=b = label"], "BPS", "CDS") == Hints({"a=b": "label"}, "bp", "cds_spread")
    with pytest.raises(ScenarioError, match="HEADER=MEANING"):
        hints_of(["Size"], None, None)
