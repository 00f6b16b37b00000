"""What `calibrate` and `history` write: the fitted scenario or a report, and a picture."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.terminal import SOME_FAILED, tell
from rbfsolve.errors import ScenarioError

if TYPE_CHECKING:
    from rbfsolve.report.base import Reported

FittedScenario = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save the fitted scenario (.toml or .json), or a report (.html).",
    ),
]


class FitFiles:
    """The two outputs. They are checked at once, so that a bad name cannot cost a fit."""

    def __init__(
        self, output: str | None, picture: str | None, inputs: Iterable[str | None]
    ) -> None:
        from rbfsolve.cli.arguments import refuse_overwriting

        self._output, self._picture = output, picture
        self._saved: list[str] = []
        targets = _targets(output, picture)
        for source in filter(None, inputs):
            for target in targets:
                refuse_overwriting(source, target)

    def write(self, converged: bool, fit: "Reported") -> None:
        """Call this before printing, so that a closed pipe cannot cost the files."""
        from rbfsolve.report.saving import is_page, save

        # A report says that the fit failed, and a scenario could not.
        if self._output is not None and (converged or is_page(self._output)):
            save(fit, self._output)
            self._saved.append(self._output)
        if self._picture is not None:
            from rbfsolve.plots.style import save_picture
            from rbfsolve.report.base import plot

            save_picture(plot(fit), self._picture)
            self._saved.append(self._picture)

    def conclude(self, converged: bool) -> None:
        """Say what was saved, and exit with status 1 if the fit failed."""
        for name in self._saved:
            tell(f"Saved {name}")
        if not converged:
            lost = self._output and self._output not in self._saved
            unwritten = f", so {self._output} was not written" if lost else ""
            tell(f"Error: the fit failed{unwritten}.")
            raise typer.Exit(SOME_FAILED)


def _targets(output: str | None, picture: str | None) -> list[Path]:
    from rbfsolve.files import check_writable
    from rbfsolve.report.saving import is_page

    targets = []
    if output is not None:
        targets.append(check_writable(output))
        if Path(output).suffix.lower() not in (".toml", ".json") and not is_page(output):
            raise ScenarioError(
                f"Cannot write {output}: a scenario's name ends in .toml or .json, and a report's "
                "in .html."
            )
    if picture is not None:
        from rbfsolve.plots.style import check_picture

        targets.append(check_picture(picture))
    return targets
