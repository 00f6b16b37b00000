import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.cli import app
from studies import sample_panel


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_sample_is_what_its_study_writes(panel):
    pd.testing.assert_frame_equal(panel, sample_panel.panel(), rtol=1e-2)


def test_every_format(fitted):
    for name in ("r.nc", "r.csv", "r.xlsx"):
        rbfsolve.save(fitted, name)
    xr.testing.assert_identical(rbfsolve.load_result("r.nc"), fitted)
    summary = rbfsolve.summary(fitted)
    pd.testing.assert_frame_equal(pd.read_csv("r.csv", index_col=0), summary)
    sheets = pd.read_excel("r.xlsx", sheet_name=None)
    assert list(sheets) == [
        "Summary",
        "Overview",
        "By rating",
        "By year",
        "Left out",
        "Assumptions",
    ]
    assert sheets["Summary"]["AUC"].values == pytest.approx(fitted.auc.values)
    assert sheets["By year"]["Seen defaults"].sum() == 4 * fitted.defaults


def test_a_mapping_is_the_same_from_its_file_its_archive_and_its_result(panel, fitted):
    rbfsolve.save(fitted, "mapping.toml")
    rbfsolve.save(fitted, "r.nc")
    later = panel[panel.Year > 2017]
    for mapping in ("mapping.toml", "r.nc", fitted):
        again = rbfsolve.backtest(later, mapping=mapping, changes={"market.rate": 0.03})
        assert again.probability[1].values.tolist() == fitted.probability[1].values.tolist()
    with pytest.warns(ScenarioWarning, match="hindsight for 1,800 rows"):
        rbfsolve.backtest(panel, mapping=fitted)


def test_without_equity_there_is_no_mapping_to_save(panel):
    with pytest.raises(ScenarioError, match="no mapping to save"):
        rbfsolve.save(rbfsolve.backtest(panel.iloc[:, [0, 1, 5, 6]]), "mapping.toml")


@pytest.mark.parametrize("picked", [{}, {"predictor": "given"}, {"year": 2019, "rating": "B"}])
def test_selections_are_drawn_and_saved(fitted, picked):
    part = fitted.sel(picked)
    cap, _, yearly = rbfsolve.plot(part).axes
    assert cap.lines[-1].get_ydata() == pytest.approx(100 * fitted.captured[-1].values)
    assert len(cap.lines) == part.predictor.size
    assert len(yearly.lines[0].get_xdata()) == part.year.size
    rbfsolve.save(part, "part.xlsx")
    assert rbfsolve.summary(part).loc["given", "auc"] == fitted.auc[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [("-o m.toml", "Add --fit-until"), ("-o panel.csv", "overwrite"), ("--plot p.doc", "picture")],
)
def test_the_command_checks_its_files_first(panel, options, words):
    panel[:9].to_csv("panel.csv", index=False)
    run = CliRunner().invoke(app, ["backtest", "panel.csv", *options.split()])
    assert run.exit_code == 2
    assert words in run.stderr
