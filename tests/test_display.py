"""What a scenario and a fit show of themselves in a notebook, at a prompt, and in `help`."""

import dataclasses
import inspect
import pydoc
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pandas as pd
import pytest

import rbfsolve
from rbfsolve.model.section import Section
from tests.short_history import MODEL, PRICES

MARKUP = "<img src=x> & $1 $2 \x1b[31m"
JUMPS = {"type": "merton", "intensity": 4, "mean": -0.03, "std": 0.04}
FIRM = rbfsolve.Scenario.from_dict(
    {
        "name": "<b>A & B</b>",
        "firm": {"assets": 8e9, "debt": 5e9, "payout": 0.02},
        "regimes": [{"name": "<i>", "volatility": 0.2}, {"name": "銀行", "jumps": JUMPS}],
        "switching": {"generator": [[-0.25, 0.25], [4, -4]], "jump_mean": [-0.1, 0.05]},
        "output": {"times": [1, 5], "log_asset": [0]},
    }
)


def rows(item):
    """The cells after each row's first. Text that was not escaped would not parse as it was."""
    page = ElementTree.fromstring(item._repr_html_())
    assert {tag.tag for tag in page.iter()} <= {
        *("div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td")
    }
    return {row[0].text: [cell.text or "" for cell in row[1:]] for row in page.iter("tr")}


def at_a_prompt(item):
    # IPython prefers a class's own __repr__ to an inherited _repr_pretty_.
    texts = []
    vars(type(item))["_repr_pretty_"](item, SimpleNamespace(text=texts.append), False)
    return "".join(texts)


def test_a_scenario():
    shown = rows(FIRM)
    assert shown["firm.assets"][0] == "8,000,000,000"
    assert (shown["firm.recovery"][0], shown["firm.payout"][0]) == ("1", "0.02")
    assert "numerics.kernel" not in shown
    assert shown["<i>"] == ["0.2", "0", "4 years", "-0.1", ""]
    # The jumps' variance is 4 × (0.03² + 0.04²).
    jumps = "Merton(intensity=4, mean=-0.03, std=0.04)"
    assert shown["銀行"] == ["0", "0.1", "3 months", "+0.05", jumps]
    assert "risk-neutral" in str(FIRM)
    assert "real-world" in str(FIRM.updated({"regimes.*.growth": 0.05}))


def test_text_is_aligned_and_harmless():
    first, second = (line for line in at_a_prompt(FIRM).splitlines() if line[:2] in ("<i", "銀行"))
    assert first.index("-0.1") + 4 == second.index("+0.05") + 5 + len("銀行")
    marked = FIRM.model_copy(update={"name": MARKUP})
    assert "\x1b" not in at_a_prompt(marked)
    assert "<img" not in marked._repr_html_()


def test_a_large_scenario_stays_short():
    size = 40
    generator = [[1 - size if i == j else 1 for j in range(size)] for i in range(size)]
    large = rbfsolve.Scenario(
        firm=FIRM.firm,
        regimes=[{"volatility": 0.2}] * size,
        switching={"generator": generator},
        output={"times": [time / 10 for time in range(1, 201)]},
    )
    assert rows(large)["output.times"][0] == "0.1, 0.2, ..., 20 (200 values)"
    assert "and 20 more" in str(large)
    assert len(str(large).splitlines()) < 40


def test_a_fit():
    quotes = pd.DataFrame({"time": [5], "credit_spread": ["25bp"]})
    fit = rbfsolve.calibrate(FIRM, quotes, ["firm.assets"])
    shown = rows(fit)
    assert shown["Credit spread (bp)"] == ["5", "25.00", "25.00", "0.00"]
    assets = float(shown["firm.assets"][0].replace(",", ""))
    assert assets == pytest.approx(fit.scenario.firm.assets)
    assert "Fitted values" in at_a_prompt(fit)
    assert "not a fit" in dataclasses.replace(fit, converged=False)._repr_html_()


def test_a_fit_to_prices():
    model = rbfsolve.Scenario.from_dict(MODEL | {"name": "<b>"})
    fit = rbfsolve.fit_history(pd.read_csv(PRICES).tail(40), model, [], debt=40)
    last = fit.history.isel(date=-1).sel(time=5)
    expected = [last.default_probability.item(), last.risk_neutral_default_probability.item()]
    assert rows(fit)["Years"] == ["Real-world", "Risk-neutral"]
    assert [float(cell) / 100 for cell in rows(fit)["5"]] == pytest.approx(expected, abs=1e-6)
    assert "40 prices from 2024-" in at_a_prompt(fit)
    assert len(rbfsolve.plot(fit).axes) == 3
    failed = dataclasses.replace(
        fit, converged=False, parameters={"a": 1.0}, standard_errors={"a": float("nan")}
    )
    assert rows(failed)["a"] == ["1", "on a bound"]
    assert "Years" not in rows(failed)


PUBLIC = [getattr(rbfsolve, name) for name in rbfsolve.__all__]


@pytest.mark.parametrize(
    "kind", [c for c in PUBLIC if inspect.isclass(c) and issubclass(c, Section)]
)
def test_help_opens_with_the_fields(kind):
    text = pydoc.plaintext.document(kind)
    assert set(inspect.signature(kind).parameters) == set(kind.model_fields)
    for name in set(kind.model_fields) - {"type"}:
        assert name in inspect.getdoc(kind)
    assert not [word for word in ("Validator", "Annotated", "FieldInfo", "model_") if word in text]
    assert len(text.splitlines()) < 90


def test_help_keeps_the_defaults_and_the_methods():
    assert "Firm(*, assets, debt, recovery=1.0," in str(pydoc.plaintext.document(rbfsolve.Firm))
    assert "updated(self" in pydoc.plaintext.document(rbfsolve.Scenario)


def test_an_example_goes_by_its_name_to_a_file_and_back(tmp_path: Path):
    scenario = rbfsolve.Scenario.from_dataset(rbfsolve.solve("socgen"))
    rbfsolve.save(scenario, tmp_path / "f.toml")
    assert rbfsolve.load_scenario(tmp_path / "f.toml") == rbfsolve.example("socgen")
