"""One run at a time in a folder, on any file system.

Cluster file systems often lack `flock`, or honour it within one host only. So a run puts a file of
its own in the folder and then looks for those of others: of two runs, at least one sees the other.
It keeps rewriting the file, which shows other hosts that it lives without any trust in clocks.
"""

import json
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil

from rbfsolve.cluster.progress import log
from rbfsolve.files import WriteError

_BEAT_SECONDS = 1.0
# Long enough for a busy file server. A run that was only held up stops when it finds its file gone.
_SILENT_SECONDS = 30.0
_ATTEMPTS = 3


class Lock:
    """The right to write `target`, marked by a file in `folder`."""

    def __init__(self, folder: Path, target: Path) -> None:
        self._folder, self._target = folder, target
        self._path = folder / f"lock-{secrets.token_hex(8)}"
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._owner = {
            "place": _place(),
            "pid": os.getpid(),
            "began": psutil.Process().create_time(),
        }

    def acquire(self) -> None:
        """Raise `WriteError` if a live run has the folder. Call `release` in either case."""
        self._heart.start()
        for _ in range(_ATTEMPTS):
            try:
                self._create()
                rival = self._live_rival()
            except OSError as error:
                raise WriteError(
                    f"Cannot write {self._target}: its lock {self._path} cannot be taken "
                    f"({error.strerror}). Choose a folder that you may write to, and that has room."
                ) from error
            if rival is None:
                return
            # Two runs that start together see each other. Both step back, and one returns first.
            self._path.unlink(missing_ok=True)
            time.sleep(random.SystemRandom().uniform(0, 0.2))
        raise WriteError(
            f"Cannot write {self._target}: another sweep is writing it, and holds the lock "
            f"{rival}. Wait for that one to end, or choose another name."
        )

    def check(self) -> None:
        """Raise `WriteError` if the folder is no longer ours."""
        if not self._path.exists():
            raise WriteError(
                f"Cannot write {self._target}: this run's lock {self._path} was removed. "
                "Another sweep does that if this one has seemed dead for a while."
            )

    def release(self) -> None:
        """Give up the folder."""
        self._released.set()
        if self._heart.is_alive():
            self._heart.join()
        with suppress(OSError):
            self._path.unlink()

    def _create(self) -> None:
        self._folder.mkdir(exist_ok=True)
        try:
            self._write("x", 0)
        except FileNotFoundError:  # a run that has just ended took the empty folder with it
            self._folder.mkdir(exist_ok=True)
            self._write("x", 0)

    def _write(self, mode: str, beat: int) -> None:
        # Opened anew each time, because NFS shows other hosts a change when the file is closed.
        with self._path.open(mode, encoding="utf-8") as file:
            file.write(json.dumps(self._owner | {"beat": f"{beat:012}"}))

    def _keep_beating(self) -> None:
        beats = count(1)
        while not self._released.wait(_BEAT_SECONDS):
            with suppress(OSError):
                self._write("r+", next(beats))  # which does not bring back a file that was removed

    def _live_rival(self) -> Path | None:
        for path in set(self._folder.glob("lock-*")) - {self._path}:
            with suppress(FileNotFoundError):
                if _is_live(path):
                    return path
                path.unlink()
        return None


def _is_live(path: Path) -> bool:
    record = path.read_bytes()
    if (known := _runs_here(record)) is not None:
        return known
    beats = round(_SILENT_SECONDS / _BEAT_SECONDS)
    for beat in range(beats):
        if beat == 3:
            log(f"Waiting up to {_SILENT_SECONDS:.0f} s for a sign of the run that left {path}.")
        time.sleep(_BEAT_SECONDS)
        if path.read_bytes() != record:
            return True
    return False


def _runs_here(record: bytes) -> bool | None:
    """Whether a lock's process still runs, or None if this host cannot tell."""
    try:
        owner = json.loads(record)
        if owner["place"] != _place():
            return None
        process = psutil.Process(owner["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Otherwise the number has been used again, or the clock has been set.
        return True if process.create_time() == owner["began"] else None
    except psutil.NoSuchProcess:
        return False
    except (psutil.Error, ValueError, LookupError, TypeError):
        return None


def _place() -> list[str]:
    """What two processes share if each can see the other. Containers may share a host's name."""
    place = [socket.gethostname()]
    with suppress(OSError):
        place.append(Path("/proc/sys/kernel/random/boot_id").read_text("utf-8").strip())
        place += [str(Path("/proc/self/ns/pid").readlink()), str(Path("/proc/self").stat().st_uid)]
    return place
