"""Sheets that look readable, and would give a wrong answer if taken at face value."""

import openpyxl
import pandas as pd
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.books.table import read_book
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.tables.layout import Hints

pytestmark = pytest.mark.filterwarnings("error")

EQUITY = "Name,Market Cap,Equity Vol,Total Debt\n"
ACROSS = "\nTicker,1Y,5Y,Recovery\nA,1,8,40%"


@pytest.fixture
def read(tmp_path):
    def read_text(text, **hints):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return read_book(tmp_path / "book.csv", None, Hints(**hints), 1.0).firms

    return read_text


def money(firm):
    return firm.quotes.values[0, 0], firm.quotes.changes["firm.debt"]


@pytest.mark.parametrize(
    "title",
    [
        "CDS upfront (%)",
        "Survival probabilities (%)",
        "CDS-implied hazard rates (%)",
        "Marginal default rates (%)",
        "Bond yields (%)",
        "CDS spread changes (bp)",
    ],
)
def test_other_curves_are_not_taken_for_cds(read, title):
    with pytest.raises(ScenarioError, match="--quantity.*cannot be fitted"):
        read(title + ACROSS)


@pytest.mark.parametrize(
    ("title", "quantity"),
    [
        ("CDS-implied default probabilities (%)", "default_probability"),
        ("Default probabilities from CDS (%)", "default_probability"),
        ("High Yield CDS (%)", "cds_spread"),
    ],
)
def test_the_subject_of_a_title(read, title, quantity):
    assert read(title + ACROSS)[0].quotes.quantities == (quantity,)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (EQUITY + "A,1200000000,30%,500", "scales may differ"),
        (EQUITY + "A,1.2,30%,900", "scales may differ"),
        (EQUITY + "A,1200,1.9%,500", "daily volatility"),
        ("Name,Equity,Equity Vol,Total Liabilities\nA,400,30%,600", "book value"),
        ("Name,Market Value,CDS 5Y (bp),Debt\nA,400,90,600", "call it exposure"),
        ("Name,Ccy,Reporting Currency,Market Cap,Equity Vol,Debt\nA,GBp,USD,9,30%,5", "'GBp'"),
        ("Name,Tenor,Spread,Unit\nA,1Y,0.05,%", "not applied"),
        ("Name,Tenor,Unit,Spread (bp)\nA,6,Months,50", "not applied"),
        ("Name,Seniority,Tenor,Spread (bp)\nA,Senior,1Y,30\nA,Sub,3Y,200", "as one curve"),
        ("Name,As of date,Tenor,Spread (bp)\nA,2024-01-02,1Y,30\nA,2023-01-02,3Y,9", "one curve"),
        ("CDS spreads (bp)\nName,5Y,1D,1W\nA,90,1,2", "changes over time"),
        ("CDS spreads (bp)\nName,6,12,36,60\nA,20,30,60,90", "write 60M"),
        ("Name,CDS 1Y (bp),CDS 5Y (bp)\nA,0.003,0.009", "Check their unit"),
        ("Name,PD 1Y,PD 5Y\nA,0.01,0.06\nAll figures in %", "footnote"),
        ("Name,PD 1Y (%),5Y,Recovery\nA,0.5,0.06,40%", "'5Y' set nothing"),
    ],
)
def test_unlikely_readings_get_a_warning(read, text, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        (firm,) = read(text)
    assert not firm.fault


def test_a_scale_in_the_cells(read):
    firms = read(EQUITY + "A,1.2B,30%,600M\nB,€800m,45%,EUR 1.1 bn\nTotal,2B,,1.7B\nSource: us")
    assert list(map(money, firms)) == [(1200, 600), (800, pytest.approx(1100))]
    _, bare, mixed = read(EQUITY + "A,1.2T,30%,600B\nB,800,45%,0\nC,£5B,45%,$3B")
    assert "does not state its scale" in bare.fault
    assert "Convert them to one" in mixed.fault
    (firm,) = read("Name,Market Cap (m),Equity Vol,Debt (TEUR)\nA,1.5bn,30%,7000")
    assert money(firm) == (1.5e6, 7000)


@pytest.mark.parametrize(
    ("header", "value", "style"),
    [("Market Cap", 1.2, '0.0"bn"'), ("Market Cap (m)", 1.2e9, '#,##0,,"m"')],
)
def test_a_scale_in_the_number_format(tmp_path, header, value, style):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Name", header, "Equity Vol", "Debt (m)"])
    workbook.active.append(["A", value, 0.3, 500])
    workbook.active["B2"].number_format = style
    workbook.active["D2"].number_format = "#,##0.0"
    workbook.save(tmp_path / "book.xlsx")
    (firm,) = read_book(tmp_path / "book.xlsx", None, Hints(), 1.0).firms
    assert money(firm) == pytest.approx((1200, 500))


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,CUR_MKT_CAP,VOLATILITY_260D,BS_ST_BORROW,BS_LT_BORROW\nA,1200,30%,100,800",
        "Ticker,CUR_MKT_CAP,VOLATILITY_260D,SHORT_AND_LONG_TERM_DEBT\nA,1200,30%,500",
        "conm,mkvalt,sigma_e,dlc,dltt\nA,1200,0.3,100,800",
        "Symbol,Market Cap (intraday),Volatility,Total Debt (mrq)\nA,1200,30%,500",
    ],
)
def test_vendors_fields(read, text):
    (firm,) = read(text)
    assert (firm.name, *money(firm)) == ("A", 1200, 500)


def test_several_curves_for_one_name(read):
    text = "Ticker,Tier,Tenor,CDS (bp)\nA,Snr,1Y,9\n,,5Y,20\n,Sub,1Y,30\nB,Snr,1Y,40"
    assert "--column 'Ticker=name' --column 'Tier=name'" in read(text)[0].fault
    firms = read(text, columns={"Ticker": "name", "Tier": "name"})
    assert {firm.name: firm.quotes.times.tolist() for firm in firms} == {
        "A, Snr": [1, 5],
        "A, Sub": [1],
        "B, Snr": [1],
    }


def test_an_unnamed_index():
    columns = {"Market Cap": [9, 8], "Equity Vol": 0.3, "Debt": 5, "Rating": "BB"}
    book = read_book(pd.DataFrame(columns, index=["A", "B"]), None, Hints(), 1.0)
    assert [firm.name for firm in book.firms] == ["A", "B"]
    curve = read_quotes(pd.DataFrame({"CDS (bp)": [30, 90]}, index=["6M", "5Y"]))
    assert curve.times.tolist() == [0.5, 5]
