import pytest

from rbfsolve.sweeps.table import HEADERS
from rbfsolve.tables.words import Titles

SPELLINGS = {
    "name": "NAME|Ticker|Company Name|issuer|Reference Entity",
    "firm.assets": "Total Assets|TotalAssets|asset_value|Market value of assets|Assets ($M)",
    "firm.debt": "Total Debt|DEBT|firm_debt|Debt (EUR m)|Total debt (book)|Debt FY2023",
    "short_term_debt": "Short-Term Debt|ShortTermDebt|S/T Debt|Debt (short-term)",
    "long_term_debt": "long_term_debt|LTDebt|Non-current liabilities",
    "regimes.*.volatility": "Asset Vol|asset.volatility|sigma_A|Asset volatility (%, annual)",
    "market.rate": "Risk-free rate|RiskFreeRate|Rf (%)|Risk free rate 1Y",
    "equity_value": "Market Cap|MCap|Mkt. Cap ($bn)|CUR_MKT_CAP|Market value of equity (USDm)",
    "equity_volatility": "Equity Vol|σ_E|Stock price volatility|Equity vol p.a.",
    "cds_spread": "CDS|Par.spread|CDSSpread|CDS spread in bps|5Y Senior CDS",
    "default_probability": "PD|Cum. default rate|Probability of default",
    "time": "Maturity|Tenor (months)|Time to maturity|Horizon (yrs)",
}


@pytest.mark.parametrize("meaning", SPELLINGS)
def test_spellings(meaning):
    for header in SPELLINGS[meaning].split("|"):
        assert HEADERS.term(header).meaning == meaning, header


@pytest.mark.parametrize(
    "header",
    [
        "Net Debt",
        "Debt/Assets",
        "Debt (%)",
        "DebtToEquity",
        "Book equity",
        "Equity (book)",
        "Marginal PD",
        "5Y Bid",
        "Recovery ($m)",
        "Payout ratio",
        "Date",
        "2023",
        "Mid",
        "%",
    ],
)
def test_other_things_are_not_taken_for_them(header):
    assert HEADERS.term(header) is None


@pytest.mark.parametrize(
    ("headers", "tenor", "unit"),
    [
        ("5Y|5 Year|5-yr|Year 5|Spread5y|CDS 5Y|5YCDS|60M|five-year PD|5Y Mid", 5, ""),
        ("6m (bp)|cds_6m_bps|CDS6mBps|0.5Y in basis points", 0.5, "bp"),
        ("1Y PD (%)|PD1Y pct|PD_12M, per cent", 1, "%"),
    ],
)
def test_tenors_and_units(headers, tenor, unit):
    for header in headers.split("|"):
        words = HEADERS.term(header).words
        assert (words.tenor, words.unit) == (tenor, unit), header


def test_titles_keep_each_unit_with_its_subject():
    titles = Titles(["CDS spreads in bp; recovery in %", "Amounts in EUR millions"])
    assert (titles.units("spread"), titles.units("recovery")) == ({"bp"}, {"%"})
    assert (titles.quantity, titles.scale) == ("cds_spread", 1e6)


@pytest.mark.parametrize("line", ["Top 10% of firms", "At a 100 bp coupon", "Firms above $5 bn"])
def test_a_figure_in_a_title_is_no_unit(line):
    titles = Titles([line])
    assert (titles.units(""), titles.scale) == (set(), None)
