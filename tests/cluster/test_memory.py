import subprocess
import sys

import pytest

from rbfsolve import ScenarioError, save, sweep
from rbfsolve.cluster import memory
from rbfsolve.report import csv_file
from rbfsolve.sweeps import destination, run

# As the kernel lays them out for a Slurm job with 60 kB left, of which 50 kB is cached files.
VERSION_1 = {
    "cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
    "memory/slurm/job_7/memory.limit_in_bytes": "1000000\n",
    "memory/slurm/job_7/memory.usage_in_bytes": "990000\n",
    "memory/slurm/job_7/memory.stat": "inactive_file 1\ntotal_inactive_file 50000\n",
    "memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712\n",
    "memory/slurm/job_7/step_0/memory.usage_in_bytes": "990000\n",
}
VERSION_2 = {
    "cgroup": "0::/slurm/job_7/step_0\n",
    "slurm/job_7/memory.max": "1000000\n",
    "slurm/job_7/memory.current": "990000\n",
    "slurm/job_7/memory.stat": "anon 940000\nactive_file 20000\ninactive_file 30000\n",
    "slurm/job_7/step_0/memory.max": "max\n",
    "slurm/job_7/step_0/memory.current": "990000\n",
}
CONTAINER = {"cgroup": "0::/unseen\n", "memory.max": "70000\n", "memory.current": "10000\n"}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2, CONTAINER])
def test_a_jobs_memory_limit_counts(base, tmp_path, monkeypatch, files):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_MOUNT", tmp_path)
    assert memory.free_memory() > 10**6  # a system without cgroups
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    with pytest.raises(ScenarioError, match="of memory, and 60 kB is free"):
        sweep(base, {"firm.debt": range(1, 100)})


CAPPED = """
import resource, psutil, pytest, rbfsolve
limit = psutil.Process().memory_info().{usage} + 2 * 10**9
resource.setrlimit(resource.{name}, (limit, limit))
for out in (None, "a.csv", "a.xlsx"):
    with pytest.raises(rbfsolve.ScenarioError, match=r"4.2 GB of memory, and 1.\\d GB is free"):
        rbfsolve.sweep("merton", {{"firm.debt": range(1, 80_001)}}, out=out)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="others lack or ignore these limits")
@pytest.mark.parametrize(("name", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_counts(name, usage, tmp_path):
    room = "import shutil; shutil.disk_usage = lambda _: type('Disk', (), {'free': 10**12})"
    script = room + CAPPED.format(name=name, usage=usage)
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0


def test_a_workbook_needs_more_memory_than_its_result(tmp_path, monkeypatch):
    monkeypatch.setattr(destination, "room_in_this_process", lambda: 500_000)
    sweep("merton", {"firm.debt": [40, 50]}, out=tmp_path / "a.csv")
    with pytest.raises(ScenarioError, match="1.2 MB of memory"):
        sweep("merton", {"firm.debt": [40, 50]}, out=tmp_path / "a.xlsx")


@pytest.mark.parametrize("out", [None, "a.csv"])
def test_memory_that_runs_out_after_all_is_a_plain_error(base, tmp_path, monkeypatch, out):
    monkeypatch.setattr(run, "assemble", lambda *_: bytearray(2**62))
    with pytest.raises(ScenarioError, match="does not fit in memory.*-o sweep.nc"):
        sweep(base, {"firm.debt": [40]}, out=out and tmp_path / out)


@pytest.mark.parametrize("rows", [1, 5, 30])
def test_a_csv_file_in_pieces_is_the_same(base, tmp_path, monkeypatch, rows):
    result = sweep(base, {"firm.debt": [40, 50], "market.rate": [0, 0.01]}).drop_vars("firm_debt")
    save(result, tmp_path / "whole.csv")
    sizes, whole = [], csv_file.point_table
    monkeypatch.setattr(csv_file, "_ROWS_AT_ONCE", rows)
    monkeypatch.setattr(csv_file, "point_table", lambda r: sizes.append(len(whole(r))) or whole(r))
    save(result, tmp_path / "pieces.csv")
    assert max(sizes) <= rows
    assert (tmp_path / "pieces.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
