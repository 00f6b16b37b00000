"""Curves in the layouts that people have. All figures are invented."""

import datetime
import io

import pandas as pd
import pytest

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.curve_points import Tenor
from rbfsolve.market.curve_table import read_curve

pytestmark = pytest.mark.filterwarnings("error")

DATE = datetime.date(2024, 3, 1)  # a Friday
YEAR, FIVE = Tenor(months=12), Tenor(months=60)
TREASURY = """Date,"1 Mo","4 Mo","6 Mo","1 Yr","5 Yr"
03/05/2024,0.02,,0.03,0.04,0.11
03/01/2024,0.03,N/A,0.05,0.06,0.12
02/01/2024,0.04,,0.06,0.07,0.13
"""
ECB_KEY = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"


def ecb(*rows):
    lines = [
        f"{key},B,{key.rpartition('.')[2]},{day},{value},6,AAA yield curve - spot rate,PCPA,0"
        for key, day, value in rows
    ]
    header = "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS,TITLE,UNIT,UNIT_MULT"
    return "\n".join([header, *lines])


@pytest.fixture
def read(tmp_path):
    def reader(source, date=DATE):
        if isinstance(source, str):
            (path := tmp_path / "curve.csv").write_text(source, encoding="utf-8")
            source = path
        return read_curve(source, date)

    return reader


def values(curve):
    return {quote.term: quote.value for quote in curve.quotes}


@pytest.mark.parametrize(
    "source",
    [
        "Tenor,Zero rate (%)\n1Y,3.1\n5Y,3.5",
        "tenor,zero_rate\n1,0.031\n5,0.035",
        "Maturity;Spot rate\n12 months;3,1\n5 Yr;3,5\n7 Yr;n/a\nSource: our desk;",
        "Term (months),Zero rate (bp)\n12,310\n60,350",
        ",Zero rate\n1Y,3.1%\n5Y,3.5%",
        "Zero rates on 2024-03-01\n1Y,5Y\n3.1,3.5",
        "Tenor,1Y,5Y\nZero rate (%),3.1,3.5",
        "Exported on 2025-06-04\nCurrency,Tenor,Zero\nEUR,1Y,3.1\neur,5Y,3.5",
        f"Key,Time period,Obs value\n{ECB_KEY}.SR_1Y,{DATE},3.1\n{ECB_KEY}.SR_5Y,{DATE},3.5",
        "Date,Zero 1Y,Zero 5Y\n2024-02-29,1,2\n2024-03-01,3.1,3.5\nSource: our desk,,",
        "Zero rates\nDate,1,5\n2024-03-01,3.1,3.5",
        "Zero rates\nTenor,2024-02-29,2024-03-01\n1Y,1,3.1\n5Y,2,3.5",
        "Date,Tenor,Type,Rate\n2024-02-29,1Y,zero,1\n2024-03-01,1Y,zero,3.1\n2024-03-01,5Y,zero,3.5",
        f"DATE,TIME PERIOD,Spot rate ({ECB_KEY}.SR_1Y),Spot rate ({ECB_KEY}.SR_5Y)\n"
        "2024-03-01,01 Mar 2024,3.1,3.5",
        {"1Y": 0.031, "5Y": 0.035},
        {1: "3.1%", 5.0: "3.5%"},
        {"Zero rate (%)": {1: 3.1, 5: 3.5}},
        {"Tenor": ["1Y", "5Y"], "Zero rate": [3.1, 3.5]},
        pd.Series([3.1, 3.5], ["1Y", "5Y"]),
        pd.Series([310, 350], [1, 5], name="zero (bp)"),
        pd.DataFrame({"Zero rate": [0.031, 0.035]}, ["1Y", "5Y"]),
        pd.DataFrame({"1Y": [3.1], "5Y": [3.5]}, ["Zero rate"]),
    ],
)
def test_layouts_of_zero_rates(read, source):
    curve = read(source)
    assert (curve.kind, curve.compounding) == ("zero rates", "continuous")
    assert values(curve) == pytest.approx({YEAR: 0.031, FIVE: 0.035})


@pytest.mark.parametrize(
    "source",
    [
        "date,discount\n2025-03-14,0.97\n2029-03-14,0.85",
        "Tenor,Date,DF\n1Y,14/03/2025,0.97\n5Y,14/03/2029,0.85",
        "Date,Curve date,Discount factor\n2025-03-14,2024-03-01,0.97\n2029-03-14,2024-03-01,0.85",
        "Maturity,Discount factor (%)\n45730,97\n47191,85",
        "Date,2025-03-14,2029-03-14\nDiscount factor,0.97,0.85",
        pd.Series([0.97, 0.85], pd.to_datetime(["2025-03-14", "2029-03-14"]), name="discount"),
    ],
)
def test_layouts_of_discount_factors(read, source):
    curve = read(source)
    assert curve.kind == "discount factors"
    expected = {datetime.date(2025, 3, 14): 0.97, datetime.date(2029, 3, 14): 0.85}
    assert values(curve) == pytest.approx(expected)


def test_a_workbook(read, tmp_path):
    frame = pd.DataFrame({"Maturity": [datetime.datetime(2025, 3, 14)], "Zero rate (%)": [-0.4]})
    frame.to_excel(tmp_path / "curve.xlsx", index=False)
    assert values(read(tmp_path / "curve.xlsx")) == {datetime.date(2025, 3, 14): -0.004}


def test_tenors(read):
    curve = read({"O/N": 2, "2W": 2, "45D": 2, "0.25": 2, "1Y6M": 2, "2.5Y": 2})
    assert list(values(curve)) == [(0, 1), (0, 14), (0, 45), (3, 0), (18, 0), (30, 0)]


def test_the_treasury_is_in_percent_and_month_first_however_low_its_yields(read):
    frame = pd.read_csv(io.StringIO(TREASURY))
    dated = pd.read_csv(io.StringIO(TREASURY), index_col=0, parse_dates=True)
    for source in (TREASURY, frame, frame.iloc[1], dated, dated.iloc[1]):
        curve = read(source)
        assert (curve.kind, curve.compounding) == ("par yields", "semi-annual")
        assert list(values(curve).values()) == pytest.approx([3e-4, 5e-4, 6e-4, 12e-4])
    assert "row 3, in the layout of the US Treasury" in read(TREASURY).description


def test_a_title_outranks_the_layout(read):
    curve = read("Zero rates (fraction)\n" + TREASURY)
    assert (curve.kind, curve.compounding) == ("zero rates", "continuous")
    assert values(curve)[YEAR] == 0.06


def test_the_ecb_is_in_percent_when_negative(read):
    rows = [("SR_5Y", DATE, 0.01), ("SR_1Y3M", DATE, -0.012), ("SR_5Y", "2024-02-29", 0.3)]
    curve = read(ecb(*((f"{ECB_KEY}.{code}", day, value) for code, day, value in rows)))
    assert (curve.kind, curve.compounding) == ("zero rates", "continuous")
    assert values(curve) == pytest.approx({FIVE: 1e-4, Tenor(months=15): -1.2e-4})
    assert "Assumed" not in curve.description


@pytest.mark.parametrize(
    ("heading", "compounding"),
    [
        ("Zero rate (% p.a.)", "continuous"),
        ("Annualised zero rate", "continuous"),
        ("Zero rate (annual)", "annual"),
        ("Zero rate semi-annually compounded", "semi-annual"),
        ("SemiAnnual zero", "semi-annual"),
        ("Zero rate (quarterly)", "quarterly"),
        ("Par yield", "semi-annual"),
        ("Par yield (annual)", "annual"),
    ],
)
def test_compounding(read, heading, compounding):
    assert read(f"Tenor,{heading}\n1Y,3.1").compounding == compounding
    assert read(f"{heading}\nTenor,Rate\n1Y,3.1").compounding == compounding


def test_what_was_assumed_is_said(read):
    assert read({"1Y": 0.03}).description == (
        "Zero rates from the mapping (row 1), as fractions, with continuous compounding. Assumed: "
        "that they are zero rates; the unit, from the size of the numbers; the compounding."
    )
    assert (
        "by 'Date' and not 'Years'" in read("Years,Date,DF\n1,2025-03-14,0.9\n2,2026-03-14,0.8")[-1]
    )


def test_other_days_show_the_unit(read):
    curve = read("Zero rates\nDate,1Y,5Y\n2024-03-01,0.02,0.05\n2025-03-03,4.1,4.2")
    assert values(curve)[FIVE] == pytest.approx(5e-4)


@pytest.mark.parametrize("day", [2, 3, 4])
def test_a_weekend_or_holiday_takes_the_day_before(read, day):
    with pytest.warns(ScenarioWarning, match="that of 2024-03-01 is used"):
        curve = read(TREASURY, datetime.date(2024, 3, day))
    assert values(curve)[YEAR] == pytest.approx(6e-4)


@pytest.mark.parametrize(
    ("date", "nearest"),
    [
        ("2024-03-06", "is 2024-03-05"),
        ("2024-02-02", "are 2024-02-01 and 2024-03-01"),
        ("2024-01-03", "is 2024-02-01"),
    ],
)
def test_a_missing_day_names_the_nearest(read, date, nearest):
    with pytest.raises(ScenarioError, match=f"no curve for {date}. The nearest {nearest}"):
        read(TREASURY, datetime.date.fromisoformat(date))


def test_other_numbers_are_not_passed_over(read):
    with pytest.warns(ScenarioWarning, match="'Zero rate', 'Forward', 'Shift' are not used"):
        curve = read("Tenor,Zero rate,Forward,Discount,Shift\n1Y,3.1,3.1,0.97,0")
    assert values(curve) == {YEAR: 0.97}
    with pytest.warns(ScenarioWarning, match="'Long end' are not used"):
        read("Zero rates\n1Y,5Y,Long end\n3.1,3.5,3.9")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            "Tenor,Zero rate\n1Y,0.5",
            r"0.5% or 50%. Head the column 'Zero rate' as 'Zero rate \(%\)'",
        ),
        ("Tenor,Zero rate\n1Y,-0.11\n5Y,-0.05", "unit of the curve is unclear"),
        ("Tenor,Zero rate\n1Y,0.02\n5Y,0.14", "unit of the curve is unclear"),
        ("Tenor,Par yield\n1Y,310", r"unclear.*'Par yield \(bp\)'"),
        ("Tenor,Zero rate\n1Y,3%\n5Y,0.04", "unit of the curve is unclear"),
        ("Tenor,Rate\n1Y,3.1", "does not say whether.*Head the column 'Rate'"),
        ("Date,1Y,5Y\n2024-03-01,3.1,3.5", "does not say whether.*a line above the header"),
        ("Date,1 Mo,1 Yr\n2024-03-01,0.0312,0.0355", "does not say whether"),
        ("Date,5 YR,10 YR\n03/21/2024,1.81,1.92\n03/01/2024,1.8,1.9", "does not say whether"),
        ({0: 1.0, "1Y": 0.97}, "does not say whether.*unit. Put it under"),
        (pd.Series({"1Y": 3.1}, name="USD"), "Name the Series"),
        ("Zero curve\nTenor,Forward rate (%)\n1Y,3.1", "holds forward rates"),
        ("Tenor,Par spread\n1Y,3.1", "holds spreads"),
        ("Tenor,Zero rate ACT/360\n1Y,3.1", "ACT/360"),
        ("Tenor,Zero USD,Zero EUR\n1Y,3.1,2.1", "several curves"),
        ("Currency,Tenor,Zero\nUSD,1Y,3.1\nEUR,2Y,2.1", "several curves"),
        ("Type,Tenor,Rate\nzero,1Y,3.1\npar,2Y,2.1", "both 'par yields' and 'zero rates'"),
        (ecb((f"{ECB_KEY}.IF_5Y", DATE, 2)), "not a spot rate"),
        (ecb((f"{ECB_KEY}.SR_5Y", DATE, 2), ("YC.B.G_N_C.SR_1Y", DATE, 2)), "several curves"),
        ("Zero rates on 2023-03-01\nTenor,Rate\n1Y,3.1", "nearest is 2023-03-01"),
        ("Date,DF\n01/02/2025,0.9\n03/04/2026,0.8", "could be.*with the year first"),
        ("Tenor,Zero\n12,3.1\n24,3.2", r"Tenor \(months\)"),
        ("Tenor,Zero\n1Y,3.1\nlong,3.2", "row 3.*'long' is not a tenor"),
        ("Tenor,Zero\n1Y,3.1\n,3.2", "row 3.*is not a tenor"),
        ("Tenor,Zero\n1Y,3.1\n2Y,3.x", "row 3.*is not a number"),
        ("Date,DF\n2025-03-14,0.9\n,0.8", "row 3.*needs a date"),
        ("Tenor,Zero\n1Y,", "no values"),
        ("Tenor,Zero", "no rows"),
        ("a,b\n1,2", "no tenors or dates"),
        ({}, "no rows"),
        ({"Tenor": ["1Y"], "Zero": [1, 2]}, "is not a table"),
    ],
)
def test_doubts_are_errors(read, source, message):
    with pytest.raises(ScenarioError, match=message):
        read(source)
