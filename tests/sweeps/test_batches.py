import io
import sys

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from rbfsolve import solver, sweep
from rbfsolve.sweeps import batch
from rbfsolve.sweeps.backlog import Backlog


def cost(backlog, span, seconds):
    reports = [batch.Report(0, "", {})] * len(span)
    backlog.settle(span, batch.Batch(span.start, reports, np.empty(0), seconds))


def test_batches_follow_the_measured_cost_and_skip_saved_work():
    backlog = Backlog(1000, [range(20, 900), range(2)], scenario_bytes=100)
    assert backlog.take() == range(2, 3)
    cost(backlog, range(2, 3), 0.125)
    assert [backlog.take() for _ in range(3)] == [range(3, 15), range(15, 20), range(900, 912)]
    assert backlog.take(shares=44) == range(912, 914)


def test_batches_are_bounded_in_bytes():
    backlog = Backlog(1000, [], scenario_bytes=2**20)
    cost(backlog, backlog.take(), 1e-6)
    assert backlog.take() == range(1, 9)


def test_a_batch_that_runs_out_of_time_hands_back_the_rest(base, solved, monkeypatch):
    monkeypatch.setattr(batch, "_MAX_SECONDS", 0)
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
