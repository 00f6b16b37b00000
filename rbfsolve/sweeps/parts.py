"""Finished batches on disk, in a folder beside the output, until they are merged into it."""

import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from rbfsolve.io.atomic import WriteError, atomic_write
from rbfsolve.sweeps.batch import Batch, Report

_PART = re.compile(r"[0-9a-f]{32}-\d+-\d+\.npz")
_DAMAGE = (OSError, EOFError, ValueError, LookupError, RuntimeError, zipfile.BadZipFile)


class Parts:
    """One file for each batch, named by the fingerprint of the inputs and its range of indices."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self._fingerprint = folder, fingerprint
        self.spans: list[range] = []

    def add(self, batch: Batch) -> None:
        """Save a batch, whole or not at all."""
        reports = json.dumps([vars(report) for report in batch.reports]).encode()
        with atomic_write(self._path(batch.span)) as temporary, temporary.open("wb") as stream:
            np.savez(stream, values=batch.values, reports=np.frombuffer(reports, np.uint8))
        self.spans.append(batch.span)

    def recover(self) -> Iterator[Batch]:
        """Take up what earlier runs on the same inputs saved. A damaged part is dropped."""
        ours = (path.stem.split("-") for path in self._files())
        bounds = [(int(a), int(b)) for key, a, b in ours if key == self._fingerprint]
        for span in (range(*pair) for pair in sorted(bounds)):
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

    def has_foreign(self) -> bool:
        """Whether there is work from other inputs or another version."""
        return any(not path.name.startswith(self._fingerprint) for path in self._files())

    def clear(self) -> None:
        """Delete all saved work, once the output is safely in place."""
        for path in self._files():
            with suppress(OSError):
                path.unlink()

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if _PART.fullmatch(path.name)]

    def _path(self, span: range) -> Path:
        return self.folder / f"{self._fingerprint}-{span.start}-{span.stop}.npz"

    def _read(self, span: range) -> Batch | None:
        try:
            # Reading verifies the archive's checksums.
            with self._path(span).open("rb") as stream, np.load(stream) as part:
                reports = [Report(**entry) for entry in json.loads(part["reports"].tobytes())]
                batch = Batch(span.start, reports, part["values"])
        except _DAMAGE:
            return None
        return batch if batch.span == span else None


@contextmanager
def claimed(target: Path, fingerprint: str) -> Iterator[Parts]:
    """The parts of `target`, for this run alone. The system frees the lock if the run is killed."""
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
        yield Parts(folder, fingerprint)
    finally:
        with suppress(OSError):  # while it is still ours, or we might remove the next run's lock
            (folder / "lock").unlink()
        lock.release()
        with suppress(OSError):  # it stays if it holds work
            folder.rmdir()
