import datetime

import numpy as np
import pandas as pd
import pytest

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.history.prices.reader import read_prices
from rbfsolve.tables.dates import read_date

DAYS = pd.bdate_range("2021-01-04", periods=60)


def read(texts, **options):
    frame = pd.DataFrame({"Date": texts, "Close": 50.0 + np.arange(len(texts))})
    return read_prices(frame, debt=0, **options)


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%y-%m-%d",
        "'%d/%m/%Y",
        "%d-%b-%y",
        "%b %d, %Y",
        "%A, %d %B %Y",
        "%m/%d/%Y 4:00 PM",
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT23:00:00-05:00",
    ],
)
def test_styles(style):
    assert (read(DAYS.strftime(style)).dates == DAYS).all()


def test_day_numbers_and_seconds():
    assert (read((DAYS - pd.Timestamp("1899-12-30")).days).dates == DAYS).all()
    assert (read([int(day.timestamp()) for day in DAYS]).dates == DAYS).all()


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y"])
def test_firsts_of_months_are_settled_by_their_even_spacing(style):
    months = pd.date_range("2019-01-01", periods=30, freq="MS")
    assert (read(months.strftime(style)).dates == months).all()


@pytest.mark.parametrize("style", ["%Y-%m", "%b %Y", "%m/%Y", "%m.%Y"])
def test_a_month_is_its_last_day(style):
    months = pd.date_range("2019-01-31", periods=30, freq="ME")
    assert (read(months.strftime(style)).dates == months).all()


def test_an_ambiguous_column_needs_the_option():
    years = [f"01/02/{year}" for year in range(1990, 2015)]
    with pytest.raises(ScenarioError, match=r"row 1,.*1990-01-02 or 1990-02-01.*--monthfirst"):
        read(years)
    assert read(years, dayfirst=True).dates[0] == np.datetime64("1990-02-01")
    assert read(years, dayfirst=False).dates[0] == np.datetime64("1990-01-02")


def test_an_option_that_the_dates_refute_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="not followed.*month first"):
        assert (read(DAYS.strftime("%m/%d/%Y"), dayfirst=True).dates == DAYS).all()


@pytest.mark.parametrize(
    ("text", "cause"), [("01/14/2021", "another order"), ("31/02/2021", "not a"), ("", "no date")]
)
def test_a_bad_date_names_its_row(text, cause):
    texts = list(DAYS.strftime("%d/%m/%Y"))
    texts[8] = text
    with pytest.raises(ScenarioError, match=f"row 9,.*{cause}"):
        read(texts)


def test_single_dates():
    stamp = pd.Timestamp("2020-02-29 23:30", tz="America/New_York")
    for value in ("2020-02-29", datetime.date(2020, 2, 29), stamp, np.datetime64("2020-02-29T10")):
        assert str(read_date(value, "date")) == "2020-02-29"
    assert str(read_date(2014, "start")) == "2014-01-01"
    assert str(read_date("2014", "end", last=True)) == "2014-12-31"
    assert str(read_date("2020-02", "end", last=True)) == "2020-02-29"


@pytest.mark.parametrize("value", ["01/02/2020", "2020-13", "2021-02-29", 14, True, pd.NaT, 2.5])
def test_what_is_no_single_date(value):
    with pytest.raises(ScenarioError, match=r"end = .* is not a date"):
        read_date(value, "end")


def test_dates_that_cannot_be_read_are_not_passed_over():
    series = pd.Series(50.0 + np.arange(25), [f"{day} janv. 2021" for day in range(1, 26)])
    with pytest.warns(ScenarioWarning, match="not read as a date"):
        read_prices(series, debt=0)
