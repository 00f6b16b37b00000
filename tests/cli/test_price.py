from pathlib import Path

import pytest

import rbfsolve

TABLE = "Name,Type,Maturity,Cpn,Lot\n[red]swap,cds,5Y,100,1m\nbond,bond,2030-06-15,4.25,2m\n"
RULE = ("--set", "default.rule=continuous")
PRICE = ("held.csv", "--date", "2026-02-10", "--column", "Lot=notional")


@pytest.fixture(autouse=True)
def held(firm):
    Path("held.csv").write_text(TABLE)
    Path("curve.csv").write_text("Tenor,Zero rate (%)\n1Y,2.0\n10Y,3.0\n")


def test_it_prints_what_it_saves(cli):
    run = cli("price", "socgen", *PRICE, *RULE, "--curve", "curve.csv", "-o", "out.nc")
    assert run.exit_code == 0
    assert "Cpn: coupon; CDS in bp; bonds in %" in run.stderr
    saved = rbfsolve.load_result("out.nc")
    assert f"Curve: {saved.curve}" in run.stdout
    assert "curve.csv" in saved.curve
    assert "[red]swap" in run.stdout
    for case in (rbfsolve.overall(saved), saved.sel(regime="calm"), saved.sel(regime="turbulent")):
        assert f"{1e4 * case.par_spread.item(0):.2f}" in run.stdout
        assert f"{case.clean_price.item(1):.4f}" in run.stdout


def test_todays_regime_reaches_the_file(cli):
    assert cli("price", "socgen", *PRICE, *RULE, "--regime", "Calm", "-o", "out.nc").exit_code == 0
    table = rbfsolve.summary(rbfsolve.load_result("out.nc"))
    assert table["value"].tolist() == table["value_calm"].tolist()


def test_one_regime_has_one_line(cli):
    run = cli("price", "firm.toml", *PRICE, *RULE, "--regime", "[red]agité")
    assert run.exit_code == 0
    assert "overall" not in run.stdout


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ((), "default.rule=continuous"),
        ((*RULE, "--date", "2031-01-02"), "'bond'"),
        ((*RULE, "--date", "02/01/2026"), "year first"),
        ((*RULE, "--regime", "storm"), "no regime 'storm'"),
        ((*RULE, "-o", "held.csv"), "would overwrite"),
        ((*RULE, "--curve", "curve.csv", "-o", "curve.csv"), "would overwrite"),
    ],
)
def test_bad_input(cli, more, words):
    run = cli("price", "firm.toml", *PRICE, *more)
    assert run.exit_code == 2
    assert words in run.stderr
    assert Path("held.csv").read_text() == TABLE
