from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import rbfsolve
from rbfsolve.linalg.threads import single_blas_thread


def test_solves_in_threads_agree_and_restore_the_blas_threads():
    scenario = rbfsolve.example("socgen")
    expected = rbfsolve.solve(scenario)
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        results = list(pool.map(rbfsolve.solve, [scenario] * 6))
        assert threadpool_info() == before
    assert all(result.identical(expected) for result in results)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_holds_on_any_thread_and_the_last_to_leave_lifts_it():
    """Unlike a comparison of digits, this fails on every processor."""
    first, second = single_blas_thread(), single_blas_thread()
    with threadpool_limits(2), ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        before = blas_threads()
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        assert one.submit(blas_threads).result() <= {1}
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() <= {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == before
