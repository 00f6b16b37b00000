import pytest

from rbfsolve import ScenarioError, sweep
from rbfsolve.cluster import memory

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
