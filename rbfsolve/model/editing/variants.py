"""Many changes to one scenario, held by column so that none needs a dict of its own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rbfsolve.arrays import Floats, Integers

Changes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Variants:
    """Each variant takes a row from every list of changes, and a value from each of `numbers`."""

    picks: Sequence[tuple[Sequence[Changes], Integers]]
    numbers: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.picks[0][1])

    def changes(self, index: int) -> Changes:
        """What one variant passes to `Scenario.updated`."""
        changes = {path: v for rows, picks in self.picks for path, v in rows[picks[index]].items()}
        return changes | {path: float(values[index]) for path, values in self.numbers.items()}

    def paths(self) -> set[str]:
        """Every path that some row or column sets."""
        return set(self.numbers).union(*(row for rows, _ in self.picks for row in rows))

    def without(self, paths: Collection[str]) -> "Variants":
        """The same variants, with these paths left as the base has them."""

        def kept(changes: Changes) -> Changes:
            return {path: value for path, value in changes.items() if path not in paths}

        picks = [(list(map(kept, rows)), chosen) for rows, chosen in self.picks]
        return Variants(picks, kept(self.numbers))
