"""Clusters whose workers come and go. All listen on loopback only."""

import os
import re
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
import xarray as xr
from distributed import LocalCluster

from rbfsolve import ScenarioError, sweep
from rbfsolve.cluster import progress
from rbfsolve.cluster.dispatch import Dispatcher
from rbfsolve.cluster.job import Batch, Blocks
from rbfsolve.cluster.run import Placement, run_job
from rbfsolve.cluster.work_queue import WorkQueue
from rbfsolve.model.file import scenario_toml

MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "sweeps.md"


@contextmanager
def empty_cluster():
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


class Endless:
    """More work than any test waits for, in batches that the limit on bytes keeps short."""

    noun, size, shape, blocks = "item", 10**5, (2**20,), Blocks()

    def task(self, span):
        def run(late):
            time.sleep(0.1)
            return Batch.blank(span, ())

        return run


class GrownError(Exception):
    pass


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_grows_from_nothing_to_its_maximum(by_address):
    deadline = time.monotonic() + 120  # only so that a fault cannot hang the tests

    def keep(batch):
        assert time.monotonic() < deadline
        assert len(cluster.scheduler.tasks) <= 2 * 16 * 4
        if len(cluster.scheduler.workers) == 4:
            raise GrownError

    with empty_cluster() as cluster:
        adaptive = cluster.adapt(maximum=4, interval="100ms", target_duration="1s")
        client = cluster.scheduler_address if by_address else cluster
        with Placement(client=client) as placement, pytest.raises(GrownError):
            run_job(Endless(), placement, keep)
        while cluster.scheduler.workers:  # It shrinks again, once the work has gone.
            assert time.monotonic() < deadline
            time.sleep(0.05)
        adaptive.stop()


def test_no_more_workers_are_wanted_than_there_are_blocks():
    job = SimpleNamespace(size=1000, shape=(1,), blocks=Blocks(100, 5, batched=True))
    queue = WorkQueue(job, ())
    assert queue.workers_for(5) == 1
    batch = Batch.blank(queue.take(), ())
    batch.seconds = 2
    queue.settle(batch.span, batch)
    assert (queue.workers_for(5), queue.workers_for(0.01)) == (4, 9)


def test_a_timeout_without_workers_is_named(base):
    settings = {"distributed.scheduler.no-workers-timeout": "100ms"}
    with (
        dask.config.set(settings),
        empty_cluster() as cluster,
        pytest.raises(ScenarioError, match="no-workers-timeout allows"),
    ):
        sweep(base, {"firm.debt": [40]}, client=cluster)


def test_a_log_gets_progress_now_and_then(base, blocks_of, monkeypatch, capsys):
    blocks_of(1)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    sweep(base, {"firm.debt": [40, 50]})
    lines = capsys.readouterr().err.splitlines()
    assert [line.split()[2] for line in lines] == ["1/2", "2/2"]


def test_a_result_that_dies_with_the_last_worker_is_computed_again(base, monkeypatch, capsys):
    def collect_too_late(dispatcher, future, collect=Dispatcher._collect):
        cluster.sync(cluster.workers[0].close)
        cluster.scale(0)
        return collect(dispatcher, future)

    def log_and_send_help(text, log=progress.log):
        log(text)
        threading.Thread(target=cluster.scale, args=(1,)).start()

    monkeypatch.setattr(Dispatcher, "_collect", collect_too_late)
    monkeypatch.setattr(progress, "log", log_and_send_help)
    with empty_cluster() as cluster:
        cluster.scale(1)
        cluster.wait_for_workers(1)
        assert sweep(base, {"firm.debt": [40]}, client=cluster).status == 0
    assert "No worker is left, with 0/1 scenario done" in capsys.readouterr().err


# Stand-ins for Slurm's commands. A job is a group of processes.
SBATCH = """#!/bin/sh
script=$(cat "$1")
setsid bash -c "$script" >>jobs.log 2>&1 &
echo $! | tee -a jobs
"""
SCANCEL = '#!/bin/bash\nkill -9 -- "-$1"\n'

# Makes the recipe small. After the first batch it looks at what listens, and ends the only job.
HARNESS = """
import json, subprocess, urllib.request
import dask, dask_jobqueue, psutil
from rbfsolve.cluster import work_queue
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.sweeps import plan

plan._BLOCK_SCENARIOS, work_queue._BATCH_BYTES = 1, 1
dask.config.set({"jobqueue.slurm.interface": "lo", "distributed.deploy.lost-worker-timeout": "1s"})
small = {"cores": 2, "processes": 2, "memory": "4GB"}
Cluster = dask_jobqueue.SLURMCluster
dask_jobqueue.SLURMCluster = lambda **options: Cluster(**options | small)

def add_and_cancel(parts, batch, add=Checkpoints.add):
    add(parts, batch)
    if len(parts.spans) > 1:
        return
    cluster.wait_for_workers(2)
    (job,) = [job.job_id for job in cluster.workers.values()]
    nodes = [cluster.scheduler, *cluster.scheduler.workers.values()]
    assert all(node.address.startswith("tls://") for node in nodes)
    ports = [node.services["dashboard"] for node in nodes[1:]] + [nodes[0].http_server.port]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for port in ports:
        pages = json.load(opener.open(f"http://127.0.0.1:{port}/sitemap.json"))["paths"]
        assert set(pages) <= {"/sitemap.json"}, pages
    processes = [psutil.Process(), *psutil.Process(int(job)).children(recursive=True)]
    sockets = [c for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}
    subprocess.run(["scancel", job], check=True)

Checkpoints.add = add_and_cancel
"""


@pytest.mark.skipif(sys.platform != "linux", reason="imitates Slurm")
def test_the_manuals_recipe_is_closed_and_outlives_its_jobs(base, start, tmp_path, blocks_of):
    blocks_of(1)
    for name, text in {"sbatch": SBATCH, "scancel": SCANCEL}.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    Path("data").mkdir()
    grid = f'[sweep]\n"firm.debt" = {list(range(40, 60))}\n'
    Path("data/stress.toml").write_text(scenario_toml(base) + grid)
    recipe = re.search(r"```py\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    script = HARNESS + recipe.replace("maximum_jobs=4", "maximum_jobs=1")
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    with Path("log").open("w") as log:
        process = start("-c", script, stderr=log, variables={"PATH": path, "HOME": str(tmp_path)})
        assert process.wait(timeout=300) == 0, Path("log").read_text()
    assert len(Path("jobs").read_text().split()) >= 2
    assert "No worker is left" in Path("log").read_text()
    expected = sweep("data/stress.toml", workers=0)
    xr.testing.assert_identical(xr.load_dataset("stress.nc"), expected)
