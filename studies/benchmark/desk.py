"""Exact fits against plain ones, risks against prices, and both against the ISDA model."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

import rbfsolve
from studies.benchmark.books import CHANGES
from studies.benchmark.release import CURVE, cds_sheet
from studies.isda import isda_values

DATE = "2024-03-13"
FIRMS = 12
# Par spreads in basis points, by months.
CURVES = {
    "rising": dict(zip((6, 12, 24, 36, 48, 60, 84, 120), CURVE.values(), strict=True)),
    "flat": dict.fromkeys((12, 36, 60, 84, 120), 200),
    "humped": {12: 410, 36: 505, 60: 520, 84: 505, 120: 480},
    "inverted": {12: 800, 36: 650, 60: 550, 84: 510, 120: 480},
    "distressed": {12: 1500, 24: 1300, 36: 1150, 60: 1000, 120: 900},
    "one quote": {60: 150},
}
fit = partial(rbfsolve.fit_book, date=DATE, changes=CHANGES, workers=0)


def processor_times(title: str, contenders: Mapping[str, Callable[[], object]]) -> None:
    """The best of seven turns each."""
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(7):
        for name, contender in contenders.items():
            start = time.process_time()
            contender()
            best[name] = min(best[name], time.process_time() - start)
    print(f"\n{title}")
    for name, seconds in best.items():
        print(f"  {name:<44}{seconds:8.2f} s {seconds / next(iter(best.values())):7.2f}×")


def against_isda(quotes: Mapping[int, float]) -> None:
    """The largest differences over coupons of 100 and 500 bp, at the quotes and between them."""
    book = fit(pd.DataFrame([{f"CDS {m}M (bp)": bp for m, bp in quotes.items()}]), exact=True)
    trades = [(m, coupon) for m in range(12, max(quotes) + 1, 12) for coupon in (0.01, 0.05)]
    table = pd.DataFrame(
        [{"type": "cds", "maturity": f"{m}M", "coupon": f"{c:%}"} for m, c in trades]
    )
    ours = rbfsolve.overall(rbfsolve.price(book, table, date=DATE, risks=True))
    spreads = {months: bp / 1e4 for months, bp in quotes.items()}
    value = isda_values(DATE, spreads, trades)
    bumped = [isda_values(DATE, spreads | {m: s + 1e-4}, trades) for m, s in spreads.items()]
    cs01 = np.transpose(bumped - value)
    size = np.maximum(np.abs(value), (ours.coupon * ours.annuity).values)
    gaps = (
        np.abs(ours.value.values - value) / size,
        np.abs(ours.cs01.values - cs01).max(1) / cs01.sum(1),
    )
    quoted = np.array([months in quotes for months, _ in trades])
    print("".join(f"{gap[rows].max():12.2%}" for rows in (quoted, ~quoted) for gap in gaps))


def main() -> None:
    warnings.simplefilter("ignore", rbfsolve.ScenarioWarning)  # spreads alone give no equity delta
    sheet = cds_sheet(FIRMS).assign(Name=[f"firm {number}" for number in range(FIRMS)])
    processor_times(
        f"{FIRMS} CDS curves of 8 quotes, fitted and solved (target: exact under 1.2×)",
        {"the model alone": partial(fit, sheet), "exact": partial(fit, sheet, exact=True)},
    )
    trades = pd.merge(sheet.Name.rename("Issuer"), pd.Series(list(CURVE), name="Maturity"), "cross")
    price = partial(
        rbfsolve.price, fit(sheet, exact=True), trades.assign(Type="cds", Coupon="100bp"), date=DATE
    )
    processor_times(
        f"{len(trades)} trades on them (target: all risks under 5×)",
        {"prices": price, "with all risks": partial(price, risks=True)},
    )
    print("\nAgainst QuantLib's bootstrapped ISDA model (targets: values 0.5%, CS01s 1%)")
    print(f"  {'':12}{'At a quote: value, CS01':>24}{'Between: value, CS01':>24}")
    for name, quotes in CURVES.items():
        print(f"  {name:<12}", end="")
        against_isda(quotes)
