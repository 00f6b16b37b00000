"""TOML, without the keys that would swamp its parser."""

import re
import tomllib
from typing import Any

from rbfsolve.model.limits import MAX_KEY_DOTS, MAX_KEY_PARTS

# Comments and the four kinds of string. Each may lack its end, so that nothing is scanned twice.
_FREE_TEXT = re.compile(
    r"#.*"
    r'|"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
)
# No number or date has two dots.
_DOTTED = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){2,}+")


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose time and memory grow with the square of a key's parts."""
    bare = _FREE_TEXT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    total = 0
    for key in _DOTTED.finditer(bare):
        total += (dots := key[0].count("."))
        if dots >= MAX_KEY_PARTS:
            line = bare.count("\n", 0, key.start()) + 1
            raise ValueError(f"a key on line {line} has more than {MAX_KEY_PARTS} dotted parts")
        if total > MAX_KEY_DOTS:
            raise ValueError(f"its keys have more than {MAX_KEY_DOTS:,} dotted parts in all")
    return tomllib.loads(text)
