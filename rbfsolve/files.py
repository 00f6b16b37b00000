"""Writing a file whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.io.user_path import PathLike, user_path
from rbfsolve.wording import shown

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EACCES: "Close any program that has the file open, or choose a folder you may write to.",
}


class WriteError(ScenarioError, OSError):
    """A file could not be written. Whatever was at its path is unchanged."""


def check_writable(path: PathLike) -> Path:
    """Return the file that `path` leads to, or raise `WriteError` if it cannot be written.

    Nothing is created, so this can run before a long computation.
    """
    try:
        # Follow links, so that the file behind one is replaced and the link survives.
        target = Path(os.path.realpath(user_path(path)))
        problem = _obstacle(target, names_folder=os.fspath(path).endswith(("/", os.sep)))
    except OSError as error:
        raise _failure(path, error) from error
    except ValueError as error:
        raise WriteError(f"Cannot write {shown(path)}: it is not a valid path.") from error
    if os.fspath(path) == "-":  # many tools take this for standard output
        problem = "results cannot go to standard output. Give a file name."
    if problem:
        raise WriteError(f"Cannot write {path}: {problem}")
    return target


@contextmanager
def atomic_write(path: PathLike, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a temporary file to write, and move it to `path` if the block ends without error.

    Readers see the old file or the new one, never a part. A new file gets the usual permissions
    and a replaced one keeps its own. Any `OSError` comes out as a `WriteError`.
    The temporary file lies beside `path`, or in the folder `scratch` on the same disk.
    """
    target = check_writable(path)
    # Beside the target, because a rename is atomic only within one file system.
    temporary = (scratch or target.parent) / f".rbfsolve-{secrets.token_hex(8)}.tmp"
    try:
        temporary.touch(exist_ok=False)  # unlike tempfile, this follows the umask
        if target.exists():
            with suppress(OSError):  # some network shares have no modes
                temporary.chmod(stat.S_IMODE(target.stat().st_mode) | stat.S_IWUSR)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())  # a full disk may only show itself here
        temporary.replace(target)
    except WriteError:
        raise
    except OSError as error:
        raise _failure(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _obstacle(target: Path, *, names_folder: bool) -> str | None:
    folder = target.parent
    if names_folder or target.is_dir():
        return "it is a folder. Add a file name."
    if not folder.is_dir():
        return f"there is no folder {folder}. Create it first."
    if target.exists():
        if not target.is_file():
            return "it is not an ordinary file. Choose another name."
        # A rename would replace a read-only file, and os.access lets the superuser through.
        if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            return "the file is read-only. Make it writable, or choose another name."
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"the folder {folder} is read-only. Choose another folder."
    return None


def _failure(path: PathLike, error: OSError) -> WriteError:
    cause = str(error.strerror or error).rstrip(".")
    remedy = _REMEDIES.get(error.errno or 0)
    return WriteError(f"Cannot write {path}: {cause}." + (f" {remedy}" if remedy else ""))
