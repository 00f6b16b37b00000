"""One leading dimension of a sweep."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

Changes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Axis:
    """A table's rows, or one path of a grid."""

    source: str  # how messages speak of it
    changes: Sequence[Changes]  # one for each position
    targets: dict[str, list[str]]  # each path as written, and the exact paths that it sets

    def column(self, path: str, usual: Any = None) -> list[Any]:
        """The value of a path at each position, and `usual` where a row leaves it alone."""
        return [row.get(path, usual) for row in self.changes]

    def rows(self, first: int, last: int) -> list[Changes]:
        """The changes from one position to another, counting round and round, each only once."""
        size = len(self.changes)
        start = first % size
        stop = start + min(last - first + 1, size)
        return [*self.changes[start:stop], *self.changes[: max(stop - size, 0)]]


def columns(rows: Iterable[Changes]) -> list[str]:
    """Every path that any row sets."""
    return list(dict.fromkeys(chain.from_iterable(rows)))
