"""One BLAS thread while solving: on matrices this small, more threads are several times slower.

It also makes the digits independent of the number of cores.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_shared_limits = ExitStack()
_users = 0


class _Pool(NamedTuple):
    size: Callable[[], int]
    resize: Callable[[int], object]
    shared: bool  # by all of the process's threads

    def limit(self, stack: ExitStack) -> None:
        if (size := self.size()) != 1:
            self.resize(1)
            stack.callback(self.resize, size)


@cache  # Finding the libraries takes milliseconds.
def _pools() -> list[_Pool]:
    pools = []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        resize = library.set_num_threads
        shared = library.internal_api == "openblas" and library.threading_layer != "openmp"
        if shared:
            # threadpoolctl 3.8 ignores every thread but the first to set a limit. Another could
            # then neither impose ours nor lift it, so OpenBLAS is told directly.
            names = (name.replace("_get_", "_set_") for name in library.check_symbols)
            found = (getattr(library.dynlib, name, None) for name in names)
            resize = next(filter(None, found), resize)
        pools.append(_Pool(library.get_num_threads, resize, shared))
    return pools


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Where the solving threads share one pool, the last to leave lifts the limit."""
    global _users
    with ExitStack() as own_limits:
        with _lock:
            for pool in _pools():
                pool.limit(_shared_limits if pool.shared else own_limits)
            _users += 1
        try:
            yield
        finally:
            with _lock:
                _users -= 1
                if _users == 0:
                    _shared_limits.close()
