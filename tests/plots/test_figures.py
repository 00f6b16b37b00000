"""What the figures show, read back from their artists and compared with the Dataset."""

import io
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import rbfsolve
from rbfsolve import ScenarioError, plot, plot_surface, plot_sweep, plot_term_structure
from rbfsolve.plots.style import MISS_LABEL, line_style

FIRM = rbfsolve.Scenario.from_dict(
    {
        "name": r"US$ \bad{ $ firm",
        "firm": {"assets": 100, "debt": 70, "recovery": 0.5},
        "regimes": [{"name": "_calm", "volatility": 0.2}, {"name": "$^$", "volatility": 0.4}],
        "switching": {"generator": [[-1, 1], [2, -2]]},
        "output": {"times": [0, 1, 2, 5], "log_asset": [-0.5, 0, 0.25]},
    }
)


@pytest.fixture(scope="module")
def result():
    return rbfsolve.solve(FIRM)


def sweep(**axes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some scenarios fail on purpose
        return rbfsolve.sweep(FIRM, workers=0, **axes)


@pytest.fixture(scope="module")
def cube():
    grid = {"firm.debt": [80, -1, 40], "market.rate": [0, 0.05], "firm.payout": [0.01, 0.02]}
    return sweep(grid=grid)


def drawn(figure):
    """Drawing is what exposes bad mathtext and layouts that do not fit."""
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def legend(figure):
    return [text.get_text() for box in figure.legends for text in box.get_texts()]


def cells(panel):
    return panel.collections[0].get_array().filled(np.nan)


def crosses(panel):
    marks = [line for line in panel.lines if line.get_label() == MISS_LABEL]
    return [point for line in marks for point in line.get_xydata().tolist()]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_term_structure(result):
    figure = drawn(plot(result))
    expected = [
        ("default_probability", 100, "Default probability (%)"),
        ("credit_spread", 1e4, "Credit spread (basis points)"),
    ]
    for panel, (name, scale, label) in zip(figure.axes, expected, strict=True):
        assert (panel.get_xlabel(), panel.get_ylabel()) == ("Horizon (years)", label)
        for line, values in zip(panel.lines, result[name].sel(log_asset=0), strict=True):
            assert_array_equal(line.get_xdata(), result.time)
            assert_allclose(line.get_ydata(), scale * values)
    assert legend(figure) == ["_calm today", r"\$^\$ today"]
    assert figure.get_suptitle().splitlines() == [
        r"US\$ \bad{ \$ firm",
        "today's assets; default only at the horizon; risk-neutral measure",
    ]


def test_cds_spread_gets_a_panel(result):
    panel = plot(result.assign(cds_spread=2 * result.credit_spread)).axes[2]
    assert panel.get_ylabel() == "CDS spread (basis points)"
    assert_allclose(panel.lines[0].get_ydata(), 2e4 * result.credit_spread[0, :, 1])


def test_surface(result):
    figure = drawn(plot_surface(result.transpose("log_asset", ...), "credit_spread"))
    *panels, bar = figure.axes
    for panel, values in zip(panels, result.credit_spread, strict=True):
        assert_allclose(cells(panel), 1e4 * values.T)
        assert (panel.get_xlim(), panel.get_ylim()) == ((0, 5), (-0.5, 0.25))
    assert panels[0].collections[0].norm is panels[1].collections[0].norm
    assert bar.get_ylabel() == "Credit spread (basis points)"
    assert legend(figure) == ["debt (70)", "no value"]  # at time 0


def test_one_horizon_is_drawn_over_the_levels(result):
    figure = plot(result.sel(time=2), "bond_price")
    line = figure.axes[0].lines[1]
    assert_array_equal(line.get_xdata(), result.log_asset)
    assert_allclose(line.get_ydata(), result.bond_price.sel(time=2)[1])
    assert "2-year horizon" in figure.get_suptitle()


def test_a_grid_without_todays_assets_shows_the_nearest_level(result):
    figure = plot(result.drop_sel(log_asset=0))
    assert "log-asset 0.25" in figure.get_suptitle()
    assert_allclose(figure.axes[0].lines[0].get_ydata(), 100 * result.default_probability[0, :, 2])


@pytest.mark.parametrize("draw", [plot, plot_term_structure, plot_surface])
@pytest.mark.parametrize(
    "narrow",
    [
        lambda data: data.sel(regime="_calm"),
        lambda data: data.sel(time=[0]),
        lambda data: data.sel(log_asset=0, drop=True),
        lambda data: data.sel(regime="_calm", time=1, log_asset=0),
        lambda data: data.mean("regime", keep_attrs=False),
        lambda data: data[["credit_spread"]] * np.inf,
    ],
)
def test_narrowed_results(result, draw, narrow):
    assert drawn(draw(narrow(result))).axes


def test_real_world_measure_is_said():
    figure = plot(rbfsolve.solve(FIRM.updated({"regimes.*.growth": 0.08})))
    assert "real-world" in figure.get_suptitle()
    assert "real-world" in plot(sweep(grid={"regimes.*.growth": [0, 0.1]})).get_suptitle()


@pytest.mark.parametrize("name", ["default_probability_error", "bond_price_error"])
@pytest.mark.parametrize("error", [1e-3, np.nan])
def test_misses_are_marked(result, name, error):
    rough = result.copy(deep=True)
    rough[name][1, 2, 1] = error
    curves = plot(rough)
    assert crosses(curves.axes[0]) == [[2, 100 * rough.default_probability[1, 2, 1].item()]]
    assert legend(curves)[-1] == MISS_LABEL
    assert [crosses(panel) for panel in plot_surface(rough).axes[:2]] == [[], [[2, 0]]]


def test_misses_are_judged_by_each_scenarios_tolerance():
    swept = sweep(grid={"numerics.tolerance": [1e-8, 1e-3]})
    swept["status"][:] = 1
    swept["bond_price_error"][:] = 1e-5
    panel = plot(swept).axes[0]
    assert [x for x, _ in crosses(panel)] == [1e-8, 1e-8]
    assert panel.get_xscale() == "log"


def test_many_regimes_stay_distinct(result):
    many = result.isel(regime=[0, 1] * 10).assign_coords(regime=[f"r{i}" for i in range(20)])
    assert len(legend(drawn(plot(many)))) == 20
    without_colour = {(line_style(i)["linestyle"], line_style(i)["marker"]) for i in range(20)}
    assert len(without_colour) == 20


def test_sweep_as_lines_with_a_gap(cube):
    narrowed = cube.sel(market_rate=0.05, firm_payout=[0.02])
    figure = drawn(plot(narrowed))
    (panel,) = figure.axes
    expected = narrowed.default_probability.sel(time=5, log_asset=0).sortby("firm_debt").squeeze()
    for line, values in zip(panel.lines, expected.T, strict=True):
        assert_array_equal(line.get_xdata(), [-1, 40, 80])
        assert_allclose(line.get_ydata(), 100 * values)
    assert panel.get_xlim()[0] < -1
    assert panel.get_xlabel() == "firm.debt (currency)"
    assert legend(figure)[-1] == "no value"
    assert "market.rate = 0.05; firm.payout = 0.02; 5-year" in figure.get_suptitle()


def test_sweep_as_heat_maps(cube):
    figure = drawn(plot(cube.sel(time=2), "credit_spread"))
    expected = cube.credit_spread.sel(time=2, log_asset=0, firm_payout=0.01).sortby("firm_debt")
    for index, panel in enumerate(figure.axes[:2]):
        assert_allclose(cells(panel), 1e4 * expected.isel(regime=index))
        assert not crosses(panel)
    assert ticks(figure.axes[0].yaxis) == ["-1", "40", "80"]
    assert ticks(figure.axes[0].xaxis) == ["0", "0.05"]
    assert "firm.payout = 0.01; 2-year" in figure.get_suptitle()


def test_tables_and_text_axes(tmp_path):
    table = tmp_path / "firms.csv"
    table.write_text("name,sector,firm.debt\nZ $^$,Food,80\nAlder,Mines,40\n")
    book = sweep(table=table, grid={"numerics.method": ["rbf", "fourier"]})
    assert ticks(drawn(plot(book)).axes[0].xaxis) == ["rbf", "fourier"]

    (panel,) = drawn(plot(book.sel(numerics_method="rbf"))).axes
    assert ticks(panel.yaxis) == [r"Z \$^\$", "Alder"]
    assert_allclose(panel.lines[1].get_xdata(), 100 * book.default_probability[:, 0, 1, -1, 1])

    title = plot_term_structure(book.sel(scenario="Alder")).get_suptitle()
    assert "scenario = Alder; numerics.method = rbf; today's" in title


def test_long_labels_keep_what_differs():
    jumps = [{"type": "merton", "intensity": n, "mean": -0.1, "std": 0.1} for n in (1, 2)]
    (panel,) = plot(sweep(grid={"regimes._calm.jumps": jumps})).axes
    assert ticks(panel.yaxis) == ["intensity: 1", "intensity: 2"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: plot(data.default_probability), "not DataArray"),
        (lambda data: plot(xr.Dataset()), "nothing to plot"),
        (lambda data: plot(data.sel(time=[])), "leaves no time"),
        (lambda data: plot(data, "spread"), "the result has default_probability"),
        (lambda data: plot(data, "equity_value"), "output.quantities"),
        (lambda data: plot_term_structure(data.max("time")), "dimension time"),
        (plot_sweep, "several scenarios"),
    ],
)
def test_bad_input(result, call, message):
    with pytest.raises(ScenarioError, match=message):
        call(result)


def test_figures_show_in_notebooks_without_pyplot():
    code = """if True:
        import sys, rbfsolve
        figure = rbfsolve.plot(rbfsolve.solve(rbfsolve.example("merton")))
        assert figure._repr_png_().startswith(b"\\x89PNG")
        assert "matplotlib.pyplot" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_entering_a_regime_is_not_labelled_as_being_in_it():
    names = {"regimes._calm.name": "calm", "regimes.$^$.name": "crisis"}
    result = rbfsolve.solve(FIRM.updated(names | {"output.switched_from": "Calm"}))
    (legend,) = plot(result).legends
    labels = [text.get_text() for text in legend.get_texts()]
    assert labels == ["calm today", "entering crisis from Calm today"]
