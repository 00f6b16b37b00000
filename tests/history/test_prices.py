import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.history.prices.reader import read_prices
from rbfsolve.tables.layout import Hints

DAYS = pd.bdate_range("2020-11-02", periods=200)
CLOSE = (50 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.015, 200)))).round(4)
SERIES = pd.Series(CLOSE, DAYS)
LAYOUTS = {
    "yahoo": ("Date,Open,Close,Adj Close,Volume", "{d:%Y-%m-%d},1,{p},{p},900"),
    "nasdaq": ("Date, Close/Last, Volume, Open", "{d:%m/%d/%Y}, ${p}, 900, $1"),
    "euronext": (
        "Historical Data;;;\nFrom 2020-11-02 to 2021-08-06;;;\nDate;Last;Close;Turnover",
        "'{d:%d/%m/%Y};1;{p};'900",
    ),
    "yfinance": ("Price,Close,High\nTicker,ALDR,ALDR\nDate,,", "{d:%Y-%m-%d},{p},99"),
    "by ticker": ("Ticker,ALDR,ALDR\nPrice,Close,High\nDate,,", "{d:%Y-%m-%d},{p},99"),
    "quantmod": ("Index,ALDR.Open,ALDR.Close,ALDR.Adjusted", "{d:%Y-%m-%d},1,{p},{p}"),
    "a ticker": (",ALDR", "{d:%Y-%m-%d},{p}"),
    "stamps": ("time,open,close", "{d:%Y-%m-%d}T09:30:00-05:00,1,{p}"),
}


def frame(**columns):
    return pd.DataFrame({"Close": CLOSE, **columns}, DAYS.rename("Date"))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout, order):
    header, row = LAYOUTS[layout]
    rows = [row.format(d=day, p=price) for day, price in SERIES.items()][::order]
    (tmp_path / "p.csv").write_text("\n".join([header, *rows]))
    prices = read_prices(tmp_path / "p.csv", debt=7)
    assert prices.dates.dtype == "datetime64[ns]"
    assert_array_equal(prices.dates, DAYS)
    assert_allclose(prices.values, CLOSE, rtol=1e-14)
    assert (set(prices.steps), set(prices.debts), prices.rates) == ({1 / 252}, {7}, None)


def test_workbooks_and_series(tmp_path):
    frame().to_excel(tmp_path / "p.xlsx")
    for source in (tmp_path / "p.xlsx", SERIES.tz_localize("Asia/Tokyo"), SERIES.rename("ALDR")):
        prices = read_prices(source, debt=0)
        assert_array_equal(prices.dates, DAYS)
        assert_array_equal(prices.values, CLOSE)


def test_several_tickers_need_a_choice(tmp_path):
    both = pd.concat({"ALDR": frame(Open=1), "BRK-B": 2 * frame(Open=1)}, axis=1)
    both.columns.names = ["Ticker", "Price"]
    both.swaplevel(axis=1).to_csv(tmp_path / "p.csv")
    for source in (both, both.swaplevel(axis=1), tmp_path / "p.csv"):
        with pytest.raises(ScenarioError, match=r"several tickers.*Close ALDR=close"):
            read_prices(source, debt=0)
        prices = read_prices(source, Hints({"Close BRK-B": "close"}), debt=0)
        assert_array_equal(prices.values, 2 * CLOSE)
    with pytest.raises(ScenarioError, match="several firms"):
        read_prices(frame(Ticker=["ALDR", "BRCH"] * 100), debt=0)


def test_returns_are_adjusted_and_the_level_is_the_last_close():
    adjusted = CLOSE * np.where(np.arange(200) < 30, 0.48, 0.5)
    prices = read_prices(frame(**{"Adj Close": adjusted}), debt=0, end=2020)
    assert prices.dates[-1] == np.datetime64("2020-12-31")
    assert_allclose(prices.values, 2 * adjusted[:44])
    assert prices.account.readings["Adj Close"] == "returns"


def test_steps_span_missing_prices_and_long_gaps_but_not_holidays():
    table = frame().astype(object)
    table.iloc[[10, 11]] = "null"
    steps = read_prices(table.drop(DAYS[[24, 25, *range(50, 60)]]), debt=0).steps
    assert [round(252 * step) for step in steps if step != 1 / 252] == [3, 11]


@pytest.mark.parametrize("fill", [None, "ffill"])
def test_listed_weekends_are_no_trading_days(fill):
    assert set(read_prices(SERIES.asfreq("D", method=fill), debt=0).steps) == {1 / 252}


@pytest.mark.parametrize(
    ("spacing", "step"),
    [("W-FRI", 7 / 365.25), ("2W", 14 / 365.25), ("BME", 1 / 12), ("MS", 1 / 12), ("QE", 1 / 4)],
)
def test_weeks_and_months(spacing, step):
    dates = pd.date_range("2001-01-01", periods=41, freq=spacing).delete(1)
    steps = read_prices(pd.Series(CLOSE[:40], dates), debt=0).steps
    assert_allclose(steps, [2 * step] + 38 * [step])


def test_years_and_no_dates():
    years = np.arange(200) / 250
    table = pd.DataFrame({"time": years, "equity": CLOSE, "debt": 70 + years, "rate": 0.01})
    prices = read_prices(table, start=0.2)
    assert_allclose(prices.steps, np.full(149, 1 / 250))
    assert_allclose(prices.debts, 70 + years[50:])
    assert set(prices.rates) == {0.01}
    bare = read_prices(pd.Series(CLOSE), debt=0)
    assert_allclose(bare.dates, np.arange(200) / 252)
    assert "no dates" in bare.account.readings["Price"]


@pytest.mark.parametrize("bad", [0, -3, "closed", "5%"])
def test_a_bad_price_matters_only_inside_the_window(bad):
    table = frame().astype(object)
    table.iloc[4] = bad
    with pytest.raises(ScenarioError, match="row 5, column 'Close'"):
        read_prices(table, debt=0)
    assert len(read_prices(table, debt=0, start=DAYS[5]).values) == 195


def test_repeated_dates():
    assert len(read_prices(pd.concat([SERIES, SERIES[:3]]), debt=0).values) == 200
    with pytest.raises(ScenarioError, match=r"row 201.*2020-11-02.*in row 1\."):
        read_prices(pd.concat([SERIES, SERIES[:1] + 1]), debt=0)


def test_too_few_prices_no_header_and_unknown_numbers(tmp_path):
    with pytest.raises(ScenarioError, match="has 19 prices"):
        read_prices(SERIES[:19], debt=0)
    with pytest.raises(ScenarioError, match=r"has 0 prices.*from 2020-11-02"):
        read_prices(SERIES, debt=0, end=2014)
    SERIES.to_csv(tmp_path / "p.csv", header=False)
    with pytest.raises(ScenarioError, match="no header"):
        read_prices(tmp_path / "p.csv", debt=0)
    with pytest.warns(ScenarioWarning, match="'Beta' set nothing"):
        read_prices(frame(Beta=1.1), debt=0)


@pytest.mark.parametrize("ratio", [1 / 2, 1 / 7, 2 / 3, 10])
def test_a_split_gets_a_warning_unless_it_is_adjusted(ratio):
    split = CLOSE * np.where(DAYS < "2021-03-01", 1, ratio)
    with pytest.warns(ScenarioWarning, match="2021-03-01 looks like a split"):
        read_prices(frame(Close=split), debt=0)
    prices = read_prices(frame(Close=split, Adjusted=CLOSE), debt=0)
    assert_allclose(prices.values, ratio * CLOSE)


@pytest.mark.parametrize(("header", "ratio"), [("Close", 0.58), ("Adj Close", 0.4)])
def test_a_crash_is_no_split(header, ratio):
    crash = CLOSE * np.where(DAYS < "2021-03-01", 1, ratio)
    assert_array_equal(read_prices(pd.Series(crash, DAYS, name=header), debt=0).values, crash)


def test_a_jump_that_only_the_adjusted_close_has():
    table = frame(Adjusted=CLOSE * np.where(DAYS < "2021-03-01", 0.8, 1))
    with pytest.warns(ScenarioWarning, match="badly adjusted on 2021-03-01.*Adjusted=label"):
        read_prices(table, debt=0)
    assert_array_equal(read_prices(table, Hints({"Adjusted": "label"}), debt=0).values, CLOSE)


@pytest.mark.parametrize(
    ("repeats", "message"),
    [(range(5, 65, 5), "12 of 199"), (range(50, 55), "5 or more rows"), ([199], "halted")],
)
def test_stale_prices_are_left_out(repeats, message):
    stale = SERIES.mask(np.isin(np.arange(200), repeats)).ffill()
    with pytest.warns(ScenarioWarning, match=message):
        prices = read_prices(frame(Close=stale, Volume=[9] * 199 + [0]), debt=0)
    assert_array_equal(prices.dates, DAYS.delete(list(repeats)))
    assert_allclose(252 * prices.steps, np.diff(np.delete(np.arange(200), repeats)))


def test_a_few_repeats_are_kept():
    stale = SERIES.mask(np.isin(np.arange(200), [50, 51, 52, 53, 199])).ffill()
    assert len(read_prices(frame(Close=stale, Volume=9), debt=0).values) == 200


def test_dated_debts_hold_from_their_date_and_are_multiplied_out(tmp_path):
    (tmp_path / "d.csv").write_text(
        "Period end,Short-Term Debt (m),Long-Term Debt (bn)\n"
        "31/03/2021,300,2\n30/09/2020,100,1\n30/06/2020,oops,1\n"
    )
    prices = read_prices(frame(Debt=5), debt=tmp_path / "d.csv")
    assert_allclose(prices.debts, np.where(DAYS < "2021-03-31", 600e6, 1300e6))
    assert prices.account.readings["Debt"] == "not used, since the argument debt comes first"


def test_prices_before_the_first_debt_use_it():
    debt = pd.Series([10, 20], pd.to_datetime(["2020-11-04", "2021-01-01"]))
    with pytest.warns(ScenarioWarning, match="2020-11-04.*the 2 prices"):
        assert_array_equal(read_prices(SERIES, debt=debt).debts, np.where(DAYS < "2021", 10, 20))


def test_hints_reach_the_debts_and_sparse_columns_hold():
    debt = pd.DataFrame({"When": ["2020-01-01"], "Owed": [12]})
    assert set(read_prices(SERIES, Hints({"Owed": "firm.debt"}), debt=debt).debts) == {12}
    table = frame(Debt=[8] + [None] * 199, **{"Rate (%)": [2] + [None] * 199})
    prices = read_prices(table, start=2021)
    assert (set(prices.debts), set(prices.rates)) == ({8}, {0.02})


@pytest.mark.parametrize(
    ("debt", "cause"),
    [
        (None, "no debt"),
        (-1, "at least 0"),
        (np.nan, "at least 0"),
        (True, "at least 0"),
        (pd.DataFrame({"Debt": [1]}), "no column of dates"),
        (pd.DataFrame({"Year": [2020], "Debt": [1]}), "no column of dates"),
        (pd.DataFrame({"Date": ["2020-01-01"], "Net Debt": [1]}), "no debt"),
        (pd.DataFrame({"Date": ["2020-01-01"], "Debt": [-1]}), "row 1.*negative"),
        (pd.DataFrame({"Date": ["01/06/2020"], "Debt": [1]}), "dayfirst"),
        (pd.DataFrame({"Date": ["2020-01-01", "soon"], "Debt": [1, 2]}), "row 2.*not a date"),
        (pd.DataFrame({"Date": ["2020-01-01"] * 2, "Debt": [1, 2]}), "row 2.*one row"),
    ],
)
def test_bad_debts(debt, cause):
    with pytest.raises(ScenarioError, match=cause):
        read_prices(SERIES, debt=debt)


def test_a_rate_that_may_be_a_percentage_is_refused():
    with pytest.raises(ScenarioError, match="ambiguous"):
        read_prices(frame(rate=2.0), debt=0)
