from pathlib import Path

import numpy as np
import openpyxl
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.calibration.quotes.reader import read_quotes

FAULTS = Path(__file__).parents[1] / "faults"


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        return read_quotes(tmp_path / "quotes.csv")

    return read_text


def test_tenors_units_gaps_and_weights(read):
    quotes = read("time,equity_value,cds_spread,weight\n5Y,30,1.2%,2\n6m,,80bp,\n2,,0.01,0\n")
    assert quotes.quantities == ("cds_spread", "equity_value")
    assert quotes.times.tolist() == [0.5, 2, 5]
    np.testing.assert_equal(quotes.values, [[0.008, 0.01, 0.012], [np.nan, np.nan, 30]])
    assert quotes.weights.tolist() == [[1, 0, 2], [0, 0, 2]]


def test_a_header_may_give_the_unit(read):
    quotes = read("Our curve\n\nTenor;CDS Spread (bp);Source\n18 months;120,5;desk\n2Y;2%;desk\n")
    assert quotes.times.tolist() == [1.5, 2]
    assert quotes.values[0] == pytest.approx([0.01205, 0.02])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,cds_spread\n1,120", "row 2.*ambiguous.*120bp"),
        ("time,equity_volatility\n1,35", "ambiguous.*35%"),
        ("time,credit_spread\n1,-5bp", "negative"),
        ("time,default_probability\n1,1.5", "above 1"),
        ("time,equity_value\n1,0", "above 0"),
        ("time,equity_value\n1,30%", "an amount"),
        ("time,cds_spread\n1Y,1%\n12M,2%", "row 3.*row 2.*ambiguous"),
        ("rating,time,default_probability\nA,1,1%\nB,1,2%", "'rating'.*several curves"),
        ("time,cds_spread\n0,1%", "above 0"),
        ("time,cds_spread\n,1%", "no time"),
        ("time,cds_spread\n2030-06-20,1%", "not a time"),
        ("time,cds_spread,weight\n1,1%,-1", "negative"),
        ("time,cds_spread,equity_valeu\n1,1%,3", "Did you mean 'equity_value'"),
        ("time,cds_spread,bond_price\n1,1%,3", "cannot be fitted"),
        ("when,cds_spread\n1,1%", "needs a column 'time'"),
        ("time,cds_spread\n1,", "no quotes"),
        ("Ticker,CDS 5Y\nA,1%\nB,2%", "'A', 'B'.*rbfsolve book"),
        ("time,cds_spread\n1,0.35%\n2,0.45", "row 3.*ambiguous"),
        ("time,CDS,Recovery\n1,1%,20%\n2,1%,40%", "row 3.*agree"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "times", "points", "recovery"),
    [
        ("quotes-with-recovery", [1, 3, 5, 7], [47, 73, 101, 124], 0.2),
        ("percent-in-title", [1, 2, 3, 4, 5], [4, 11, 19, 27, 35], None),
        ("vendor-row", [0.5, 1, 3, 5, 10], [35, 45, 75, 100, 135], 0.2),
        ("other-headers", [1, 3, 5], [70, 110, 160], None),
        ("missing-quote", [1, 3, 5], [70, 110, 160], None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*it is used as")
def test_quotes_as_people_have_them(name, times, points, recovery):
    quotes = read_quotes(FAULTS / f"{name}.csv")
    assert quotes.quantities == ("default_probability" if "title" in name else "cds_spread",)
    assert quotes.times.tolist() == times
    assert quotes.values[0] * 1e4 == pytest.approx(points)
    assert quotes.changes == ({"market.cds_recovery": recovery} if recovery else {})


@pytest.mark.parametrize("mark", ["NA", "n/a", "N.A.", "NaN", "null", "-", "—", "#N/A", "#N/A N/A"])
def test_marks_for_a_missing_quote(read, mark):
    assert read(f"time,cds_spread\n1,{mark}\n2,1%").times.tolist() == [2]


def workbook(folder, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "quotes.xlsx")
    return folder / "quotes.xlsx"


def test_a_workbooks_error_for_no_value_is_missing(tmp_path):
    path = workbook(tmp_path, [["time", "cds_spread"], [1, "#N/A"], [2, 0.01]])
    assert read_quotes(path).times.tolist() == [2]


def test_a_workbooks_title_gives_the_unit(tmp_path):
    rows = [["Default rates (%)"], ["time", "default_probability"], [1, 0.4]]
    assert read_quotes(workbook(tmp_path, rows)).values.item() == pytest.approx(0.004)


def test_a_cell_comes_before_its_header_and_that_before_the_title(read):
    quotes = read("Spreads (%)\nCDS 1Y (bp),CDS 2Y (bp),CDS 3Y\n1%,2,3")
    assert quotes.values[0] == pytest.approx([0.01, 0.0002, 0.03])


@pytest.mark.filterwarnings("ignore:.*it is used as")
def test_the_recovery_beside_bond_spreads_is_the_firms(read):
    assert read("time,credit_spread,Recovery\n1,1%,30%").changes == {"firm.recovery": 0.3}


def test_equity_without_a_time(read, tmp_path):
    assert read("Market Cap,1Y Volatility\n3,80%").times.tolist() == [1]
    assert read_quotes(tmp_path / "quotes.csv", due=4).times.tolist() == [4]
    with pytest.raises(ScenarioError, match="due = 0"):
        read_quotes(tmp_path / "quotes.csv", due=0)
    with pytest.warns(ScenarioWarning, match="due = 4 has no effect"):
        read_quotes(FAULTS / "other-headers.csv", due=4)
