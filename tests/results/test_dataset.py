import numpy as np
import pytest

from rbfsolve import Scenario, __version__, example
from rbfsolve.results.dataset import label


@pytest.fixture
def result():
    scenario = example("socgen").updated({"firm.assets": 80})
    values = np.arange(2 * 10 * 101.0).reshape(2, 10, 101)
    arrays = {"credit_spread": values, "credit_spread_error": -values}
    return label(scenario, arrays, {"method": "rbf", "converged": True})


def test_points_are_found_by_their_labels(result):
    point = result.sel(regime=result.regime.values[1], time=3, log_asset=0.2)
    assert result.credit_spread.dims == ("regime", "time", "log_asset")
    assert point.credit_spread == 1010 + 2 * 101 + 60
    assert point.asset_value.item() == pytest.approx(80 * np.exp(0.2))


def test_everything_has_a_long_name_and_numbers_have_units(result):
    for name, variable in result.variables.items():
        assert variable.attrs["long_name"]
        assert name == "regime" or variable.attrs["units"]
    assert result.time.units == "year"
    assert result.credit_spread_error.units == "year-1"


def test_attributes_say_where_the_result_came_from(result):
    assert Scenario.from_dataset(result).firm.assets == 80
    assert result.attrs["format_version"] == 3
    assert result.attrs["rbfsolve_version"] == __version__
    assert type(result.attrs["converged"]) is int


@pytest.mark.parametrize(
    ("drift", "measure"), [({}, "risk-neutral"), ({"growth": 0.1}, "real-world")]
)
def test_the_measure_follows_the_drift(drift, measure):
    scenario = Scenario.from_dict(
        {"firm": {"assets": 2, "debt": 1}, "regimes": [{"volatility": 0.2, **drift}]}
    )
    assert label(scenario, {}, {}).attrs["measure"] == measure


def test_results_share_no_attributes(result):
    result.time.attrs["units"] = "changed"
    result.credit_spread.attrs["units"] = "changed"
    other = label(example("socgen"), {"credit_spread": np.zeros((2, 10, 101))}, {})
    assert (other.time.units, other.credit_spread.units) == ("year", "year-1")
