"""Users' files: their paths, their encodings, and writes that are whole or absent."""

import codecs
import difflib
import errno
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The first bytes of netCDF-4 (that is, HDF5) and of classic netCDF.
NETCDF_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
# Files that get mixed up with ours. Advice about encodings would mislead.
_NOT_TEXT = {
    **dict.fromkeys(NETCDF_SIGNATURES, "a netCDF file"),
    b"PK\x03\x04": "a workbook or another zipped file",
    b"%PDF": "a PDF file",
    b"\x89PNG": "a picture",
    b"{\\rtf": "rich text",
}
# Western words have accents here and there. A long run of such bytes is another alphabet's code
# page, and a UTF-8 accent among them is a damaged file: Windows-1252 would garble both.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff][\x80-\xff]{3}|[\x80-\xff]{5}|\xc3[\xa0-\xbf]")


def read_text(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with "\\n" ending its lines. Any failure is a ScenarioError."""
    return as_text(read_bytes(path, max_bytes), os.fspath(path))


def read_bytes(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The file's contents. Any failure is a ScenarioError."""
    file = user_path(path)
    try:
        if file.is_dir():
            raise ScenarioError(f"{file} is a folder. Name a file in it.")
        with file.open("rb") as stream:
            # Pipes have no size to ask for, so read just past the limit instead.
            data = stream.read(max_bytes + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise ScenarioError(not_found(file)) from None
    except OSError as error:
        raise ScenarioError(f"{file} cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise ScenarioError(f"{file} is larger than the limit of {max_bytes / 2**20:.3g} MiB.")
    return data


def as_text(data: bytes, file: str) -> str:
    """The contents of `file` as text, with "\\n" ending its lines."""
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ScenarioError(f"{file} is {kind}, but a text file is needed here.")
    try:
        text = _decoded(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ScenarioError(f"{file} is not a text file in a known encoding. Save it as UTF-8.")
    # Ctrl-Z ends files that some Windows tools write.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that pads each Latin letter.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if _NOT_WESTERN.search(data):
            raise
        return data.decode("cp1252")


def not_found(file: Path) -> str:
    """The message for a missing file, with the nearest name in its folder."""
    if not os.path.isdir(file.parent):  # noqa: PTH112 (pathlib's raises on an overlong name)
        return f"{file}: the folder {file.parent} does not exist."
    try:
        names = [other.name for other in file.parent.iterdir()]
        near = difflib.get_close_matches(file.name, names, n=1, cutoff=0.7)
    except OSError:
        near = []
    guess = f" Did you mean {file.with_name(near[0])}?" if near else ""
    return f"{file}: no such file.{guess}"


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
