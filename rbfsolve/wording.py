"""How messages quote what a user typed, suggest what was meant, count things, and wrap."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Iterable

import numpy as np


class _Brief(reprlib.Repr):
    def repr_instance(self, x: object, level: int) -> str:
        """Without addresses, which would make the messages in a file differ from run to run."""
        try:
            text = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(x))
        except Exception:
            return f"<{type(x).__name__}>"
        half = (self.maxother - 3) // 2
        return text if len(text) <= self.maxother else f"{text[:half]}...{text[-half:]}"


_MOST_LISTED = 12
_BRIEF = _Brief()
_BRIEF.maxstring, _BRIEF.maxother = 60, 130
_BRIEF.maxlevel = 2

# A terminal would obey these characters, and names in a scenario can hold them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    if isinstance(value, tuple):
        # Users wrote lists. Only the first few entries are shown, so only they are converted.
        value = [list(row) if isinstance(row, tuple) else row for row in value[:10]]
    return _BRIEF.repr(value)


def folded(word: str) -> str:
    """A key or a choice without its letter case, stray spaces or style of joining words."""
    return "_".join(word.replace("-", " ").split()).casefold()


def suggestion(word: object, allowed: Iterable[str]) -> str:
    """The nearest of `allowed`, if any is near, and then all of them."""
    names = {folded(name): name for name in allowed}
    typed = folded(str(word)[:100])
    near = difflib.get_close_matches(typed, names, n=1)
    near = near or [name for name in names if len(typed) > 2 and typed in name]
    guess = f"Did you mean {names[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(names.values())}."


def listed(values: Iterable[object]) -> str:
    """Headers or names for a message: all of them, unless they are very many."""
    names = list(values)
    more = len(names) - _MOST_LISTED
    return ", ".join(map(shown, names[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def counted(number: float, noun: str, plural: str = "", *, style: str = ",") -> str:
    """As in "1 year" and "2,500 firms". The noun agrees with the number as `style` prints it."""
    text = format(number, style)
    return f"{text} {noun if text == '1' else plural or noun + 's'}"


def years(time: float, digits: int = 6) -> str:
    """A time in words."""
    return counted(time, "year", style=f".{digits}g")


def amount(value: float, digits: int = 6) -> str:
    """A number to about so many digits, with its thousands marked and no exponent for money."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e18 else f"{value:z,.{digits}g}"


def percent(probability: float) -> str:
    """Format a fraction in percent, with four decimals and at least three significant digits."""
    value = 100 * probability
    if value == 0 or value >= 0.01:
        return f"{value:.4f}"
    return f"{value:#.3g}" if value >= 1e-4 else f"{value:.2e}"


def printable(text: str) -> str:
    """The text with escapes in place of the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def width_of(text: str) -> int:
    """The columns that a line takes on a terminal: two for a Chinese character."""
    letters = (letter for letter in text if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in letters)


def wrapped(text: str, width: int) -> list[str]:
    """Lines that break only at spaces, so that a path, a flag or a date can be copied whole."""
    lines = []
    for paragraph in text.split("\n"):
        indent = line = " " * (len(paragraph) - len(paragraph.lstrip(" ")))
        for gap, word in re.findall(r"( *)([^ ]+)", paragraph.lstrip(" ")):
            if line != indent and width_of(line + gap + word) > width:
                lines.append(line)
                line = indent + word
            else:
                line += gap + word
        lines.append(line)
    return lines
