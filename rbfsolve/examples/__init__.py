"""What ships with the package: seven scenarios, and the tutorials' sample files."""

import tomllib
from importlib import resources
from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.files import PathLike, atomic_write, user_path
from rbfsolve.model import Scenario
from rbfsolve.wording import folded, shown, suggestion

NAMES = ("merton", "axa", "stm", "socgen", "cgmy5", "kobol3", "economy")


def example(name: str) -> Scenario:
    """A ready scenario: "merton", "axa", "stm", "socgen", "cgmy5", "kobol3" or "economy".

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


def sample_files() -> list[Path]:
    """A wheel has them beside this module, and a clone in its folder `data`."""
    folder = Path(__file__).with_name("data")
    folder = folder if folder.is_dir() else Path(__file__).parents[2] / "data"
    return sorted(file for file in folder.iterdir() if file.suffix in (".csv", ".toml"))


def copy_samples(folder: PathLike) -> tuple[list[str], list[str]]:
    """The names of the samples that are now in `folder`, and of other files that kept the name."""
    target = user_path(folder)
    there: list[str] = []
    kept: list[str] = []
    try:
        target.mkdir(parents=True, exist_ok=True)
        for sample in sample_files():
            copy, content = target / sample.name, sample.read_bytes()
            if not copy.exists():
                with atomic_write(copy) as temporary:
                    temporary.write_bytes(content)
            (there if copy.is_file() and copy.read_bytes() == content else kept).append(sample.name)
    except OSError as error:
        raise ScenarioError(
            f"Cannot put the samples in {folder}: {error.strerror or error}."
        ) from None
    return there, kept
