"""A book's first page: its average risk and expected loss, by group, and its riskiest firms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rbfsolve.books.real_world import VARIABLES
from rbfsolve.report.formats import said
from rbfsolve.report.overview import (
    LARGEST,
    RISK_NEUTRAL,
    Overview,
    Positions,
    at_horizons,
    counts,
    largest,
    relabelled,
    sums,
)
from rbfsolve.report.parts import Column, Table, column
from rbfsolve.tables.vocabulary import Vocabulary
from rbfsolve.wording import counted, years

_GROUPS = Vocabulary("sector", "rating", "stage")
_REAL, _IMPLIED = VARIABLES
_NOUNS = "firm", "firms"
_COUNT, _WEIGHT, _ORDER = "firms ", "weight ", "order "  # No column's name has a space.


class BookPage:
    """From a summary with a row for each firm. `whose` names the model's own probabilities."""

    def __init__(self, table: Table, whose: str) -> None:
        self._table, self._whose = table, whose
        self._firms = [relabelled(table.keys[0], "Firm")]
        self._real, self._exposure, self._lgd = map(self._numbers, (_REAL, "exposure", "lgd"))
        self._curve = [
            self._probability(c) for c in at_horizons(table, "default_probability", 1, 5)
        ]
        self._losses = [self._loss(own) for own in at_horizons(table, "expected_loss", 1)]
        self._used = np.isfinite(self._curve[0].values)
        # Without a real-world probability for all, five years rank them: few quotes tell of one.
        mapped = (
            self._real if self._real and np.isfinite(self._real.values[self._used]).all() else None
        )
        self._risk = mapped or self._curve[-1]
        self._chances = [*filter(None, [self._real]), *self._curve[: 1 if mapped else 2]]
        labels = (own for own in table.columns if own.is_text and (own.values != "").any())
        found = {_GROUPS.meaning(own.quantity.label) or own.name: own for own in labels}
        self._groups = {
            by: found[by] for by in ("sector", "rating", _IMPLIED, "stage") if by in found
        }

    def overview(self, stressed: Table) -> Overview:
        """`stressed` is the summary over all of a grid."""
        money = [*filter(None, [self._exposure]), *self._losses]
        total = self._totals(self._sums(self._rows(self._table).assign(all=""), ["all"]))
        short = Table(
            self._firms, [*self._groups.values(), *filter(None, [self._real]), *self._curve, *money]
        )
        riskiest = largest(short, self._risk.name, "The riskiest firms")
        costliest = [
            largest(short, own.name, "The largest expected losses") for own in self._losses
        ]
        status = list(filter(None, [self._table.named("status")]))
        return Overview(
            figures=total,
            meaning=list(self._meaning(total, riskiest)),
            cautions=list(self._cautions()),
            pictured=False,
            totals=[
                *map(self._by_group, self._groups),
                *self._by_stress(stressed),
                self._by_horizon(),
            ],
            risks=[riskiest._replace(chart=self._risk.name), *costliest],
            rows=short._replace(columns=short.columns + status, caption="Firms"),
            positions=self._positions(),
        )

    def _numbers(self, name: str) -> Column | None:
        own = self._table.named(name)
        return own if own and not own.is_text and np.isfinite(own.values).any() else None

    def _probability(self, own: Column) -> Column:
        return relabelled(own, f"{self._whose} default probability")

    def _loss(self, own: Column) -> Column:
        return relabelled(own, f"{self._whose} expected loss")

    def _rows(self, table: Table, chances: list[Column] | None = None) -> pd.DataFrame:
        """What adds up, for the firms that have figures. An average is a ratio of two sums."""
        rows = pd.DataFrame({own.name: own.values for own in table.keys + table.columns})
        rows = rows[rows[self._curve[0].name].notna()].assign(**{_COUNT: 1})
        weights = rows["exposure"].abs() if self._exposure else rows[_COUNT]
        for own in chances or self._chances:
            rows[f"{own.name} "] = weights * rows[own.name]
            rows[_WEIGHT + own.name] = weights.where(rows[own.name].notna())
        return rows

    @property
    def _summed(self) -> list[str]:
        parts = [name for own in self._chances for name in (f"{own.name} ", _WEIGHT + own.name)]
        return [_COUNT, *parts, *(own.name for own in (self._exposure, *self._losses) if own)]

    def _sums(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        return (
            rows.groupby(keys, sort=False, dropna=False)[self._summed]
            .sum(min_count=1)
            .reset_index()
        )

    def _totals(self, summed: pd.DataFrame) -> list[Column]:
        def total(own: Column) -> Column:
            return own._replace(values=summed[own.name].to_numpy())

        averages = [
            own._replace(values=(summed[f"{own.name} "] / summed[_WEIGHT + own.name]).to_numpy())
            for own in self._chances
        ]
        exposure = [total(self._exposure)] if self._exposure else []
        return [counts("Firms", summed[_COUNT]), *exposure, *averages, *map(total, self._losses)]

    def _by_group(self, by: str) -> Table:
        own, size = self._groups[by], "exposure" if self._exposure else _COUNT
        risk, rows = "" if by == "sector" else _ORDER + by, self._rows(self._table)
        rows[risk] = pd.Series(self._order(by).values)
        summed = sums(rows, own.name, self._summed, size=size, risk=risk)
        columns = self._totals(summed)
        # A grade's average risk is no news, so its chart shows how much is held of it.
        drawn = columns[bool(self._exposure)] if risk else (self._losses or [self._risk])[0]
        key = own._replace(values=summed[own.name].to_numpy(object))
        return Table([key], columns, (), f"By {by.replace('_', ' ')}", "totals", drawn.name)

    def _order(self, by: str) -> Column:
        """What rises from the best grade to the worst. A stage's own number does."""
        values = self._risk.values
        if by == "stage":
            digits = pd.Series(self._groups[by].values).astype(str).str.extract(r"(\d)")[0]
            values = digits.astype(float).to_numpy()
        return column(_ORDER + by, values)

    def _by_stress(self, stressed: Table) -> Iterator[Table]:
        if not (grid := [key for key in stressed.keys if key.name != self._firms[0].name]):
            return
        summed = self._sums(self._rows(stressed), [key.name for key in grid])
        keys = [key._replace(values=summed[key.name].to_numpy()) for key in grid]
        # The mapped probability is of the firm as it stands.
        columns = [own for own in self._totals(summed) if own.name != _REAL]
        yield Table(keys, columns, caption="Under each stress", chart=columns[-1].name)

    def _by_horizon(self) -> Table:
        curve = at_horizons(self._table, "default_probability")
        rows = self._rows(self._table, curve)
        chances = [
            rows[f"{c.name} "].sum() / (rows[_WEIGHT + c.name].sum() or np.nan) for c in curve
        ]
        columns = [self._probability(column("default_probability", chances))]
        if self._losses:
            losses = [np.nansum(own.values) for own in at_horizons(self._table, "expected_loss")]
            columns.append(self._loss(column("expected_loss", losses)))
        times = column("time", [float(own.horizon) for own in curve])
        return Table([times], columns, caption="By horizon in years", chart=columns[0].name)

    def _meaning(self, total: list[Column], riskiest: Table) -> Iterator[str]:
        figures, risk = {own.name: own for own in total}, riskiest.named(self._risk.name)
        assert risk is not None
        whose = "real-world" if risk.name == _REAL else self._whose.lower()
        how = "Weighted by exposure" if self._exposure else "On average"
        yield (
            f"{how}, a firm's {whose} probability of default at {years(float(risk.horizon or 1))} "
            f"is {said(figures[risk.name])}. The riskiest is {said(riskiest.keys[0])}, at "
            f"{said(risk)}."
        )
        for own in self._losses:
            ordered, share = np.sort(own.values[np.isfinite(own.values)])[::-1], ""
            if ordered.size > 2 * LARGEST and ordered.min() >= 0 < ordered.sum():
                part = ordered[:LARGEST].sum() / ordered.sum()
                share = f", and {LARGEST} firms make {part:.0%} of it"
            rests = " It rests on the model's probabilities, not the real-world ones." * bool(
                self._real
            )
            yield f"The expected loss is {said(figures[own.name])}{share}.{rests}"
        if self._whose == "Risk-neutral":
            yield RISK_NEUTRAL

    def _cautions(self) -> Iterator[str]:
        if own := self._exposure:
            if lost := np.nansum(own.values[~self._used]):
                known = said(own._replace(values=np.array([lost])))
                yield f"The firms that failed have an exposure of at least {known}."
            if blank := int(np.isnan(own.values[self._used]).sum()):
                yield f"No average or loss has the {counted(blank, *_NOUNS)} without an exposure."
        if self._real and (blank := int(np.isnan(self._real.values[self._used]).sum())):
            yield f"The real-world average leaves out {counted(blank, *_NOUNS)} that lack one."

    def _positions(self) -> Positions:
        grades = [
            own._replace(name=by)
            if by == _IMPLIED
            else relabelled(own, by.capitalize())._replace(name=by)
            for by, own in self._groups.items()
            if by != "sector"
        ]
        factors = [own for own in (self._exposure, self._lgd) if own]
        orders = {own.name: self._order(own.name) for own in grades}
        unnamed = "The firms have no names, so they are matched by their rows' numbers."
        return Positions(
            _NOUNS,
            Table(
                self._firms,
                [
                    *filter(None, [self._real]),
                    *self._curve,
                    *self._losses,
                    *factors,
                    *grades,
                    *orders.values(),
                ],
            ),
            moving=[own.name for own in (self._risk, *(self._losses or self._curve[-1:]))],
            summed=self._losses[0].name if self._losses else "",
            factors=[own.name for own in factors],
            rest="Risk changed",
            grades={by: own.name for by, own in orders.items()},
            doubt=unnamed * (not self._firms[0].is_text),
        )
