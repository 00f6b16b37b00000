"""Figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

from rbfsolve.files import WriteError, atomic_write, check_writable
from rbfsolve.io.user_path import PathLike

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_DOTS_PER_INCH = 150


def check_picture(path: PathLike) -> Path:
    """Return the file that `save_picture` would write, or raise the error that it would raise."""
    target = check_writable(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise WriteError(f"Cannot write {path}: a picture's name ends in {', '.join(_SUFFIXES)}.")
    return target


def save_picture(figure: Figure, path: PathLike) -> None:
    """Write `figure` whole or not at all, in the format that `path` ends in."""
    check_picture(path)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
