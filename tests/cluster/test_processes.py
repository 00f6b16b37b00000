"""Real schedulers, workers and clients, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client

from rbfsolve import ScenarioError, ScenarioWarning, sweep
from rbfsolve.cluster import dispatch, progress, run
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.model.file import scenario_toml
from tests.cluster.processes import eventually, has_ended

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

GRID = {"firm.debt": list(range(40, 80))}
PROGRAM = "rbfsolve.cluster.program"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# No __main__ guard. It stops after its third batch, so that the test decides what happens next.
SCRIPT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts without it.
import rbfsolve
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.cluster import work_queue
from rbfsolve.sweeps import plan

plan._BLOCK_SCENARIOS, work_queue._BATCH_BYTES = 2, 1

def add_three(parts, batch, add=Checkpoints.add):
    add(parts, batch)
    if len(parts.spans) == 3:
        print("stopped", flush=True)
        sys.stdin.read()

Checkpoints.add = add_three
print("started")
rbfsolve.sweep("firm.toml", {"firm.debt": range(40, 80)}, out="sweep.nc", workers=2)
"""


@pytest.fixture(autouse=True)
def small_blocks(blocks_of):
    blocks_of(2)


@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_client_leaves_no_worker_and_resumes(base, start, solved, how):
    Path("firm.toml").write_text(scenario_toml(base))
    Path("script.py").write_text(SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    client = start("script.py", text=True, **pipes)
    assert [client.stdout.readline() for _ in range(2)] == ["started\n", "stopped\n"]

    parent = psutil.Process(client.pid)
    workers = parent.children(recursive=True)
    assert len(workers) == 2
    sockets = [c for process in (parent, *workers) for c in process.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    with pytest.raises(ScenarioError, match="another sweep is writing it"):
        sweep(base, GRID, out="sweep.nc")

    client.send_signal(getattr(signal, how))
    client.wait()
    eventually(lambda: all(map(has_ended, workers)))
    assert "distributed" not in client.stderr.read()
    assert not list(Path("tmp").iterdir())

    bounds = [path.stem.split("-")[1:] for path in Path("sweep.nc.parts").glob("*.npz")]
    saved = {40 + index for low, high in bounds for index in range(int(low), int(high))}
    assert len(bounds) == 3
    with sweep(base, GRID, out="sweep.nc", workers=0):
        assert solved == sorted(set(GRID["firm.debt"]) - saved)
        sweep(base, GRID, out="whole.nc", workers=0).close()
    assert Path("sweep.nc").read_bytes() == Path("whole.nc").read_bytes()


def test_a_worker_that_loses_its_scheduler_first_still_clears_up(start):
    script = (
        f"import asyncio, {PROGRAM} as program\n"
        "program._serve, program._GRACE_SECONDS = lambda *_: asyncio.sleep(0), None\n"
        "print(flush=True)\n"
        "program.main('scratch', 'rbfsolve')"
    )
    Path("scratch").mkdir()
    worker = start("-c", script, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    worker.stdout.readline()
    with pytest.raises(subprocess.TimeoutExpired):
        worker.wait(1)
    worker.communicate()
    assert not Path("scratch").exists()


def test_a_worker_waits_for_its_client_on_another_stream_than_standard_input(start):
    # On Windows, SciPy would never finish loading beside a read of standard input.
    script = (
        f"import os, {PROGRAM} as program\n"
        "async def serve(folder, preload, address):\n"
        "    print(address.get(), os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)\n"
        "program._serve = serve\n"
        "program.main('scratch', 'rbfsolve')"
    )
    worker = start("-c", script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    print("address", file=worker.stdin, flush=True)
    assert worker.stdout.readline() == "address True\n"
    worker.communicate()


@pytest.mark.usefixtures("forked_workers")
def test_a_scenario_that_kills_its_worker_fails_alone(tempered, assert_solves, capfd, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", np.inf)
    client = os.getpid()

    def deadly(u):
        if os.getpid() != client:
            os._exit(1)
        return np.exp(-u)

    environment = dict(os.environ)
    grid = {"regimes.wild.jumps.tempering": ["exponential", deadly, lambda u: np.exp(-u * u / 2)]}
    with pytest.warns(
        ScenarioWarning, match="2 of 6 scenarios failed.*worker died each of the 3 times"
    ):
        result = sweep(tempered, {"firm.debt": [70, 50]} | grid, workers=2)
    assert result.status.values.tolist() == [[0, 2, 0], [0, 2, 0]]
    assert_solves(result.isel(firm_debt=0, regimes_wild_jumps_tempering=0), tempered)
    assert dict(os.environ) == environment
    assert not [p for p in psutil.Process().children() if PROGRAM in p.cmdline()]
    assert capfd.readouterr() == ("", "")


def test_a_long_sweep_moves_to_workers_by_itself(base, solved, monkeypatch):
    monkeypatch.setattr(run, "_SAMPLE_SECONDS", 0)
    monkeypatch.setattr(run, "_SECONDS_FOR_A_WORKER", 1e-6)
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    result = sweep(base, GRID)
    assert solved == [40, 41]
    assert not [p for p in psutil.Process().children() if PROGRAM in p.cmdline()]
    xr.testing.assert_identical(result, sweep(base, GRID, workers=0))


def test_workers_that_cannot_start_give_one_error(base, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(Path("no-python").absolute()))
    with pytest.raises(ScenarioError, match="workers cannot start.*no-python"):
        sweep(base, GRID, workers=1)


def test_a_separate_cluster_survives_a_killed_worker(base, start, solved, monkeypatch):
    Path("elsewhere").mkdir()
    options = {"cwd": "elsewhere", "stderr": subprocess.DEVNULL}
    file = Path("scheduler.json").absolute()
    common = [*LOOPBACK, "--scheduler-file", str(file)]
    scheduler = start("-m", "distributed.cli.dask_scheduler", "--port", "0", *common, **options)
    eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = ["-m", "distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny", *common]
    workers = [start(*worker, **options) for _ in range(2)]
    victim, add = workers[0], Checkpoints.add

    def add_and_kill(parts, batch):
        add(parts, batch)
        if len(parts.spans) == 3:
            victim.kill()

    monkeypatch.setattr(Checkpoints, "add", add_and_kill)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        with sweep(base, GRID, out="sweep.nc", client=client) as result:
            assert victim.wait() == -signal.SIGKILL
            assert not solved
            xr.testing.assert_identical(result, sweep(base, GRID, workers=0))
        assert client.submit(abs, -1).result() == 1  # the user's client is still theirs
    assert not list(Path("elsewhere").iterdir())

    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "__version__", "99")
        with pytest.raises(ScenarioError, match="and the client has 99"):
            sweep(base, GRID, client=address)

    victim = scheduler
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(ScenarioError, match="scheduler was lost.*run again to resume"),
    ):
        sweep(base, GRID, out="lost.nc", client=address)


def test_an_absent_scheduler_is_an_error(base):
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ScenarioError, match="Cannot reach a dask scheduler"):
            sweep(base, GRID, client=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


# In a process of its own, because dask-jobqueue leaves its jobs' pipes open.
JOBQUEUE = """
import rbfsolve
from dask_jobqueue.local import LocalCluster

with LocalCluster(
    cores=1,
    memory="2GB",
    nanny=False,
    scheduler_options={"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"},
    worker_extra_args=["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"],
) as cluster:
    cluster.scale(jobs=1)
    rbfsolve.sweep("firm.toml", {"firm.debt": range(40, 80)}, out="sweep.nc", client=cluster)
"""


def test_a_sweep_runs_on_dask_jobqueue(base, start, blocks_of):
    blocks_of(1000)
    Path("firm.toml").write_text(scenario_toml(base))
    assert start("-c", JOBQUEUE).wait(timeout=120) == 0
    expected = sweep(base, GRID, workers=0)
    xr.testing.assert_identical(xr.load_dataset("sweep.nc"), expected)
