"""Starting processes and waiting for them."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest


def eventually(condition):
    deadline = time.monotonic() + 120  # only so that a fault cannot hang the tests
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def start(tmp_path):
    """Start Python in a process that ends with the test, and whose temporary folder is tmp."""
    (tmp_path / "tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    with ExitStack() as stack:

        def run(*arguments, variables=(), **options):
            own = environment | dict(variables)
            process = subprocess.Popen([sys.executable, *arguments], env=own, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run
