import io
import sys
from types import SimpleNamespace

import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from rbfsolve import solver, sweep
from rbfsolve.cluster import job
from rbfsolve.cluster.job import Blocks
from rbfsolve.cluster.work_queue import WorkQueue


def queue_of(size, blocks, values=12, done=()):
    return WorkQueue(SimpleNamespace(size=size, shape=(values,), blocks=blocks), done)


def cost(queue, span, seconds, done=None):
    batch = job.Batch.blank(span[:done], ())
    batch.seconds = seconds
    queue.settle(span, batch)


def test_batches_follow_the_measured_cost_and_skip_saved_work():
    queue = queue_of(1000, Blocks(), done=[range(20, 900), range(2)])
    assert queue.take() == range(2, 3)
    cost(queue, range(2, 3), 0.25)
    assert [queue.take() for _ in range(3)] == [range(3, 15), range(15, 20), range(900, 912)]
    assert queue.take(shares=44) == range(912, 914)


def test_batches_are_bounded_in_bytes():
    queue = queue_of(1000, Blocks(), values=2**17)
    cost(queue, queue.take(), 1e-6)
    assert queue.take() == range(1, 9)


def test_batched_blocks_stay_whole_whatever_they_cost():
    queue = queue_of(1000, Blocks(100, 5, batched=True), done=[range(330, 400)])
    assert queue.take(shares=50) == range(100)
    cost(queue, range(100), 1.2)
    assert [queue.take(), queue.take()] == [range(100, 300), range(300, 330)]
    cost(queue, range(100, 300), 60)
    assert queue.take(shares=50) == range(400, 500)


def test_a_block_that_ran_out_of_time_is_shared_out():
    queue = queue_of(40, Blocks(100, 5, batched=True))
    cost(queue, queue.take(shares=8), 60, done=5)
    assert [queue.take(shares=8) for _ in range(7)] == [range(i, i + 5) for i in range(5, 40, 5)]


def test_slow_models_are_spread_from_the_start_and_never_cut():
    queue = queue_of(15, Blocks(100, 5))
    assert [queue.take(shares=8) for _ in range(3)] == [range(5), range(5, 10), range(10, 15)]


def test_blame_narrows_by_halves_down_to_a_grain():
    blocks, span, steps = Blocks(17_000, 10), range(51_000), 0
    while halves := blocks.halves(span):
        assert [*halves[0], *halves[1]] == list(span)
        span, steps = next(half for half in halves if 23_456 in half), steps + 1
    assert span == range(23_450, 23_460)
    assert steps <= 13


def test_a_batch_that_runs_out_of_time_hands_back_the_rest(base, solved, monkeypatch):
    base = base.updated({"numerics.linear_solver": "lu"})
    grid = {"firm.debt": range(40, 46), "regimes.calm.volatility": [0.2, 0.25, 0.3, 0.35]}
    unhurried = sweep(base, grid)
    solved.clear()
    monkeypatch.setattr(job, "_MAX_SECONDS", 0)
    result = sweep(base, grid)
    xr.testing.assert_identical(result, unhurried)
    assert solved == 4 * list(range(40, 46))
    assert (result.default_probability.diff("firm_debt") > 0).all()


def test_solves_use_one_thread_and_the_callers_limit_returns(base, monkeypatch):
    seen, solve_many = set(), solver.solve_many

    def spying(*arguments):
        # Other tests load scikit-learn, whose OpenMP pool no solve uses.
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return solve_many(*arguments)

    monkeypatch.setattr(solver, "solve_many", spying)
    with threadpool_limits(2):
        before = threadpool_info()
        sweep(base, {"firm.debt": [40]})
        assert threadpool_info() == before
    assert seen == {1}


def test_progress_shows_on_a_terminal_only(base, capfd, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    sweep(base, {"firm.debt": [40, 50]})
    assert capfd.readouterr() == ("", "")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    sweep(base, {"firm.debt": [40, 50]})
    assert "2/2 scenarios, " in terminal.getvalue()
    assert "/s, 0:00:00 left" in terminal.getvalue()
