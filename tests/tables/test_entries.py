"""One vocabulary: a job names its entries, and gets typed columns."""

import datetime

import pandas as pd
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.tables.columns import read_columns
from rbfsolve.tables.layout import Hints, read_layout
from rbfsolve.tables.vocabulary import Vocabulary


def test_a_job_gets_typed_columns_and_a_fault_for_each_bad_row():
    frame = pd.DataFrame(
        [
            ["007", "2024-03-15", "1Y6M", "2030-06-20", "1.2bn", 45, "Sold"],
            ["NA", "15 March 2024", 2, "5Y", "300m", 120, "B"],
            ["C", "soon", "6M", None, None, None, None],
            ["D", None, None, None, None, None, "hold"],
        ],
        columns=["Obligor", "As of", "Horizon", "Maturity", "EAD", "LGD (%)", "Side"],
    )
    meanings = ("name", "date", "maturity", "time", "exposure", "lgd", "side")
    layout = read_layout(frame, Vocabulary(*meanings), Hints())
    values = read_columns(layout, list(map(layout.choose, meanings)), faults := {})
    first, second, *_ = zip(*(values[header] for header in frame), strict=True)
    day = datetime.date(2024, 3, 15)
    assert first == ("007", day, 1.5, datetime.date(2030, 6, 20), 1200, 0.45, "sell")
    assert second[:5] == ("NA", day, 2, 60, 300)
    assert "from 0 to 100%" in str(faults.pop(1))
    assert "'soon' is not a date" in str(faults.pop(2))
    assert "'hold' is not a side" in str(faults.pop(3))
    assert not faults
    assert layout.close().readings["LGD (%)"] == "lgd; in %, from its header"


def test_the_order_settles_a_word_with_two_meanings():
    assert Vocabulary("close", "price").meaning("Price") == "close"
    assert Vocabulary("price", "close").meaning("Price") == "price"
    dates = Vocabulary("maturity", "end as maturity")
    assert dates.term("Expiry").rank < dates.term("End date").rank


@pytest.mark.parametrize(("header", "cell"), [("Side", "Sell"), ("Notional", "5m")])
def test_another_jobs_header_is_named(header, cell):
    frame = pd.DataFrame({"CDS 5Y (bp)": [90], header: cell, "Rating": "BB", "Ccy": "EUR"})
    with pytest.warns(ScenarioWarning, match=f"'{header}'.*sets nothing") as caught:
        read_quotes(frame)
    assert len(caught) == 1


def test_a_hint_is_checked_against_the_jobs_entries():
    with pytest.raises(ScenarioError, match=r"Choose from: label, name, lgd\.$"):
        read_layout(pd.DataFrame({"x": [1]}), Vocabulary("name", "lgd"), Hints({"x": "ldg"}))


@pytest.mark.parametrize("table", [{"Tenor": ["1Y6M"], "CDS (bp)": [90]}, {"CDS 1Y6M": ["90bp"]}])
def test_years_and_months_are_a_tenor(table):
    assert read_quotes(pd.DataFrame(table)).times.tolist() == [1.5]


@pytest.mark.parametrize(("cell", "day_count"), [("ACT/360", "ACT/360"), ("clean", None)])
def test_quotes_read_a_basis(cell, day_count):
    frame = pd.DataFrame({"Maturity": ["2030-06-20"], "Coupon": "4%", "Price": 99, "Basis": cell})
    (bond,) = read_quotes(frame, Hints(date="2024-03-15")).contracts.values()
    assert bond.day_count == day_count
