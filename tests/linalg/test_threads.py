from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import rbfsolve


def test_solves_in_threads_agree_and_restore_the_blas_threads():
    scenario = rbfsolve.example("socgen")
    expected = rbfsolve.solve(scenario)
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        results = list(pool.map(rbfsolve.solve, [scenario] * 6))
        assert threadpool_info() == before
    assert all(result.identical(expected) for result in results)
