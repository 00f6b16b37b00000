from pathlib import Path

import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.books.table import read_book
from rbfsolve.tables.layout import Hints

FAULTS = Path(__file__).parents[1] / "faults"
EQUITY = "Name,Market Cap,Equity Vol,Debt\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, **hints):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return read_book(tmp_path / "book.csv", None, Hints(**hints), 2.0)

    return read_text


def names(book):
    return [firm.name for firm in book.firms]


def test_an_equity_book():
    book = read_book(FAULTS / "equity-book.csv", None, Hints(), 2.0)
    assert names(book) == ["Larch Tools", "Rowan Foods"]
    quotes = book.firms[1].quotes
    assert (quotes.times.tolist(), quotes.values.tolist()) == ([2], [[2680], [0.39]])
    assert quotes.changes == {"firm.debt": 3500}
    assert "due in 2 years" in book.account.readings["equity_value"]


def test_ratings_across_need_their_quantity_and_unit():
    path = FAULTS / "ratings-across.csv"
    with pytest.raises(ScenarioError, match="--quantity"):
        read_book(path, None, Hints(), 1.0)
    with pytest.raises(ScenarioError, match="--unit %"):
        read_book(path, None, Hints(quantity="default_probability"), 1.0)
    book = read_book(path, None, Hints(unit="%", quantity="default_probability"), 1.0)
    assert names(book) == ["A", "BB"]
    assert book.firms[0].quotes.times.tolist() == [1, 2, 3, 5]
    assert book.firms[0].quotes.values[0] == pytest.approx([0.0004, 0.0011, 0.0019, 0.0035])


def test_the_unit_is_not_for_the_recovery(read):
    book = read("\ufeffTicker,3Y,5Y,Recovery\nNA,0.5,24,0.40\n", unit="bp")
    (firm,) = book.firms
    assert (firm.name, firm.quotes.quantities) == ("NA", ("cds_spread",))
    assert firm.quotes.values[0] == pytest.approx([0.00005, 0.0024])
    assert firm.quotes.changes == {"market.cds_recovery": 0.4}
    assert "assumed" in book.account.readings["3Y"]


@pytest.mark.parametrize("corner", ["Rating", ""])
def test_a_title_gives_the_quantity_of_bare_years(read, corner):
    book = read(f"Cumulative default rates (%)\n{corner},1,2,3\nA,0.04,0.1,0.2\nB,1,2,3\n")
    quotes = book.firms[1].quotes
    assert (names(book), quotes.quantities) == (["A", "B"], ("default_probability",))
    assert (quotes.times.tolist(), quotes.values.tolist()) == ([1, 2, 3], [[0.01, 0.02, 0.03]])


def test_several_rows_for_each_name(read):
    book = read(
        "Issuer,Tenor,CDS (bp),Market Cap,Debt,Exposure,Desk\n"
        "A,1Y,40,20,30,5,x\n,3Y,50,20,,,y\nB,1Y,70,,,,z\nA,5Y,60,20,30,5,x\n"
    )
    first = book.firms[0]
    assert (names(book), book.labels) == (["A", "B"], {"Desk": ["x, y", "z"]})
    assert (first.exposure, first.quotes.changes) == (5, {"firm.debt": 30})
    # The repeated equity is one quote, at the time when the debt is due.
    assert first.quotes.times.tolist() == [1, 2, 3, 5]
    assert first.quotes.weights.tolist() == [[1, 0, 1, 1], [0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ("B,much,0.3,5", "row 3, column 'Market Cap'"),
        ("B,-4,0.3,5", "row 3, column 'Market Cap'"),
        ("B,4,n/a,5", "row 3, column 'Equity Vol'"),
        ("B,4,0.3,", "row 3, column 'Debt'"),
        ("B,4,0.3,-5", "row 3, column 'Debt'"),
        ("B,4,0.3,5\nB,,,6", "row 4, column 'Debt'"),
        ("B,4,0.3,5\nB,3,0.3,5", "row 3 has a quote at time 2 too"),
        ("B,,,5", "no quotes"),
    ],
)
def test_a_bad_row_costs_only_its_firm(read, rows, place):
    first, bad, last = read(f"{EQUITY}A,1,0.3,2\n{rows}\nC,2,0.4,3\n").firms
    assert place in bad.fault
    assert bad.quotes is None
    assert (first.fault, last.fault, last.quotes.values.tolist()) == ("", "", [[2], [0.4]])


@pytest.mark.parametrize(
    ("last", "is_firm"),
    [("Total,3,,5", False), ("Average,1.5,0.35,2.5", False), ("Total,9,0.2,4", True)],
)
def test_totals(read, last, is_firm):
    assert (
        names(read(f"{EQUITY}A,1,0.3,2\nB,2,0.4,3\n{last}\n")) == ["A", "B"] + ["Total"] * is_firm
    )


def test_ratings_do_not_join_the_firms_of_an_equity_book(read):
    book = read("Rating,Market Cap,Equity Vol,Debt\nA,1,0.3,2\nA,2,0.4,3\n")
    assert (names(book), book.named) == (["row 2", "row 3"], False)
    assert book.labels == {"Rating": ["A", "A"]}


@pytest.mark.parametrize(
    "top",
    [
        "Name,Market Cap ($bn),Debt (USD m)",
        "Amounts in millions\nName,Market Cap (bn),Debt",
        "Name,Market Cap,Debt\n,EUR bn,EUR m",
    ],
)
def test_scales_of_money_are_converted(read, top):
    (firm,) = read(f"{top}\nA,2.5,900\n").firms
    assert (firm.quotes.values.item(), firm.quotes.changes) == (2500, {"firm.debt": 900})


def test_a_scale_that_is_stated_only_once_is_warned_of(read):
    with pytest.warns(ScenarioWarning, match="'Debt': it does not state its scale"):
        read("Name,Market Cap (m),Debt\nA,2,3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Market Cap (EUR),Debt (USD)\nA,1,2", "different currencies"),
        ("Name,Market Cap,Long-Term Debt\nA,1,2", "only part of the debt"),
        ("Name,CDS 1Y,CDS 5Y\nA,0.02,0.05\nB,0.9,1.4", "--unit"),
        ("Name,CDS 1Y,CDS 5Y\nA,0.35,0.75", "--unit"),
        ("Name,CDS 1Y (%),CDS 5Y\nA,0.35,0.75", "--unit"),
        (f"{EQUITY}A,1,4,2\nB,1,35,2", "--unit %"),
        ("Name,CDS 5Y (bp),Recovery\nA,50,0.5\nB,60,40", r"add \(%\)"),
        ("Date,AAX,BBX\n1/2/2024,60,70", "has no quotes"),
        ("CDS spreads (bp)\nDate,AAX,BBX\n1/2/2024,60,70\n1/3/2024,61,71", "needs a column"),
        ("Name,CDS (bp)\nA,60", "cds_spread 5Y"),
    ],
)
def test_faults_of_the_whole_table(read, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(text)
