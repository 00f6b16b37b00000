"""Books, quotes and holdings as vendors export them. The figures are invented."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.books.table import read_book
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.market.instruments import read_instruments
from rbfsolve.sweeps.table import read_scenario_table
from rbfsolve.tables.layout import Hints

HERE = Path(__file__).parent
MERTON = rbfsolve.example("merton")
idle = pytest.mark.filterwarnings("ignore:.*set nothing, and are only labels")


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def firms(source, **hints):
    return {firm.name: firm for firm in read_book(source, None, Hints(**hints), 1.0).firms}


def money(firm):
    return firm.quotes.values[0, 0], firm.quotes.changes["firm.debt"]


def points(firm):
    return dict(zip(firm.quotes.times, (1e4 * firm.quotes.values[0]).round(6), strict=True))


@idle
@pytest.mark.parametrize("name", ["book-clean.csv", "book-compustat.csv"])
def test_compustat_gives_the_clean_book(name):
    book = rbfsolve.fit_book(HERE / name, changes={"market.rate": 0.04})
    found = book.default_probability.sel(time=1, log_asset=0).values.ravel()
    assert found == pytest.approx([0.053363, 0.000340], abs=5e-7)


QUARTERS = """gvkey,datadate,fyearq,tic,curcdq,atq,dlcq,dlttq,ltq,cshoq,prccq,mkvaltq,Equity Vol
1,20250930,2025,LRCH,USD,9000,2000,3000,7000,200,12,2400,70%
1,20251231,2025,LRCH,USD,9000,2500,3000,7100,200,13,,70%
2,20251130,2025,RWN,USD,9000,1500,4000,6800,90,30,2700,38%
"""


@idle
def test_quarters_give_each_firms_latest_row(file):
    with pytest.warns(ScenarioWarning, match="latest row is used, of 2025-11-30 to 2025-12-31"):
        assert list(map(money, firms(file(QUARTERS)).values())) == [(2600, 4000), (2700, 3500)]
    with pytest.warns(ScenarioWarning, match="no row up to 2025-10-15 for 'RWN'"):
        assert list(map(money, firms(file(QUARTERS), date="2025-10-15").values())) == [(2400, 3500)]


@pytest.mark.parametrize(
    "text",
    [
        "Name,Shares outstanding (m),Price,Debt (m)\nA,200,13,4000",
        "Name,Shares outstanding,Share price,Debt (m)\nA,0.2bn,$13,4000",
        "Amounts in millions\nName,Shares outstanding,Price,Debt\nA,200,13,4000",
        "Name,Shares outstanding (m),Price (GBp),Debt (£m)\nA,200,1300,4000",
        "Name,Shares outstanding (m),Price,Ccy,Debt (£m)\nA,200,1300,GBp,4000",
        "Name,Shares outstanding (m),Price,Ccy,Debt (m)\nA,200,1300,ZAc,4000",
        "Name,Shares outstanding (m),PriceGBX,Debt (£m)\nA,200,1300,4000",
        "Name,Shares outstanding (m),PRICE (P),Debt (£m)\nA,200,1300,4000",
        "Name,Shares outstanding (m),Share price (pence),Debt (£m)\nA,200,1300,4000",
    ],
)
def test_shares_times_their_price(file, text):
    assert money(firms(file(text))["A"]) == pytest.approx((2600, 4000))


def test_a_market_value_is_checked_against_them(file):
    text = (
        "Name,Market Cap,Shares outstanding,Price,Debt\nA,2600,200,13,9\nB,900,10,30,9\nC,5,1,5,9"
    )
    with pytest.warns(ScenarioWarning, match="0.333 times this in row 3. "):
        assert money(firms(file(text))["B"]) == (900, 9)


def test_a_bad_price_costs_one_firm(file):
    found = firms(file("Name,csho,prcc_f,Debt\nA,200,13,4000\nB,90,soon,3500"))
    assert (found["A"].fault, "'prcc_f': 'soon'" in found["B"].fault) == ("", True)


def test_an_unnamed_total_is_left_out(file):
    with pytest.warns(ScenarioWarning, match="row 4 has no name and adds up"):
        assert list(firms(HERE / "book-total-row.csv")) == ["Larch Tools", "Rowan Foods"]
    with pytest.warns(ScenarioWarning, match="row 4 has no name and adds up"):
        table = read_scenario_table(file("Company,Assets,Debt\nA,9,5\nB,8,4\n,17,9"), MERTON)
    assert table.names == ["A", "B"]
    assert len(firms(file("Name,Market Cap,Debt\nA,1,5\nB,2,4\n,3,7"))) == 3


def test_a_cell_in_another_currency_costs_its_firm(file, tmp_path):
    larch, rowan = firms(HERE / "book-currency-cell.csv").values()
    assert (larch.fault, "this is in JPY" in rowan.fault) == ("", True)
    assert not firms(file("Name,Market Cap (CAD),Debt (CAD)\nA,$5,$3"))["A"].fault
    workbook = openpyxl.Workbook()
    for row in (["Name", "Market Cap (USD)", "Debt"], ["A", 5, 3], ["B", 5, 3]):
        workbook.active.append(row)
    workbook.active["B2"].number_format = "[$€-407] #,##0"
    workbook.active["B3"].number_format = "[$-409]#,##0"
    workbook.save(tmp_path / "book.xlsx")
    first, second = firms(tmp_path / "book.xlsx").values()
    assert ("this is in EUR" in first.fault, second.fault) == (True, "")


def test_one_wild_cell_costs_one_firm(file):
    (fault,) = filter(None, (f.fault for f in firms(HERE / "book-one-wild-cell.csv").values()))
    assert "'6.5' is ambiguous" in fault
    # These could all be percentages.
    rows = "".join(f"F{i},0.0{i}\n" for i in range(1, 10))
    with pytest.raises(ScenarioError, match="above 1"):
        firms(file(f"Name,PD 1Y\n{rows}G,1.4"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Name,PD 1Y (%),PD 5Y (%)\nA,0.006,0.07\nB,0.03,0.17", "If these numbers are fractions"),
        ("Name,CDS 5Y (%)\nA,0.012", "If these numbers are fractions"),
        ("Name,CDS 5Y (bp),Exposure,Ccy\nA,90,5,EUR\nB,80,700,JPY", "added up as they stand"),
    ],
)
def test_doubts(file, text, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        firms(file(text))


def test_a_row_of_dashes_is_no_firm(file):
    assert list(firms(file("Name,Market Cap,Debt\n,-,-\nA,9,5"))) == ["A"]


def test_a_sweep_doubts_scales():
    with pytest.warns(ScenarioWarning, match="scales may differ"):
        read_scenario_table(HERE / "sweep-scales.csv", MERTON)


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("Marginal default rates (%)\nYear,Default rate\n1,1\n2,1.5", None),
        ("Yearly default rates (%)\ntime,default_probability\n1,1\n2,1.5", None),
        ("Tenor,Marginal PD (%)\n1,1\n2,1.5", "pd"),
        ("Conditional rates (%)\nRating,1Y,2Y\nBB,1,1.5", "pd"),
    ],
)
def test_rates_for_single_years_are_refused(file, text, quantity):
    with pytest.raises(ScenarioError, match="rates for single years"):
        read_quotes(file(text), Hints(quantity=quantity))


@pytest.mark.parametrize(
    "text",
    [
        "Annual default rates (%)\nRating,PD 1Y\nBB,1",
        "Default rates (%), from the annual study\nRating,2Y\nBB,1",
    ],
)
def test_other_yearly_things_are_not(file, text):
    assert read_quotes(file(text)).values.item() == 0.01


DAILY = "Date,LRCH,RF,HZL,OAK\n1/2/2024,60,70,#N/A N/A,9\n1/15/2024,61,71,81,9\n"


@pytest.mark.parametrize(
    ("title", "hints"), [("", {"quantity": "CDS 5Y", "unit": "bp"}), ("5Y CDS spreads (bp)\n", {})]
)
def test_firms_across(file, title, hints):
    found = firms(file(title + DAILY), date="2024-01-02", **hints)
    assert (points(found["LRCH"]), points(found["RF"])) == ({5: 60}, {5: 70})
    assert "no quotes" in found["HZL"].fault
    assert len(firms(file(f"{title}{DAILY}Average,60,70,81,9"), date="2024-01-15", **hints)) == 4
    with pytest.raises(ScenarioError, match="needs the day"):
        firms(file(title + DAILY), **hints)


def test_one_quote_a_firm_is_fitted(file):
    book = rbfsolve.fit_book(file("CDS spreads (bp)\nTenor,Larch,Rowan\n5Y,180,25"))
    found = book.cds_spread.sel(time=5, log_asset=0).values.ravel()
    assert found == pytest.approx([0.018, 0.0025], rel=1e-3)


def test_calendar_years_are_no_curve(file):
    with pytest.raises(ScenarioError, match="single calendar years"):
        firms(file("Year,BB,B\n2001,2.9,11\n2002,2.8,8"), quantity="pd", unit="%")


def test_firms_across_and_tenors_down(file):
    found = firms(file("CDS spreads (bp)\nTenor,Larch,Rowan\n1Y,40,10\n5Y,90,20"))
    assert list(map(points, found.values())) == [{1: 40, 5: 90}, {1: 10, 5: 20}]


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_second_table_is_left_out(file, as_frame):
    path = file("Name,1 Yr,5 Yr,Recovery,,8M,\nA,40,90,0.4, ,9M,3.5\nB,10,20,0.4, ,,")
    with pytest.warns(ScenarioWarning, match="'8M'.* second table"):
        found = firms(pd.read_csv(path) if as_frame else path, unit="bp")
    assert list(map(points, found.values())) == [{1: 40, 5: 90}, {1: 10, 5: 20}]


def test_a_longer_table_beside_adds_no_firms_and_no_times(file):
    with pytest.warns(ScenarioWarning, match="second table"):
        found = firms(file("Name,Market Cap,Debt,,Tenor,Zero\nA,9,5,,5Y,3%\n,,,,7Y,4%"))
    assert [firm.quotes.times.tolist() for firm in found.values()] == [[1]]


@pytest.mark.parametrize(
    "top",
    [
        ",CDS (bp),,PD (%),\nTicker,1Y,5Y,1Y,5Y",
        "Ticker,CDS (bp),,PD (%),\n,1Y,5Y,1Y,5Y",
        "Our book\n,CDS,CDS,PD,PD\nTicker,1Y (bp),5Y (bp),1Y (%),5Y (%)",
    ],
)
def test_a_header_of_two_rows(file, top):
    quotes = firms(file(f"{top}\nA,40,90,0.5,4"))["A"].quotes
    assert quotes.values.ravel() == pytest.approx([0.005, 0.04, 0.004, 0.009])


def test_two_rows_of_words_and_of_levels(file):
    assert money(firms(file(",Market,Total\nName,Cap,Debt\nA,9,5"))["A"]) == (9, 5)
    frame = pd.read_csv(io.StringIO(",CDS (bp),CDS (bp)\nTicker,1Y,5Y\nA,40,90"), header=[0, 1])
    assert points(firms(frame)["A"]) == {1: 40, 5: 90}


def test_three_decimals_of_a_percentage():
    path = HERE / "coupon-three-decimals.tsv"
    frame = pd.read_csv(path, sep="\t")
    for source in (path, frame, frame.assign(Coupon="4.375")):
        assert read_instruments(source).contracts[0].coupon == 0.04375


@idle
def test_a_funds_holdings(file):
    assert read_instruments(HERE / "holdings.csv").notionals == [1e6]
    text = (
        "Name,Asset Class,Market Value,Notional Value,Maturity,Coupon (%)\n"
        "Larch,Fixed Income,912,912,2031-05-15,5\nUSD,Cash,7,7,-,0\nHoldings may change."
    )
    with pytest.warns(ScenarioWarning, match="cash is no bond|no face value") as caught:
        assert read_instruments(file(text)).names == ["Larch"]
    assert sum("no bond" in str(w.message) or "no face" in str(w.message) for w in caught) == 2


def test_cells_alone_flip_no_sign():
    with pytest.warns(ScenarioWarning, match="'Analyst': this is not taken for the side"):
        assert read_instruments(HERE / "trade-analyst.csv").notionals == [1e6]
    held = read_instruments(HERE / "trade-analyst.csv", Hints({"Analyst": "side"}))
    assert held.notionals == [-1e6]
