"""The printed table says what it shows."""

import re

import pandas as pd
import pytest

import rbfsolve
from tests.models import DATA


@pytest.fixture
def solve(cli):
    def run(*settings, source=str(DATA / "firm.toml")):
        done = cli("solve", source, *(word for each in settings for word in ("--set", each)))
        assert done.exit_code == 0, done.stderr
        return done.stdout

    return run


def one_year(text):
    """The probability in each table."""
    return [float(p) for p in re.findall(r"^ +1 +(\S+)", text, re.MULTILINE)]


def test_the_rule_decides_what_the_probability_is(solve):
    at_maturity = solve("default.rule=maturity")
    assert "below the debt at the horizon. This can fall with time" in at_maturity
    assert "cumulative" not in at_maturity
    assert "CDS" not in at_maturity
    assert "cumulative up to the horizon. Assets are checked at every moment" in solve()
    assert "checked on 4 dates a year" in solve("default.rule=discrete", "default.dates_per_year=4")


def test_the_recoveries_in_use(solve):
    text = solve("regimes.crisis.recovery=0.3", "market.cds_recovery=0.25")
    assert "Recovery: 50% of the assets at default, but 30% in crisis" in text
    assert "Recovery: 25% of the notional" in text
    assert "Note" not in text


def test_the_overall_figure(solve):
    text = solve()
    calm, crisis, overall = one_year(text)
    assert "Overall: calm 83.33%, crisis 16.67% today (the long-run shares of time)" in text
    assert overall == pytest.approx((5 * calm + crisis) / 6, abs=2e-4)
    assert crisis > 2 * calm  # the demo's regimes differ visibly

    apart = solve("switching.generator=[[0, 0], [0, 0]]")
    assert len(one_year(apart)) == 2
    assert "no overall figure" in apart


def test_entering_a_regime_is_not_being_in_it(solve):
    text = solve("output.switched_from=calm")
    assert "crisis, just being entered from calm (assets jump -9.1% on average)" in text
    assert "Overall" not in text
    stated = ("regimes.calm.probability=0.99", "regimes.crisis.probability=0.01")
    assert "Overall" not in solve("output.switched_from=calm", *stated)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        (["firm.debt=100"], "already at or below the debt, so the firm is in default"),
        (["firm.debt=101", "default.rule=maturity"], "already below the debt"),
        (["firm.recovery=1"], "a spread is negative"),
        (
            ["default={rule='discrete', dates_per_year=1}", "output.quantities=[hazard_rate]"],
            "a horizon between dates",
        ),
    ],
)
def test_surprises_get_one_line(solve, settings, note):
    (line,) = (line for line in solve(*settings).splitlines() if line.startswith("Note"))
    assert note in line


def test_every_quantity_that_is_asked_for_has_a_column(solve):
    text = solve("output.quantities=[bond_price,equity_value,hazard_rate,default_sensitivity]")
    for heading in ("Bond", "Equity", "Hazard (% a year)", "Sensitivity"):
        assert text.count(f"  {heading}") == 3


def test_a_workbook_does_not_average_the_switch_away(cli):
    stress = (str(DATA / "stress.toml"), "--set", "output.switched_from=calm", "--workers", "0")
    cli("sweep", *stress, "-o", "stress.xlsx")
    sheets = pd.read_excel("stress.xlsx", sheet_name=None)
    counts = sheets["Summary"]["Today's regime"].value_counts().to_dict()
    assert counts == {"calm": 60, "entering crisis from calm": 60}
    assert "moment of entering" in sheets["Assumptions"].to_csv()

    cli("sweep", *stress, "-o", "stress.nc")
    result = rbfsolve.load_result("stress.nc")
    with pytest.warns(rbfsolve.ScenarioWarning, match="mixes staying in calm with leaving it"):
        rbfsolve.summary(result)
    assert rbfsolve.overall(result, "crisis").default_probability.max() > 0.5


def test_a_book_names_the_firms_that_are_below_their_debt(cli):
    book = ("book", str(DATA / "equity-book.csv"), "--set", "market.rate=0.03", "-o", "book.nc")
    text = cli(*book, "--due", "5").stdout
    result = rbfsolve.load_result("book.nc")
    below = result.scenario[result.fitted.sel(parameter="firm.assets") < result.firm_debt].values
    assert f"already below the debt for {below.size} firms: {', '.join(below)}\n" in text
    assert "already below" not in cli(*book).stdout


def test_a_workbook_leaves_out_a_loss_that_cannot_be_measured(cli):
    cli("book", str(DATA / "equity-book.csv"), "--set", "market.rate=0.03", "-o", "book.xlsx")
    sheets = pd.read_excel("book.xlsx", sheet_name=None, index_col=0)
    losses = sheets["Summary"].filter(like="Loss given default").iloc[:, 0]
    assert losses.index[losses.isna()].tolist() == ["Dunmarsh Foods", "Ibbet Pharma"]
    assert "too rare to measure" in sheets["Assumptions"].to_csv()
    assert "Money is in the unit of the debt" in sheets["Assumptions"].to_csv()


def test_a_books_workbook_has_the_expected_loss_beside_the_probability(cli):
    cli("book", str(DATA / "equity-book.csv"), "--set", "output.times=[1]", "-o", "book.xlsx")
    headers = [" ".join(text.split()) for text in pd.read_excel("book.xlsx").columns]
    assert headers[headers.index("Default probability 1 year") + 1] == "Expected loss 1 year"
