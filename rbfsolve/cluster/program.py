"""The program that a local worker runs.

It reads the scheduler's address from standard input, and lives only as long as that pipe is open.
The system closes the pipe however the client ends, so even kill -9 leaves no worker behind.
"""

import asyncio
import os
import shutil
import sys
import threading
from importlib import import_module
from queue import SimpleQueue

_GRACE_SECONDS = 10.0


def _take_input() -> int:
    """Move the client's pipe off standard input, and leave an empty file there.

    SciPy's libraries inspect standard input as they load. On Windows that waits for any read of
    the same pipe to end (numpy/numpy#24290), and ours lasts as long as the client.
    """
    pipe, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    return pipe


def _watch_client(descriptor: int, folder: str, address: SimpleQueue[str]) -> None:
    with os.fdopen(descriptor, "rb", buffering=0) as pipe:
        if line := pipe.readline():
            address.put(line.decode().strip())
            pipe.read()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


async def _serve(folder: str, preload: str, address: SimpleQueue[str]) -> None:
    import dask.config
    from distributed import Worker

    dask.config.set({"distributed.worker.http.routes": []})
    import_module(preload)  # now, so that a broken installation is a false start
    worker = await Worker(
        address.get(),
        nthreads=1,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        local_directory=folder,
        memory_limit=0,  # it holds two batches at most, so there is nothing to spill
    )
    print("ready", flush=True)
    os.dup2(2, 1)  # nobody reads the pipe until we end, so later output could fill it
    await worker.finished()


def main(folder: str, preload: str) -> None:
    """Work for the client that started this process, with `folder` as scratch space."""
    address: SimpleQueue[str] = SimpleQueue()
    arguments = _take_input(), folder, address
    watcher = threading.Thread(target=_watch_client, args=arguments, daemon=True)
    watcher.start()
    asyncio.run(_serve(folder, preload, address))
    # A killed client's sockets can close before its pipe, and the folder must still be removed.
    watcher.join(_GRACE_SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
