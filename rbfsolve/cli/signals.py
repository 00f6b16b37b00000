"""Ctrl-C while libraries are loading, which takes most of a command's first second."""

import _thread
import signal
import threading
import traceback
from types import FrameType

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
