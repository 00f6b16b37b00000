"""A firm on a clock, from solutions in its own time θ = Θ(t).

Probabilities are those at Θ(t). Payments at default are discounted in calendar time, so with p the
probability of default and S the recovery that has been paid, each by the time Θ(s):

    bond        e^(−rt)·(the bond at Θ(t), at a rate of 0) + r·∫ e^(−rs)·S ds
    annuity     ∫ e^(−rs)·(1 − p) ds
    protection  e^(−rt)·p + r·∫ e^(−rs)·p ds

A clock reads the rule "discrete" between its dates, so their figures are joined by straight lines.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from rbfsolve.arrays import Booleans, Floats, leading
from rbfsolve.credit.hazard import Hazard
from rbfsolve.credit.promise import allowed_error
from rbfsolve.model import Output, Scenario, limits
from rbfsolve.model.clock import calendar_time, own_time, speed_at
from rbfsolve.model.output import horizons, levels
from rbfsolve.solver.quantities import Quantities
from rbfsolve.solver.sharing import FirmGroup

Solver = Callable[[FirmGroup], Iterator[Quantities]]
# By name. Every array is (firm, regime, time, log_asset).
Curves = dict[str, Floats]

_P, _LOSS, _PAID = "default_probability", "loss_given_default", "paid"
# Kronrod's seven points on [0, 1], and the weights that set Lobatto's four against them.
_NODES = (
    1 + np.array([-1, -np.sqrt(2 / 3), -np.sqrt(0.2), 0, np.sqrt(0.2), np.sqrt(2 / 3), 1])
) / 2
_WEIGHTS = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_DOUBT = _WEIGHTS - np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_ROUNDS = 3
_TIGHTEST = 1e-12
_SHARE = 0.2  # of the tolerance, for one piece of an integral
# Integrals count by the rate, or in a CDS by the spread, for which this stands in.
_LEAST_RATE = 0.05
_SAME_DATE = 1e-9
# A table's horizons start at four weeks, and each is this much later than the last.
_FIRST_KNOT, _GROWTH, _DEGREE = 1 / 13, 0.08, 5
_FARTHEST = 4  # times the last horizon. One fast clock must not stretch the table of all.
_TABLED = {_P, "bond_price", "credit_spread", "cds_spread", "distance_to_default"}


class Table(NamedTuple):
    """Some firms without their clock, at horizons that firms with other clocks share.

    The curves are undiscounted and per unit of debt.
    """

    times: Floats
    curves: Curves


def can_be_tabled(scenario: Scenario) -> bool:
    """Whether a `Table` is likely to serve this clocked firm, and so let it be batched."""
    output, times = scenario.output, horizons(scenario.output)
    plain = set(output.quantities) <= _TABLED and levels(output).size == 1 and times[0] > 0
    if not (plain and scenario.clock and scenario.default.rule == "continuous"):
        return False
    first, last = own_time(scenario.clock, times[[0, -1]])
    return bool(first >= 2 * _FIRST_KNOT and last <= _FARTHEST * times[-1])


def table_output(scenarios: Sequence[Scenario]) -> Output:
    """What a table for all these firms holds."""
    output = scenarios[0].output
    last = max(float(own_time(own.clock, horizons(output)[-1])) for own in scenarios)
    count = max(math.ceil(math.log(last / _FIRST_KNOT) / _GROWTH / 2), _DEGREE + 1)
    bonds = not {"bond_price", "credit_spread"}.isdisjoint(output.quantities)
    return Output(
        times=tuple(np.geomspace(_FIRST_KNOT, last, 2 * count + 1)),
        log_asset=output.log_asset,
        quantities=("default_probability", "bond_price", "loss_given_default")[: 3 if bonds else 1],
    )


def on_a_clock(batch: FirmGroup, source: Solver | Table) -> Quantities:
    """The batch's quantities, from what gives those of the same firms without a clock."""
    times, wanted = horizons(batch.scenario.output), batch.scenario.output.quantities
    bonds = not {"bond_price", "credit_spread"}.isdisjoint(wanted)
    names: list[str] = [name for name in (_P, _LOSS, "default_sensitivity") if name in wanted]
    names += ["bond_price", _LOSS] * bonds
    rate, horizon = leading(batch.terms.rate, 3), times[:, None]
    # Rates of 0 leave nothing to integrate for a bond, and at maturity nothing is paid early.
    early = bonds and rate.any() and np.isfinite(batch.claims.rule.interval)
    summed = [_P] * ("cds_spread" in wanted) + [_PAID] * bool(early)
    tolerance = batch.claims.tolerance
    # A bond then has the errors of three solutions.
    firm = _OwnTime(batch, source, max(tolerance / 3, _TIGHTEST) if early else tolerance)
    found, sums = _with_integrals(firm, times, names, summed)
    p, p_error = found[_P], found[f"{_P}_error"]
    excess = np.nan_to_num(p_error / allowed_error(p, tolerance), nan=np.inf)
    running = np.where((horizon > 0) & ~firm.defaulted(times), 1.0, np.nan)
    discount, parts = np.exp(-rate * horizon), {}
    with np.errstate(all="ignore"):
        if bonds:
            interest, doubt = (rate * sums.get(_PAID + end, 0) for end in ("", "_error"))
            bond = discount * found["bond_price"] + interest
            error = discount * found["bond_price_error"] + np.abs(doubt)
            money = leading(batch.debts, 3)
            found["bond_price"], found["bond_price_error"] = money * bond, money * error
            found["credit_spread"] = running * (0 - np.log(bond / discount)) / horizon
            found["credit_spread_error"] = running * error / np.maximum(bond - error, 0) / horizon
            if "bond_price" in wanted:
                excess = np.maximum(excess, error / tolerance)
        if "cds_spread" in wanted:
            unpaid, doubt, loss = sums[_P], sums[f"{_P}_error"], 1 - batch.terms.cds_recovery
            annuity = np.maximum(horizon * special.exprel(-rate * horizon) - unpaid, 0)
            protection = leading(loss, 3) * np.maximum(discount * p + rate * unpaid, 0)
            spread = found["cds_spread"] = running * protection / annuity
            error = leading(loss, 3) * (discount * p_error + np.abs(rate) * doubt) + spread * doubt
            found["cds_spread_error"] = error / np.maximum(annuity - doubt, 0)
            if isinstance(source, Table):  # A solve of its own would do better.
                excess = np.maximum(excess, _LEAST_RATE * doubt / tolerance)
            parts = {"premium_leg": annuity, "protection_leg": protection}
    if "hazard_rate" in wanted:
        found["hazard_rate"], found["hazard_rate_error"] = firm.hazard(times) * running
    if (name := "distance_to_default") in wanted:
        own = own_time(firm.clock, times)
        found[name], found[f"{name}_error"] = batch.claims.distance_to_default(
            batch.terms, own, batch.points
        )
    values = {name + end: found[name + end] for name in wanted for end in ("", "_error")}
    return Quantities(values, parts, excess)


class _OwnTime:
    """The firms without their clock, per unit of debt and undiscounted, read at calendar times."""

    def __init__(self, batch: FirmGroup, source: Solver | Table, tolerance: float) -> None:
        assert batch.scenario.clock
        self.batch, self.clock, self._source = batch, batch.scenario.clock, source
        self._tolerance = tolerance
        self.dates = batch.scenario.default.dates_per_year
        self.solves_start = not (self.dates or isinstance(source, Table))

    def defaulted(self, times: Floats) -> Booleans:
        return np.asarray(self.batch.claims.defaulted(self.batch.terms, times, self.batch.points))

    def at(self, times: Floats, names: Iterable[str]) -> Curves:
        own = own_time(self.clock, times)
        if not self.dates:
            return self._solved(own, names)
        before, after, share = self._dates_around(own, names)
        joined: Curves = {
            name: before[name] + share * (after[name] - before[name]) for name in after
        }
        if _LOSS in joined:  # a ratio, and so no straight line
            with np.errstate(all="ignore"):
                loss = 1 - joined[_PAID] / joined[_P]
            joined[_LOSS] = np.where(joined[_P] > 0, loss, after[_LOSS])
            joined[f"{_LOSS}_error"] = np.fmax(before[f"{_LOSS}_error"], after[f"{_LOSS}_error"])
        return joined

    def hazard(self, times: Floats) -> Floats:
        """The rate and its error."""
        own, speeds = own_time(self.clock, times), speed_at(self.clock, times)[:, None]
        if not self.dates:
            found = self._solved(own, ["hazard_rate"])
            return np.stack([speeds * found["hazard_rate" + end] for end in ("", "_error")])
        before, after, share = self._dates_around(own, [])
        rise, doubt = after[_P] - before[_P], after[f"{_P}_error"] + before[f"{_P}_error"]
        alive = 1 - before[_P] - share * rise
        with np.errstate(all="ignore"):
            rate = np.where(alive > doubt, np.maximum(rise, 0) / alive, np.nan)
            error = (1 + rate) * doubt / (alive - doubt)
        return np.asarray(self.dates * speeds * np.stack([rate, error]))

    def integrals_until(self, time: float, plain: Curves, summed: list[str]) -> Curves:
        """Within the first speed, where discounting in own time at rate/speed is the calendar's.

        So the first days, which are costly, need no horizons. `plain` is the firms at that time.
        """
        speed, rate = self.clock.speeds[0], float(self.batch.terms.rate[0])
        names = [{_P: "cds_spread", _PAID: "bond_price"}[name] for name in summed]
        own, sums = self._solved(np.array([speed * time]), names, rate / speed), {}
        if _P in summed:
            sums[_P] = time * special.exprel(-rate * time) - own["premium_leg"] / speed
            sums[f"{_P}_error"] = own["premium_leg_error"] / speed
        if _PAID in summed:
            bond, error = (np.exp(-rate * time) * plain["bond_price" + e] for e in ("", "_error"))
            sums[_PAID] = (own["bond_price"] - bond) / rate
            sums[f"{_PAID}_error"] = (own["bond_price_error"] + error) / abs(rate)
        return sums

    def _dates_around(self, own: Floats, names: Iterable[str]) -> tuple[Curves, Curves, Floats]:
        """The figures on the date before each time and on the next, and how far between it is."""
        assert self.dates
        counts = np.ceil(own * self.dates - _SAME_DATE).clip(own > 0)
        found = self._solved(np.append(np.maximum(counts - 1, 0), counts) / self.dates, names)
        before = {name: array[..., : own.size, :] for name, array in found.items()}
        after = {name: array[..., own.size :, :] for name, array in found.items()}
        # Today is no date, so even a firm that is below its debt has not defaulted yet.
        for name, array in before.items():
            array[..., counts <= 1, :] = name == "bond_price"
        return before, after, (own * self.dates - counts + 1)[:, None]

    def _solved(self, own: Floats, names: Iterable[str], rate: float = 0.0) -> Curves:
        if isinstance(self._source, Table):
            return _read(self._source, own)
        batch, quantities = self.batch, list(dict.fromkeys([_P, *names]))
        own = np.where(own > 0, np.maximum(own, limits.MIN_YEARS), 0)
        times, places = np.unique(own, return_inverse=True)
        hazard = Hazard(times, 0) if "hazard_rate" in quantities else None
        plain = replace(
            batch,
            scenario=batch.scenario.updated(
                {
                    "clock": None,
                    "output.quantities": quantities,
                    "numerics.tolerance": self._tolerance,
                }
            ),
            claims=replace(
                batch.claims, quantities=frozenset(quantities), rate=rate, tolerance=self._tolerance
            ),
            terms=batch.terms._replace(rate=np.full_like(batch.terms.rate, rate)),
            times=hazard.times if hazard else times,
            debts=np.ones_like(batch.debts),
            hazard=hazard,
        )
        parts = [part.values | part.parts for part in self._source(plain)]
        found = {n: np.concatenate([part[n] for part in parts])[..., places, :] for n in parts[0]}
        return _with_paid(found)


def _with_paid(found: Curves) -> Curves:
    if _LOSS not in found:
        return found
    p, share = found[_P], 1 - np.nan_to_num(found[_LOSS])
    doubt = p * np.nan_to_num(found[f"{_LOSS}_error"]) + found[f"{_P}_error"] * share
    return found | {_PAID: p * share, f"{_PAID}_error": doubt}


def _read(table: Table, own: Floats) -> Curves:
    """By a spline, which every other horizon checks. Before the first, a line from 0 checks it."""
    curves, knots = _with_paid(table.curves), table.times
    names = [name for name in (_P, _PAID, "bond_price") if name in curves]
    values, errors = (np.stack([curves[name + end] for name in names]) for end in ("", "_error"))
    logs, at = np.log(knots), np.log(np.maximum(own, knots[0]))
    spline = make_interp_spline(logs, values, _DEGREE, axis=-2)
    fine = spline(at)
    doubt = np.abs(fine - make_interp_spline(logs[::2], values[..., ::2, :], _DEGREE, axis=-2)(at))
    # A parabola joins the first horizon smoothly. Only the integrals read it.
    share, start = np.minimum(own / knots[0], 1)[:, None], values[..., :1, :]
    bow = (spline(logs[:1], nu=1) - start) * share * (share - 1)
    after = np.searchsorted(knots, own).clip(1, knots.size - 1)
    doubt = doubt / 2 + np.abs(bow) + np.maximum(errors[..., after - 1, :], errors[..., after, :])
    fine = np.clip(share * fine + bow, 0, None)
    return dict(zip([*names, *(f"{name}_error" for name in names)], [*fine, *doubt], strict=True))


def _with_integrals(
    firm: _OwnTime, times: Floats, names: list[str], summed: list[str]
) -> tuple[Curves, Curves]:
    """The curves at `times`, and up to each the discounted integrals of those that are `summed`.

    Doubtful pieces are cut finer.
    """
    if not (summed and times[-1]):
        found = firm.at(times, names)
        return found, {n + end: 0 * found[_P] for n in summed for end in ("", "_error")}
    batch, last = firm.batch, times[-1]
    kinks = np.array(firm.clock.times)
    if firm.dates:
        dates = np.arange(float(own_time(firm.clock, last)) * firm.dates) / firm.dates
        kinks = np.append(kinks, calendar_time(firm.clock, dates))
    edges = np.unique([0, *times, *kinks[kinks < last]])
    first = float(edges[1])
    edges = edges[1:] if firm.solves_start else edges
    starts, ends = edges[:-1], edges[1:]
    rate = leading(batch.terms.rate, 4)
    allowed = _SHARE * batch.claims.tolerance / np.maximum(np.abs(rate[..., 0]), _LEAST_RATE)
    found, sums = Curves(), Curves()
    asked, later = np.append(times, first), [_LOSS] * (_PAID in summed)
    for left in reversed(range(_ROUNDS)):
        widths = (ends - starts)[:, None]
        nodes = starts[:, None] + widths * _NODES
        nodes[:, -1] = ends
        # Today's own figures are no limit of later ones, where today is no date.
        read = np.maximum(nodes, 1e-300 * bool(firm.dates)).ravel()
        curves = firm.at(
            np.append(read, asked) if not found else read, names if not found else later
        )
        if not found:
            found = {name: array[..., read.size : -1, :] for name, array in curves.items()}
            if firm.solves_start:
                start = {name: array[..., -1:, :] for name, array in curves.items()}
                sums = firm.integrals_until(first, start, summed)
                sums = {name: own * (times > 0)[:, None] for name, own in sums.items()}
        factors, pieces, doubtful = np.exp(-rate * nodes[..., None]), {}, np.zeros(ends.size, bool)
        for name in summed:
            value, error = (curves[name + end][..., : read.size, :] for end in ("", "_error"))
            shape = *value.shape[:2], *nodes.shape, value.shape[-1]
            value, error = (factors * a.reshape(shape) * widths[..., None] for a in (value, error))
            doubt = np.abs(_DOUBT @ value)
            pieces[name], pieces[f"{name}_error"] = _WEIGHTS @ value, _WEIGHTS @ error + doubt
            doubtful |= (doubt > allowed).any(axis=(0, 1, 3)) & bool(left)
        counted = (ends <= times[:, None]) & ~doubtful
        sums = {name: sums.get(name, 0) + counted @ piece for name, piece in pieces.items()}
        if not doubtful.any():
            break
        starts, ends = nodes[doubtful, :-1].ravel(), nodes[doubtful, 1:].ravel()
    return found, sums
