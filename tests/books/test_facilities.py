"""Several loans to one firm: their losses add up, or else the book says why not."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rbfsolve import ScenarioWarning, fit_book
from rbfsolve.books.table import read_book
from rbfsolve.tables.layout import Hints

HEAD = "Company,Facility,Market Cap,Equity Vol,Total Debt,Exposure,LGD"
TERM = "Larch,Term loan,100,80%,500,30,20%"


def saved(*lines):
    Path("loans.csv").write_text("\n".join(lines), encoding="utf-8")
    return "loans.csv"


def firms(*lines, **hints):
    return read_book(saved(*lines), None, Hints(**hints), 1).firms


@pytest.mark.parametrize("quotes", ["100,80%,500", ",,"])
def test_the_loss_is_the_sum_over_the_facilities(quotes):
    rowan = "Rowan,Term loan,2680,39%,3500,7,45%"
    book = fit_book(saved(HEAD, TERM, rowan, f"Larch,Revolver,{quotes},10,60%"))
    alone = fit_book(saved(HEAD, TERM, rowan)).default_probability
    at_default = xr.DataArray([30 * 0.2 + 10 * 0.6, 7 * 0.45], dims="scenario")
    np.testing.assert_allclose(book.expected_loss, alone * at_default, rtol=1e-12)
    assert book.exposure.values.tolist() == [40, 7]
    assert book.facility.values.tolist() == ["Term loan, Revolver", "Term loan"]
    xr.testing.assert_identical(fit_book(book), book)


@pytest.mark.parametrize(
    "table",
    [
        "Name,Loan ID,CDS 1Y (bp),CDS 5Y (bp),Exposure|H,1,100,200,5|H,2,100,200,7",
        "Name,Facility,time,cds_spread,Exposure|H,A,1,.01,5|H,A,5,.02,5|H,B,1,.01,7|H,B,5,.02,7",
        "Name,Facility,time,cds_spread,Exposure|H,A,1,.01,5|,,5,.02,|,B,1,.01,7|,,5,.02,",
        "Name,Facility,time,cds_spread,Exposure|H,A,1,.01,5|H,A,5,.02,5|H,A,1,.01,7|H,A,5,.02,7",
        "Name,Facility,CDS 1Y (bp),CDS 5Y (bp),Exposure|H,,100,200,5|H,,100,200,7",
    ],
)
def test_each_facility_counts_once_beside_a_curve(table):
    (firm,) = firms(*table.split("|"))
    assert firm.exposure == 12
    np.testing.assert_allclose(firm.quotes.values, [[0.01, 0.02]])


def test_any_column_can_be_called_the_facility():
    rows = HEAD.replace("Facility", "Line"), TERM, "Larch,Revolver,100,80%,500,10,60%"
    assert "name them in a column Facility" in firms(*rows)[0].fault
    assert firms(*rows, columns={"Line": "facility"})[0].exposure == 40


@pytest.mark.parametrize(
    ("head", "row", "fault"),
    [
        (HEAD, "Larch,Revolver,100,80%,500,10,", "'LGD': this is missing"),
        (HEAD, "Larch,Revolver,100,80%,500,-30,60%", "'LGD': this row gives 0.6"),
        (HEAD, "Larch,Revolver,120,80%,500,10,60%", "'Market Cap': this row gives 120"),
        (HEAD, "Larch,Revolver,100,80%,600,10,60%", "'Total Debt': this row gives 600"),
        (HEAD.replace("LGD", "Recovery"), "Larch,Revolver,,,,10,60%", "give a column LGD"),
    ],
)
def test_what_cannot_be_added_up_costs_the_firm(head, row, fault):
    (firm,) = firms(head, TERM, row)
    assert "row 3" in firm.fault
    assert fault in firm.fault


@pytest.mark.parametrize(
    ("row", "exposure", "warning"),
    [
        ("Larch,Revolver,100,80%,500,,60%", 30, "row 3 has no exposure"),
        (TERM, 60, "row 3 repeats a facility"),
        ("Larch,Revolver,100,80%,500,30,20%", 60, "equal exposures, which are added up"),
    ],
)
def test_a_doubtful_sum_is_warned_of(row, exposure, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        (firm,) = firms(HEAD, TERM, row)
    assert (firm.exposure, firm.lgd) == (exposure, 0.2)


@pytest.mark.parametrize("ends", [("2", "7"), ("2027-03-15", "2031-06-30")])
def test_maturities_move_nothing_and_say_so(ends):
    with pytest.warns(ScenarioWarning, match="loan's maturity.*run to each horizon"):
        (firm,) = firms(
            f"{HEAD},Maturity", f"{TERM},{ends[0]}", f"Larch,Revolver,100,80%,500,10,60%,{ends[1]}"
        )
    assert firm.exposure == 40
    assert firm.quotes.times.tolist() == [1]


def test_maturities_do_not_become_a_curve_in_silence():
    with pytest.warns(ScenarioWarning, match="If it is the loan's maturity"):
        firms("Name,Facility,Maturity,PD,Exposure", "H,A,2,2%,5", "H,B,7,2%,7")


def test_a_later_loan_does_not_replace_an_earlier():
    rows = f"{TERM},2023-01-15", "Larch,Revolver,100,80%,500,10,60%,2024-05-20"
    assert firms(f"{HEAD},Effective date", *rows)[0].exposure == 40
