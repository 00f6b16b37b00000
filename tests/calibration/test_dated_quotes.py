"""The day of a sheet, and the contracts in its rows."""

from datetime import date

import numpy as np
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.books.table import read_book
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.credit.contracts import Contract
from rbfsolve.tables.layout import Hints

DAY = date(2024, 3, 15)
CURVE = "Tenor,Spread (bp)\n1Y,30\n5Y,90"
DAYS = "Date,Tenor,Spread (bp)\n2024-03-14,1Y,20\n,5Y,80\n2024-03-15,1Y,30\n,5Y,90"
BONDS = "ISIN,Maturity,Coupon,Price\nX1,2029-03-15,2%,88.5\nX2,2029-03-15,7%,109"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        return tmp_path / "quotes.csv"

    return write


@pytest.fixture
def read(file):
    return lambda text, **hints: read_quotes(file(text), Hints(**hints))


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{header},Tenor,Spread (bp)\n{cell},1Y,30\n{cell},5Y,90"
            for header, cell in [
                ("Date", "15/03/2024"),
                ("As of", "15-MAR-24"),
                ("TradeDate", 45366),
            ]
        ),
        f"CDS curve as of 15 March 2024\n{CURVE}",
        f'"Close of Mar 15, 2024"\nDownloaded 2024-04-02\n{CURVE}',
        f"Date:,15.03.2024\n{CURVE}",
    ],
)
def test_a_sheet_gives_its_own_date(read, text):
    quotes = read(text)
    assert (quotes.date, quotes.needs_date) == (DAY, False)
    assert [contract.maturity for contract in quotes.contracts.values()] == [12, 60]


@pytest.mark.parametrize("title", ["Spreads 1981-2016", "March 2024", "Recovery 40.00"])
def test_other_figures_in_a_title_are_no_date(read, title):
    assert read(f"{title}\n{CURVE}").date is None


def test_a_given_date_picks_its_rows(read):
    assert read(DAYS, date=DAY).values.tolist() == [[0.003, 0.009]]
    either = "Date,CDS 5Y (bp)\n03/04/2024,90\n03/05/2024,95"
    assert read(either, date="2024-05-03").values.item() == 0.0095


def test_a_book_names_the_firms_that_lack_the_day(file):
    text = "Date,Name,CDS 5Y (bp)\n2024-03-14,A,80\n2024-03-14,B,70\n2024-03-15,A,90"
    with pytest.warns(ScenarioWarning, match="no row of 2024-03-15 for 'B'"):
        (firm,) = read_book(file(text), None, Hints(date=DAY), 1.0).firms
    assert firm.quotes.values.item() == 0.009


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Date,time,cds_spread\n03/04/2024,5,0.009", "could be 2024-03-04 or 2024-04-03"),
        ("As of 03/04/2024\ntime,cds_spread\n5,0.009", "could be 2024-03-04 or 2024-04-03"),
        ("Date,time,cds_spread\n2024-13-45,5,0.009", "is not a date"),
        ("Date,time,cds_spread,Maturity\n2024-03-15,5,0.009,2020-01-01", "in the past"),
        ("time,cds_spread,Upfront\n5,0.009,1%", "without a date"),
    ],
)
def test_spreads_do_without_a_date_that_cannot_be_used(read, text, warning):
    with pytest.warns(ScenarioWarning) as caught:
        quotes = read(text)
    assert any(warning in str(each.message) for each in caught)
    assert (quotes.date, quotes.contracts, quotes.values.tolist()) == (None, {}, [[0.009]])


@pytest.mark.filterwarnings("ignore:.*it is used as")
def test_years_are_not_taken_for_dates(read):
    text = "Date,time,cds_spread\n2024-03-15,5e-1,1%\n,.2500001,1%\n,1.3,1%"
    maturities = [contract.maturity for contract in read(text).contracts.values()]
    assert maturities == [6, 3, date(2025, 7, 2)]


@pytest.mark.filterwarnings("ignore:.*it is used as")
def test_other_quotes_keep_their_own_time(read):
    text = "Date,time,Maturity,default_probability,cds_spread\n2024-03-15,5,2029-06-20,4%,1%"
    quotes = read(text)
    assert quotes.times.tolist() == [5, (date(2029, 6, 20) - DAY).days / 365]
    np.testing.assert_array_equal(quotes.values, [[0.04, np.nan], [np.nan, 0.01]])


def test_two_bonds_may_share_a_maturity(read):
    quotes = read(BONDS, date=DAY)
    assert quotes.values.tolist() == [[88.5, 109]]
    assert list(quotes.contracts.values()) == [
        Contract("bond", date(2029, 3, 15), coupon) for coupon in (0.02, 0.07)
    ]


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("Tenor,Upfront (%),Coupon (bp)\n1Y,-0.5,100\n5Y,2,100", {}),
        ("Tenor,Points upfront,Running\n1Y,-0.5,100\n5Y,2,100", {}),
        ("Upfront 1Y,Upfront 5Y,Coupon\n-0.5%,2%,1%", {}),
        ("CDS upfronts (%)\nName,1Y,5Y,Coupon\nA,-0.5,2,100bp", {}),
        ("Name,1Y,5Y,Coupon\nA,-0.5,2,100bp", {"quantity": "upfront", "unit": "%"}),
        ("time,Fee,C\n1,-0.005,0.01\n5,0.02,0.01", {"columns": {"Fee": "upfront", "C": "coupon"}}),
    ],
)
def test_upfronts(read, text, hints):
    quotes = read(text, date=DAY, **hints)
    np.testing.assert_allclose(quotes.values, [[-0.005, 0.02]])
    assert list(quotes.contracts.values()) == [Contract("cds", months, 0.01) for months in (12, 60)]


@pytest.mark.parametrize("price", ["Price\n5Y,4%,98.5%", "Price (%)\n5Y,4%,98.5", "Px\n5Y,4%,98.5"])
def test_prices_are_per_100(read, price):
    assert read(f"Maturity,Coupon,{price}", date=DAY).values.item() == pytest.approx(98.5)


@pytest.mark.parametrize(
    ("text", "day", "cause"),
    [
        (DAYS, "2024-03-18", "no row is of the date 2024-03-18, and the nearest is of 2024-03-15"),
        (DAYS.replace("\n,", "\n2024-03-14,", 1), None, "several curves. Give the day"),
        (f"As of 2024-03-14\n{CURVE}", DAY, "title dates the quotes 2024-03-14"),
        ("Date,CDS 5Y (bp)\n03/04/2024,90\n04/03/2024,95", "2024-03-04", "dayfirst"),
        (BONDS, None, "without a date"),
        ("Tenor,Upfront,Coupon\n5Y,2%,1%", None, "without a date"),
        ("Maturity,Spread (bp)\n2029-06-20,90", None, "--date"),
        ("Maturity,Spread (bp)\n2024-03-15,90", DAY, "in the past"),
        ("Tenor,Upfront\n5Y,2%", DAY, "without their coupon"),
        ("Tenor,Upfront,Coupon\n5Y,-0.5,1%", DAY, "ambiguous"),
        ("Tenor,Upfront,Clean price,Coupon\n5Y,2%,99,1%", DAY, "its own row"),
        ("Tenor,Price,Coupon\n5Y,0.985,4%", DAY, "per 100"),
        (BONDS.replace("7%", "2%"), DAY, "ambiguous"),
        (BONDS.replace("ISIN", "Issuer"), DAY, "several curves or firms"),
    ],
)
def test_faults(read, text, day, cause):
    with pytest.raises(ScenarioError, match=cause):
        read(text, date=day)
