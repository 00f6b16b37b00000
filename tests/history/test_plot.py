import io

import numpy as np
import pytest

import rbfsolve
from tests.short_history import short_history


@pytest.fixture(scope="module")
def history():
    return short_history()


def drawn(history):
    figure = rbfsolve.plot(history)
    figure.savefig(io.BytesIO(), format="png")
    return figure


@pytest.mark.parametrize("years", [1, 5])
def test_the_panels_hold_the_history(history, years):
    price, chance, default = drawn(history if years == 1 else history.sel(time=5)).axes
    np.testing.assert_array_equal(price.lines[0].get_xdata(), history.date)
    np.testing.assert_array_equal(price.lines[0].get_ydata(), history.price)
    wild = history.regime_probability.isel(regime=0)
    np.testing.assert_allclose(chance.lines[0].get_ydata(), 100 * wild)
    lines, at = {line.get_label(): line.get_ydata() for line in default.lines}, {"time": years}
    np.testing.assert_allclose(lines["real-world"], 100 * history.default_probability.sel(at))
    np.testing.assert_allclose(
        lines["risk-neutral"], 100 * history.risk_neutral_default_probability.sel(at)
    )
    assert default.get_ylabel().startswith(f"{years}-year")


def test_the_most_volatile_regime_is_found_by_name(history):
    assert "wild" in drawn(history.isel(regime=[1, 0])).axes[1].get_ylabel()


def test_one_risk_neutral_regime_without_dates():
    changes = {"regimes": [{"volatility": 0.2}], "switching": None}
    _, default = drawn(short_history(dated=False, changes=changes)).axes
    assert [line.get_label() for line in default.lines] == ["risk-neutral"]
    assert default.get_xlabel() == "Time (years)"


def test_no_debt():
    figure = drawn(short_history(0))
    assert len(figure.axes) == 2
    assert "no debt" in figure.get_suptitle()


def test_a_failure_is_shown(history):
    failed = history.assign_attrs(converged=0, message="The fit failed: why.")
    assert "The fit failed" in drawn(failed).get_suptitle()


def test_what_cannot_be_drawn_is_refused(history):
    for part, words in (
        (history.isel(date=0), "several dates"),
        (history.isel(date=[]), "no date"),
        (history.drop_vars("price"), "needs price"),
    ):
        with pytest.raises(rbfsolve.ScenarioError, match=words):
            rbfsolve.plot(part)
