from pathlib import Path

import pandas as pd
import pytest

from rbfsolve import ScenarioError
from rbfsolve.tables import grid
from rbfsolve.tables.table import Table, read_table


def known(header: str) -> bool:
    return header.casefold() in ("name", "debt", "rate")


def read(folder: Path, text: str, encoding: str = "utf-8") -> Table:
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return read_table(folder / "t.csv", known)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,debt,rate\nSociété,1200,0.025\nNA,80,", [2, 3]),
        ('name , debt,rate\r\n"Société" , "1,200",2.5%\r\nNA,80\r\n', [2, 3]),
        ("name;debt;rate\rSociété;1.200;0,025\r;;\rNA;80;\r", [2, 4]),
        ("sep=;\nname;debt;rate\nSociété;1\xa0200;250bp\nNA;80;\n", [3, 4]),
        ("Firms, by size, 2026, draft\n\nname\tdebt\trate\nSociété\t1'200\t2,5%\nNA\t80\n", [4, 5]),
        ("Name,Book\n,name,,debt,rate,\n,Société,,1.2e3,.025,\n,NA,,80,,\n\n", [3, 4]),
        ("```csv\nname,debt,rate\nSociété,1200,0.025\nNA,80,\n```\n", [3, 4]),
        ("name,debt,rate\nSociété,1200,0.025,\nNA,80,,\n", [2, 3]),
    ],
)
def test_every_way_of_saving(tmp_path: Path, text: str, rows: list[int], encoding: str) -> None:
    table = read(tmp_path, text, encoding)
    assert (table.columns, table.rows) == (["name", "debt", "rate"], rows)
    assert table.texts("name") == ["Société", "NA"]
    assert table.numbers("debt") == [1200, 80]
    assert table.numbers("rate") == [0.025, None]


@pytest.mark.parametrize(
    ("text", "debt"),
    [
        ("name,debt\nA,1.234", 1.234),
        ('name,debt\nA,"1,234"', 1234),
        ('debt,rate\n"1,234","0,5"', 1.234),
        ("debt;rate\n1.234;0,5", 1234),
        ("debt;rate\n1.234;0.5", 1.234),
        ("debt;size\n1,234;1.000.000", 1.234),
        ("debt;rate;Section\n1.234;0,5;1.1", 1234),
        ("debt\n1,234\n0,5", 1.234),
    ],
)
def test_evidence_settles_the_decimal_mark(tmp_path: Path, text: str, debt: float) -> None:
    assert read(tmp_path, text).numbers("debt")[0] == debt


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;debt\nA;1.234", "t.csv, row 2, column 'debt': '1.234' is ambiguous.*1.234 or 1234"),
        ("name\tdebt\n2.0\t1,234", "row 2, column 'debt': '1,234' is ambiguous"),
        ("debt\n0.5\n0,5\n1,234", "row 4.*both decimal points and decimal commas"),
        ('name,debt\n"two\nlines",1\nB,n/a', "row 4, column 'debt': 'n/a' is not a number"),
        ("debt\n1e999", "not a finite number"),
        ("name,debt\nA,1,200", "row 2: has 3 cells, but the header in row 1 has 2"),
        ("name,debt,rate\nA,1,200,\nB,5,", "row 2: has 4 cells"),
        ('name,debt\n"A,1\nB,2\n', "row 2: a quote .* is never closed"),
        ("debt,name,debt\n1,A,2", "'debt' twice, the second time in column C"),
        ("\n ,\n", "is empty"),
    ],
)
def test_faults_are_located(tmp_path: Path, text: str, message: str) -> None:
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path, text).numbers("debt")


def test_units_and_mixed_columns(tmp_path: Path) -> None:
    table = read(tmp_path, "rate\n1.2%\n120bp\n120\n5Y")
    assert table.units("rate") == ["%", "bp", "", ""]
    assert [table.number(index, "rate") for index in range(3)] == [0.012, 0.012, 120]


def test_unnamed_and_repeated_labels_are_kept(tmp_path: Path) -> None:
    table = read(tmp_path, ",name,Note,Note\n0,A,x,y")
    assert table.columns == ["column A", "name", "Note", "Note (column D)"]
    assert table.texts("Note (column D)") == ["y"]


def test_data_frame_with_a_named_index() -> None:
    frame = pd.DataFrame({"name": [7, 8], " debt ": pd.array([5, None]), "rate": ["2%", 0.03]})
    table = read_table(frame.set_index("name"), known)
    assert (table.columns, table.rows) == (["name", "debt", "rate"], [1, 2])
    assert table.texts("name") == ["7", "8"]
    assert (table.numbers("debt"), table.numbers("rate")) == ([5, None], [0.02, 0.03])


def test_size_limit(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(grid, "MAX_ROWS", 3)
    with pytest.raises(ScenarioError, match="more than 3 rows"):
        read(tmp_path, "debt\n1\n2\n3")
