"""What every command says: messages that fit a terminal, and the warning on a misleading name."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import rbfsolve
from rbfsolve.cli.terminal import show, tell

MESSAGE = "Error: the real-world growth in regimes.calm.growth needs a unit. Give one with --unit."


@pytest.mark.parametrize(("say", "stream"), [(tell, "sys.stderr"), (show, "sys.stdout")])
def test_a_terminal_gets_whole_words(monkeypatch, say, stream):
    termios = pytest.importorskip("termios")
    screen, line = os.openpty()
    termios.tcsetwinsize(line, (24, 30))
    with os.fdopen(line, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(stream, terminal)
        say(MESSAGE)
        terminal.flush()
        seen = b""
        while b"--unit." not in seen:
            seen += os.read(screen, 1000)
    os.close(screen)
    assert seen.decode().splitlines() == [
        "Error: the real-world growth",
        "in regimes.calm.growth needs a",
        "unit. Give one with --unit.",
    ]


def test_a_log_gets_a_message_on_one_line(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    tell(MESSAGE)
    assert capsys.readouterr().err == MESSAGE + "\n"


@pytest.mark.parametrize(
    "command",
    [
        "solve firm.toml",
        "sweep firm.toml --table firms.csv --workers 0",
        "book book.csv --workers 0",
        "price firm.toml swaps.csv --date 2024-03-15 --set default.rule=continuous",
    ],
)
def test_netcdf_under_another_name_is_written_with_one_warning(cli, command):
    Path("firms.csv").write_text("name,firm.assets\nA,90\n")
    Path("book.csv").write_text("name,equity_value,equity_volatility,firm.debt\nA,40,45%,60\n")
    Path("swaps.csv").write_text("name,type,maturity,coupon\na,cds,1Y,100bp\n")
    run = cli(*command.split(), "-o", "o.docx")
    assert run.exit_code == 0
    assert run.stderr.count("Warning: o.docx will hold netCDF") == 1
    assert rbfsolve.load_result("o.docx").data_vars
    assert "netCDF" not in cli(*command.split(), "-o", "o.NC").stderr


@pytest.mark.parametrize(
    "write",
    [
        lambda name: rbfsolve.save(rbfsolve.solve("firm.toml"), name),
        lambda name: rbfsolve.sweep("firm.toml", {"firm.debt": [60]}, out=name, workers=0).close(),
    ],
)
def test_python_warns_at_the_callers_line(write):
    with pytest.warns(rbfsolve.ScenarioWarning, match="o.csv.gz will hold netCDF") as caught:
        write("o.csv.gz")
    assert [warning.filename for warning in caught] == [__file__]
    assert "default_probability" in rbfsolve.load_result("o.csv.gz")
    write("plain")  # any warning would fail the test


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx", "out.nc"])
@pytest.mark.parametrize(
    ("command", "header", "cells"),
    [
        (["book"], "Market Cap,Equity Vol,Debt", "100,80%,500"),
        (["sweep", "firm.toml", "--table"], "firm.debt", "70"),
    ],
)
def test_long_names_are_short_on_screen_and_whole_in_files(cli, command, header, cells, output):
    names = [f"{'Consolidated Amalgamated ' * 4}Series {series}" for series in "AB"]
    rows = [f"Name,{header}", *(f"{name},{cells}" for name in names)]
    Path("firms.csv").write_text("\n".join(rows), encoding="utf-8")
    printed = cli(*command, "firms.csv", "-o", output).stdout
    for name in names:
        assert name not in printed
        assert re.search(rf"^Consolidated .*\.\.\..*{name[-8:]} ", printed, re.MULTILINE)
    read = {".csv": pd.read_csv, ".xlsx": pd.read_excel, ".nc": rbfsolve.load_result}
    saved = read[Path(output).suffix](output)
    assert set(saved["Name" if output == "out.xlsx" else "scenario"].values) == set(names)


def test_long_names_are_short_in_a_books_remarks(cli):
    name = "Consolidated Amalgamated " * 4
    rows = ["Name,Market Cap,Equity Vol,Debt", f"{name}Sunk,10,180%,500", f"{name}Unread,10,80%,"]
    Path("firms.csv").write_text("\n".join(rows), encoding="utf-8")
    printed = cli("book", "firms.csv").stdout
    assert re.search(r"below the debt for 1 firm: Consolidated .*Sunk\n", printed)
    assert re.search(r"Failed\nConsolidated .*Unread: ", printed)
    assert name not in printed
