"""Finished batches on disk, in a folder beside the output, until they are merged into it."""

import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from rbfsolve.cluster.errors import ClusterError
from rbfsolve.cluster.job import Batch, Tally
from rbfsolve.errors import ScenarioWarning
from rbfsolve.io.atomic import WriteError, atomic_write

_PART = re.compile(r"[0-9a-f]{32}\w*-\d+-\d+\.npz")
_DAMAGE = (OSError, EOFError, ValueError, LookupError, RuntimeError, zipfile.BadZipFile)


class Checkpoints:
    """One file for each batch, named by the fingerprint of the inputs and its range of indices."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self._fingerprint = folder, fingerprint
        self.spans: list[range] = []

    def stage(self, name: str) -> "Checkpoints":
        """Those of a further job on the same inputs. `clear` deletes them too."""
        return Checkpoints(self.folder, self._fingerprint + name)

    def add(self, batch: Batch) -> None:
        """Save a batch, whole or not at all."""
        text = json.dumps([list(batch.messages.items()), vars(batch.tally)]).encode()
        with atomic_write(self._path(batch.span)) as temporary, temporary.open("wb") as stream:
            np.savez(
                stream, values=batch.values, status=batch.status, text=np.frombuffer(text, np.uint8)
            )
        self.spans.append(batch.span)

    def recover(self) -> Iterator[Batch]:
        """Take up what earlier runs on the same inputs saved. A damaged part is dropped."""
        for span in self._saved():
            batch = self._read(span)
            if batch is None or (self.spans and span.start < self.spans[-1].stop):
                self._path(span).unlink(missing_ok=True)
            else:
                self.spans.append(span)
                yield batch

    def batches(self) -> Iterator[Batch]:
        """Every saved batch in order, one at a time."""
        for span in sorted(self.spans, key=lambda span: span.start):
            if (batch := self._read(span)) is None:
                raise WriteError(f"{self._path(span)} was damaged or removed during the sweep.")
            yield batch

    def count(self) -> int:
        """How many items seem to be saved, going by the files' names."""
        return sum(map(len, self._saved()))

    def has_own(self) -> bool:
        """Whether any work on these inputs is saved."""
        return any(path.name.startswith(self._fingerprint) for path in self._files())

    def has_foreign(self) -> bool:
        """Whether there is work from other inputs or another version."""
        return any(not path.name.startswith(self._fingerprint) for path in self._files())

    def clear(self) -> None:
        """Delete all saved work, once the output is safely in place."""
        for path in self._files():
            with suppress(OSError):
                path.unlink()

    def _saved(self) -> list[range]:
        ours = (path.stem.split("-") for path in self._files())
        bounds = [(int(a), int(b)) for key, a, b in ours if key == self._fingerprint]
        return [range(*pair) for pair in sorted(bounds)]

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if _PART.fullmatch(path.name)]

    def _path(self, span: range) -> Path:
        return self.folder / f"{self._fingerprint}-{span.start}-{span.stop}.npz"

    def _read(self, span: range) -> Batch | None:
        try:
            # Reading verifies the archive's checksums.
            with self._path(span).open("rb") as stream, np.load(stream) as part:
                messages, tally = json.loads(part["text"].tobytes())
                arrays = part["values"], part["status"]
                batch = Batch(span.start, *arrays, dict(messages), Tally(**tally))
        except _DAMAGE:
            return None
        return batch if batch.span == span else None


@contextmanager
def claimed(target: Path, fingerprint: str) -> Iterator[Checkpoints]:
    """The parts of `target`, for this run alone. They are deleted if the block ends without error.

    The system frees the lock if the run is killed.
    """
    folder = target.with_name(f"{target.name}.parts")
    lock = FileLock(folder / "lock")
    try:
        folder.mkdir(exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise WriteError(
            f"Cannot write {target}: another sweep is writing it. "
            "Wait for that one to end, or choose another name."
        ) from None
    except OSError as error:
        raise WriteError(f"Cannot keep unfinished work in {folder}: {error.strerror}.") from error
    try:
        for leftover in folder.glob(".rbfsolve-*.tmp"):
            leftover.unlink()
        checkpoints = Checkpoints(folder, fingerprint)
        if checkpoints.has_foreign():
            message = (
                f"{folder} holds unfinished work from other inputs or another version. "
                "It is not used, and is deleted when this run has finished."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=5)
        try:
            yield checkpoints
        except (WriteError, ClusterError) as error:
            if checkpoints.has_own():
                error.args = (f"{error} Finished work is saved: run again to resume.",)
            raise
        checkpoints.clear()
    finally:
        with suppress(OSError):  # while it is still ours, or we might remove the next run's lock
            (folder / "lock").unlink()
        lock.release()
        with suppress(OSError):  # it stays if it holds work
            folder.rmdir()
