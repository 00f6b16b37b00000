import importlib.machinery
import os
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import rbfsolve
from rbfsolve.cli.terminal import protect_interrupts
from rbfsolve.fourier.method import Fourier

PATIENCE = 120  # only a failing test waits this long
ENDLESS = """
import signal, time
from rbfsolve import cli, progress
from rbfsolve.fourier.method import Fourier

def solve(*_):
    while True:
        time.sleep(0.01)

Fourier.solve, progress._DELAY_SECONDS = solve, 0
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main()
"""


def interrupt(*_):
    raise KeyboardInterrupt


def read(terminal, until=None):
    text = b""
    with suppress(OSError):  # as Linux reports the end
        while not (until and until in text) and select.select([terminal], [], [], PATIENCE)[0]:
            if not (more := os.read(terminal, 4096)):
                break
            text += more
    return text


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_ctrl_c_on_a_terminal_leaves_one_line_and_the_old_file():
    Path("out.csv").write_text("old")
    arguments = "solve", "firm.toml", "--set", "numerics.method=fourier", "-o", "out.csv"
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "TTY_INTERACTIVE": "1"}
    command = [sys.executable, "-c", ENDLESS, *arguments]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            os.close(theirs)
            assert b"Solving: grid 1" in read(ours, until=b"Solving: grid 1")
            process.send_signal(signal.SIGINT)
            rest = read(ours)
            assert process.wait(PATIENCE) == 130
        finally:
            process.kill()
            os.close(ours)
    assert rest.rpartition(b"\x1b[2K")[2] == b"\rInterrupted.\r\n"
    assert sorted(path.name for path in Path().iterdir()) == ["firm.toml", "out.csv"]
    assert Path("out.csv").read_text() == "old"


def test_ctrl_c_in_the_check_says_that_the_result_is_saved(cli, monkeypatch):
    monkeypatch.setattr(Fourier, "solve", interrupt)
    run = cli("solve", "firm.toml", "--check", "-o", "out.nc")
    assert (run.exit_code, run.stderr) == (130, "Interrupted. Saved out.nc\n")
    assert rbfsolve.load_result("out.nc").converged


def test_ctrl_c_while_saving_leaves_no_file(cli, monkeypatch):
    monkeypatch.setattr(os, "fsync", interrupt)
    run = cli("solve", "firm.toml", "-o", "out.nc")
    assert (run.exit_code, run.stderr) == (130, "Interrupted.\n")
    assert [path.name for path in Path().iterdir()] == ["firm.toml"]


def test_a_compiled_module_cannot_swallow_ctrl_c(monkeypatch):
    def load(_module):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    def load_and_work():
        importlib.machinery.ExtensionFileLoader("name", "path").exec_module(None)
        for _ in range(100 * PATIENCE):
            threading.Event().wait(0.01)

    monkeypatch.setattr("_imp.exec_dynamic", load)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        protect_interrupts()
        with pytest.raises(KeyboardInterrupt):
            load_and_work()
    finally:
        signal.signal(signal.SIGINT, before)
