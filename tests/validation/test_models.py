"""A backtest's probabilities are those that a book gives the same firms."""

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.validation.model import interpolated

pytestmark = pytest.mark.filterwarnings("ignore:Too few defaults for firm conclusions")
CRASHES = rbfsolve.example("merton").updated(
    {
        "regimes.*.jumps": {"type": "merton", "intensity": 0.5, "mean": -0.15, "std": 0.1},
        "output": {"times": [1], "log_asset": [0]},
    }
)


def as_book(rows, *arguments, **options):
    quotes = rows.drop(columns=["Firm", "Year", "PD", "Defaulted"], errors="ignore")
    book = rbfsolve.fit_book(quotes, *arguments, **options)
    return rbfsolve.overall(book).sel(time=1, log_asset=0)


@pytest.mark.parametrize(
    "options",
    [{}, {"due": 3, "changes": {"firm.payout": 0.02}}, {"changes": {"regimes.*.growth": 0.08}}],
)
@pytest.mark.filterwarnings("ignore:The shipped mapping does not serve")
def test_mertons_model(panel, options):
    rows = panel[:200].assign(**{"market.rate": np.linspace(0, 0.06, 200)})
    rows.loc[0, "Debt"] = 0
    found = rbfsolve.backtest(rows, **options).probability
    book = as_book(rows, **options)
    wanted = book.default_probability.values
    assert found.sel(predictor="model").values == pytest.approx(wanted, rel=1e-4, abs=1e-9)
    if "due" not in options:
        assert found.sel(predictor="mapped").values == pytest.approx(book.real_world_probability)


def test_cubics_are_exact_for_cubics_and_skip_lone_points():
    def cubic(points):
        x, y = points.T
        return np.column_stack([x**3 * y - y**2, x * y**3])

    points = np.vstack([np.random.default_rng(0).uniform(-0.4, 0.3, (500, 2)), [9, 9]])
    values = interpolated(cubic, points)
    assert values[:-1] == pytest.approx(cubic(points[:-1]))
    assert np.isnan(values[-1]).all()


def test_another_model_and_its_own_mapping(panel):
    rows = panel[(panel.Debt > 0.4 * panel["Market Cap"]) & panel["Equity Vol"].between(0.4, 1.1)]
    with pytest.warns(ScenarioWarning, match="rows that were fitted"):
        result = rbfsolve.backtest(rows, CRASHES, fit_until=2023, workers=0)
    assert result.attrs["tabled_rows"] > 0.95 * len(rows)
    book, found = as_book(rows[::40], CRASHES, mapping=result), result.probability[:, ::40]
    assert found[0].values == pytest.approx(book.default_probability.values, rel=5e-3)
    assert found[1].values == pytest.approx(book.real_world_probability.values, rel=1e-3)
    with pytest.raises(ScenarioError, match="another model than Merton's"):
        rbfsolve.backtest(rows[:40], mapping=result)
    with pytest.raises(ScenarioError, match="differs in regimes"):
        as_book(rows[:2], CRASHES, mapping=result, changes={"regimes.*.jumps.intensity": 1})


def test_the_shipped_mapping_keeps_to_its_own_model(panel):
    with pytest.warns(ScenarioWarning, match="'mapped' is what the default model would give"):
        other = rbfsolve.backtest(panel[:60], CRASHES).probability
    usual = rbfsolve.backtest(panel[:60], changes={"market.rate": 0.03}).probability
    assert other[1].values == pytest.approx(usual[1].values)
    assert other[0].values != pytest.approx(usual[0].values, rel=0.1)


def test_a_panel_of_spreads_has_no_mapping():
    spreads = {"CDS 1Y (bp)": [15, 400]}
    rows = pd.DataFrame({"Firm": ["A", "B"], "Year": 2020, **spreads, "Defaulted": [0, 1]})
    result = rbfsolve.backtest(rows)
    assert result.predictor.values.tolist() == ["model", "constant"]
    assert result.probability[0].values == pytest.approx([0.0015 / 0.6, 0.04 / 0.6], rel=0.1)
