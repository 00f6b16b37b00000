"""How each scenario of a sweep went."""

from collections.abc import Iterable

import numpy as np

from rbfsolve.sweeps.batch import OK, Report


class Ledger:
    """Every scenario's status and message, and a summary of how they were solved."""

    def __init__(self, size: int) -> None:
        self.status = np.zeros(size, dtype=np.int8)
        self.messages = np.full(size, "", dtype=object)
        self._words: dict[str, set[str]] = {}
        self._counts: dict[str, int] = {"nodes": 0}

    def add(self, start: int, reports: Iterable[Report]) -> None:
        """Enter consecutive scenarios."""
        for index, report in enumerate(reports, start):
            self.status[index], self.messages[index] = report.status, report.message
            for key, value in report.attrs.items():
                if isinstance(value, str):
                    self._words.setdefault(key, set()).add(value)
                else:
                    self._counts[key] = max(value, self._counts.get(key, value))

    def attrs(self) -> dict[str, str | int]:
        """A solve's attributes for the whole sweep: the largest number, and every word used."""
        words = {key: ", ".join(sorted(values)) for key, values in self._words.items()}
        return {**words, **self._counts, "converged": int((self.status == OK).all())}
