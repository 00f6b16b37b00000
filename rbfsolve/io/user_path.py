"""A file's name as the user gave it, read in one way by every reader and writer."""

import os
from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.wording import shown

PathLike = str | os.PathLike[str]


def user_path(path: object) -> Path:
    """`path` with `~` expanded, or a `ScenarioError` if it cannot name a file."""
    if not isinstance(path, str | os.PathLike) or "\0" in (name := os.fsdecode(path)):
        raise ScenarioError(f"expected the path of a file, not {shown(path)}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib's raises on "~draft.toml")


def is_file(path: PathLike) -> bool:
    """Whether `path` names an ordinary file."""
    return os.path.isfile(user_path(path))  # noqa: PTH113 (pathlib's raises on an overlong name)
