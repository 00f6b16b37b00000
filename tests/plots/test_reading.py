"""What keeps a picture from being misread: the debt's mark, the axes' numbers, and whole words."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rbfsolve
from rbfsolve import ScenarioError, plot, plot_surface
from rbfsolve.plots.style import literal
from tests.short_history import short_history

FIRM = rbfsolve.Scenario.from_dict(
    {
        "firm": {"assets": 8e9, "debt": 5e9, "recovery": 0.5},
        "regimes": [{"name": "calm", "volatility": 0.2}, {"name": "crisis", "volatility": 0.4}],
        "switching": {"generator": [[-1, 1], [2, -2]]},
        "output": {"times": [1, 2, 5], "log_asset": [-1, -0.5, 0, 0.5]},
    }
)


@pytest.fixture(scope="module")
def result():
    return rbfsolve.solve(FIRM)


@pytest.fixture(scope="module")
def debts():
    grid = {"firm.debt": [4e9, 6e9], "firm.assets": [7e9, 9e9]}
    return rbfsolve.sweep(FIRM, grid, workers=0)


def marks(panel, name="debt"):
    return [line.get_xydata()[0] for line in panel.lines if line.get_label() == name]


def numbers(axis):
    """The labels that show, and any factor in the corner."""
    axis.figure.draw_without_rendering()
    low, high = axis.get_view_interval()
    ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    shown = [label.get_text() for at, label in ticks if low <= at <= high]
    return shown + [text for text in [axis.get_offset_text().get_text()] if text]


def test_the_debt_is_marked_in_every_panel(result):
    for panel in plot_surface(result).axes[:2]:
        ((_, level),) = marks(panel)
        assert level == pytest.approx(math.log(5 / 8))
    ((level, _),) = marks(plot(result.sel(time=2)).axes[0])
    assert level == pytest.approx(math.log(5 / 8))


def test_assets_in_currency(result):
    panel = plot_surface(result, currency=True).axes[0]
    assert panel.get_ylim() == pytest.approx(8e9 * np.exp([-1, 0.5]))
    assert (marks(panel)[0][1], marks(panel, "today's assets")[0][1]) == pytest.approx((5e9, 8e9))
    assert numbers(panel.yaxis) == ["4bn", "6bn", "8bn", "10bn", "12bn"]
    line = plot_surface(result.sel(time=2), currency=True).axes[0].lines[0]
    np.testing.assert_allclose(line.get_xdata(), 8e9 * np.exp(result.log_asset))
    for narrowed in (result.sel(log_asset=0), result.drop_vars("asset_value")):
        with pytest.raises(ScenarioError, match="in currency"):
            plot_surface(narrowed, currency=True)


def test_a_wide_map_in_currency_keeps_room_near_the_debt():
    wide = rbfsolve.solve(FIRM.updated({"output.log_asset": [-1, 0, 1]}))
    panel = plot_surface(wide, currency=True).axes[0]
    assert panel.get_yscale() == "log"
    assert numbers(panel.yaxis) == ["3bn", "5bn", "7bn", "10bn", "15bn", "20bn"]


def test_an_axis_says_when_it_skips_names(result):
    many = result.expand_dims(scenario=[f"firm {number}" for number in range(100)])
    assert plot(many).axes[0].get_ylabel() == "Scenario (1 in 3 is named)"


def test_a_sweeps_mark_is_the_scenarios_own_debt(debts):
    panel = plot_surface(debts.sel(firm_debt=6e9, firm_assets=9e9)).axes[0]
    assert marks(panel)[0][1] == pytest.approx(math.log(6 / 9))
    assert not marks(plot_surface(debts.sel(firm_debt=6e9, drop=True)).axes[0])


def test_a_books_mark_uses_the_fitted_assets():
    table = pd.DataFrame(
        {"name": ["A", "B"], "equity_value": 40, "equity_volatility": "45%", "firm.debt": [20, 60]}
    )
    book = rbfsolve.fit_book(table, changes={"output.log_asset": [-1, 0]}, workers=0)
    firm = book.sel(scenario="B")
    assets = firm.fitted.sel(parameter="firm.assets").item()
    assert marks(plot_surface(firm).axes[0])[0][1] == pytest.approx(math.log(60 / assets))
    figure = plot(book)
    assert figure.axes[0].get_ylabel() == "Firm"
    assert not figure.legends  # "state1 today" would tell the reader nothing


def test_the_caption_says_what_the_picture_cannot(result):
    figure = plot_surface(result.sel(log_asset=[0, 0.5]))
    assert not marks(figure.axes[0])
    assert "the debt (5bn) is below all assets shown" in figure.get_suptitle()
    caption = plot(result.sel(log_asset=-0.5)).get_suptitle()
    assert "(61% of today's assets), below the debt" in caption
    assert "averaged over today's regime" in plot(rbfsolve.overall(result)).get_suptitle()
    assert "crisis today" in plot(rbfsolve.overall(result, "crisis")).get_suptitle()


@pytest.mark.parametrize(
    ("level", "ripple", "top"), [(1, 1e-12, "100"), (1, 1e-7, "100"), (0, 1e-16, "1"), (0, 0, "1")]
)
def test_rounding_errors_do_not_fill_an_axis_or_a_colour_bar(result, debts, level, ripple, top):
    def flat(data):
        values = data.default_probability
        noise = ripple * np.random.default_rng(0).random(values.shape)
        return data.assign(default_probability=values.copy(data=np.abs(level - noise)))

    names = flat(debts).isel(firm_assets=0).assign_coords(firm_debt=["low", "high"])
    for axis in (
        plot(flat(result)).axes[0].yaxis,
        plot(names).axes[0].xaxis,
        plot_surface(flat(result)).axes[-1].yaxis,
        plot(flat(debts)).axes[-1].yaxis,
    ):
        shown = numbers(axis)
        assert (shown[0], shown[-1]) == ("0", top)


def test_small_probabilities_are_not_taken_for_rounding(result):
    small = result.assign(default_probability=1e-6 * result.default_probability)
    assert plot(small).axes[0].get_ylim()[1] < 1e-4


def test_a_safe_firms_history_is_flat():
    assert numbers(plot(short_history(debt=1)).axes[-1].yaxis)[-1] == "1"


def test_a_small_sweep_shows_its_numbers(debts):
    panel = plot(debts).axes[1]
    cells = {text.get_position(): float(text.get_text()) for text in panel.texts}
    expected = 100 * debts.default_probability.sel(regime="crisis", time=5, log_asset=0).values
    assert cells == pytest.approx({(j, i): p for (i, j), p in np.ndenumerate(expected)}, rel=5e-3)
    assert numbers(panel.yaxis.figure.axes[0].yaxis) == ["4bn", "6bn"]


def test_a_fit_gives_single_quotes_less_room():
    quotes = pd.DataFrame(
        {
            "time": [1, 3, 5],
            "credit_spread": ["60bp", "110bp", "130bp"],
            "equity_value": [None, None, 3.5e9],
            "weight": [1, 0, 1],
        }
    )
    with warnings.catch_warnings(action="ignore"):  # the fit need not be close
        fit = rbfsolve.calibrate(FIRM, quotes, ["firm.assets"])
    figure = plot(fit)
    figure.draw_without_rendering()
    curve, single = figure.axes
    assert single.get_position().width < curve.get_position().width / 2
    assert single.texts[0].get_text() == "3.5bn"
    assert single.get_xlabel() == "Debt due in 5 years"
    market, model, unused = (line.get_xdata().tolist() for line in curve.lines)
    assert (market, model, unused) == ([1, 5], [1, 3, 5], [3])


@pytest.mark.parametrize(("coupons", "style"), [([0.02, 0.07], "None"), ([0.05, 0.05], "-")])
def test_bonds_are_joined_only_at_one_coupon(coupons, style):
    values = {"market": [82, 103], "model": [83, 102], "coupon": coupons}
    residuals = xr.Dataset(
        {name: (("quantity", "time"), [row]) for name, row in values.items()},
        {"quantity": ["clean_price"], "time": [4.0, 5.0]},
    )
    assert plot(residuals).axes[0].lines[1].get_linestyle() == style


def test_text_is_broken_and_cut_between_words(result):
    name = "risk-neutral first-passage " * 30
    title = plot(result.assign_attrs(title=name)).get_suptitle().splitlines()
    assert set(" ".join(title[:2]).split()) == {"risk-neutral", "first-passage", "…"}
    assert literal("Consolidated Amalgamated Shipping Holdings plc") == "Consolidated…Holdings plc"
