"""Results to standard output; warnings and errors to standard error."""

import _thread
import io
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import TYPE_CHECKING, TextIO

import typer

from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.journal import journal

if TYPE_CHECKING:
    import xarray as xr

    from rbfsolve.report.base import Report
    from rbfsolve.report.parts import Part

SOME_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as shells report Ctrl-C


def tolerate_any_encoding() -> None:
    """Print an escape, and do not fail, where the terminal's encoding lacks a character."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def show(text: str = "") -> None:
    """Print a line to standard output."""
    print(_fitted(text, sys.stdout))


def show_report(report: "Report", parts: "Iterable[Part] | None" = None) -> None:
    """Print a report's answer, or other `parts`, under its title. A table's lines stay whole."""
    from rbfsolve.report.parts import on_screen

    for line in on_screen(report.title, report.answer() if parts is None else parts).lines():
        text = _fitted(line.text, sys.stdout) if line.wraps else line.text
        typer.secho(text, file=sys.stdout, bold=line.heading or None)


def show_run(result: "xr.Dataset", reused: int, done: str) -> bool:
    """Print the answer of work that can be resumed, and say whether any of it failed."""
    from rbfsolve.report.base import report_of
    from rbfsolve.results.settings import statuses

    show_report(report_of(result))
    if reused:
        show(f"Resumed: {reused:,} had been {done} already")
    return bool((statuses(result) == "failed").any())


def tell(message: str) -> None:
    """Print a plain line to standard error."""
    print(_fitted(message, sys.stderr), file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    """Print each warning once as a plain line, and turn bad input into exit status 2."""
    seen: set[str] = set()

    def tell_once(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings(), journal():
        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("always", ScenarioWarning)
        warnings.showwarning = tell_once
        try:
            yield
        except ScenarioError as error:
            tell(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None


@contextmanager
def interruptible(kept: str = "") -> Iterator[None]:
    """Turn Ctrl-C into a line that says what is `kept`, and exit status 130."""
    try:
        yield
    except KeyboardInterrupt:
        if sys.stderr.isatty():
            sys.stderr.write("\r")  # over the ^C that the terminal has echoed
        tell(f"Interrupted. {kept}".rstrip())
        raise typer.Exit(INTERRUPTED) from None


def resumable(output: str | None) -> AbstractContextManager[None]:
    """`interruptible`, for work that is saved as it goes."""
    kept = "Finished work is saved: run the same command to resume."
    return interruptible(kept if output else "With -o, finished work would be kept.")


def _fitted(text: str, stream: TextIO) -> str:
    """A terminal would break lines inside words. In a pipe or a log, a message stays one line."""
    from rbfsolve.wording import printable, wrapped  # it imports NumPy, which --help does without

    try:
        width = os.get_terminal_size(stream.fileno()).columns
    except (AttributeError, OSError, ValueError):
        width = 0
    return "\n".join(wrapped(printable(text), width)) if width else printable(text)


_RETRY_SECONDS = 0.02


def protect_interrupts() -> None:
    """Hold Ctrl-C back for the moment that a compiled module takes to load.

    Such a module would swallow the `KeyboardInterrupt`, or turn it into an `ImportError`.
    """
    # A shell has its background jobs ignore Ctrl-C, and only the main thread may set a handler.
    heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if heeded and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(_number: int, frame: FrameType | None) -> None:
    callers = (each.f_code.co_qualname for each, _ in traceback.walk_stack(frame))
    if not any(name.startswith("ExtensionFileLoader.") for name in callers):
        raise KeyboardInterrupt
    again = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
    again.daemon = True
    again.start()
