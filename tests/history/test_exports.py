"""Vendors' layouts, splits, shares and units. Each file hides the same invented prices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rbfsolve import ScenarioError, ScenarioWarning, fit_history
from rbfsolve.history.prices.reader import read_prices
from rbfsolve.tables.layout import Hints

DAYS = pd.bdate_range("2021-01-04", periods=120)
CLOSE = 12 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.02, 120)))
ROW = np.arange(120)
BEFORE = ROW < 60  # 2021-03-29 is the first day after


def frame(**columns):
    named = {name.replace("_", " "): values for name, values in columns.items()}
    return pd.DataFrame({"Date": DAYS, "Close": CLOSE, **named})


def unadjusted(ratio):
    return CLOSE * np.where(BEFORE, ratio, 1)


def on_the_day(value, otherwise=0):
    return [value if row == 60 else otherwise for row in ROW]


def crsp(days=DAYS):
    prices = unadjusted(2) * np.where(ROW % 17 == 3, -1, 1)
    return pd.DataFrame(
        {
            "PERMNO": 90001,
            "date": days.strftime("%Y%m%d").astype(int),
            "SHRCD": 11,
            "TICKER": np.where(BEFORE, "ALDR", "ALDP"),
            "PERMCO": 50001,
            "PRC": prices,
            "VOL": 900,
            "RET": ["C", *(CLOSE[1:] / CLOSE[:-1] - 1)],
            "SHROUT": np.where(BEFORE, 25_000, 50_000),
            "CFACPR": np.where(BEFORE, 6, 3),
            "CFACSHR": np.where(BEFORE, 6, 3),
            "vwretd": 0.001,
        }
    )


def compustat(quarterly=False, **more):
    q = "q" * quarterly
    return pd.DataFrame(
        {
            "gvkey": "001234",
            "datadate": [20201231, 20210331],
            f"fyear{q}": [2020, 2021],
            "indfmt": "INDL",
            "tic": "ALDR",
            f"curcd{q}": "USD",
            f"dlc{q}": [1000, 1500],
            f"dltt{q}": [2000, 3000],
            **more,
        }
    )


DEFAULT_POINTS = np.where(DAYS < "2021-03-31", 2000, 3000)


@pytest.mark.parametrize("monthly", [False, True])
def test_crsp(tmp_path, monthly):
    table = crsp(pd.date_range("2001-01-01", periods=120, freq="BME") if monthly else DAYS)
    table.loc[[20, 21], ["PRC", "RET", "CFACPR"]] = [[0, -99, 0], [-99, -66, 0]]
    table.astype({"date": float}).assign(Debt=3e9).to_csv(tmp_path / "p.csv", index=False)
    prices = read_prices(tmp_path / "p.csv")
    assert_allclose(prices.values, np.delete(CLOSE, [20, 21]))
    assert prices.shares == 50e6
    assert prices.steps[19] == 3 / (12 if monthly else 252)


@pytest.mark.parametrize("period", ["Dly", "Mth"])
@pytest.mark.parametrize("factor", ["CumFacPr", "FacPrc"])
def test_crsps_newer_names(period, factor):
    factors = np.where(BEFORE, 2, 1) if factor == "CumFacPr" else on_the_day(2, 1)
    own = {
        "CalDt": DAYS,
        "Prc": unadjusted(2),
        "PrcFlg": "TR",
        "Cap": 50e3 * CLOSE,
        factor: factors,
    }
    table = pd.DataFrame({period + name: values for name, values in own.items()})
    prices = read_prices(table.assign(PERMNO=90001, ShrOut=crsp()["SHROUT"]), debt=compustat())
    assert_allclose(prices.values * prices.shares, 50e6 * CLOSE)
    assert_allclose(prices.debts, 1e6 * DEFAULT_POINTS)


def test_two_securities_are_not_one_history():
    with pytest.raises(ScenarioError, match=r"'PERMNO'.*several firms"):
        read_prices(crsp().assign(PERMNO=90001 + BEFORE), debt=0)


def test_only_crsps_header_drops_a_sign():
    with pytest.raises(ScenarioError, match="not a positive price"):
        read_prices(crsp().rename(columns={"PRC": "Price"}), debt=0)


def test_returns_show_a_split_that_has_no_factor():
    table = crsp().drop(columns=["CFACPR", "SHROUT"]).assign(PRC=unadjusted(1.25))
    with pytest.warns(ScenarioWarning, match="2021-03-29.*'RET'"):
        read_prices(table, debt=0)


def test_compustats_daily_file():
    table = pd.DataFrame({"gvkey": 1234, "iid": "01", "datadate": DAYS, "curcdd": "USD"}).assign(
        prccd=unadjusted(3), ajexdi=np.where(BEFORE, 3, 1), cshoc=np.where(BEFORE, 1e7, 3e7)
    )
    prices = read_prices(table, debt=compustat(quarterly=True))
    assert_allclose(prices.values * prices.shares, 3e7 * CLOSE)
    assert_allclose(prices.debts, 1e6 * DEFAULT_POINTS)


@pytest.mark.parametrize("quarterly", [False, True])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_compustats_millions_suit_the_shares(quarterly, unit):
    prices = read_prices(frame(), debt=compustat(quarterly), shares=50 * unit)
    assert_allclose(prices.debts, unit * DEFAULT_POINTS)


def test_compustat_gives_the_shares_or_asks_for_them():
    with pytest.warns(ScenarioWarning, match="'csho'.*2021-03-31, as 50,000,000"):
        prices = read_prices(frame(), debt=compustat(csho=[49, 50]))
    assert (prices.shares, prices.debts[-1]) == (50e6, 3e9)
    with pytest.warns(ScenarioWarning, match="set against one share"):
        read_prices(frame(), debt=compustat())


def test_compustats_second_format_and_gaps():
    twice = pd.concat([compustat(), compustat().assign(indfmt="FS", dlc=None, dltt=7)])
    assert_allclose(read_prices(frame(), debt=twice, shares=50).debts, DEFAULT_POINTS)
    with pytest.warns(ScenarioWarning, match="'dlc'.*missing on 2021-03-31"):
        prices = read_prices(frame(), debt=compustat(dlc=[1000, None]), shares=50)
    assert set(prices.debts) == {2000}


@pytest.mark.parametrize(("cell", "ratio"), [(1.25, 1.25), ("5:2", 2.5), (0.1, 0.1), (100, 100)])
@pytest.mark.parametrize("already", [False, True])
def test_a_split_is_taken_out_once(cell, ratio, already):
    table = frame(Close=CLOSE if already else unadjusted(ratio), Stock_Splits=on_the_day(cell))
    prices = read_prices(table.assign(Dividends=0.0)[::-1], debt=60)
    assert_allclose(prices.values, CLOSE)
    assert ("already" in prices.account.readings["Stock Splits"]) == already


def test_a_split_on_a_day_without_a_price_and_among_tickers():
    own = frame(Close=np.where(ROW == 60, np.nan, unadjusted(2)), Stock_Splits=on_the_day(2))
    tables = {"BRCH": frame(Stock_Splits=0), "ALDR": own}
    both = pd.concat({name: t.set_index("Date") for name, t in tables.items()}, axis=1)
    prices = read_prices(both, Hints({"Close ALDR": "close"}), debt=0)
    assert_allclose(prices.values, np.delete(CLOSE, 60))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Close": unadjusted(1.25), "Split": on_the_day(0.8)}, "do not clearly fit"),
        ({"CFACPR": np.where(BEFORE, 2, 1)}, "do not clearly fit"),
        ({"Split": on_the_day("2 new")}, "'2 new' in row 61 is not read"),
        ({"Close": unadjusted(2.5)}, "looks like a split"),
        ({"Close": unadjusted(1.25), "Dividends": on_the_day(CLOSE[59] / 4)}, "large payout"),
        ({"Number of Shares": 50}, "Shares=shares"),
    ],
)
def test_what_is_not_used_is_named(columns, message):
    with pytest.warns(ScenarioWarning, match=message):
        prices = read_prices(frame(**columns), debt=60)
    assert_allclose(prices.values, columns.get("Close", CLOSE))


@pytest.mark.parametrize(
    "columns",
    [
        {"Shares Outstanding": 50, "Market Cap": 50 * CLOSE, "Total Debt": 3000},
        {"Market Cap": np.where(ROW == 7, 50 * CLOSE, np.nan), "Total Debt": 3000},
        {"Shares (m)": 50, "Total Debt (bn)": 3},
        {"Close": 100 * CLOSE, "Market Cap": 50 * CLOSE, "Total Debt": 3000},
        {
            "Close": unadjusted(2),
            "Split": on_the_day(2),
            "Shares": [25] + [None] * 119,
            "Debt": 3e3,
        },
    ],
)
def test_a_tables_debt_is_set_against_its_shares(columns):
    prices = read_prices(frame(**columns))
    assert_allclose(prices.values * prices.shares / prices.debts, CLOSE / 60)


def test_the_shares_reach_the_fit():
    whole = fit_history(frame(Shares=50, Debt=3000), "merton", [], debt=None).scenario.firm
    each = fit_history(frame(), "merton", [], debt=60).scenario.firm
    assert (whole.assets, whole.debt) == pytest.approx((50 * each.assets, 3000))


@pytest.mark.parametrize(
    ("columns", "options", "shares", "message"),
    [
        ({"Shares": 50}, {"debt": 60}, 1, "against one share.*shares=50"),
        ({"Shares": 5e7}, {"debt": 3e9}, 5e7, "taken for the whole firm's"),
        ({"Shares": 50}, {"shares": 20}, 20, "gives 50 shares.*shares = 20"),
        ({"Shares": 25, "Market Cap": 50 * CLOSE}, {}, 50, "is 0.5 times as much"),
        ({"Shares": np.where(BEFORE, 25, 50)}, {}, 50, r"changes by \+100%"),
        ({"SHROUT": 50}, {}, 5e4, "only one of them has a known scale"),
        ({"Shares": [50] * 119 + ["5O"]}, {}, 50, "row 120"),
    ],
)
def test_doubts_about_shares(columns, options, shares, message):
    with pytest.warns(ScenarioWarning, match=message):
        prices = read_prices(frame(Debt=3000, **columns), **options)
    assert prices.shares == pytest.approx(shares)


def test_the_users_shares_may_be_in_millions():
    assert read_prices(crsp(), debt=3000, shares=50).shares == 50


@pytest.mark.parametrize(
    ("header", "tail"),
    [
        ("Date,Close (GBp)", ""),
        ("Date,Price GBX", ""),
        ("Date,Close (p)", ""),
        ("Prices in pence\nDate,Close", ""),
        ("Date,Close\n,GBX", ""),
        ("Date,Close,Currency", ",GBp"),
    ],
)
def test_pence_become_pounds(tmp_path, header, tail):
    rows = [f"{day:%Y-%m-%d},{100 * price}{tail}" for day, price in zip(DAYS, CLOSE, strict=True)]
    (tmp_path / "p.csv").write_text("\n".join([header, *rows]))
    with pytest.warns(ScenarioWarning, match="divided by 100"):
        assert_allclose(read_prices(tmp_path / "p.csv", debt=60).values, CLOSE)


def test_pence_need_no_warning_once_the_units_are_said():
    table = frame(Close=100 * CLOSE).rename(columns={"Close": "Close (GBp)"})
    for header, debt in (("Debt (GBP)", 60), ("Debt (GBp)", 6000)):
        prices = read_prices(table.assign(**{header: debt}))
        assert_allclose(prices.values / prices.debts, CLOSE / 60)
    for code, size in (("GBp", 1), ("GBP", 100)):
        prices = read_prices(table, Hints({"Close (GBp)": f"close ({code})"}), debt=60)
        assert_allclose(prices.values, size * CLOSE)


def test_a_london_ticker_is_questioned(tmp_path):
    table = pd.concat({"ALDR.L": frame().set_index("Date")}, axis=1, names=["Ticker", "Price"])
    table.swaplevel(axis=1).to_csv(tmp_path / "p.csv")
    frame().to_csv(tmp_path / "ALDR.L.csv", index=False)
    for source in (table, tmp_path / "p.csv", tmp_path / "ALDR.L.csv"):
        with pytest.warns(ScenarioWarning, match="ALDR.L is quoted in London"):
            assert_allclose(read_prices(source, debt=60).values, CLOSE)


def test_too_many_pounds_are_questioned():
    with pytest.warns(ScenarioWarning, match="mostly in pence"):
        read_prices(pd.Series(100 * CLOSE, DAYS, name="CLOSE (GBP)"), debt=60)


def test_the_ticker_gbx_is_no_unit(tmp_path):
    table = pd.concat({"GBX": frame().set_index("Date")}, axis=1, names=["Ticker", "Price"])
    table.swaplevel(axis=1).to_csv(tmp_path / "p.csv")
    frame(Ticker="GBX").to_csv(tmp_path / "q.csv", index=False)
    series = pd.Series(CLOSE, DAYS, name="GBX")
    for source in (
        table,
        *tmp_path.iterdir(),
        series,
        series.to_frame(),
        series.to_frame("GBX.Close"),
    ):
        assert_allclose(read_prices(source, debt=60).values, CLOSE)


@pytest.mark.parametrize("rows", [[40, 41, 97], [0, 1, 50], [5, 119], range(70)])
@pytest.mark.parametrize("size", [100, 0.01])
def test_rows_in_the_other_unit_are_repaired(rows, size):
    with pytest.warns(ScenarioWarning, match=f"factor of 100.* {len(rows)} prices"):
        prices = read_prices(frame(Close=CLOSE * np.where(np.isin(ROW, rows), size, 1)), debt=60)
    assert_allclose(prices.values, CLOSE)


def test_a_real_fall_of_99_percent_is_kept():
    fallen = CLOSE * np.append(np.ones(112), 0.01 * np.array([1, 1.5, 1, 0.6, 0.9, 0.5, 0.8, 0.5]))
    with pytest.warns(ScenarioWarning, match="read as a real return"):
        assert_array_equal(read_prices(frame(Close=fallen), debt=60).values, fallen)


@pytest.mark.parametrize(
    ("prices", "debt"),
    [
        (frame(Currency="CAD"), compustat()),
        (frame(**{"Debt (EUR)": 3000}, Close=[f"${price:.2f}" for price in CLOSE]), None),
        (frame(Currency=np.where(BEFORE, "EUR", "USD")), 3000),
    ],
)
def test_two_currencies_are_named(prices, debt):
    with pytest.warns(ScenarioWarning, match="different currencies"):
        read_prices(prices, debt=debt, shares=50)


def test_a_second_table_beside_the_prices_is_named():
    table = frame(Report_Date=["2020-12-31", "2021-03-31"] + [None] * 118)
    with pytest.warns(ScenarioWarning, match="second table"):
        read_prices(table.assign(Debt=[50, 60] + [None] * 118))


@pytest.mark.parametrize("header", ["Return", "Daily log return", "RET", "Close", "ALDR"])
@pytest.mark.parametrize(("times", "plus"), [(1, 1), (1, 0), (100, 0), (100, 100)])
def test_returns_are_no_prices(header, times, plus):
    returns = pd.Series(times * (CLOSE[1:] / CLOSE[:-1] - 1) + plus, DAYS[1:], name=header)
    for source in (returns, returns.to_frame()):
        with pytest.raises(ScenarioError, match="returns"):
            read_prices(source, debt=60)


def test_prices_near_one_are_prices_but_an_index_has_no_level():
    near = CLOSE / np.median(CLOSE)
    assert_array_equal(read_prices(frame(Close=near), debt=1).values, near)
    with pytest.warns(ScenarioWarning, match="index of returns is no price"):
        read_prices(pd.Series(near, DAYS, name="Total Return Index"), debt=60)
