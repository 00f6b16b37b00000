"""Local workers that start in a moment, for tests that need many.

They are real processes that run the real program. But each is forked from a server that has already
imported the libraries, and that holds nothing of rbfsolve or of the test.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

LIBRARIES = ["distributed", "pydantic", "pytest", "scipy.interpolate", "scipy.fft", "xarray"]


class ForkedWorker:
    """As much of `subprocess.Popen` as `rbfsolve.cluster.local` uses."""

    def __init__(self, command, stderr, **_):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(LIBRARIES)
        (its_input, writer), (reader, its_output) = context.Pipe(False), context.Pipe(False)
        with its_input, its_output, writer, reader:
            words = command[command.index("-m") + 1 :]
            process = context.Process(target=_run, args=(words, its_input, its_output, stderr.name))
            process.start()
            self.stdin = os.fdopen(os.dup(writer.fileno()), "wb", buffering=0)
            self.stdout = os.fdopen(os.dup(reader.fileno()), "rb", buffering=0)
        self.kill, self.wait, self.is_alive = process.kill, process.join, process.is_alive

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdin.close()
        self.stdout.close()
        self.wait()


def _run(words, stdin, stdout, log):
    os.setsid()
    os.dup2(stdin.fileno(), 0)
    os.dup2(stdout.fileno(), 1)
    os.dup2(os.open(log, os.O_WRONLY), 2)
    sys.argv = words
    runpy.run_module(words[0], run_name="__main__")


@pytest.fixture
def forked_workers(monkeypatch):
    """Fork the local workers where that is safe, and see that none outlives the test."""
    started = []

    def start(*arguments, **options):
        started.append(worker := ForkedWorker(*arguments, **options))
        return worker

    if sys.platform == "linux":
        stand_in = SimpleNamespace(Popen=start, PIPE=subprocess.PIPE)
        monkeypatch.setattr("rbfsolve.cluster.local.subprocess", stand_in)
    yield
    assert not any(worker.is_alive() for worker in started)
