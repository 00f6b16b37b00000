import numpy as np
import pytest

from rbfsolve import ScenarioError
from rbfsolve.io.tables.quotes import read_quotes


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        return read_quotes(tmp_path / "quotes.csv")

    return read_text


def test_tenors_units_gaps_and_weights(read):
    quotes = read("time,equity_value,cds_spread,weight\n5Y,30,1.2%,2\n6m,,80bp,\n2,,0.01,0\n")
    assert quotes.quantities == ("cds_spread", "equity_value")
    assert quotes.times.tolist() == [0.5, 2, 5]
    np.testing.assert_equal(quotes.values, [[0.008, 0.01, 0.012], [np.nan, np.nan, 30]])
    assert quotes.weights.tolist() == [[1, 0, 2], [0, 0, 2]]


def test_a_header_may_give_the_unit(read):
    quotes = read("Our curve\n\nTenor;CDS Spread (bp);Source\n18 months;120,5;desk\n2Y;2%;desk\n")
    assert quotes.times.tolist() == [1.5, 2]
    assert quotes.values[0] == pytest.approx([0.01205, 0.02])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,cds_spread\n1,120", "row 2.*ambiguous.*120bp"),
        ("time,equity_volatility\n1,35", "ambiguous.*35%"),
        ("time,credit_spread\n1,-5bp", "negative"),
        ("time,default_probability\n1,1.5", "above 1"),
        ("time,equity_value\n1,0", "above 0"),
        ("time,equity_value\n1,30%", "an amount"),
        ("time,cds_spread\n1Y,1%\n12M,2%", "row 3.*row 2.*ambiguous"),
        ("rating,time,default_probability\nA,1,1%\nB,1,2%", "'rating'.*several curves"),
        ("time,cds_spread\n0,1%", "above 0"),
        ("time,cds_spread\n,1%", "no time"),
        ("time,cds_spread\n2030-06-20,1%", "not a time"),
        ("time,cds_spread,weight\n1,1%,-1", "negative"),
        ("time,cds_spread,equity_valeu\n1,1%,3", "Did you mean 'equity_value'"),
        ("time,cds_spread,bond_price\n1,1%,3", "cannot be fitted"),
        ("when,cds_spread\n1,1%", "needs a column 'time'"),
        ("time,cds_spread\n1,", "no quotes"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(text)
