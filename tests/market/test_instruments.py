"""Tables of instruments, as desks keep them."""

import datetime
import re

import openpyxl
import pandas as pd
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.credit.contracts import Contract
from rbfsolve.market.instruments import read_instruments
from rbfsolve.tables.layout import Hints

JUNE = datetime.date(2030, 6, 15)


def read(columns=None, dayfirst=None, **cells):
    """A table of one bond, with these cells changed. A list makes several rows."""
    row = {"name": "A", "type": "bond", "maturity": "5Y", "coupon": "4%"} | cells
    count = max((len(cell) for cell in row.values() if isinstance(cell, list)), default=1)
    frame = pd.DataFrame({k: v for k, v in row.items() if v is not None}, index=range(count))
    return read_instruments(frame, Hints(columns), dayfirst)


def test_a_desks_export(tmp_path):
    file = tmp_path / "book.csv"
    file.write_text(
        "Credit desk positions\n\n"
        "Description;Product Type;Maturity Date;Cpn;Nominal (EUR m);Buy/Sell;Cpn Freq;Day Count;"
        "Recovery (%);Ccy;Callable;Desk\n"
        "Hedge;CDS;5Y;100;10;Sell;;;;EUR;;007\n"
        "Senior;Corporate Bond;15.06.2030;4,25;2,5;Buy;Annual;Act/Act ICMA;35;EUR;N;Rates\n"
        "Total;;;;12,5;;;;;;;\n"
    )
    held = read_instruments(file, Hints({"Desk": "label"}))
    assert held.names == ["Hedge", "Senior"]
    assert held.contracts == [
        Contract("cds", 60, 0.01),
        Contract("bond", JUNE, 0.0425, 1, "ACT/ACT", 0.35),
    ]
    assert held.notionals == [-10e6, 2.5e6]
    assert held.labels["Desk"] == ["007", "Rates"]
    assert held.account.readings["Cpn"] == "coupon; CDS in bp; bonds in %"


def test_a_workbooks_dates_and_percentages(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Type", "Maturity", "Coupon (%)"])
    book.active.append(["A", "Bond", JUNE, 0.0425])
    book.active["D2"].number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")
    assert read_instruments(tmp_path / "book.xlsx").contracts == [Contract("bond", JUNE, 0.0425)]


@pytest.mark.parametrize(
    ("term", "cell", "expected"),
    [
        *[("maturity", c, JUNE) for c in ("15-Jun-30", "6/15/2030", 20300615, 47649, JUNE)],
        *[("maturity", c, 18) for c in ("18M", "1.5 years", "1Y6M", 1.5)],
        *[("coupon", c, 0.0425) for c in ("425bp", 4.25, 0.0425, "4 1/4", "4¼%")],
        ("coupon", 0, 0),
        *[("frequency", c, 2) for c in ("Semi-Annual", "S/A", "6M", 2, "2.0")],
        *[("frequency", c, 4) for c in ("Q", "quarterly", "3M")],
        *[("day_count", c, "30/360") for c in ("30/360 US", "Bond basis")],
        *[("day_count", c, "30E/360") for c in ("30e/360", "ISMA-30/360")],
        ("day_count", "Actual/365 (Fixed)", "ACT/365"),
        *[("recovery", c, 0.25) for c in ("25%", 0.25)],
    ],
)
def test_spellings(term, cell, expected):
    assert getattr(read(**{term: cell}).contracts[0], term) == expected


@pytest.mark.parametrize(("cell", "coupon"), [(100, 0.01), (25, 0.0025), (5, 0.05), (0.01, 0.01)])
def test_bare_coupons_of_cds(cell, coupon):
    assert read(type="cds", coupon=cell).contracts[0].coupon == coupon


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"type": "FRN"}, "'FRN' is not a type"),
        ({"type": "callable bond"}, "is not a type"),
        ({"type": None}, "no column for 'type'"),
        ({"maturity": ["5Y", ""]}, "row 2, column 'maturity': the maturity is missing"),
        *[({"maturity": c}, "not a maturity") for c in (2030, "Jun 2030", "2030-06", "perp", "2W")],
        ({"maturity": ["01/06/2030", "01/03/2031", "01/09/2035", "01/12/2036"]}, "dayfirst=True"),
        ({"coupon": "SOFR+150"}, "is not a number"),
        ({"coupon": 425}, "no clear unit"),
        ({"coupon": 0.125}, "no clear unit"),
        ({"coupon": [4.25, 0.05]}, "0.05 has no clear unit"),
        ({"type": "cds", "coupon": 10}, "no clear unit"),
        ({"type": "cds", "coupon": None, "Coupon (%)": 100}, "a coupon of 100% a year"),
        ({"coupon": "-1%"}, "is not from 0"),
        ({"frequency": 5}, "not a frequency"),
        ({"day_count": "ACT/ACT ISDA"}, "not a day count"),
        ({"recovery": 40}, "Write 40%"),
        ({"recovery": "120%"}, "below 100%"),
        ({"notional": [1e6, None]}, "the notional is missing"),
        ({"notional": ["$5m", "€5m"]}, "one curve cannot discount 'USD', 'EUR'"),
        ({"Currency": ["USD", "EUR"]}, "one curve cannot discount"),
        ({"Callable": ["N", "Y"]}, "row 2, column 'Callable': 'Y' is a term"),
        ({"Next call date": "2028-01-15"}, "would leave out"),
        ({"Coupon type": ["Fixed", "Floating"]}, "'Floating' is a term"),
        ({"type": "cds", "side": "long"}, "the credit or the protection"),
        ({"side": "buy", "notional": -5}, "contradicts"),
        ({"columns": {"name": "firm.assets"}}, "Choose from: label, type"),
    ],
)
def test_refusals(cells, words):
    with pytest.raises(ScenarioError, match=re.escape(words)):
        read(**cells)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Issuer": ["Acme", "Bolt"]}, "all priced as the scenario's one firm"),
        ({"name": "ACME FRN 2030"}, "priced as plain"),
        ({"Seniority": ["Senior", "Sub"]}, "same recovery"),
        ({"Price": 99.5}, "'Price' set nothing"),
        ({"coupon": None, "Coupon (bp)": 4.25}, "only 0.0425%"),
    ],
)
def test_warnings(cells, words):
    with pytest.warns(ScenarioWarning, match=words):
        read(**cells)


def test_the_user_has_the_last_word():
    columns = {"Pays": "coupon (bp)", "Callable": "label", "Lot": "notional"}
    held = read(columns, True, maturity="01/06/2030", coupon=None, Pays=425, Callable="Y", Lot="2k")
    assert held.contracts == [Contract("bond", datetime.date(2030, 6, 1), 0.0425)]
    assert (held.notionals, held.labels) == ([2000], {"Callable": ["Y"]})


def test_every_row_gets_a_name_of_its_own():
    assert read(name=["A", "A", ""]).names == ["A (row 1)", "A (row 2)", "bond 5Y 4%"]
    assert read(name=None).notionals is None


@pytest.mark.parametrize("header", ["B/S", "Action"])
@pytest.mark.parametrize("cells", [["Buy", "Sell"], ["B", "S"]])
def test_a_side_is_known_by_its_header(header, cells):
    assert read(type="cds", notional="5m", **{header: cells}).notionals == [5e6, -5e6]


def test_a_rating_is_no_side():
    assert read(Grade=["B", "B"]).notionals is None


def test_a_quantity_is_not_passed_over():
    with pytest.warns(ScenarioWarning, match="Quantity"):
        read(Quantity="10m")


def test_a_forward_start_is_refused():
    def starting(day):
        row = {"type": "cds", "maturity": "5Y", "coupon": "100bp", "Effective date": day}
        return read_instruments(pd.DataFrame([row]), date=datetime.date(2024, 3, 15))

    for day in ("2024-03-16", "01/02/2020", "unknown"):
        assert starting(day).contracts == [Contract("cds", 60, 0.01)]
    with pytest.raises(ScenarioError, match="forward contracts"):
        starting("2026-06-20")
