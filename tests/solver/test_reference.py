"""Every reference case keeps the promise, with default settings and by each method."""

import numpy as np
import pytest

import rbfsolve
from tests.models import REFERENCE, assert_promise


def _rule(case):
    return case["scenario"].get("default", {}).get("rule", "maturity")


CASES = [
    (name, method)
    for name, case in REFERENCE.items()
    for method in ("rbf", "fourier")
    if (_rule(case), method) != ("continuous", "fourier")
]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_reference_case(name, method):
    case = REFERENCE[name]
    expected = {quantity: np.array(values) for quantity, values in case["expected"].items()}
    scenario = rbfsolve.Scenario.from_dict(case["scenario"])
    result = rbfsolve.solve(
        scenario.updated({"numerics.method": method, "output.quantities": list(expected)})
    )

    assert_promise(result, expected["default_probability"])
    error = np.abs(result.default_probability - expected["default_probability"])
    # The file keeps twelve digits.
    assert (error <= result.default_probability_error + case["reference_error"] + 1e-12).all()
    if "cds_spread" in expected:
        assert np.abs(result.cds_spread - expected["cds_spread"]).max() <= 0.05e-4
    if "bond_price" in expected:
        assert np.abs(result.bond_price - expected["bond_price"]).max() <= 1e-6 * scenario.firm.debt


@pytest.mark.parametrize(
    "name",
    [n for n, case in REFERENCE.items() if case.get("published", {}).get("quantity") == "call"],
)
def test_equity_is_the_published_call(name):
    case = REFERENCE[name]
    scenario = rbfsolve.Scenario.from_dict(case["scenario"])
    result = rbfsolve.solve(scenario.updated({"output.quantities": ["equity_value"]}))
    assert result.equity_value.item() == pytest.approx(
        case["published"]["value"], abs=1e-6 * scenario.firm.debt
    )
