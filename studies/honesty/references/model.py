"""A risk-neutral scenario, read afresh from its dict, and what every reference returns."""

import math

import numpy as np
from scipy import special

# Each is (regime, time, point), in units of the barrier. T is the time of default, τ the horizon.
LEGS = (
    "default",  # P(T ≤ τ)
    "slope",  # its derivative in y = ln(assets/barrier)
    "density",  # its derivative in τ; with dates, its mean rise a year since the date before
    "salvaged",  # E[recovery·assets at T; T ≤ τ]
    "recovered",  # the same with interest until τ
    "lost_assets",  # E[assets at τ; T ≤ τ]
    "unpaid_premiums",  # E[∫ e^(r(τ−t)) dt from T to τ]
    "shortfall",  # E[max(debt − assets at τ, 0); T > τ]
)


class Model:
    """The law of log-assets, the default rule, and the horizons and points asked for."""

    def __init__(self, scenario):
        firm, regimes, output = scenario["firm"], scenario["regimes"], scenario["output"]
        self.count, self.debt = len(regimes), firm["debt"]
        self.rate, self.cds_recovery = (scenario["market"][key] for key in ("rate", "cds_recovery"))
        self.growth = self.rate - firm["payout"]
        self.times = np.array(output["times"])
        self.barrier = scenario["default"].get("barrier", 1.0)
        self.strike = -math.log(self.barrier)
        self.points = np.array(output["log_asset"]) + math.log(
            firm["assets"] / (self.barrier * self.debt)
        )
        self.rule = scenario["default"]["rule"]
        self.interval = {"maturity": math.inf, "continuous": 0.0}.get(self.rule)
        if self.interval is None:
            self.interval = 1 / scenario["default"]["dates_per_year"]

        self.volatility = np.array([regime["volatility"] for regime in regimes])
        self.recovery = np.array([regime.get("recovery", firm["recovery"]) for regime in regimes])
        jumps = [regime.get("jumps") or {"type": None} for regime in regimes]
        self.families = {each["type"] for each in jumps} - {None}
        self.sides = [[side for side in _sides(each) if side[0] > 0] for each in jumps]
        self.bells = [
            (each["intensity"], each["mean"], each["std"]) if each["type"] == "merton" else None
            for each in jumps
        ]
        switching = scenario.get("switching", {"generator": [[0.0]], "jump_mean": [[0.0]]})
        self.generator = np.array(switching["generator"])
        self.jump_mean = np.array(switching["jump_mean"])
        # Between jumps, and so the speed of a front.
        self.drift = np.zeros(self.count)
        self.drift = self.growth - self.exponent(np.ones(1))[..., 0].sum(axis=1)

    def own_exponent(self, regime, s):
        """ln E[e^(s·change in a year)], if the regime lasted."""
        total = self.drift[regime] * s + (self.volatility[regime] * s) ** 2 / 2
        for c, alpha, beta in self.sides[regime]:
            log = special.log1p(-s / beta)
            if alpha == 0:
                total = total - c * log
            else:
                scale = c * special.gamma(-alpha) * abs(beta) ** alpha
                total = total + scale * special.expm1(alpha * log)
        if self.bells[regime]:
            intensity, mean, std = self.bells[regime]
            total = total + intensity * special.expm1(mean * s + (std * s) ** 2 / 2)
        return total

    def exponent(self, s):
        """The matrix exponent, (from, to, s)."""
        matrix = self.generator[..., None] / (1 - self.jump_mean[..., None] * s)
        for regime in range(self.count):
            matrix[regime, regime] += self.own_exponent(regime, s)
        return matrix

    def decay(self, sign):
        """The rate at which the heaviest tail on one side falls."""
        betas = [beta for sides in self.sides for _, _, beta in sides]
        betas += [1 / mean for mean in self.jump_mean.ravel() if mean]
        return min((sign * beta for beta in betas if sign * beta > 0), default=math.inf)

    def checks(self, horizon):
        """The times at which assets are compared with the debt."""
        dates = max(math.ceil(horizon / self.interval - 1e-9) - 1, 0)
        return np.append(np.arange(1, dates + 1) * min(self.interval, horizon), horizon)

    def legs_from_checks(self, horizon, default, slope, salvaged, assets, shortfall=0.0):
        """The legs at one horizon. `default`, `salvaged` and `assets` have a row for each check."""
        checks = self.checks(horizon)
        left = horizon - checks
        fresh = np.diff([default, salvaged, assets], axis=1, prepend=0.0)
        return np.array(
            [
                default[-1],
                slope,
                fresh[0, -1] / np.diff(checks, prepend=0.0)[-1],
                salvaged[-1],
                np.tensordot(np.exp(self.rate * left), fresh[1], 1),
                np.tensordot(np.exp(self.growth * left), fresh[2], 1),
                np.tensordot(left * special.exprel(self.rate * left), fresh[0], 1),
                shortfall + 0 * slope,
            ]
        )


def window(share):
    """Falls from 1 to 0 as `share` goes from 0 to 1, smoothly, so a step's error stays local."""
    return special.erfc(6 * (2 * share - 1)) / 2


def _sides(jumps):
    """(c, α, ±β) for each density c·e^(−β|z|)/|z|^(1+α). β has the sign of the jumps."""
    match jumps:
        case {"type": "gts"}:
            return [
                (jumps[f"c_{side}"], jumps[f"alpha_{side}"], sign * jumps[f"beta_{side}"])
                for side, sign in (("up", 1), ("down", -1))
            ]
        case {"type": "cgmy", "C": c, "G": down, "M": up, "Y": alpha}:
            return [(c, alpha, up), (c, alpha, -down)]
        case {"type": "kobol", "C": c, "Y": alpha, "p": p, "q": q, "lambda": beta}:
            return [(c * p, alpha, beta), (c * q, alpha, -beta)]
        case {"type": "vg", "sigma": sigma, "theta": theta, "kappa": kappa}:
            root = math.sqrt(theta**2 + 2 * sigma**2 / kappa)
            return [(1 / kappa, 0, 2 / kappa / (theta + sign * root)) for sign in (1, -1)]
        case {"type": "kou", "intensity": rate, "p_up": p, "mean_up": up, "mean_down": down}:
            return [(rate * p / up, -1, 1 / up), (rate * (1 - p) / down, -1, -1 / down)]
    return []
