"""One record for each quantity. Results, plots, workbooks and the terminal all read it."""

import math
from typing import NamedTuple

from rbfsolve.results import averages, units
from rbfsolve.results.averages import Average, mean
from rbfsolve.results.units import (
    BASIS_POINTS,
    CASH,
    COUNT,
    EXPOSED,
    FINE_PERCENT,
    MONEY,
    NUMBER,
    PERCENT,
    PLAIN,
    PROBABILITY,
    TEXT,
    TYPED_PERCENT,
    Unit,
)


class Quantity(NamedTuple):
    """What a variable is called, how it is shown, and how it averages over today's regime.

    Attributes:
        label, short: Its heading in a sheet or on an axis, and on a screen if that is shorter.
        long_name: Its description in a result, if that is not the label.
        average, error: The rules for it and for its twin `<name>_error`. There is no default.
        axis: Its label on an axis, if that is not the heading and the unit.
    """

    label: str
    unit: Unit = PLAIN
    short: str = ""
    long_name: str = ""
    average: Average | None = None
    error: Average = mean
    axis: str = ""

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes of its variable."""
        attrs = {"long_name": self.long_name or self.label.lower(), "units": self.unit.stored}
        return {key: text for key, text in (attrs | {"comment": self.unit.comment}).items() if text}

    @property
    def axis_label(self) -> str:
        return self.axis or self.label + f" ({self.unit.words})" * bool(self.unit.words)

    def heading(self, words: str = "") -> str:
        """Over a column of `text`."""
        symbol = self.unit.symbol
        return (words or self.short or self.label) + f" ({symbol})" * bool(symbol)

    def text(self, value: float) -> str:
        return "n/a" if math.isnan(value) else self.unit.text(value)


def _yearly(unit: Unit) -> Unit:
    return unit._replace(stored="year-1")


# What runs over (regime, time, log_asset), in the order of a printed table.
CURVES = {
    "default_probability": Quantity(
        "Default probability", PROBABILITY, "Default", "probability of default", mean
    ),
    "credit_spread": Quantity(
        *("Credit spread", BASIS_POINTS, "Spread"),
        average=averages.of_average_bond,
        error=averages.of_average_bond_error,
    ),
    "cds_spread": Quantity(
        *("CDS spread", BASIS_POINTS, "CDS", "par CDS spread"),
        average=averages.of_average_legs,
        error=averages.of_average_legs_error,
    ),
    "hazard_rate": Quantity(
        *("Yearly hazard rate", _yearly(PROBABILITY)._replace(symbol="% a year")),
        *("Hazard", "hazard rate"),
        average=averages.by_survivors,
        error=averages.by_survivors_error,
        axis="Hazard rate (% a year)",
    ),
    "bond_price": Quantity("Bond price", MONEY, "Bond", "zero-coupon bond price", mean),
    "equity_value": Quantity("Equity value", MONEY, "Equity", average=mean),
    "default_sensitivity": Quantity(
        "Default sensitivity",
        NUMBER._replace(text="{:z.4f}".format, words="% per unit log-asset", scale=100),
        *("Sensitivity", "slope of default probability in log_asset", mean),
    ),
    "distance_to_default": Quantity(
        "Distance to default",
        NUMBER._replace(words="standard deviations"),
        "Distance",
        average=mean,
    ),
    "loss_given_default": Quantity(
        *("Loss given default", PERCENT, "LGD"),
        average=averages.by_defaults,
        error=averages.by_defaults_error,
    ),
    "expected_loss": Quantity("Expected loss", EXPOSED, average=mean),
}

_SCORE = NUMBER._replace(pattern=lambda _: "0.000")
_TENTHS = NUMBER._replace(text="{:,.1f}".format, pattern=lambda _: "#,##0.0")

_OTHERS = {
    # Where a figure stands.
    "scenario": Quantity("Name", TEXT, axis="Scenario"),
    "regime": Quantity("Today's regime", TEXT, short="Regime"),
    "time": Quantity("Horizon (years)", units.YEARS, "Years", "horizon", axis="Horizon (years)"),
    "log_asset": Quantity(
        "Asset level, ln(V/V₀)",
        long_name="log of assets over today's assets",
        axis="Log-asset, ln(assets / today's)",
    ),
    "asset_value": Quantity(
        "Assets at that level", MONEY, long_name="asset value", axis="Assets (currency)"
    ),
    "status": Quantity("Status", TEXT),
    "message": Quantity("Message", TEXT),
    # Fits.
    "equity_volatility": Quantity(
        "Equity volatility", PERCENT._replace(text=lambda v: f"{100 * v:z.3f}")
    ),
    "market": Quantity("Market", TEXT, long_name="quote"),
    "model": Quantity("Model", TEXT, long_name="the model's value"),
    "without_clock": Quantity(
        "Without the clock", TEXT, long_name="the model's, without its clock"
    ),
    "residual": Quantity("Model less market", TEXT, "Difference"),
    "weight": Quantity("Weight", TEXT, long_name="weight in the sum of squares"),
    "fit_error": Quantity(
        "Fit error", PERCENT, long_name="root-mean-square error over the quotes' size"
    ),
    "largest_fit_error": Quantity(
        "Largest fit error", PERCENT, long_name="largest error over its own quote"
    ),
    "asset_volatility": Quantity(
        "Asset volatility", PERCENT, long_name="yearly volatility of assets, jumps included"
    ),
    "real_world_probability": Quantity(
        *("Real-world 1-year default probability", PROBABILITY, "Real-world 1y"),
        "real-world probability of default within a year, by the mapping",
    ),
    "implied_rating": Quantity(
        "Implied rating", TEXT, "Rating", "rating nearest to the real-world probability"
    ),
    # Backtests.
    "predictor": Quantity("Predictor", TEXT),
    "rating": Quantity("Rating", TEXT),
    "year": Quantity("Year", TEXT, long_name="year of the row's date"),
    "reason": Quantity("Reason", TEXT, long_name="why rows were left out"),
    "share": Quantity("Share of the rows", PERCENT, long_name="share of the rows, riskiest first"),
    "row": Quantity("Row", TEXT, long_name="row of the table"),
    "firm": Quantity("Firm", TEXT),
    "auc": Quantity("AUC", _SCORE, long_name="chance that a default outranks a survivor"),
    "auc_error": Quantity("Standard error of the AUC", _SCORE, "Error"),
    "accuracy_ratio": Quantity("Accuracy ratio", _SCORE),
    "accuracy_ratio_error": Quantity("Standard error of the accuracy ratio", _SCORE, "Error"),
    "brier_score": Quantity("Brier score", NUMBER._replace(text="{:.5f}".format)),
    "captured": Quantity("Share of the defaults", PERCENT, long_name="share of defaults captured"),
    "probability": Quantity("One-year default probability", PROBABILITY),
    "defaulted": Quantity("Defaulted", COUNT, long_name="1 if the firm defaulted within a year"),
    "left_out": Quantity("Rows left out", COUNT),
    "left_out_defaults": Quantity("Defaults left out", COUNT),
    **{
        name + grouped: own
        for grouped in ("", "_by_rating", "_by_year")
        for name, own in {
            "rows": Quantity("Rows", COUNT),
            "defaults": Quantity("Seen defaults", COUNT, "Seen"),
            "expected_defaults": Quantity("Expected defaults", _TENTHS, "Expected"),
            "jeffreys_test": Quantity("Jeffreys test", _SCORE, "Jeffreys", "Jeffreys p-value"),
            "correlated_test": Quantity(
                "Correlated test", _SCORE, "Correlated", "p-value under correlated defaults"
            ),
        }.items()
    },
    # Loans.
    "exposure": Quantity("Exposure", EXPOSED),
    "lgd": Quantity("LGD", PERCENT, long_name="LGD"),
    "facility": Quantity("Facility", TEXT),
    "facilities": Quantity("Facilities", units.COUNT),
    "obligor": Quantity("Obligor", TEXT),
    "sector": Quantity("Sector", TEXT),
    "pd": Quantity("PD", PROBABILITY, long_name="one-year default probability over the cycle"),
    "pd_source": Quantity("Source of the PD", TEXT),
    "years_left": Quantity("Years left", units.YEARS),
    "interest_rate": Quantity("Interest rate", _yearly(TYPED_PERCENT)),
    "repayment": Quantity("Repayment", TEXT),
    "stage": Quantity("Stage", long_name="stage of IFRS 9, or 0 if the facility failed"),
    "stage_reason": Quantity("Reason for the stage", TEXT),
    "ecl": Quantity("ECL", EXPOSED, long_name="expected credit loss, by the stage", average=mean),
    "ecl_12m": Quantity("12-month ECL", EXPOSED, average=mean),
    "ecl_lifetime": Quantity("Lifetime ECL", EXPOSED, average=mean),
    "coverage": Quantity("Coverage", PERCENT._replace(text=lambda share: f"{100 * share:.2f}")),
    # A whole book's loss. Quantiles have no average: their kind mixes the distributions.
    "level": Quantity("Level", TYPED_PERCENT, long_name="level of confidence"),
    "loss": Quantity("Loss", EXPOSED),
    "exceedance": Quantity("Chance of losing more", PROBABILITY, average=mean),
    "excess": Quantity("Expected loss beyond that", EXPOSED, average=mean),
    "unexpected_loss": Quantity(
        "Unexpected loss", EXPOSED, "Unexpected", "value at risk less the expected loss"
    ),
    **{
        prefix + name: Quantity(label + words, EXPOSED, short)
        for prefix, words in {
            "": "",
            "gaussian_": " under a Gaussian copula",
            "overall_gaussian_": " under a Gaussian copula, at the overall probabilities",
        }.items()
        for name, (label, short) in {
            "value_at_risk": ("Value at risk", "VaR"),
            "expected_shortfall": ("Expected shortfall", "Shortfall"),
        }.items()
    },
    "contribution": Quantity("Contribution to the shortfall", EXPOSED, "Contribution"),
    "irb_capital": Quantity("IRB capital", EXPOSED, long_name="Basel's IRB capital"),
    "defaulted_loss": Quantity("Loss on facilities in default", EXPOSED),
    "loss_start": Quantity("Least loss of the distribution", EXPOSED),
    "loss_step": Quantity("Step between the distribution's losses", EXPOSED),
    "loss_count": Quantity("Number of the distribution's losses"),
    "loss_is_discrete": Quantity("1 if no loss lies between the steps"),
    "tail_threshold": Quantity("Loss beyond which the tail is shared out", EXPOSED),
    "tail_share": Quantity("Obligor's part in the loss beyond the threshold", EXPOSED),
    "failed_exposure": Quantity("Exposure of a facility that failed", EXPOSED),
    # Share prices.
    "price": Quantity(
        "price", units.money("the prices and the debt"), long_name="share price, adjusted"
    ),
    "debt": Quantity("debt", units.money("the prices and the debt")),
    "regime_probability": Quantity(
        "Chance of the regime", PERCENT, long_name="chance of being the regime"
    ),
    "risk_neutral_default_probability": Quantity(
        *("Risk-neutral default probability", PROBABILITY, "Risk-neutral"),
        *("risk-neutral probability of default", mean),
    ),
    "log_likelihood": Quantity("Log-likelihood", NUMBER._replace(text="{:,.1f}".format)),
    "bic": Quantity("BIC", NUMBER._replace(text="{:,.1f}".format)),
    # Traded contracts.
    "instrument": Quantity("Name", TEXT),
    "type": Quantity("Type", TEXT),
    "maturity": Quantity("Maturity", TEXT),
    "coupon": Quantity("Coupon", _yearly(TYPED_PERCENT), long_name="fixed coupon a year"),
    "notional": Quantity("Notional", CASH._replace(comment="negative if sold or short")),
    "frequency": Quantity("Coupons a year", _yearly(PLAIN)),
    "day_count": Quantity("Day count", TEXT),
    "recovery": Quantity("Recovery", TYPED_PERCENT._replace(pattern=PERCENT.pattern)),
    "par_spread": Quantity(
        "Par spread", BASIS_POINTS, "Par", "par spread, ACT/360", averages.by_annuity
    ),
    "quoted_spread": Quantity(
        *("Quoted spread", BASIS_POINTS, "Quoted", "quoted spread, by a flat hazard rate"),
        averages.ByRegime.quoted_spread,
    ),
    "upfront": Quantity(
        "Upfront",
        FINE_PERCENT._replace(words="% of notional", gap="% of the notional"),
        long_name="clean upfront that the buyer pays, over the notional",
        average=mean,
    ),
    "clean_price": Quantity("Clean price", units.PER_100, "", "clean price per 100", mean),
    "yield": Quantity(
        *("Yield", _yearly(FINE_PERCENT), "", "yield, compounded at the coupon frequency"),
        averages.yield_of_average_price,
    ),
    "z_spread": Quantity(
        *("Z-spread", BASIS_POINTS, "", "Z-spread, continuously compounded"),
        averages.z_spread_of_average_price,
    ),
    "value": Quantity(
        "Value",
        CASH,
        long_name="value today, with accrued interest, to the protection buyer "
        "or the bond's holder",
        average=mean,
    ),
    "accrued": Quantity("Accrued", CASH, "", "accrued coupon", mean),
    "annuity": Quantity("Annuity", long_name="clean risky annuity of a CDS", average=mean),
    "issuer": Quantity("Issuer", TEXT),
    "tenor": Quantity("Tenor (years)", units.YEARS, "Tenor", "tenor of the quote"),
    "cs01": Quantity("CS01", CASH, "", "change in value if that quote rises by 1 bp", mean),
    "ir01": Quantity("IR01", CASH, "", "change in value if the curve rises by 1 bp", mean),
    "recovery01": Quantity(
        "Recovery01", CASH, "", "change in value if the recovery rises by one point", mean
    ),
    "jump_to_default": Quantity(
        "Jump to default", CASH, "", "change in value if the firm defaults today", mean
    ),
    "equity_delta": Quantity(
        "Equity delta", CASH, "", "change in value if the shares rise by 1%", mean
    ),
}
QUANTITIES = CURVES | _OTHERS

# A scenario's values, by the last key of their path. An axis shows them as they were typed.
_SETTINGS = {
    key: unit._replace(words=words, scale=1)
    for keys, (unit, words) in {
        "assets debt": (MONEY, "currency"),
        "recovery cds_recovery p_up probability": (PERCENT, "fraction"),
        "rate payout growth mean_log_return": (PERCENT, "per year"),
        "volatility": (PERCENT, "per √year"),
        "sigma": (PLAIN, "per √year"),
        "intensity generator theta": (PLAIN, "per year"),
        "jump_mean mean_up mean_down mean std": (PLAIN, "log-asset"),
        "kappa nu": (PLAIN, "years"),
        "volatility_scale": (PLAIN, "factor"),
    }.items()
    for key in keys.split()
}


def quantity(name: str) -> Quantity:
    """The record of a variable, or of its twin `<name>_error`. Any other is shown as it is."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    if not (own := QUANTITIES.get(name.removesuffix("_error"))):
        return Quantity(name)
    scale, what = own.unit.scale, own.label[0].lower() + own.label[1:]
    unit = own.unit._replace(text=lambda error: f"{scale * error:.1e}", pattern=lambda _: "0.0E+00")
    unit = unit._replace(pattern=EXPOSED.pattern) if own.unit is EXPOSED else unit
    long_name = f"estimated absolute error of the {own.attrs['long_name'].partition(' today,')[0]}"
    return Quantity(f"Error of the {what}", unit, "Error", long_name, own.average and own.error)


def setting(path: str) -> Quantity:
    """The record of a scenario's value. Its path is its label, as that is what users type."""
    unit = _SETTINGS.get(path.rstrip(".0123456789").rpartition(".")[2], PLAIN)
    return Quantity(path, unit._replace(text=PLAIN.text, symbol=""))
