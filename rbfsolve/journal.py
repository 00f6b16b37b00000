"""What a run reads and what it warns of, which its result keeps for an auditor."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from typing import Any, NamedTuple

from rbfsolve.errors import ScenarioError

ATTRIBUTE = "journal_json"


class Journal(NamedTuple):
    """The name of each table that was read, by its SHA-256, and each warning."""

    files: dict[str, str]
    warnings: list[str]


_OPEN: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def journal() -> Iterator[None]:
    """Around a job, from before it reads its inputs until its result is made."""
    token = _OPEN.set(Journal({}, []))
    try:
        yield
    finally:
        _OPEN.reset(token)


def note_file(path: str, contents: bytes) -> None:
    """The bytes that were read count, since the file may be a pipe, or change later."""
    if own := _OPEN.get():
        own.files[hashlib.sha256(contents).hexdigest()] = PurePath(path).name


def warn(message: str, category: type[Warning], stacklevel: int) -> None:
    """`warnings.warn`, for what a result would not otherwise record. No filter hides it there."""
    if (own := _OPEN.get()) and message not in own.warnings:
        own.warnings.append(message)
    warnings.warn(message, category, stacklevel=stacklevel + 1)


def inherit(attrs: Mapping[Any, Any]) -> None:
    """A run that starts from a result rests on that result's tables too."""
    if own := _OPEN.get():
        earlier = stored_journal(attrs)
        own.files.update(earlier.files)
        own.warnings.extend(text for text in earlier.warnings if text not in own.warnings)


def journal_attrs() -> dict[str, str]:
    """For a result: the journal so far, if it holds anything."""
    own = _OPEN.get()
    return {ATTRIBUTE: json.dumps(own._asdict())} if own and any(own) else {}


def stored_journal(attrs: Mapping[Any, Any]) -> Journal:
    """The inverse of `journal_attrs`."""
    try:
        stored = json.loads(attrs.get(ATTRIBUTE, "{}"))
        files = {str(digest): str(name) for digest, name in stored.get("files", {}).items()}
        return Journal(files, list(map(str, stored.get("warnings", ()))))
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise ScenarioError(f"the attribute {ATTRIBUTE} is damaged. Delete it.") from None
