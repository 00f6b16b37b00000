"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from contextlib import suppress
from datetime import timedelta

from rbfsolve.progress import Line, on_terminal
from rbfsolve.wording import counted

# Runs that are shorter than this leave nothing in a log.
_LINE_SECONDS = 60.0

_DESERTED = (
    "No worker is left, with {} done. Waiting for new ones: "
    "a cluster replaces jobs that have ended only if it adapts."
)


def log(text: str) -> None:
    """Write a line with the time. A log that cannot be written must not end the run."""
    if sys.stderr:
        with suppress(OSError, ValueError):
            print(time.strftime("%Y-%m-%d %H:%M:%S"), text, file=sys.stderr, flush=True)


class Bar:
    """Shows the count, the rate and the time left. Work from an earlier run has no rate."""

    def __init__(self, total: int, done: int, noun: str) -> None:
        self._noun = noun
        self._total, self._done, self._earlier = total, done, done
        self._began, self._waiting = time.monotonic(), False
        self._workers, self._last_line = 0, self._began
        self._logged = not on_terminal()
        self.line = Line(self._text(), self._share())

    def advance(self, count: int) -> None:
        """Count finished items."""
        self._done += count
        self.line.text, self.line.share = self._text(), self._share()
        if self._logged and time.monotonic() - self._last_line >= _LINE_SECONDS:
            self._last_line = time.monotonic()
            workers = f", {counted(self._workers, 'worker')}"
            log(self._text() + workers * bool(self._workers))

    def watch(self, workers: int) -> None:
        """Note how many workers there are. Time in a cluster's queue is no part of the rate."""
        if self._waiting and self._done == self._earlier:
            self._began = time.monotonic()
        if self._workers and not workers:
            log(_DESERTED.format(self._count()))
        self._workers, self._waiting = workers, not workers
        self.advance(0)

    def _share(self) -> float:
        return self._done / max(self._total, 1)

    def _count(self) -> str:
        return f"{self._done:,}/{counted(self._total, self._noun)}"

    def _text(self) -> str:
        count = self._count()
        if self._waiting:
            return f"{count}, waiting for workers"
        if self._done == self._earlier:
            return count
        rate = (self._done - self._earlier) / max(time.monotonic() - self._began, 1e-3)
        left = timedelta(seconds=round((self._total - self._done) / rate))
        return f"{count}, {rate:,.{1 if rate >= 1 else 3}f}/s, {left} left"
