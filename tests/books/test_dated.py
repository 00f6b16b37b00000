"""Books with a date."""

import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rbfsolve import ScenarioError, fit_book
from rbfsolve.books import jobs
from rbfsolve.sweeps.destination import Destination
from tests.traded_quotes import CURVE, DATE, FREE, START, quoted

FIRMS = {"Alder": [150, 0.12, 0.05], "Birch": [175, 0.2, 0.1]}
SPREADS = pd.DataFrame({"Name": ["Alder", "Birch"], "CDS 5Y (bp)": [90, 240]})
ASSETS = {"scenario": START, "free": "firm.assets"}


def book_of(quantity, curve=CURVE, rates=(0.03, 0.03)):
    tables = []
    for (name, values), rate in zip(FIRMS.items(), rates, strict=True):
        firm = START.updated(dict(zip(FREE, values, strict=True)) | {"market.rate": rate})
        tables.append(quoted(quantity, curve, firm).assign(Issuer=name, **{"market.rate": rate}))
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def plain():
    return fit_book(SPREADS, **ASSETS, date=DATE, workers=0)


@pytest.fixture(scope="module")
def bond_book(tmp_path_factory):
    """A fit to bonds, and the file that it was written to."""
    file, table = tmp_path_factory.mktemp("bonds") / "book.nc", book_of("clean_price")
    with fit_book(table, START, FREE, date=DATE, curve=CURVE, out=file, workers=0) as book:
        return book.load(), file


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    """The folder of a run that was interrupted after its last fit."""
    folder = tmp_path_factory.mktemp("unfinished")
    interrupt = mock.patch.object(Destination, "finish", side_effect=KeyboardInterrupt)
    with interrupt, pytest.raises(KeyboardInterrupt):
        fit_book(SPREADS, **ASSETS, date=DATE, curve=CURVE, workers=0, out=folder / "book.nc")
    return folder


@pytest.mark.parametrize("quantity", ["par_spread", "upfront", "clean_price"])
def test_a_book_recovers_the_firms_that_were_priced(quantity, request):
    if quantity == "clean_price":
        book, _ = request.getfixturevalue("bond_book")
    else:
        book = fit_book(book_of(quantity), START, FREE, date=DATE, curve=CURVE, workers=0)
    assert book.scenario.values.tolist() == list(FIRMS)
    np.testing.assert_allclose(book.fitted, list(FIRMS.values()), rtol=3e-3)
    assert book.attrs["date"] == DATE


def test_without_a_curve_each_firm_is_discounted_at_its_own_rate():
    table = book_of("clean_price", None, (-0.005, 0.06)).assign(Date=DATE)
    book = fit_book(table, START, FREE, workers=0)
    np.testing.assert_allclose(book.fitted, list(FIRMS.values()), rtol=3e-3)


def test_a_firm_keeps_its_own_rule():
    table = SPREADS.assign(**{"default.rule": "discrete", "default.dates_per_year": [2, 12]})
    book = fit_book(table, **ASSETS, date=DATE)
    for row, dates in enumerate((2, 12)):
        own = START.updated({"default": {"rule": "discrete", "dates_per_year": dates}})
        alone = fit_book(SPREADS[row : row + 1], own, "firm.assets", date=DATE)
        assert book.fitted[row].item() == pytest.approx(alone.fitted.item())


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("maturity", "2020-01-15", "in the past"),
        ("maturity", "2029-13-45", "not a maturity"),
        ("coupon", None, "coupon is missing"),
        ("frequency", "often", "not a frequency"),
    ],
)
def test_bad_terms_cost_only_their_firm(column, cell, cause):
    terms = {"maturity": "2029-03-15", "coupon": "5%", "frequency": "annual", "Price": 99}
    table = pd.DataFrame([{"Issuer": "Alder", **terms}, {"Issuer": "Birch", **terms, column: cell}])
    with pytest.warns(UserWarning, match=cause):
        book = fit_book(table, **ASSETS, date=DATE)
    assert book.status.values.tolist() == [0, 2]


@pytest.mark.usefixtures("forked_workers")
def test_a_stored_book_runs_again_on_workers_with_its_date_and_curve(bond_book):
    first, file = bond_book
    xr.testing.assert_identical(fit_book(file, workers=2), first)
    lower = CURVE.assign(**{"Zero rate (%)": CURVE["Zero rate (%)"] - 0.05})
    assert not np.allclose(fit_book(file, curve=lower, workers=0).fitted, first.fitted, rtol=1e-3)
    with pytest.raises(ScenarioError, match="To change the date"):
        fit_book(file, date="2024-03-18")


@pytest.mark.parametrize(
    ("other", "resumes"), [({}, True), ({"date": "2024-03-18"}, False), ({"curve": None}, False)]
)
@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_a_book_resumes_only_under_the_same_date_and_curve(unfinished, monkeypatch, other, resumes):
    shutil.copytree(unfinished, Path(), dirs_exist_ok=True)
    options = {**ASSETS, "date": DATE, "curve": CURVE, "workers": 0}
    expected, fits, fit_firms = fit_book(SPREADS, **options | other), [], jobs.fit_firms
    monkeypatch.setattr(jobs, "fit_firms", lambda *a, **k: fits.append(a) or fit_firms(*a, **k))
    with fit_book(SPREADS, **options | other, out="book.nc") as book:
        xr.testing.assert_identical(book, expected)
    assert (not fits) == resumes


def test_the_result_says_which_convention_it_used(plain):
    assert "Without a date" in fit_book(SPREADS, **ASSETS).attrs["convention"]
    assert "standard contracts" in plain.attrs["convention"]


def test_growth_does_not_move_a_fit_to_contracts(plain):
    growing = fit_book(SPREADS, **ASSETS, date=DATE, changes={"regimes.*.growth": 0.07})
    xr.testing.assert_equal(growing.fitted, plain.fitted)
    assert (growing.default_probability < plain.default_probability).all()
