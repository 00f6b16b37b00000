"""TOML, without the keys that would swamp its parser."""

import re
import tomllib
from typing import Any

from rbfsolve.model.parsing.limits import MAX_KEY_PARTS

# Comments and the four kinds of string. Each may lack its end, so that nothing is scanned twice.
_FREE_TEXT = re.compile(
    r"#.*"
    r'|"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose time and memory grow with the square of a key's parts."""
    bare = _FREE_TEXT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise ValueError(f"a key on line {line} has more than {MAX_KEY_PARTS} dotted parts")
    return tomllib.loads(text)
