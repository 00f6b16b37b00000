"""What changed since an earlier result: new and lost rows, moves, migrations, and a bridge."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.report.formats import change, said
from rbfsolve.report.overview import LARGEST, NONE, Positions, counts, graded, labelled, relabelled
from rbfsolve.report.parts import Column, Table, column
from rbfsolve.results.quantities import Quantity
from rbfsolve.wording import counted

_NOISE = 1e-9  # of a figure: a smaller change is rounding
_SLIGHT = 1e-3  # of the largest move
_MOST_GRADES = 25  # in a matrix


class Changes:
    """Two results' positions, side by side. Rows that only the earlier one has come last."""

    def __init__(self, now: Positions, earlier: Positions) -> None:
        self._now, self._earlier = now, earlier
        self._many = now.nouns[1]
        new, old = _matched(now.table, earlier.table)
        index = new.append(old.difference(new, sort=False))
        self._after, self._before = (
            pd.DataFrame({c.name: c.values for c in own.table.keys + own.table.columns}, keys)
            .astype({name: object for name in own.grades if own.table.named(name)})
            .reindex(index)
            for own, keys in ((now, new), (earlier, old))
        )
        self._came, self._went = ~index.isin(old), ~index.isin(new)
        self._stayed = ~(self._came | self._went)
        self._gone = old.get_indexer(index[self._went])
        self._keys = [
            key._replace(values=np.concatenate([key.values, other.values[self._gone]]))
            for key, other in zip(now.table.keys, earlier.table.keys, strict=True)
        ]

    def sentence(self) -> str:
        came, went = (int(rows.sum()) for rows in (self._came, self._went))
        text = f"{counted(came, *self._now.nouns)} came and {went:,} went"
        if not self._column(self._now.summed):
            return f"Since the earlier result, {text}." if came or went else ""
        steps = self.bridge()[0]
        first, last = (steps.take([row]).columns[-1] for row in (0, -1))
        what = last.quantity.label
        what = what if what[1:2].isupper() else what[0].lower() + what[1:]
        return (
            f"Since the earlier result, {text}, and the {what} went from {said(first)} to "
            f"{said(last)}, a change of {said(change(first, last))}."
        )

    def cautions(self) -> Iterator[str]:
        if doubt := self._now.doubt or self._earlier.doubt:
            yield doubt
        if not self._stayed.any():
            yield f"The two results have no {self._now.nouns[0]} in common."
        for name in filter(None, dict.fromkeys([self._now.summed, *self._now.moving])):
            if (own := self._now.table.named(name)) and not self._column(name):
                what = own.title
                yield f"The earlier result lacks '{what}', so that is not compared."

    def tables(self) -> list[Table]:
        moves = [
            self._moves(own)
            for name in dict.fromkeys(self._now.moving)
            if (own := self._column(name))
        ]
        migrations = [
            self._migration(own) for name in self._now.grades if (own := self._column(name))
        ]
        found = [*self.bridge(), *moves, *migrations, *self._came_and_went()]
        return [table for table in found if table.size]

    def rows(self) -> Table:
        """Every row of either result."""
        what = np.select([self._came, self._went], ["new", "gone"], "in both")
        columns = [column("what", what, "New or gone")]
        for name in dict.fromkeys([*self._now.moving, *self._now.grades]):
            if own := self._column(name):
                label = own.title
                columns += [_headed(c, f"{label}\n{c.heading}") for c in self._sides(own)]
        return Table(self._keys, columns, caption="Changes")

    def bridge(self) -> list[Table]:
        """From the earlier total to this one. Each step is a sum over rows, so none is a plug."""
        if not (own := self._column(self._now.summed)):
            return []
        before, after = self._values(own.name)
        had, has = np.isfinite(before), np.isfinite(after)
        steps = [
            ("Gone", self._went, -before),
            ("New", self._came, after),
            ("No figure now", self._stayed & had & ~has, -before),
            ("No figure earlier", self._stayed & has & ~had, after),
            *self._causes(before, after),
        ]
        steps = [("Earlier", had, before), *(s for s in steps if s[1].any()), ("Now", has, after)]
        amounts = np.array([np.nansum(values[rows]) for _, rows, values in steps])
        label = own.title
        table = Table(
            [column("step", [name for name, _, _ in steps], "Step")],
            [
                counts(self._many.capitalize(), [rows.sum() for _, rows, _ in steps]),
                own._replace(values=amounts),
            ],
            [f"Steps are taken in this order, and one {self._now.nouns[0]} can be in several."],
            f"The bridge: {label}",
        )
        return [table._replace(shape="bridge", chart=own.name)]

    def _causes(self, before: Floats, after: Floats) -> Iterator[tuple[str, Booleans, Floats]]:
        """Each factor in turn takes its new value, and then the rest does."""
        both, level = np.isfinite(before + after), before
        least = _NOISE * np.maximum(np.abs(before), np.abs(after))
        for factor in filter(None, map(self._column, self._now.factors)):
            old, new = self._values(factor.name)
            known = np.isfinite(old + new) & (old != 0)
            moved = level * np.divide(new, old, out=np.ones(old.size), where=known)
            yield (
                f"{factor.quantity.label} changed",
                both & (np.abs(moved - level) > least),
                moved - level,
            )
            level = moved
        rest = both & (np.abs(after - level) > least)
        if grade := self._column(self._now.split):
            old, new = self._places(grade)[1:]
            for words, rows in (("worse", new > old), ("better", new < old)):
                yield f"To a {words} {grade.quantity.label.lower()}", both & rows, after - level
            rest &= new == old
        yield self._now.rest, rest, after - level

    def _moves(self, own: Column) -> Table:
        before, after = self._values(own.name)
        size = np.nan_to_num(np.abs(after - before))
        moved = size > _NOISE * np.maximum(np.abs(before), np.abs(after))
        moved &= size > _SLIGHT * size.max(initial=0)
        rows = np.argsort(-size * moved, kind="stable")[: min(LARGEST, moved.sum())]
        caption = "The largest moves: " + own.title
        labels = [
            own._replace(values=self._after[own.name].to_numpy(object))
            for own in filter(None, map(self._now.table.named, self._now.beside))
        ]
        return Table(self._keys, [*labels, *self._sides(own)], caption=caption).take(rows)

    def _migration(self, own: Column) -> Table:
        labels, old, new = self._places(own)
        old, new = old[self._stayed], new[self._stayed]
        kept = [] if set(labels) <= {NONE} else np.unique([old, new]).astype(int).tolist()
        rated = np.array([label != NONE for label in labels], dtype=bool)
        steps = np.sign(new - old)[rated[old] & rated[new]]
        better, same, worse = (int((steps == sign).sum()) for sign in (-1, 0, 1))
        caption = f"Migration: {own.quantity.label}"
        if len(kept) > _MOST_GRADES:
            moves = column("move", ["Better", "The same", "Worse"], "Move")
            return Table(
                [moves], [counts(self._many.capitalize(), [better, same, worse])], (), caption
            )
        pairs = Counter(zip(old.tolist(), new.tolist(), strict=True))
        return Table(
            [column("from", [labels[at] for at in kept], "Earlier ↓  Now →")],
            [counts(labels[to], (pairs.get((at, to), np.nan) for at in kept)) for to in kept],
            [f"Of those in both: {better:,} better, {worse:,} worse, {same:,} the same."],
            caption,
            "matrix",
        )

    def _came_and_went(self) -> Iterator[Table]:
        for word, side, places in (
            ("came", self._now, np.flatnonzero(self._came)),
            ("went", self._earlier, self._gone),
        ):
            names = dict.fromkeys([*side.factors[:1], *side.moving])
            columns = list(filter(None, map(side.table.named, names)))
            places = places[np.argsort(-np.abs(columns[0].values[places]), kind="stable")]
            more = places.size - LARGEST
            notes = [f"And {more:,} more, in the table Changes."] * (more > 0)
            labels = list(filter(None, map(side.table.named, side.beside)))
            caption = f"{self._many.capitalize()} that {word}"
            table = Table(side.table.keys, labels + columns, notes, caption)
            yield table.take(places[:LARGEST])

    def _column(self, name: str) -> Column | None:
        """A column that means the same in both: a heading tells of its horizon and its level."""
        now, earlier = (own.table.named(name) for own in (self._now, self._earlier))
        return now if now and earlier and now.heading == earlier.heading else None

    def _values(self, name: str) -> tuple[Floats, Floats]:
        return self._before[name].to_numpy(float), self._after[name].to_numpy(float)

    def _sides(self, own: Column) -> list[Column]:
        if own.name in self._now.grades:
            frames = {"Earlier": self._before, "Now": self._after}
            return [
                column(word, frame[own.name].fillna("").astype(str).to_numpy())
                for word, frame in frames.items()
            ]
        own = own._replace(by_row=own.by_row and self._units(own))
        before, after = (own._replace(values=values) for values in self._values(own.name))
        sides = {"Earlier": before, "Now": after, "Change": change(before, after)}
        return [_headed(side, word) for word, side in sides.items()]

    def _units(self, own: Column) -> list[Quantity]:
        """Of a column whose rows differ in their units."""
        earlier = self._earlier.table.take(self._gone).named(own.name)
        return [*own.by_row, *(earlier.by_row if earlier else ())]

    def _places(self, own: Column) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The grades of both results from the best, and each row's place before and after."""
        both = pd.concat([self._before, self._after], ignore_index=True)
        texts = labelled(both[own.name])
        labels = graded(texts, both[self._now.grades[own.name]].astype(float))
        old, new = np.split(pd.Index(labels).get_indexer(pd.Index(texts)), 2)
        return labels, old, new


def _headed(own: Column, heading: str) -> Column:
    return relabelled(own, heading)._replace(name=heading, horizon="", regime="")


def _matched(*tables: Table) -> list[pd.Index]:
    """A key for each row. A name that is not in both is matched whatever its case and spaces."""
    exact = [
        [
            "\n".join(f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in row)
            for row in zip(*(key.values.tolist() for key in table.keys), strict=True)
        ]
        for table in tables
    ]
    shared, indexes = set.intersection(*map(set, exact)), []
    for names in exact:
        loose = pd.Series(
            [f"={n}" if n in shared else "~" + " ".join(n.casefold().split()) for n in names]
        )
        indexes.append(pd.Index(loose + "#" + loose.groupby(loose).cumcount().astype(str)))
    return indexes
