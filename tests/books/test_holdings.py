"""Books whose rows are single bonds or CDS, and what a failed firm shows."""

import numpy as np
import pytest

from rbfsolve import ScenarioError, ScenarioWarning, fit_book
from rbfsolve.books.table import read_book
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.tables.layout import Hints

DAY = Hints(date="2024-03-15")


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("header", "plain", "odd"),
    [
        ("Coupon type", "Fixed", "Floating"),
        ("Callable", "No", "Yes"),
        ("Price type", "Clean", "Dirty"),
    ],
)
def test_a_bond_that_is_not_plain_and_clean_costs_its_firm(saved, header, plain, odd):
    head, bad = f"Issuer,Maturity,Coupon,Price,{header}", f"B,2029-06-15,5%,95,{odd}"
    good, failed = read_book(saved(head, f"A,2029-06-15,5%,95,{plain}", bad), None, DAY, 1).firms
    assert good.quotes
    assert f"row 3, column '{header}'" in failed.fault
    with pytest.raises(ScenarioError, match=odd):
        read_quotes(saved(head, bad), DAY)
    hints = Hints({header: "label"}, date=DAY.date)
    assert read_quotes(saved(head, bad), hints).values.tolist() == [[95]]


def test_such_columns_are_only_labels_beside_spreads(saved):
    assert read_quotes(saved("time,credit_spread,Callable", "5,0.02,Yes")).times.tolist() == [5]


def test_the_exposures_of_bonds_add_up(saved):
    head, first = "Issuer,Maturity,Coupon,Price,Exposure", "H,2027-03-15,5%,99,5"
    book = read_book(saved(head, first, "H,2029-03-15,5%,97,7"), None, DAY, 1)
    assert book.firms[0].exposure == 12
    assert "added up" in book.account.to_json()
    with pytest.warns(ScenarioWarning, match="exposures are equal.*added up"):
        book = read_book(saved(head, first, "H,2029-03-15,5%,97,5"), None, DAY, 1)
    assert book.firms[0].exposure == 10


def test_an_exposure_repeated_along_a_curve_counts_once(saved):
    table = saved("Name,time,cds_spread,Exposure", "H,3,0.01,5", "H,5,0.02,5")
    book = read_book(table, None, Hints(), 1)
    assert book.firms[0].exposure == 5
    assert "counted once" in book.account.to_json()


def test_a_row_of_contracts_is_not_taken_for_the_header(saved):
    table = saved("Type,Tenor,Coupon,Upfront", "CDS,3Y,500bp,2%", "CDS,5Y,500bp,3%")
    assert read_quotes(table, DAY).values.tolist() == [[0.02, 0.03]]


def test_an_unread_firm_does_not_show_the_inputs_of_the_model(saved):
    head = "Company,Market Cap,Equity Vol,Total Debt,Risk-free rate"
    with pytest.warns(Warning, match="Bad"):
        result = fit_book(saved(head, "Hull,3,80%,10,5%", "Bad,n/a,30%,20,5%"))
    np.testing.assert_array_equal(result["firm_debt"], [10, np.nan])
    np.testing.assert_array_equal(result["market_rate"], [0.05, np.nan])
