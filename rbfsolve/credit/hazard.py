"""The hazard rate, −∂ln(1 − p)/∂t, from probabilities at a few more horizons."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.rules import since_date

# At first passage: a central difference of order 6, in steps of this share of the horizon.
_STEP = 2.0**-6
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
# The fifth and the sixth difference bound its error, even with a step or a kink among its points.
_ROUGHNESS = 0.5 * np.array([[-0.5, 2, -2.5, 0, 2.5, -2, 0.5], [1, -6, 15, -20, 15, -6, 1]])


class Hazard:
    """The horizons to solve for. Those that were asked for are `times[rows]`."""

    def __init__(self, asked: Floats, interval: float) -> None:
        if interval:
            self._gaps = since_date(asked, interval)
            before = interval * np.round((asked - self._gaps) / interval)
            needed = np.column_stack([before, asked])
        else:
            self._gaps = _STEP * asked
            needed = asked[:, None] + self._gaps[:, None] * np.arange(-3, 4)
        self.times: Floats = np.unique(needed)
        self.rows, self._needed = (np.searchsorted(self.times, t) for t in (asked, needed))
        self._on_dates = bool(interval)

    def rate(self, p: Floats, p_error: Floats) -> tuple[Floats, Floats]:
        """The rate and its error. Arrays are (..., time, point), and only `rows` are filled."""
        near, near_error = (np.moveaxis(a[..., self._needed, :], -2, -1) for a in (p, p_error))
        alive, alive_error = 1 - p[..., self.rows, :], p_error[..., self.rows, :]
        gaps = self._gaps[:, None]
        if self._on_dates:
            # Today is no date, so no firm has defaulted before the first.
            counted = (self.times[self._needed[:, 0]] > 0)[:, None]
            rise = near[..., 1] - near[..., 0] * counted
            rise_error = near_error[..., 1] + near_error[..., 0] * counted
        else:
            rise = (near - near[..., 3:4]) @ _SLOPE
            rough = np.abs((near - near[..., 3:4]) @ _ROUGHNESS.T).sum(axis=-1)
            rise_error = near_error @ np.abs(_SLOPE) + rough

        def per_year(rise: Floats, alive: Floats) -> Floats:
            share = np.maximum(rise, 0) / np.maximum(alive, 0)
            return np.asarray((np.log1p(share) if self._on_dates else share) / gaps)

        rates = np.zeros((2, *p.shape))
        with np.errstate(all="ignore"):
            rate = per_year(rise, alive)
            highest = per_year(np.maximum(rise, 0) + rise_error, alive - alive_error)
            lowest = per_year(rise - rise_error, alive + alive_error)
            # If the firm may be certain to have defaulted, nothing is known of its survivors.
            known = alive > alive_error
            rates[0][..., self.rows, :] = np.where(known, rate, np.nan)
            error = np.maximum(highest - rate, rate - lowest)
            rates[1][..., self.rows, :] = np.where(known, error, np.nan)
        return rates[0], rates[1]
