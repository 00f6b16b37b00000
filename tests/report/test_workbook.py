"""Workbooks, as openpyxl reads them back."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from openpyxl.utils.escape import unescape

from rbfsolve import ScenarioError, ScenarioWarning, calibrate, example, save, solve, summary
from rbfsolve.report.saving import check_destination
from rbfsolve.report.workbook import sheets


@pytest.fixture
def saved(tmp_path):
    def saved(result):
        save(result, tmp_path / "a.XLSX")
        with (tmp_path / "a.XLSX").open("rb") as file:
            return openpyxl.load_workbook(file)

    return saved


def columns(sheet):
    return {heading.value: cells for heading, *cells in sheet.columns}


def words(sheet):
    return "\n".join(": ".join(filter(None, row)) for row in sheet.values)


def test_its_first_sheet_has_a_row_for_each_firm(book, saved):
    workbook = saved(book.assign_attrs(columns_json=json.dumps({"Size": "firm.assets"})))
    assert workbook.sheetnames == ["Summary", "Overview", "Firms", "Assumptions", "Values"]
    sheet, table = workbook["Summary"], summary(book)
    assert (sheet.title, sheet.freeze_panes) == ("Summary", "B2")
    assert sheet.auto_filter.ref == sheet.dimensions
    cells = columns(sheet)
    assert len(cells) == sheet.max_column == 1 + table.shape[1]
    assert [cell.value for cell in cells["Name"]] == ["Alder", "Birch", "Cedar"]
    _, p, failed = cells["Default probability\n5 years"]
    assert p.value == pytest.approx(table.default_probability_5y["Birch"], rel=1e-14)
    assert (p.number_format, failed.value) == ("0.00%", None)
    assert (p.fill.patternType, failed.fill.patternType) == (None, "solid")
    spread = cells["Credit spread\n1 year"][1]
    assert spread.value == pytest.approx(1e4 * table.credit_spread_1y["Birch"])
    assert spread.number_format.endswith('" bp"')
    assert cells["firm.assets"][0].number_format == cells["Exposure"][0].number_format == "#,##0"
    text = words(workbook["Assumptions"])
    for line in ("Riskless rate: 3%", "Size: firm.assets", "Cedar: Failed. firm.debt", "to equity"):
        assert line in text


def test_the_values_are_all_there_once(book, tmp_path):
    save(book, tmp_path / "a.xlsx")
    values = pd.read_excel(tmp_path / "a.xlsx", "Values")
    for name in ("default_probability", "credit_spread_error", "expected_loss"):
        np.testing.assert_allclose(values[name], book[name].values.ravel(), rtol=1e-14)


def test_text_stays_text(book, saved):
    names = ["=B", "007", "1e5", "#N/A", "a\x01b\rc\nd", "_x0041_", " TRUE", "銀行\uffff"]
    result = book.isel(scenario=[0] * len(names)).assign_coords(scenario=names)
    result["message"][:] = names
    result = result.assign_coords(x=("scenario", names, {"long_name": "=1+1"}))
    workbook = saved(result.sel(regime="calm", time=1, log_asset=0))
    first = columns(workbook["Summary"])
    for cells in (first["Name"], first["=1+1"], columns(workbook["Values"])["scenario"]):
        assert [unescape(cell.value) for cell in cells] == names
    types = {cell.data_type for sheet in workbook for row in sheet for cell in row}
    assert types == {"s", "n"}


def test_tiny_and_endless_numbers(book, saved):
    result = book.sel(regime="calm", time=1, log_asset=0).assign(
        default_probability=("scenario", [1.234e-6, 1e-12, 0]),
        distance_to_default=("scenario", [np.inf, -np.inf, np.nan]),
    )
    cells = columns(saved(result)["Summary"])
    formats = [cell.number_format for cell in cells["Default probability\n1 year"]]
    assert formats == ["0.000000%", '"<0.000001"%', "0.00%"]
    assert [cell.value for cell in cells["Distance to default\n1 year"]] == ["∞", "−∞", None]


def test_a_result_without_todays_assets_says_which_level_it_shows(two_regimes, saved):
    workbook = saved(solve(two_regimes.updated({"output.log_asset": [-0.5, 0.2]})))
    assert columns(workbook["Summary"])["Asset level, ln(V/V₀)"][0].value == 0.2
    assert "It shows log_asset = 0.2" in words(workbook["Assumptions"])


def test_regimes_without_weights_get_a_row_each(two_regimes, saved):
    workbook = saved(solve(two_regimes.updated({"switching.generator": [[0, 0], [0, 0]]})))
    assert [cell.value for cell in columns(workbook["Summary"])["Today's regime"]] == [
        "calm",
        "wild",
    ]
    assert "never reach each other" in words(workbook["Assumptions"])


def test_the_warnings_of_a_single_solve(saved):
    with pytest.warns(ScenarioWarning):
        scenario = example("merton").updated({"regimes.*.mean_log_return": 2})
    workbook = saved(solve(scenario).assign_attrs(converged=0))
    assert workbook["Summary"]["B2"].value == "tolerance missed"
    assert workbook["Summary"]["B2"].fill.patternType == "solid"
    for line in ("is 200% a year", "miss the tolerance", "real-world"):
        assert line in words(workbook["Assumptions"])


def test_a_fit_has_a_row_for_each_quote(saved):
    quotes = pd.DataFrame({"time": [1, 5], "credit_spread": [0.004, 0.01]})
    fit = calibrate(example("merton"), quotes, ["regimes.*.volatility", "firm.assets"])
    workbook = saved(fit.residuals)
    assert [cell.value for cell in columns(workbook["Summary"])["Market"]] == [40, 100]
    assert fit.message in words(workbook["Assumptions"])


def test_any_selection_can_be_saved(book, saved):
    point = book.isel(scenario=1, regime=0, time=1, log_asset=1, parameter=0)
    for result in (point, point.reset_coords(drop=True), book[["fitted"]], book.drop_attrs()):
        assert saved(result)["Summary"].max_row > 1


def test_values_beyond_a_sheet_are_left_out_and_said_to_be(book, saved):
    result = book.isel(log_asset=[1])[["default_probability"]]
    result = result.reindex(log_asset=np.arange(60_000) / 1e5)
    workbook = saved(result)
    assert workbook["Summary"].max_row == 4
    assert "need 1,080,000 rows" in words(workbook["Values"])


def test_a_summary_beyond_a_sheet_is_refused(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("old")
    with pytest.raises(ScenarioError, match="1,048,576 rows.* .nc or .csv"):
        save(xr.Dataset({"default_probability": ("scenario", np.zeros(2**20))}), path)
    assert path.read_text() == "old"
    assert check_destination(path, 2**20 - 1) == path


def test_it_opens_on_the_reports_first_page(book, saved):
    workbook = saved(book)
    page = workbook.active
    assert [sheet.title for sheet in workbook if sheet.sheet_view.tabSelected] == ["Overview"]
    assert page.title == "Overview"
    rows = {row[0]: row[1:] for row in page.values}
    losses = summary(book).expected_loss_1y
    assert rows["Risk-neutral expected loss, 1 year"][0] == pytest.approx(losses.sum())
    assert rows["Food"][:2] == (1, 2e6)
    assert rows["Total"][:2] == (2, 3e6)
    assert workbook["Firms"].max_column <= 10
    # The first chart draws the cells of the losses by sector.
    cells = page[page._charts[0].series[0].val.numRef.f.partition("!")[2].replace("$", "")]
    assert [cell.value for (cell,) in cells] == pytest.approx(losses[["Birch", "Alder"]].values)


def test_rows_written_in_several_pieces_keep_their_places(book, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_CELLS_AT_ONCE", 70)
    save(book, tmp_path / "a.xlsx")
    values = pd.read_excel(tmp_path / "a.xlsx", "Values")
    assert values.scenario.tolist() == np.repeat(book.scenario.values, 12).tolist()
    np.testing.assert_array_equal(values.bond_price, book.bond_price.values.ravel())
