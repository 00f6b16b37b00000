import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rbfsolve import ScenarioError, ScenarioWarning, sweep
from rbfsolve.cluster.checkpoints import Checkpoints
from rbfsolve.sweeps import record

DEBTS = [40, 45, 50, 55, 60]
GRID = {"firm.debt": DEBTS}


@pytest.fixture
def interrupt(monkeypatch, solved, blocks_of):
    """Run a sweep into sweep.nc, with Ctrl-C after three batches of one scenario."""
    add = Checkpoints.add
    blocks_of(1)

    def add_three(parts, batch):
        add(parts, batch)
        if len(parts.spans) == 3:
            raise KeyboardInterrupt

    def run(scenario, grid=GRID):
        with monkeypatch.context() as patch:
            patch.setattr(Checkpoints, "add", add_three)
            with pytest.raises(KeyboardInterrupt):
                sweep(scenario, grid, out="sweep.nc")
        solved.clear()

    return run


def test_only_unfinished_work_is_redone_and_failures_are_remembered(base, interrupt, solved):
    grid = {"firm.debt": [-1, *DEBTS]}
    interrupt(base, grid)
    assert not Path("sweep.nc").exists()
    with pytest.warns(ScenarioWarning, match="1 of 6 scenarios failed"):
        sweep(base, grid, out="sweep.nc").close()
    assert solved == [50, 55, 60]
    with pytest.warns(ScenarioWarning):
        xr.testing.assert_identical(xr.load_dataset("sweep.nc"), sweep(base, grid))
    assert list(Path().iterdir()) == [Path("sweep.nc")]


@pytest.mark.parametrize("change", ["base", "grid", "version", "tempering"])
def test_work_from_other_inputs_is_never_used(tempered, interrupt, solved, monkeypatch, change):
    path = "regimes.wild.jumps.tempering"
    scenario, grid = tempered.updated({path: lambda u: np.exp(-u)}), GRID
    interrupt(scenario)
    if change == "base":
        scenario = scenario.updated({"market.rate": 1e-9})
    elif change == "grid":
        grid = {"firm.debt": DEBTS[::-1]}
    elif change == "version":
        monkeypatch.setattr(record, "__version__", "99")
    else:
        scenario = scenario.updated({path: lambda u: np.exp(-2 * u)})
    with pytest.warns(ScenarioWarning, match="other inputs or another version"):
        sweep(scenario, grid, out="sweep.nc").close()
    assert solved == grid["firm.debt"]
    assert list(Path().iterdir()) == [Path("sweep.nc")]


def test_a_block_that_was_cut_short_resumes_to_the_same_bytes(
    base, interrupt, blocks_of, monkeypatch
):
    blocks_of(1000)
    base = base.updated({"default.rule": "continuous", "numerics.linear_solver": "lu"})
    grid = {"firm.debt": [40, 60], "regimes.calm.volatility": [0.1, 0.15, 0.2, 0.25, 0.3, 0.35]}
    sweep(base, grid, out="whole.nc").close()
    monkeypatch.setattr("rbfsolve.cluster.job._MAX_SECONDS", 0)
    interrupt(base, grid)
    sweep(base, grid, out="sweep.nc").close()
    assert Path("sweep.nc").read_bytes() == Path("whole.nc").read_bytes()


def test_damaged_parts_are_solved_again(base, interrupt, solved):
    interrupt(base)
    first, _, third = sorted(Path("sweep.nc.parts").glob("*.npz"))
    first.write_bytes(first.read_bytes()[:100])
    data = bytearray(third.read_bytes())
    data[500] ^= 1
    third.write_bytes(data)
    with sweep(base, GRID, out="sweep.nc") as result:
        assert solved == [40, 50, 55, 60]
        xr.testing.assert_identical(result, sweep(base, GRID))


@contextmanager
def files_limited_to(size):
    """The system refuses writes beyond `size`, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(("room", "redone"), [(1000, DEBTS), (10_000, []), (40_000, [])])
def test_a_full_disk_keeps_the_earlier_file_and_the_finished_work(base, solved, room, redone):
    sweep(base, {"firm.debt": [10]}, out="sweep.nc").close()
    earlier = Path("sweep.nc").read_bytes()
    with files_limited_to(room), pytest.raises(ScenarioError, match="Cannot write") as caught:
        sweep(base, GRID, out="sweep.nc")
    assert ("run again to resume" in str(caught.value)) == (not redone)
    assert Path("sweep.nc").read_bytes() == earlier
    solved.clear()
    with sweep(base, GRID, out="sweep.nc") as result:
        assert solved == redone
        xr.testing.assert_identical(result, sweep(base, GRID))
