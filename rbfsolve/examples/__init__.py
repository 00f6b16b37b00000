"""The scenarios that ship with the package: a textbook case, and the paper's five."""

import tomllib
from importlib import resources

from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.wording import folded, shown, suggestion

NAMES = ("merton", "axa", "stm", "socgen", "cgmy5", "kobol3")


def example(name: str) -> Scenario:
    """A ready scenario: "merton", "axa", "stm", "socgen", "cgmy5" or "kobol3".

    Its times are in years, and its rates are fractions.
    """
    return Scenario.from_dict(tomllib.loads(example_text(name)))


def is_example(name: object) -> bool:
    """Whether `name` is an example's, in any letter case."""
    return isinstance(name, str) and folded(name) in NAMES


def example_text(name: str) -> str:
    """An example as commented TOML. Its first line describes it."""
    key = folded(str(name))
    if key not in NAMES:
        raise ScenarioError(f"there is no example {shown(name)}. {suggestion(name, NAMES)}")
    return resources.files(__name__).joinpath(f"{key}.toml").read_text(encoding="utf-8")
