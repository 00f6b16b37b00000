"""The one line of a terminal on which long work says how it is going."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.table import Table

# Work that is quicker than this needs no reassurance.
_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.25
_BAR_WIDTH = 20
# The terminal echoes Ctrl-C as ^C. If that wrapped, the line above it would stay.
_MARGIN = 3

_inside_a_line = ContextVar("inside_a_line", default=False)
_terminal = threading.Lock()  # Threads that work side by side take turns.


@dataclass
class Line:
    """What to show. The work changes it at will, and another thread draws it."""

    text: str
    share: float | None = None  # of the work that is done, for a bar


def on_terminal() -> bool:
    """Whether standard error is a terminal, and not one that a parent process draws on."""
    try:
        return sys.stderr.isatty() and multiprocessing.parent_process() is None
    except (AttributeError, ValueError):  # There is no such stream, or it is closed.
        return False


@contextmanager
def showing(line: Line, *, at_once: bool = False) -> Iterator[Line]:
    """Show the line and the time taken, once the block has proved slow, and erase them after it.

    Inside another such block, only the outer line shows.
    """
    if _inside_a_line.get() or not on_terminal():
        yield line
        return
    done = threading.Event()
    arguments = line, sys.stderr, 0 if at_once else _DELAY_SECONDS, done
    # A thread, because the work may stay in one call to a library for seconds.
    painter = threading.Thread(target=_paint, args=arguments, name="rbfsolve progress", daemon=True)
    try:
        _inside_a_line.set(True)
        painter.start()
        yield line
    finally:
        done.set()
        _inside_a_line.set(False)
        if painter.is_alive():
            painter.join()


def _paint(line: Line, stream: TextIO, delay: float, done: threading.Event) -> None:
    """Ctrl-C reaches only the main thread, so it cannot leave the terminal half restored."""
    began = time.monotonic()
    if delay and done.wait(delay):
        return
    while not _terminal.acquire(blocking=False):
        if done.wait(_REDRAW_SECONDS):
            return
    try:
        with suppress(OSError, ValueError):  # The work outlives a terminal that has gone.
            _draw_until(done, line, stream, began)
    finally:
        _terminal.release()


def _draw_until(done: threading.Event, line: Line, stream: TextIO, began: float) -> None:
    from rich.console import Console  # slow to import, and most solves never get here
    from rich.live import Live

    console = Console(file=stream, force_jupyter=False)
    if not console.is_interactive:
        return
    with Live(
        console=console,
        get_renderable=lambda: _row(line, time.monotonic() - began, console.width - _MARGIN),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,  # Standard error is redirected, so warnings go above the line.
    ) as live:
        console.show_cursor()  # or it would stay hidden after a kill or Ctrl-Z
        live.refresh()
        while not done.wait(_REDRAW_SECONDS):
            live.refresh()


def _row(line: Line, seconds: float, width: int) -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    clock = f"{timedelta(seconds=int(seconds))} "
    bars = () if line.share is None else (ProgressBar(1, line.share, _BAR_WIDTH), Text(" "))
    text = Text(line.text, no_wrap=True, overflow="crop")
    text.truncate(max(width - len(clock) - (_BAR_WIDTH + 1) * bool(bars), 0))
    row = Table.grid()
    row.add_row(Text(clock), *bars, text)
    return row
