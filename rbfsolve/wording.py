"""How messages quote what a user typed, and suggest what was meant."""

import difflib
import re
import reprlib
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


_BRIEF = _Brief()
_BRIEF.maxstring, _BRIEF.maxother = 60, 130
_BRIEF.maxlevel = 2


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
