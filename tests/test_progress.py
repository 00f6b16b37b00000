"""The line on a terminal. A solve is held until the line says something, so no clock decides."""

import io
import multiprocessing
import re
import signal
import sys
import threading
import warnings

import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import rbfsolve
from rbfsolve import progress
from rbfsolve.fourier.method import Fourier
from rbfsolve.progress import Line, showing

ERASE = "\x1b[2K"
PATIENCE = 120  # only a failing test waits this long


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self._written = threading.Condition()

    def isatty(self):
        return True

    def write(self, text):
        with self._written:
            self._written.notify_all()
            return super().write(text)

    def wait_for(self, text, times=1):
        with self._written:
            assert self._written.wait_for(lambda: self.getvalue().count(text) >= times, PATIENCE)


@pytest.fixture
def attach(monkeypatch):
    """Make a stream standard error. pytest would undo that if a fixture did it."""
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")

    def attached(stream, delay=0):
        monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
        monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.01)
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return attached


@pytest.fixture
def firm():
    return rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 70},
            "market": {"rate": 0.03},
            "regimes": [{"volatility": 0.25}],
            "output": {"times": [0.1, 10], "log_asset": [0]},
            "numerics": {"method": "fourier"},
        }
    )


def before_each_grid(monkeypatch, action):
    def solve(method, spacing, times, points, solve=Fourier.solve):
        action(times)
        return solve(method, spacing, times, points)

    monkeypatch.setattr(Fourier, "solve", solve)


def test_the_line_moves_within_one_grid_and_then_vanishes(attach, firm, monkeypatch):
    expected = rbfsolve.solve(firm)
    terminal = attach(Terminal())
    shares = {10: 0, 0.1: 50}  # Horizons so far apart are solved one after the other.
    words = "Solving: grid 1, {}% of the output meets the tolerance"
    before_each_grid(monkeypatch, lambda t: terminal.wait_for(words.format(shares[t[0]]), times=3))
    assert rbfsolve.solve(firm).equals(expected)
    assert re.search(r"\d:\d\d:\d\d Solving", terminal.getvalue())
    assert terminal.getvalue().endswith(ERASE)


def test_a_quick_solve_shows_nothing(attach, firm):
    terminal = attach(Terminal(), delay=1e6)
    rbfsolve.solve(firm)
    assert terminal.getvalue() == ""


def test_a_log_and_a_worker_show_nothing(attach, firm, monkeypatch):
    log = attach(io.StringIO())
    rbfsolve.solve(firm)
    terminal = attach(Terminal())
    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.current_process)
    rbfsolve.solve(firm)
    assert log.getvalue() == terminal.getvalue() == ""


def test_a_solve_needs_no_standard_error(attach, firm):
    attach(Terminal()).close()
    assert rbfsolve.solve(firm).converged
    attach(None)
    assert rbfsolve.solve(firm).converged


def test_only_the_outer_line_shows(attach, firm):
    terminal = attach(Terminal())
    with showing(Line("Outer")):
        rbfsolve.solve(firm)
    rbfsolve.sweep(firm, {"firm.debt": [40, 50]}, workers=0)
    assert "Outer" in terminal.getvalue()
    assert "2/2 scenarios" in terminal.getvalue()
    assert "Solving" not in terminal.getvalue()


def test_another_thread_does_not_draw_over_the_line(attach, firm):
    terminal = attach(Terminal())
    with showing(Line("First")):
        terminal.wait_for("First")
        other = threading.Thread(target=rbfsolve.solve, args=(firm,))
        other.start()
        other.join()
    assert "Solving" not in terminal.getvalue()


def test_a_calibration_shows_its_solves(attach, firm):
    terminal = attach(Terminal())
    quotes = pd.DataFrame({"time": [5], "default_probability": [0.2]})
    assert rbfsolve.calibrate(firm, quotes, "firm.assets").converged
    assert re.search(r"Fitting: solve \d+, least error", terminal.getvalue())


def test_a_warning_gets_a_line_of_its_own(attach):
    terminal = attach(Terminal())
    with warnings.catch_warnings(action="always"), showing(Line("Working")):
        warnings.showwarning = lambda message, *_: print(message, file=sys.stderr)
        terminal.wait_for("Working")
        warnings.warn("Careful", stacklevel=1)
    assert f"{ERASE}Careful\n" in terminal.getvalue()


def test_the_line_fits_a_narrow_terminal(attach, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    terminal = attach(Terminal())
    with showing(Line("word " * 20)):
        terminal.wait_for("word")
    frames = re.findall(r"\d:\d\d:\d\d[^\r\n]*", terminal.getvalue())
    assert {len(frame + "^C") < 30 for frame in frames} == {True}


def test_ctrl_c_leaves_nothing_behind(attach, firm, monkeypatch):
    def interrupt(_):
        terminal.wait_for("Solving")
        signal.default_int_handler(signal.SIGINT, None)

    terminal = attach(Terminal())
    before_each_grid(monkeypatch, interrupt)
    threads, pools = set(threading.enumerate()), threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        rbfsolve.solve(firm)
    assert set(threading.enumerate()) <= threads
    assert threadpool_info() == pools
    assert sys.stderr is terminal
    assert terminal.getvalue().endswith(ERASE)
