"""Many traded instruments against one, and a fit with a date against one without."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import rbfsolve
from rbfsolve.model.dynamics import risk_neutral
from studies.benchmark.books import CHANGES, cds_sheet
from studies.benchmark.timing import fastest, show

DATE = "2024-03-13"


def holdings(count: int) -> pd.DataFrame:
    """Bonds of up to 30 years and CDS of up to 10. Almost no two share a maturity."""
    kinds = np.resize(["bond", "cds"], count)
    days = np.random.default_rng(0).integers(30, np.where(kinds == "cds", 3650, 10950))
    terms = {
        "type": kinds,
        "maturity": np.datetime64(DATE) + days,
        "coupon": "5%",
        "recovery": "40%",
    }
    return pd.DataFrame({"name": [f"line {row}" for row in range(count)], **terms})


def main() -> None:
    warnings.filterwarnings("ignore", ".*firms gave a warning")  # the misfit is printed
    firm = risk_neutral(rbfsolve.example("socgen")).updated({"default.rule": "continuous"})
    price, table = partial(rbfsolve.price, firm, date=DATE), holdings(1000)
    longest = table.nlargest(1, "maturity")
    print("\nsocgen's instruments at first passage (target: 1,000 in 2 s)")
    contenders = {"the longest alone": longest, "1,000 instruments": table}
    timed = fastest(
        {name: lambda t=t: float(price(t).value_error.max()) for name, t in contenders.items()}
    )
    show(timed, "largest estimated error")

    print("\nOne CDS curve, three parameters (target: a date at most doubles the time)")
    fit = partial(rbfsolve.fit_book, cds_sheet(1), changes=CHANGES, workers=0)
    timed = fastest(
        {
            "without a date": lambda: fit().fit_error.item(),
            "with a date": lambda: fit(date=DATE).fit_error.item(),
        }
    )
    show(timed, "misfit")
