import io
import random
from pathlib import Path

import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.sweeps.result import Coordinates
from rbfsolve.sweeps.run import Source, make_plan, read_source
from rbfsolve.sweeps.table import ScenarioTable, read_scenario_table
from rbfsolve.tables.layout import Hints

FAULTS = Path(__file__).parents[1] / "faults"
MERTON = rbfsolve.example("merton")
BASE = rbfsolve.example("socgen")


def read(folder: Path, text: str, base: rbfsolve.Scenario = BASE) -> ScenarioTable:
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_scenario_table(folder / "t.csv", base)


def test_names_changes_and_labels(tmp_path: Path) -> None:
    text = (
        "Stress test\n"
        " NAME ;Firm.Debt;REGIMES.CALM.JUMPS.NU;regimes.*.Volatility;default.rule; No. \n"
        "007;1.200;0,01;20%;Continuous;01\n\n;-5;;;;02\n1e5;;;;;\n"
    )
    first = {
        "firm.debt": 1200,
        "regimes.calm.jumps.kappa": 0.01,
        "regimes.*.volatility": 0.2,
        "default.rule": "Continuous",
    }
    with pytest.warns(ScenarioWarning, match="the numbers under 'No.' set nothing"):
        table = read(tmp_path, text)
    assert table == ScenarioTable(
        ["007", "row 5", "1e5"], [first, {"firm.debt": -5}, {}], {"No.": ["01", "02", ""]}
    )
    assert BASE.updated(first).default.rule == "continuous"


def test_rows_may_change_the_jump_family(tmp_path: Path) -> None:
    header = ",".join(f"regimes.calm.jumps.{key}" for key in ("c", "g", "m", "y", "Type", "sigma"))
    first, second = read(tmp_path, f"{header}\n1,5,6,0.5,cgmy,\n,,,,,0.3").changes
    assert first["regimes.calm.jumps.C"] == 1
    assert BASE.updated(first).to_dict()["regimes"][1]["jumps"]["M"] == 6
    assert second == {"regimes.calm.jumps.sigma": 0.3}


def test_entries_of_lists(tmp_path: Path) -> None:
    table = read(tmp_path, "switching.jump_mean.0,switching.transition.0.1\n1%,0.2")
    assert table.changes == [{"switching.jump_mean.0": 0.01, "switching.transition.0.1": 0.2}]


@pytest.mark.parametrize(
    "header",
    ["Sector", "No.", "Rating", "Date", "Dept", "Firm", "Firm No.", "Market cap", "Type", "Beta"],
)
def test_harmless_headers_are_labels(tmp_path: Path, header: str) -> None:
    assert read(tmp_path, f"firm.debt,{header}\n1,x").labels == {header: ["x"]}


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("firm.dept", "debt"),
        ("frim.debt", "firm.debt"),
        ("Debt (%)", "firm.debt"),
        ("Debtt (EUR m)", "firm.debt"),
        ("nmae", "name"),
        ("regimes.clam.volatility", "calm"),
        ("calm.volatility", "regimes.calm.volatility"),
        ("volatility", "regimes.*.volatility"),
    ],
)
def test_near_misses_get_a_suggestion(tmp_path: Path, header: str, meant: str) -> None:
    with pytest.raises(ScenarioError) as caught:
        read(tmp_path, f"market.rate,{header}\n0,1")
    assert f"column {header!r}" in str(caught.value)
    assert f"Did you mean {meant!r}?" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\nA\nB\n A", "row 4, column 'name': 'A' is also the name in row 2"),
        ("firm.debt,FIRM.DEBT\n1,2", "both give firm.debt"),
        ("name,firm.debt\nA,high", "row 2, column 'firm.debt': 'high' is not a number"),
        ("firm.debt\n60%", "'60%' is a share"),
        ("name,firm.debt\n\n", "has no rows"),
        ("Sector,Rating\nBanks,A", "no column that is 'name' or a path"),
        ("name,firm.debt\nA,1\nB,2\nTotal,3", "row 4, column 'name': this row adds up"),
        ("output.times\n1", "change the result's shape"),
        ("regimes.calm.jumps\n1", "holds several values"),
    ],
)
def test_refusals(tmp_path: Path, text: str, message: str) -> None:
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path, text)


def test_a_firm_may_be_called_total(tmp_path: Path) -> None:
    assert read(tmp_path, "name,firm.debt\nA,1\nB,2\nTotal,4").names == ["A", "B", "Total"]


def test_a_frame_without_names_keeps_its_empty_rows() -> None:
    table = read_scenario_table(pd.DataFrame({"firm.debt": [40, None, 60]}), BASE)
    assert table == ScenarioTable(None, [{"firm.debt": 40}, {}, {"firm.debt": 60}], {})


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_any_bytes_give_a_table_or_a_scenario_error(tmp_path: Path) -> None:
    text = 'name,firm.debt,regimes.*.jumps.type,Sector\n"A, é","1,200.5",vg,x\nB,2e3,,y\n'
    book = io.BytesIO()
    pd.read_csv(io.StringIO(text)).to_excel(book, index=False)
    samples = [text.encode(), f"sep=,\n{text}".encode(), text.encode("utf-16"), book.getvalue()]
    rng, read_well = random.Random(1), 0
    for _ in range(400):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            new = rng.choice([rng.randbytes(1), bytes(rng.choices(b',;."\n\t%-e0* ', k=2)), b""])
            data[at : at + rng.randint(0, 2)] = new
        (tmp_path / "t").write_bytes(data)
        try:
            table = read_scenario_table(tmp_path / "t", BASE)
        except ScenarioError:
            continue
        read_well += 1
        assert all(len(column) == len(table.changes) for column in table.labels.values())
    assert read_well > 10


@pytest.mark.filterwarnings("ignore:.*it is used as")
def test_usual_headers_set_values() -> None:
    plain = read_scenario_table(FAULTS / "plain-headers.csv", MERTON)
    assert plain.names == ["Safe Co", "Risky Co"]
    assert plain.changes[1] == {"firm.assets": 1050, "firm.debt": 1000, "regimes.*.volatility": 0.6}
    mixed = read_scenario_table(FAULTS / "mixed-headers.csv", MERTON).changes[1]
    assert (mixed["regimes.*.volatility"], mixed["market.rate"]) == (0.03, 0.05)


def test_quotes_without_assets_point_to_book() -> None:
    with pytest.raises(ScenarioError, match="rbfsolve book"):
        read_scenario_table(FAULTS / "equity-book.csv", MERTON)
    labels = dict.fromkeys(["equity_value", "equity_volatility"], "label")
    table = read_scenario_table(FAULTS / "equity-book.csv", MERTON, Hints(labels))
    assert list(table.labels) == list(labels)


@pytest.mark.parametrize(("left_out", "debt"), [(0, 1), (1, 2), (2, 13), (3, 30), (4, 30)])
def test_the_order_of_debts(left_out: int, debt: float) -> None:
    kinds = {"firm.debt": 1, "Default Point": 2, "ST Debt": 3, "LT Debt": 20, "Total Debt": 30}
    columns = {"Total Liabilities": 40} | dict(list(kinds.items())[left_out:])
    with pytest.warns(ScenarioWarning, match="'Total Liabilities'.* set nothing"):
        table = read_scenario_table(pd.DataFrame([columns]), MERTON)
    assert table.changes == [{"firm.debt": debt}]
    assert "not used" in table.account.readings["Total Liabilities"]


@pytest.mark.filterwarnings("ignore:.*(only labels|it is used as|scales may differ)")
def test_columns_of_numbers_read_as_their_cells_would() -> None:
    frame = pd.DataFrame(
        {
            "name": [7, 2**60, 9, 10],
            "firm.debt": [0.0, None, 1e22, 0.1],
            "Total Assets": [90, 80, 70, 60],
            "Recovery (%)": [40.0, 0.0, None, 12.5],
            "Sector": [1.0, None, -0.5, 1e-7],
        }
    )
    for rows in (frame, frame.drop(columns="name").reindex([0, 9, 1, 2, 3])):
        assert read_scenario_table(rows, MERTON) == read_scenario_table(rows.astype(object), MERTON)


def test_a_column_that_is_used_is_still_a_label() -> None:
    frame = pd.DataFrame({"Company": ["A", "A"], "Ticker": ["X", "Y"], "Total Assets": [90, 80]})
    found = Coordinates(make_plan(Source(MERTON), table=frame)).variables
    assert {name: column.values.tolist() for name, column in found.items()} == {
        "scenario": ["X", "Y"],
        "firm_assets": [90, 80],
        "company": ["A", "A"],
        "ticker": ["X", "Y"],
        "total_assets": ["90", "80"],
    }
    assert read_scenario_table(frame.drop(columns="Ticker"), MERTON).names is None


def test_a_usual_name_gives_way_to_the_grid() -> None:
    frame = pd.DataFrame({"name": ["A"], "Total Debt": [50]})
    with pytest.warns(ScenarioWarning, match="'Total Debt' set nothing"):
        plan = make_plan(Source(MERTON), {"firm.debt": [40]}, frame)
    assert [axis.changes[0] for axis in plan.axes] == [{}, {"firm.debt": 40}]


def test_labels_that_look_like_headers_do_not_move_the_header(tmp_path: Path) -> None:
    table = read(tmp_path, "firm.debt,Kind,Bucket\n1,Equity,Rating\n2,Debt,5Y")
    assert table.changes == [{"firm.debt": 1}, {"firm.debt": 2}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Asset Vol\nA,0.2", "same in every regime and has the jumps on top"),
        ("name,firm.debt\nA,n/a", "'n/a' in row 2 is missing"),
        ("name,Total Debt\nA,1\nB,2\nTotal,3", "row 4 adds up"),
    ],
)
def test_warnings(tmp_path: Path, text: str, message: str) -> None:
    with pytest.warns(ScenarioWarning, match=message):
        assert "Total" not in (read(tmp_path, text).names or ())


def test_an_archive_keeps_its_account() -> None:
    archive = rbfsolve.load_result(FAULTS.parent / "fixtures" / "sweep_format_1.nc")
    assert make_plan(read_source(archive)).table.account.readings == {}
    archive.attrs["columns_json"] = '{"Size": "firm.debt"}'
    assert make_plan(read_source(archive)).table.account.lines() == ["Size: firm.debt"]


def test_a_table_of_paths_alone_keeps_its_row_numbers() -> None:
    result = rbfsolve.sweep(MERTON, table=pd.DataFrame({"Ticker": ["X", "Y"], "firm.debt": [9, 8]}))
    assert result.sel(scenario=1).ticker == "Y"
