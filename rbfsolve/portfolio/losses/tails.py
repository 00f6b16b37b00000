"""Value at risk, shortfall and contributions, read from tails that can be mixed over regimes."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats

_ROUNDING = 1e-12


class Tail(NamedTuple):
    """A loss L at evenly spaced `losses`. Every field but those mixes linearly over regimes.

    Attributes:
        exceedance, excess: P(L > x), and E[(L − x)⁺].
        exact: Whether L only takes the values `losses`. If not, the curves run between them.
    """

    losses: Floats
    exceedance: Floats
    exceedance_error: Floats
    excess: Floats
    excess_error: Floats
    exact: bool

    def value_at_risk(self, levels: Floats, shift: float = 0.0) -> Floats:
        """The smallest loss that is exceeded with a chance of at most 1 − level."""
        curve = np.minimum.accumulate(self.exceedance + shift * self.exceedance_error)
        wanted = 1 - levels
        first = np.minimum(np.searchsorted(-curve, -wanted * (1 + _ROUNDING)), curve.size - 1)
        if self.exact:
            return np.asarray(self.losses[first])
        before = np.maximum(first - 1, 0)
        share = (curve[before] - wanted) / np.maximum(curve[before] - curve[first], 1e-300)
        return np.asarray(
            self.losses[before] + share.clip(0, 1) * (self.losses[first] - self.losses[before])
        )

    def figures(self, levels: Floats) -> dict[str, Floats]:
        """The shortfall is the mean of the worst 1 − level, with part of an atom if need be."""
        at_risk = self.value_at_risk(levels)
        ends = [self.value_at_risk(levels, shift) for shift in (-1, 1)]
        excess, error = (
            np.interp(at_risk, self.losses, a) for a in (self.excess, self.excess_error)
        )
        return {
            "value_at_risk": at_risk,
            "value_at_risk_error": np.abs(ends - at_risk).max(axis=0),
            "expected_shortfall": at_risk + excess / (1 - levels),
            "expected_shortfall_error": error / (1 - levels),
        }

    def beyond(self, at_risk: Floats, atom: Floats) -> Floats:
        """E[L; L > x], with the share `atom` of the years in which L is just x."""
        over = np.interp(at_risk, self.losses, self.exceedance)
        excess = np.interp(at_risk, self.losses, self.excess)
        return np.asarray(excess + at_risk * (over + atom * self.mass_at(at_risk)))

    def mass_at(self, losses: Floats) -> Floats:
        """P(L = x), which is 0 unless L is `exact`."""
        masses = -np.diff(self.exceedance, prepend=1)
        return np.asarray(self.exact * np.interp(losses, self.losses, masses))

    def atom(self, levels: Floats) -> Floats:
        """The share of the years at the value at risk that the worst 1 − level include."""
        at_risk = self.value_at_risk(levels)
        short = 1 - levels - np.interp(at_risk, self.losses, self.exceedance)
        return np.asarray(
            self.exact * np.clip(short / np.maximum(self.mass_at(at_risk), 1e-300), 0, 1)
        )

    def thresholds(self, levels: Floats) -> Floats:
        """The value at risk, less as much of a step as its atom counts for."""
        step = self.losses[1] - self.losses[0]
        return np.asarray(self.value_at_risk(levels) - step * self.atom(levels))


def mixed(tails: list[Tail], weights: Floats) -> Tail:
    """The distribution when today's regime is uncertain."""
    curves = np.tensordot(weights, [tail[1:5] for tail in tails], axes=1)
    return Tail(tails[0].losses, curves[0], curves[1], curves[2], curves[3], tails[0].exact)


def mixed_contributions(
    tails: list[Tail], weights: Floats, levels: Floats, thresholds: Floats, shares: Floats
) -> Floats:
    """(obligor, level), from each regime's `shares` (obligor, regime, threshold) of its tail.

    Between a regime's `thresholds` its shares are interpolated.
    """
    whole = mixed(tails, weights)
    at_risk, atom, wanted = (
        whole.value_at_risk(levels),
        whole.atom(levels),
        whole.thresholds(levels),
    )
    found, total = np.zeros((len(shares), levels.size)), np.full(levels.size, 1e-300)
    for regime, (tail, weight) in enumerate(zip(tails, weights, strict=True)):
        order = thresholds[regime].argsort()
        between = [np.interp(wanted, thresholds[regime, order], row) for row in np.eye(order.size)]
        part = weight * tail.beyond(at_risk, atom)
        found, total = found + shares[:, regime, order] @ np.array(between) * part, total + part
    return np.asarray(found / total * whole.figures(levels)["expected_shortfall"])
