import io
import sys
from types import SimpleNamespace

from threadpoolctl import threadpool_info, threadpool_limits

from rbfsolve import solver, sweep
from rbfsolve.cluster import job
from rbfsolve.cluster.work_queue import WorkQueue


def cost(queue, span, seconds):
    batch = job.Batch.blank(span, ())
    batch.seconds = seconds
    queue.settle(span, batch)


def test_batches_follow_the_measured_cost_and_skip_saved_work():
    queue = WorkQueue(SimpleNamespace(size=1000, shape=(12,)), [range(20, 900), range(2)])
    assert queue.take() == range(2, 3)
    cost(queue, range(2, 3), 0.125)
    assert [queue.take() for _ in range(3)] == [range(3, 15), range(15, 20), range(900, 912)]
    assert queue.take(shares=44) == range(912, 914)


def test_batches_are_bounded_in_bytes():
    queue = WorkQueue(SimpleNamespace(size=1000, shape=(2**17,)), [])
    cost(queue, queue.take(), 1e-6)
    assert queue.take() == range(1, 9)


def test_a_batch_that_runs_out_of_time_hands_back_the_rest(base, solved, monkeypatch):
    monkeypatch.setattr(job, "_MAX_SECONDS", 0)
    result = sweep(base, {"firm.debt": range(40, 46)})
    assert solved == list(range(40, 46))
    assert (result.default_probability.diff("firm_debt") > 0).all()


def test_solves_use_one_thread_and_the_callers_limit_returns(base, monkeypatch):
    seen, compute = set(), solver.compute

    def spying(scenario):
        seen.update(pool["num_threads"] for pool in threadpool_info())
        return compute(scenario)

    monkeypatch.setattr(solver, "compute", spying)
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
