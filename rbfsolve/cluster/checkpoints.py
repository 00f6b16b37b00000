"""Finished batches on disk, in a folder beside the output, until they are merged into it."""

import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from rbfsolve.cluster.errors import ClusterError
from rbfsolve.cluster.job import Batch, Tally
from rbfsolve.cluster.lock import Lock
from rbfsolve.errors import ScenarioWarning
from rbfsolve.files import WriteError, atomic_write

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
