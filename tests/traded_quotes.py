"""Quotes that `price` makes for an invented firm, for fits to find it again."""

import pandas as pd

import rbfsolve

DATE = "2024-03-15"
CURVE = pd.DataFrame({"Tenor": ["1Y", "2Y", "5Y", "10Y"], "Zero rate (%)": [4.8, 4.4, 4.0, 4.1]})
JUMPS = {"type": "kou", "intensity": 0.08, "p_up": 0, "mean_up": 0.1, "mean_down": 0.3}
START = rbfsolve.Scenario.from_dict(
    {
        "firm": {"assets": 160, "debt": 100},
        "market": {"rate": 0.03},
        "regimes": [{"volatility": 0.15, "jumps": JUMPS}],
        "default": {"rule": "continuous"},
        "output": {"times": [1, 5], "log_asset": [0]},
    }
)
FREE = ["firm.assets", "regimes.*.volatility", "regimes.*.jumps.intensity"]
TRUTH = [160, 0.15, 0.08]

_SWAPS = {"type": "cds", "maturity": ["1Y", "2Y", "3Y", "2029-06-20", "10Y"], "coupon": "100bp"}
_BONDS = {
    "type": "bond",
    "maturity": ["2025-05-01", "2026-11-30", "2029-03-15", "2029-03-15", "2033-08-15"],
    "coupon": ["4%", "5.5%", "2%", "7%", "4.25%"],
    "frequency": [2, 1, 2, 4, 1],
    "day_count": ["30/360", "ACT/ACT", "30/360", "ACT/365", "ACT/ACT"],
}


def quoted(quantity, curve=CURVE, scenario=START):
    """A table of contracts with their `par_spread`, `upfront` or `clean_price`."""
    table = pd.DataFrame(_BONDS if quantity == "clean_price" else _SWAPS)
    prices = rbfsolve.price(scenario, table.assign(name=list("abcde")), date=DATE, curve=curve)
    return table.assign(**{quantity: rbfsolve.overall(prices)[quantity].values})
