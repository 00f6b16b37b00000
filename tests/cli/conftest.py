import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from rbfsolve.cli import app

FIRM = """\
name = "Société [bold]Générale[/x] :smile:"
firm = { assets = 100, debt = 70, recovery = 0.6 }
market = { rate = 0.03 }
regimes = [{ name = "[red]agité", volatility = 0.25 }]
output = { times = [0, 1, 5], log_asset = [-0.5, 0, 0.5] }
"""


@pytest.fixture(autouse=True)
def firm(tmp_path, monkeypatch):
    """Work in a folder that holds only firm.toml, a Brownian firm with a closed form."""
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "firm.toml"
    path.write_text(FIRM, encoding="utf-8")
    return path


@pytest.fixture
def cli():
    """Run the command in this process."""
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def process():
    """Run the command in a new process, with more environment variables."""

    def run(*arguments, **environment):
        command = [sys.executable, "-m", "rbfsolve", *arguments]
        return subprocess.run(command, env=os.environ | environment, capture_output=True)

    return run
