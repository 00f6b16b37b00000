"""The random models. A rule and a seed give one scenario, as a dict."""

import numpy as np

from studies.honesty.references.model import Model

# The order is part of the seed. The last two have a barrier below the debt.
RULES = ("maturity", "discrete", "continuous", "discrete-barrier", "continuous-barrier")
_FAMILIES = ("vg", "cgmy", "kobol", "gts", "kou", "merton", "one size", None)
_HORIZONS = (0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 30.0)
_DATES_PER_YEAR = (1, 2, 4, 12, 52, 252)
# The most dates up to a horizon: several regimes have only the slower reference.
_MOST_DATES, _MOST_DATES_WITH_REGIMES = 1260, 260
_TOLERANCES = {1e-3: 0.15, 1e-4: 0.15, 1e-5: 0.1, 1e-6: 0.5, 1e-8: 0.1}
_POINTS = 6


def random_scenario(rule, seed):
    """Its `output` leaves the quantities to the caller."""
    draw = _Draw([RULES.index(rule), seed])
    count = draw.among({1: 0.45, 2: 0.32, 3: 0.2, 5: 0.03})
    kind, (rule, _, lowered) = rule, rule.partition("-")
    default = {"rule": rule}
    if lowered:
        default["barrier"] = draw.among(
            {draw.even(0.3, 0.95): 0.8, 1 - draw.scale(1e-4, 0.05): 0.2}
        )
    if rule == "discrete":
        default["dates_per_year"] = draw.among(_DATES_PER_YEAR)
    scenario = {
        "firm": {
            "assets": 100.0 * default.get("barrier", 1),
            "debt": 100.0,
            "recovery": draw.among((1.0, draw.even(0, 1))),
            "payout": draw.among((0.0, draw.even(0, 0.12))),
        },
        "market": {
            "rate": draw.among({0.0: 0.1, draw.even(-0.01, 0.08): 0.9}),
            "cds_recovery": 0.4,
        },
        "default": default,
        "regimes": [_regime(draw, kind, count) for _ in range(count)],
        "output": {"times": _horizons(draw, default, count), "log_asset": [0.0]},
        "numerics": {"tolerance": draw.among(_TOLERANCES)},
    }
    if count > 1:
        scenario["switching"] = _switching(draw, count)
    scenario["output"]["log_asset"] = _points(draw, Model(scenario))
    return scenario


class _Draw:
    """Six digits: short enough to read, and too many to land on a front by chance."""

    def __init__(self, seed):
        self.uniform = np.random.default_rng(seed).random

    def even(self, low, high):
        return float(f"{low + (high - low) * self.uniform():.6g}")

    def scale(self, low, high):
        return float(f"{low * (high / low) ** self.uniform():.6g}")

    def among(self, choices):
        """Of a sequence, or of a dict with the weights."""
        weights = list(choices.values()) if isinstance(choices, dict) else [1] * len(choices)
        ends = np.cumsum(weights)
        return list(choices)[np.searchsorted(ends, ends[-1] * self.uniform())]


def _regime(draw, rule, count):
    families = _FAMILIES
    if rule.startswith("continuous"):
        # Those that have a reference.
        exponential = count > 1 or rule != "continuous"
        families = ("kou", "kou", None) if exponential else [f for f in families if f != "merton"]
    family = draw.among(families)
    volatility = draw.among({0.0: 0.25, draw.scale(0.005, 0.08): 0.1, draw.even(0.08, 0.5): 0.65})
    if family is None and count == 1:
        volatility = volatility or draw.even(0.08, 0.5)
    regime = {"volatility": volatility}
    if family:
        regime["jumps"] = _jumps(draw, family, rule)
    if count > 1 and draw.uniform() < 0.5:
        regime["recovery"] = draw.even(0, 1)
    return regime


def _jumps(draw, family, rule):
    def alpha():
        # The reference's closed form cancels near 1.
        return draw.among({draw.even(-0.8, 0.95): 0.55, draw.even(1.05, 1.8): 0.45})

    def decay():
        return draw.scale(2.5, 25)

    def weight(activity):
        return draw.scale(0.02, 0.3) if activity > 1 else draw.scale(0.1, 3)

    up, down = alpha(), alpha()
    match family:
        case "vg":
            shape = {"sigma": draw.even(0.05, 0.4), "theta": draw.even(-0.3, 0.1)}
            shape["kappa"] = draw.scale(0.01, 0.6)
        case "cgmy":
            shape = {"C": weight(up), "G": decay(), "M": decay(), "Y": up}
        case "kobol":
            shape = {"C": weight(up), "Y": up, "p": draw.even(0, 1), "q": draw.even(0.1, 1)}
            shape["lambda"] = decay()
        case "gts":
            shape = {"c_up": draw.among((0.0, weight(up))), "alpha_up": up, "beta_up": decay()}
            shape |= {"c_down": weight(down), "alpha_down": down, "beta_down": decay()}
        case "kou":
            shape = {"intensity": draw.scale(0.1, 10), "p_up": draw.among((0.0, draw.even(0, 1)))}
            shape |= {"mean_up": draw.scale(0.01, 0.2), "mean_down": draw.scale(0.02, 0.3)}
        case "merton":
            shape = {"intensity": draw.scale(0.1, 5), "mean": draw.even(-0.3, 0.1)}
            shape["std"] = draw.scale(0.02, 0.3)
        case _:
            family, size = "merton", draw.scale(0.03, 0.4)
            sign = -1 if rule == "continuous" else draw.among((-1, -1, 1))
            shape = {"intensity": draw.scale(0.1, 5), "mean": sign * size}
            shape["std"] = draw.among((0.0, draw.scale(size / 300, size / 9)))
    return {"type": family, **shape}


def _switching(draw, count):
    rates, means = np.zeros((2, count, count))
    jumping = draw.uniform() < 0.6
    for j, i in np.argwhere(~np.eye(count, dtype=bool)):
        if (count < 4 or abs(i - j) == 1) and draw.uniform() < 0.9:
            rates[j, i] = draw.scale(0.05, 12)
            means[j, i] = jumping * draw.among((-1, -1, 0, 1)) * draw.scale(0.01, 0.2)
    return {"generator": (rates - np.diag(rates.sum(axis=1))).tolist(), "jump_mean": means.tolist()}


def _horizons(draw, default, count):
    choices = _HORIZONS
    if dates := default.get("dates_per_year"):
        most = (_MOST_DATES if count == 1 else _MOST_DATES_WITH_REGIMES) / dates
        choices = [time for time in choices if time <= most]
        if draw.uniform() < 0.7:
            choices = [max(round(time * dates), 1) / dates for time in choices]
    return sorted({draw.among(choices) for _ in range(draw.among((1, 2, 3)))})


def _points(draw, model):
    """Today's assets are at the barrier, so these are ln(assets/barrier)."""
    points = [draw.even(0.05, 1.2) for _ in range(_POINTS - 2)] + [draw.scale(0.01, 0.2)]
    below = model.rule == "maturity" or (model.rule == "discrete" and draw.uniform() < 0.25)
    last = draw.even(-0.4, 0) if below else draw.scale(0.01, 2)
    # Some models are asked close to the front of their quietest regime.
    front = -model.drift[model.volatility.argmin()] * draw.among(model.times)
    if model.strike:
        front += draw.among((0, model.strike, model.strike))
    distance = draw.among({draw.scale(1e-3, 0.05): 0.75, draw.scale(1e-6, 1e-3): 0.25})
    near = round(float(front) + draw.among((-1, 1)) * distance, 9)
    if draw.uniform() < 0.3 and (-1 if below else 0.01) < near < 2:
        last = near
    return sorted({*points, last})
