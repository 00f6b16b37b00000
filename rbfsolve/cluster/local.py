"""A dask cluster on this machine that listens on loopback only and leaves nothing behind.

The workers are plain subprocesses. dask's own are spawned by `multiprocessing`, which runs the
user's script again in each of them, and its nannies change the caller's environment.
"""

import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rbfsolve.cluster.job import ClusterError

# Oversubscribed BLAS made two workers almost four times slower.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MAX_FALSE_STARTS = 3


@contextmanager
def local_cluster(count: int, preload: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield a client, and a function that raises `ClusterError` if no worker can start.

    Each worker first imports the module `preload`.
    """
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="rbfsolve-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(scratch))
        address: Future[str] = Future()
        # Started first, so that they import their libraries while we import dask.
        keepers = [_Keeper(folder, preload, number, address) for number in range(count)]

        def stop() -> None:
            address.cancel()
            for keeper in keepers:
                keeper.stop()

        def check() -> None:
            if not any(keeper.is_alive() for keeper in keepers):
                raise ClusterError(
                    f"The local workers cannot start: {keepers[0].last_words()} "
                    "With workers set to 0, the work runs in this process."
                )

        stack.callback(stop)
        for keeper in keepers:
            keeper.start()
        client = _start_scheduler(stack, folder)
        stack.callback(stop)  # again, to come before the scheduler: it would wait for busy workers
        address.set_result(client.scheduler.address)
        yield client, check


def _start_scheduler(stack: ExitStack, folder: Path) -> Any:
    import dask.config
    from distributed import Client, LocalCluster

    # The dispatcher does the retrying, so one death is enough to hear about.
    settings = {"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(folder)}
    # The scheduler shares the client's processor, and nobody reads its measurements of itself.
    settings["distributed.admin.tick.interval"] = "1s"
    settings["distributed.admin.system-monitor.interval"] = "10s"
    settings["distributed.scheduler.http.routes"] = []
    with dask.config.set(settings):
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp://",
            silence_logs=logging.CRITICAL,
            # Without these, a status page is served on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    stack.callback(cluster.close)
    client = Client(cluster, set_as_default=False, direct_to_workers=True)
    stack.callback(client.close)
    return client


class _Keeper(threading.Thread):
    """Keeps one worker process running."""

    def __init__(self, folder: Path, preload: str, number: int, address: Future[str]) -> None:
        super().__init__(daemon=True)
        self._log, self._address = folder / f"worker{number}.log", address
        self._program = ["-P", "-m", "rbfsolve.cluster.program", str(folder), preload]
        self._guard = threading.Lock()
        self._stopping = False
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        false_starts = 0
        while false_starts < _MAX_FALSE_STARTS and not self._stopping:
            try:
                false_starts = 0 if self._serve() else false_starts + 1
            except Exception as error:
                false_starts += 1
                with suppress(OSError):
                    self._log.write_text(str(error), encoding="utf-8")

    def stop(self) -> None:
        """End the worker at once. It holds nothing that is still wanted."""
        with self._guard:
            self._stopping = True
            if self._process is not None:
                self._process.kill()
        if self.is_alive():
            self.join()

    def last_words(self) -> str:
        """The last line that the worker printed."""
        with suppress(OSError, IndexError):
            return self._log.read_text("utf-8", "replace").strip().splitlines()[-1]
        return "they end without a message."

    def _serve(self) -> bool:
        """Run a worker until it ends, and tell whether it had reached the scheduler."""
        with self._guard, self._log.open("wb") as log:
            if self._stopping:
                return False
            search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
            self._process = process = subprocess.Popen(
                [sys.executable, *self._program],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
                # Ctrl-C is for the client. Each system heeds one of these two.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        with process:
            assert process.stdin is not None
            assert process.stdout is not None
            with suppress(OSError):  # It has ended already, and the log has the reason.
                process.stdin.write(f"{self._address.result()}\n".encode())
            process.wait()
            return process.stdout.read().rstrip().endswith(b"ready")
