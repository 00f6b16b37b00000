"""Scenarios for tests: the reference cases, one-regime firms, and random models."""

import json
import warnings
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import rbfsolve

DATA = Path(__file__).parent.parent / "data"
REFERENCE = {case["id"]: case for case in json.loads((DATA / "reference.json").read_text())}


def firm(regime, *, debt=60.0, rate=0.03, times=(1.0,), log_asset=(0.0,), **sections):
    """A firm with assets of 100 and one regime."""
    output = {"times": list(times), "log_asset": list(log_asset)} | sections.pop("output", {})
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100.0, "debt": debt},
            "market": {"rate": rate},
            "regimes": [regime],
            "output": output,
        }
        | sections
    )


def solve_quietly(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)
        return rbfsolve.solve(scenario)


def allowed(probability, tolerance=1e-6):
    """The promise, written out again so that the tests do not take it from the code."""
    return np.minimum(tolerance, np.maximum(1e-3 * probability, tolerance / 1e4))


def assert_promise(result, exact, tolerance=1e-6):
    """Every point keeps the promise, and the result says so."""
    error = np.abs(result.default_probability.values - exact)
    assert (error <= allowed(exact, tolerance)).all(), error.max()
    assert result.attrs["converged"] == 1


def assert_honest(result, exact, slack=1e-12):
    """Every point keeps the promise or is flagged. Returns where it is flagged."""
    p = result.default_probability.values
    flagged = result.default_probability_error.values > allowed(p)
    silent = (np.abs(p - exact) > allowed(exact) + slack) & ~flagged
    assert not silent.any(), (p - exact)[silent]
    assert not (flagged.any() and result.attrs["converged"])
    assert ((p >= 0) & (p <= 1)).all()
    return flagged


def _between(low, high):
    # Whole numbers spread evenly, where hypothesis's floats crowd at the ends.
    return st.integers(0, 1000).map(lambda n: low + (high - low) * n / 1000)


def _jumps(kind, **ranges):
    fields = {name: _between(*ends) for name, ends in ranges.items()}
    return st.fixed_dictionaries({"type": st.just(kind), **fields})


JUMPS = st.one_of(
    _jumps("vg", sigma=(0.05, 0.45), theta=(-0.3, 0.1), kappa=(0.002, 0.6)),
    _jumps("cgmy", C=(0.02, 0.5), G=(1.5, 15), M=(2, 20), Y=(-0.8, 1.8)),
    _jumps("kobol", C=(0.05, 0.3), Y=(0.1, 1.8), p=(0, 1), q=(0.1, 1), **{"lambda": (2, 10)}),
    _jumps("kou", intensity=(0.1, 8), p_up=(0, 1), mean_up=(0.01, 0.2), mean_down=(0.01, 0.3)),
    _jumps("merton", intensity=(0.1, 5), mean=(-0.3, 0.1), std=(0.01, 0.3)),
    _jumps(
        "gts",
        c_up=(0, 0.5),
        alpha_up=(-0.5, 1.7),
        beta_up=(2, 20),
        c_down=(0.02, 0.5),
        alpha_down=(-0.5, 1.7),
        beta_down=(1.5, 15),
    ),
)


@st.composite
def random_scenarios(draw, smooth=False, times=(0.05, 0.25, 1.0, 3.0, 10.0, 30.0)):
    """Up to three regimes. If `smooth`, each has a Brownian part."""
    count = draw(st.integers(1, 3))
    volatility = _between(0.08, 0.5) if smooth else st.one_of(st.just(0.0), _between(0.01, 0.4))
    regimes = [
        {"volatility": draw(volatility), "jumps": draw(JUMPS), "recovery": draw(_between(0, 1))}
        for _ in range(count)
    ]
    scenario = {
        "firm": {"assets": 100.0, "debt": draw(_between(20, 130))},
        "market": {"rate": draw(_between(-0.01, 0.08))},
        "regimes": regimes,
        "output": {
            "times": draw(st.lists(st.sampled_from(times), min_size=1, max_size=3, unique=True)),
            "log_asset": {"start": -0.6, "stop": 0.6, "num": 13},
        },
    }
    if count > 1:
        rates = np.array([[draw(_between(0, 4)) for _ in regimes] for _ in regimes])
        scenario["switching"] = {
            "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
            "jump_mean": [draw(_between(-0.2, 0.1)) for _ in regimes],
        }
    return rbfsolve.Scenario.from_dict(scenario)
