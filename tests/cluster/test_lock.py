"""One run to an output, on file systems without flock and across hosts."""

import errno
import re
import subprocess
from pathlib import Path

import pytest
import xarray as xr

from rbfsolve import ScenarioError, sweep
from rbfsolve.cluster import checkpoints
from rbfsolve.cluster.checkpoints import Checkpoints, claimed
from rbfsolve.model.file import scenario_toml

GRID = {"firm.debt": [40, 50, 60]}

# It stops after its first batch, on a host of the given name.
HOLDER = """
import socket, sys
import rbfsolve
from rbfsolve.cluster import checkpoints
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.sweeps import plan

def add_and_wait(parts, batch, add=Checkpoints.add):
    add(parts, batch)
    print("stopped", flush=True)
    sys.stdin.read()

Checkpoints.add, plan._BLOCK_SCENARIOS, checkpoints._BEAT_SECONDS = add_and_wait, 1, 0.05
if sys.argv[1]:
    socket.gethostname = lambda: sys.argv[1]
rbfsolve.sweep("firm.toml", {"firm.debt": [40, 50, 60]}, out="sweep.nc", workers=0)
"""


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, 524])
def test_an_output_is_claimed_without_flock(base, monkeypatch, number):
    def failing(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing)
    with claimed(Path("s.csv").absolute(), "0" * 32), pytest.raises(ScenarioError, match="lock-"):
        sweep(base, GRID, out="s.csv")
    sweep(base, GRID, out="s.csv")
    assert not Path("s.csv.parts").exists()


@pytest.mark.parametrize("host", ["", "another-host"])
def test_a_live_run_is_respected_and_a_killed_one_resumed(
    base, start, solved, blocks_of, monkeypatch, capsys, host
):
    blocks_of(1)
    Path("firm.toml").write_text(scenario_toml(base))
    holder = start("-c", HOLDER, host, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert holder.stdout.readline().strip() == b"stopped"
    (held,) = Path("sweep.nc.parts").glob("lock-*")
    monkeypatch.setattr(checkpoints, "_BEAT_SECONDS", 0.05)
    with pytest.raises(ScenarioError, match=f"another sweep.*{re.escape(str(held))}"):
        sweep(base, GRID, out="sweep.nc")

    holder.kill()
    holder.wait()
    capsys.readouterr()
    monkeypatch.setattr(checkpoints, "_SILENT_SECONDS", 0.3)
    with sweep(base, GRID, out="sweep.nc") as result:
        assert solved == [50, 60]
        assert (held.name in capsys.readouterr().err) == bool(host)  # it says what it waits for
        xr.testing.assert_identical(result, sweep(base, GRID))
    assert not Path("sweep.nc.parts").exists()


def test_locks_that_a_crash_left_unreadable_expire(base, monkeypatch):
    monkeypatch.setattr(checkpoints, "_BEAT_SECONDS", 0.01)
    monkeypatch.setattr(checkpoints, "_SILENT_SECONDS", 0.02)
    (folder := Path("sweep.nc.parts")).mkdir()
    for name, text in {"lock": b"", "lock-1": b"", "lock-2": b"\xff{", "lock-3": b"[]"}.items():
        (folder / name).write_bytes(text)
    sweep(base, GRID, out="sweep.nc").close()
    assert not folder.exists()


@pytest.mark.parametrize("out", ["sweep.nc", "sweep.csv"])
@pytest.mark.parametrize("block", [1, 3])
def test_a_run_that_was_taken_over_writes_no_output(base, blocks_of, monkeypatch, out, block):
    def add_and_lose_the_lock(parts, batch, add=Checkpoints.add):
        add(parts, batch)
        next(parts.folder.glob("lock-*")).unlink()

    blocks_of(block)
    monkeypatch.setattr(Checkpoints, "add", add_and_lose_the_lock)
    with pytest.raises(ScenarioError, match="lock-.* was removed"):
        sweep(base, GRID, out=out)
    assert not Path(out).exists()
    assert len(list(Path(f"{out}.parts").iterdir())) == 1
