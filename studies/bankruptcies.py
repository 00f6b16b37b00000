"""Models against real bankruptcies, on the same rows. `python -m studies.bankruptcies PANEL.csv`

The panel is the one that docs/method/validation.md describes. This takes about five minutes.
"""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr

import rbfsolve
from rbfsolve.validation import statistics

RATE, UNTIL = 0.02, 2008
MODELS = {
    "Merton": (None, "maturity"),
    "socgen": ("socgen", "maturity"),
    "axa": ("axa", "maturity"),
    "calm and crisis": (Path(__file__).parent.parent / "data" / "firm.toml", "maturity"),
}


def run(file: str) -> dict[str, xr.Dataset]:
    def backtest(scenario: str | Path | None, rule: str) -> xr.Dataset:
        changes = {"market.rate": RATE, "default.rule": rule}
        return rbfsolve.backtest(file, scenario, fit_until=UNTIL, unit="fraction", changes=changes)

    return {name: backtest(*model) for name, model in MODELS.items()}


def simple_rivals(panel: pd.DataFrame) -> dict[str, pd.Series]:
    """Logits on Bharath and Shumway's (2008) naive distance, and on leverage alone.

    Their drift is last year's stock return. The change in market value stands in for it.
    """
    equity, volatility = panel["Market Cap"], panel["Equity Volatility"]
    debt = panel["Short-Term Debt"] + panel["Long-Term Debt"] / 2
    sigma = (equity * volatility + debt * (0.05 + 0.25 * volatility)) / (equity + debt)
    follows = panel.groupby("Firm").Year.diff() == 1
    drift = np.log(equity).groupby(panel.Firm).diff().where(follows, RATE)
    inputs = {
        "naive distance": (np.log1p(equity / debt) + drift) / sigma - sigma / 2,
        "naive distance, at the riskless rate": (np.log1p(equity / debt) + RATE) / sigma
        - sigma / 2,
        "leverage": np.log(debt / equity),
    }
    early, rivals = panel.Year <= UNTIL, {}
    for name, values in inputs.items():
        x = sm.add_constant(values)
        rivals[f"logit on {name}"] = (
            sm.Logit(panel.Defaulted[early], x[early]).fit(disp=0).predict(x)
        )
    return rivals


def compare(file: str, results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Each score, and its gain over Merton's model, raw or mapped alike, with a standard error."""
    panel = pd.read_csv(file)
    panel.index += 2  # the rows of the file
    columns = {
        f"{name}, {predictor}": result.probability.sel(predictor=predictor).to_series()
        for name, result in results.items()
        for predictor in ("model", "mapped")
    }
    columns["constant"] = results["Merton"].probability.sel(predictor="constant").to_series()
    p = pd.DataFrame(columns | simple_rivals(panel)).dropna()
    seen, firms = panel.Defaulted[p.index].to_numpy(bool), pd.factorize(panel.Firm[p.index])[0]
    print(f"{len(p):,} rows, with {seen.sum()} defaults")

    def scores(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        terms = statistics.log_likelihoods(values, seen)
        return *statistics.auc(values, seen, firms), terms

    rows = {}
    for name, values in p.items():
        rival = "Merton, model" if name.endswith("model") else "Merton, mapped"
        (auc, influences, terms), base = scores(values.to_numpy()), scores(p[rival].to_numpy())
        gains = terms - base[2]
        rows[name] = {
            "AUC": auc,
            "gain": auc - base[0],
            "error": statistics.standard_error(influences - base[1]),
            "log-likelihood": terms.sum(),
            "its gain": gains.sum(),
            "its error": statistics.standard_error(np.bincount(firms, gains - gains.mean())),
            "Brier": statistics.brier_score(values.to_numpy(), seen),
            "expected": values.sum(),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    print(compare(sys.argv[1], run(sys.argv[1])).round(5).to_string())
