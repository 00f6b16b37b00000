"""Reads a user's text file, however their editor or spreadsheet saved it."""

import codecs
import difflib
import os
import re
from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.io.user_path import PathLike, user_path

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
