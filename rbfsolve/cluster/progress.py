"""A progress bar on standard error, if that is a terminal."""

import sys
import time
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn


class Bar:
    """Shows the count, the rate and the time left. Work from an earlier run has no rate."""

    def __init__(self, total: int, done: int, noun: str) -> None:
        self._noun = noun
        self._total, self._done, self._earlier = total, done, done
        self._began, self._waiting = time.monotonic(), False
        self._progress = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            disable=not (sys.stderr and sys.stderr.isatty()),
            refresh_per_second=2,
            redirect_stdout=False,
            transient=True,
        )
        self._task = self._progress.add_task(self._text(), total=total, completed=done)

    def __enter__(self) -> Self:
        if not self._progress.disable:
            self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:  # some versions of rich print a line even so
            self._progress.stop()

    def advance(self, count: int) -> None:
        """Count finished items."""
        self._done += count
        self._progress.update(self._task, completed=self._done, description=self._text())

    def watch(self, workers: int) -> None:
        """Note how many workers there are. Time in a cluster's queue is no part of the rate."""
        if self._waiting and self._done == self._earlier:
            self._began = time.monotonic()
        self._waiting = not workers
        self.advance(0)

    def _text(self) -> str:
        count = f"{self._done:,}/{self._total:,} {self._noun}s"
        if self._waiting:
            return f"{count}, waiting for workers"
        if self._done == self._earlier:
            return count
        rate = (self._done - self._earlier) / max(time.monotonic() - self._began, 1e-3)
        left = timedelta(seconds=round((self._total - self._done) / rate))
        return f"{count}, {rate:,.{1 if rate >= 1 else 3}f}/s, {left} left"
