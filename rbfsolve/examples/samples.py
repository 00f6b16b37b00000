"""The sample files that the manual's tutorials read."""

from pathlib import Path

from rbfsolve.errors import ScenarioError
from rbfsolve.files import atomic_write
from rbfsolve.io.user_path import PathLike, user_path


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
