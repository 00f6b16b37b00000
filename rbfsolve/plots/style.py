"""The look that all figures share: panels, lines, marks and legends."""

import base64
import io
import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rbfsolve.files import PathLike, WriteError, atomic_write, check_writable

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The three lengths are coprime, so no combination repeats before the 140th line.
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v")

COLOUR_MAP = "viridis"
GAP_COLOUR = "0.8"
MISS_LABEL = "misses the tolerance"
# Black on white shows against every colour of line or cell.
MISS_STYLE: dict[str, Any] = {
    "linestyle": "none",
    "marker": "X",
    "markersize": 8,
    "markerfacecolor": "black",
    "markeredgecolor": "white",
    "markeredgewidth": 0.6,
    "zorder": 3,
}

_MOST_COLUMNS = 5
_LEAST_WIDTH = 6.4  # inches
_CHARACTERS_PER_INCH = 11  # of 10-point text, with a margin
_LINE_HEIGHT = 0.2  # inches
_LONGEST_NAME = 32
_LONGEST_UPRIGHT = 32


class _NotebookFigure(Figure):
    """Notebooks display a plain Figure only after pyplot has chosen their backend."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(
    count: int,
    size: tuple[float, float] = (4.4, 3.2),
    *,
    shared: bool = False,
    stacked: bool = False,
    shares: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels of `size` inches.

    `shared` panels have the same axes, and `stacked` ones stand over one horizontal axis. With
    `shares`, they stand in one row, and each has its share of the width in `size`.
    """
    columns = count if count <= 3 else min(math.ceil(math.sqrt(count)), _MOST_COLUMNS)
    columns = 1 if stacked else count if shares else columns
    rows = math.ceil(count / columns)
    inches = max((sum(shares) if shares else columns) * size[0], _LEAST_WIDTH), rows * size[1]
    figure = _NotebookFigure(figsize=inches, layout=ConstrainedLayoutEngine(w_pad=0.1))
    grid = figure.add_gridspec(rows, columns, width_ratios=shares)
    axes = [figure.add_subplot(grid[index]) for index in range(count)]
    for index, panel in enumerate(axes):
        panel.spines[["top", "right"]].set_visible(False)
        if stacked and index + 1 < count:
            panel.sharex(axes[-1])
            panel.tick_params(labelbottom=False)
        if shared:
            # Not matplotlib's own sharing, whose cost grows with the square of the count.
            panel.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= count)
            panel.yaxis.label.set_visible(index % columns == 0)
            panel.xaxis.label.set_visible(index + columns >= count)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    """Keywords for `Axes.plot` that tell the lines apart by more than their colour."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
        "markerfacecolor": "none",  # regimes that switch quickly almost coincide
    }


def literal(text: str, longest: int = _LONGEST_NAME) -> str:
    """A user's text on one line of limited length, and safe from being read as mathtext."""
    return _escaped(_shortened(text, longest))


def upright(text: str) -> str:
    """A label for a vertical axis, on as many lines as a panel's height needs."""
    if len(text) <= _LONGEST_UPRIGHT:
        return _escaped(_printable(text))
    # A unit stays whole, on a line of its own.
    parts = [
        _shortened(part, _LONGEST_UPRIGHT + 8) for part in re.split(r" (?=\()", text, maxsplit=1)
    ]
    return _escaped("\n".join(parts))


def add_title(figure: Figure, title: str, caption: str) -> None:
    """Put the title above the panels with the caption under it, and make room for them."""
    width = int(_CHARACTERS_PER_INCH * figure.get_figwidth())
    lines = [*(_wrapped(title, width, 2) or [""]), *_wrapped(caption, width, 5)]
    figure.suptitle(_escaped("\n".join(lines)), fontsize="medium")
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * len(lines))


def add_legend(
    figure: Figure, entries: Sequence[tuple[Artist, str]], longest: int = _LONGEST_NAME
) -> None:
    """Put a legend below the panels, where it hides no data, and make room for it."""
    if not entries:
        return
    labels = [literal(label, longest) for _, label in entries]
    column_width = 0.8 + max(map(len, labels)) / _CHARACTERS_PER_INCH
    rows = math.ceil(len(labels) / max(1, int(figure.get_figwidth() / column_width)))
    # Labels that are passed outright are kept even if they start with an underscore.
    figure.legend(
        [artist for artist, _ in entries],
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(labels) / rows),
        handlelength=3,
        frameon=False,
    )
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * (rows + 0.5))


def _wrapped(text: str, width: int, most: int) -> list[str]:
    """At most so many lines. Only a word that is longer than a line is broken."""
    return textwrap.wrap(
        _printable(text), width, break_on_hyphens=False, max_lines=most, placeholder=" …"
    )


def _shortened(text: str, longest: int) -> str:
    text = _printable(text)
    if len(text) <= longest:
        return text
    half = (longest - 1) // 2  # similar names tend to differ at one end or the other
    start = text[: half + 1].rpartition(" ")[0] or text[:half]
    room = longest - 1 - len(start)
    return f"{start}…{text[-room - 1 :].partition(' ')[2] or text[-room:]}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _escaped(text: str) -> str:
    return text.replace("$", r"\$")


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


_LARGEST_DRAWING = 10**6  # bytes. A browser is slow to draw more.


def embedded(figure: Figure) -> str:
    """The picture as a data URL. Its text is left to the browser, which knows every alphabet."""
    with (
        warnings.catch_warnings(),
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "rbfsolve"}),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None})
        kind = "svg+xml"
        if picture.tell() > _LARGEST_DRAWING:
            figure.savefig(picture := io.BytesIO(), format=(kind := "png"), dpi=_DOTS_PER_INCH)
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"
