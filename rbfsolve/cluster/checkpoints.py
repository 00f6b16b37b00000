"""Finished batches in a folder beside the output, and the lock that gives it to one run."""

import json
import os
import random
import re
import secrets
import socket
import threading
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from rbfsolve.cluster.job import Batch, ClusterError, Tally
from rbfsolve.cluster.progress import log
from rbfsolve.errors import ScenarioWarning
from rbfsolve.files import WriteError, atomic_write

_BEAT_SECONDS = 1.0
# Long enough for a busy file server. A run that was only held up stops when it finds its file gone.
_SILENT_SECONDS = 30.0
_ATTEMPTS = 3


class Lock:
    """The right to write `target`, marked by a file in `folder`.

    Cluster file systems often lack `flock`, or honour it within one host only. So a run puts a file
    of its own in the folder and then looks for those of others: of two runs, at least one sees the
    other. It keeps rewriting the file, which shows other hosts that it lives without any trust in
    clocks.
    """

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


_PART = re.compile(r"[0-9a-f]{32}\w*-\d+-\d+\.npz")
_DAMAGE = (OSError, EOFError, ValueError, LookupError, RuntimeError, zipfile.BadZipFile)


class Checkpoints:
    """One file for each batch, named by the fingerprint of the inputs and its range of indices.

    A provisional batch serves this run's output only, and the next run does it again. Those that
    were lost with their workers are provisional, and so are those that `tainted` picks out.
    """

    def __init__(
        self,
        folder: Path,
        fingerprint: str,
        lock: Lock,
        tainted: Callable[[range], bool] = lambda span: False,
    ) -> None:
        self.folder, self.lock = folder, lock
        self._fingerprint, self._tainted = fingerprint, tainted
        self.spans: list[range] = []
        self._stages: list[Checkpoints] = []
        self._provisional = False

    def stage(
        self, name: str, tainted: Callable[[range], bool] = lambda span: False
    ) -> "Checkpoints":
        """Those of a further job on the same inputs. `clear` deals with them too.

        A name that starts with _ marks another way to cut this same job, and `count` includes it.
        """
        self._stages.append(Checkpoints(self.folder, self._fingerprint + name, self.lock, tainted))
        return self._stages[-1]

    def add(self, batch: Batch) -> None:
        """Save a batch, whole or not at all."""
        self.lock.check()
        provisional = batch.lost or self._tainted(batch.span)
        text = json.dumps([list(batch.messages.items()), vars(batch.tally), provisional]).encode()
        with atomic_write(self._path(batch.span)) as temporary, temporary.open("wb") as stream:
            np.savez(
                stream, values=batch.values, status=batch.status, text=np.frombuffer(text, np.uint8)
            )
        self.spans.append(batch.span)
        self._provisional |= provisional

    def recover(self) -> Iterator[Batch]:
        """Take up what earlier runs on the same inputs saved, unless damaged or provisional."""
        for span in sorted(self._saved(re.escape(self._fingerprint)), key=lambda s: s.start):
            batch = self._read(span)
            overlaps = self.spans and span.start < self.spans[-1].stop
            if batch is None or batch.lost or overlaps or self._tainted(span):
                self._path(span).unlink(missing_ok=True)
            else:
                self.spans.append(span)
                yield batch

    def batches(self) -> Iterator[Batch]:
        """Every saved batch in order, one at a time."""
        for span in sorted(self.spans, key=lambda span: span.start):
            self.lock.check()
            if (batch := self._read(span)) is None:
                raise WriteError(f"{self._path(span)} was damaged or removed during the sweep.")
            yield batch

    def count(self) -> int:
        """How many items seem to be saved, going by the files' names."""
        return sum(map(len, self._saved(rf"{self._fingerprint}(_\w+)?")))

    def has_own(self) -> bool:
        """Whether any work on these inputs is saved."""
        return any(path.name.startswith(self._fingerprint) for path in self._files())

    def has_foreign(self) -> bool:
        """Whether there is work from other inputs or another version."""
        return any(not path.name.startswith(self._fingerprint) for path in self._files())

    def clear(self) -> None:
        """Once the output is in place, delete the saved work, unless a rerun can improve on it."""
        self.lock.check()
        keep = any(parts._provisional for parts in (self, *self._stages))
        # Earlier versions left a file named "lock" when they were killed.
        for path in (*self._files(), self.folder / "lock"):
            if not (keep and path.name.startswith(self._fingerprint)):
                with suppress(OSError):
                    path.unlink()

    def _saved(self, pattern: str) -> list[range]:
        names = (path.stem.split("-") for path in self._files())
        return [range(int(a), int(b)) for key, a, b in names if re.fullmatch(pattern, key)]

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if _PART.fullmatch(path.name)]

    def _path(self, span: range) -> Path:
        return self.folder / f"{self._fingerprint}-{span.start}-{span.stop}.npz"

    def _read(self, span: range) -> Batch | None:
        try:
            # Reading verifies the archive's checksums.
            with self._path(span).open("rb") as stream, np.load(stream) as part:
                messages, tally, provisional = json.loads(part["text"].tobytes())
                arrays = part["values"], part["status"]
                batch = Batch(span.start, *arrays, dict(messages), Tally(**tally), lost=provisional)
        except _DAMAGE:
            return None
        return batch if batch.span == span else None


@contextmanager
def claimed(target: Path, fingerprint: str) -> Iterator[Checkpoints]:
    """The parts of `target`, for this run alone. They are cleared if all goes well."""
    folder = target.with_name(f"{target.name}.parts")
    lock = Lock(folder, target)
    try:
        lock.acquire()
        for leftover in folder.glob(".rbfsolve-*.tmp"):
            leftover.unlink()
        checkpoints = Checkpoints(folder, fingerprint, lock)
        if checkpoints.has_foreign():
            message = (
                f"{folder} holds unfinished work from other inputs or another version. "
                "It is not used, and is deleted when this run has finished."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=5)
        try:
            yield checkpoints
        except (WriteError, ClusterError) as error:
            if folder.is_dir() and checkpoints.has_own():
                error.args = (f"{error} Finished work is saved: run again to resume.",)
            raise
        checkpoints.clear()
    finally:
        lock.release()
        with suppress(OSError):  # it stays if it holds work
            folder.rmdir()
