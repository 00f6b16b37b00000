import pytest

from rbfsolve import ScenarioError
from rbfsolve.model.dynamics import regime_weights
from tests.models import firm

THREE = firm(
    {},
    regimes=[{"name": name, "volatility": 0.2} for name in "abc"],
    switching={"generator": [[-1, 1, 0], [0, -2, 2], [2, 0, -2]]},
)


def test_typed_probabilities_replace_the_long_run():
    assert regime_weights(THREE, None) == pytest.approx([0.5, 0.25, 0.25])
    typed = THREE.updated({"regimes.*.probability": 0.333})
    assert regime_weights(typed, None) == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert regime_weights(typed, "b").tolist() == [0, 1, 0]
    assert typed.updated({"regimes.*.probability": None}) == THREE


def test_they_serve_a_chain_with_no_long_run():
    changes = {"regimes.*.probability": 0, "regimes.c.probability": 1}
    frozen = THREE.updated({"switching.generator": [[0] * 3] * 3, **changes})
    assert regime_weights(frozen, None).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regimes.a.probability": 1}, "regimes.b.probability: .*every regime or in none"),
        ({"regimes.*.probability": 0.33}, "must sum to 1 over the regimes, not to 0.99"),
        ({"regimes.*.probability": 33}, "regimes.a.probability = 33: .*0.05 means 5%"),
    ],
)
def test_bad_probabilities_are_refused(changes, message):
    with pytest.raises(ScenarioError, match=message):
        THREE.updated(changes)
