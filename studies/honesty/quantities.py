"""Each quantity from a reference's legs. To judge another, add a function named after it."""

import numpy as np
from scipy import special


def default_probability(model, legs):
    return legs["default"]


def default_sensitivity(model, legs):
    return legs["slope"]


def bond_price(model, legs):
    return model.debt * _discount(model) * (1 - legs["default"] + _beside_face(model, legs))


def credit_spread(model, legs):
    return -np.log1p(_beside_face(model, legs) - legs["default"]) / model.times[:, None]


def equity_value(model, legs):
    assets = np.exp(model.points + model.growth * model.times[:, None])
    kept = model.barrier * (assets - legs["lost_assets"] + legs["shortfall"])
    return model.debt * _discount(model) * (kept - 1 + legs["default"])


def cds_spread(model, legs):
    horizon = model.times[:, None]
    premiums = horizon * special.exprel(model.rate * horizon) - legs["unpaid_premiums"]
    return (
        (1 - model.cds_recovery)
        * (legs["default"] + model.rate * legs["unpaid_premiums"])
        / premiums
    )


def hazard_rate(model, legs):
    rate = legs["density"] / (1 - legs["default"])
    if model.rule == "continuous":
        return rate
    since = np.array([np.diff(model.checks(time), prepend=0.0)[-1:] for time in model.times])
    return np.log1p(rate * since) / since


def loss_given_default(model, legs):
    return 1 - model.barrier * legs["salvaged"] / legs["default"]


def distance_to_default(model, legs):
    return (model.points + legs["mean"]) / np.sqrt(legs["variance"])


def _beside_face(model, legs):
    return model.barrier * (legs["recovered"] - legs["shortfall"])


def _discount(model):
    return np.exp(-model.rate * model.times[:, None])


FORMULAS = {
    formula.__name__: formula
    for formula in (
        default_probability,
        default_sensitivity,
        bond_price,
        credit_spread,
        equity_value,
        cds_spread,
        hazard_rate,
        loss_given_default,
        distance_to_default,
    )
}
BEFORE_MATURITY = ("cds_spread", "hazard_rate")


def exact(name, model, legs, errors):
    """The quantity, and how far the legs' errors can move it: inf or NaN if without limit."""
    formula = FORMULAS[name]
    with np.errstate(all="ignore"):
        value = formula(model, legs)
        error = 4 * np.spacing(np.abs(value))
        for leg in legs:
            ends = [formula(model, legs | {leg: legs[leg] + s * errors[leg]}) for s in (-1, 1)]
            error = error + np.abs(ends - value).max(axis=0)
    # A ratio means nothing if its denominator may be 0.
    divisor = {"loss_given_default": legs["default"], "hazard_rate": 1 - legs["default"]}
    return value, np.where(divisor.get(name, np.inf) > 2 * errors["default"], error, np.inf)
