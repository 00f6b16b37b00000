"""`rbfsolve calibrate`: market quotes to a scenario file."""

import math
import re
import time
from pathlib import Path
from typing import Annotated

import typer

from rbfsolve.cli.terminal import reporting, tell
from rbfsolve.errors import ScenarioError

FIT_FAILED = 1
_SECONDS_BETWEEN_LINES = 3.0
# Not any comma, because a regime's name may hold one.
_SEPARATOR = re.compile(r",\s*(?=$|(?:firm|market|regimes|switching)\.)", re.IGNORECASE)


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="The start: a TOML or JSON file, or the name of an example."
        ),
    ],
    quotes: Annotated[
        str, typer.Argument(metavar="QUOTES", help="A CSV or .xlsx file of quotes by time.")
    ],
    free: Annotated[
        list[str],
        typer.Option(
            metavar="PATH...", help="The values to fit, as in --free firm.assets firm.payout."
        ),
    ],
    # An option takes one word, so the further paths of --free arrive as arguments.
    more: Annotated[list[str] | None, typer.Argument(metavar="PATH", hidden=True)] = None,
    regime: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Today's regime. By default, the long-run mixture."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the fitted scenario: .toml or .json."
        ),
    ] = None,
    picture: Annotated[
        str | None,
        typer.Option(
            "--plot", metavar="FILE", help="Draw market against model: .png, .svg, .pdf or .jpg."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="PATH=VALUE", help="Change a value before the fit. Repeatable."
        ),
    ] = None,
) -> None:
    """Fit a scenario to spreads, default probabilities or equity.

    If the fit fails, the exit status is 1 and no scenario is saved.
    """
    from rbfsolve.calibration.run import fit_quotes
    from rbfsolve.cli.arguments import read_scenario, refuse_overwriting
    from rbfsolve.cli.calibrate_report import show_fit
    from rbfsolve.io.atomic import atomic_write
    from rbfsolve.io.scenario_file import scenario_toml
    from rbfsolve.model import scenario_json

    with reporting():
        scenario = read_scenario(source, settings or ())
        for target in _targets(output, picture):
            refuse_overwriting(source, target)
            refuse_overwriting(quotes, target)
        fit = fit_quotes(scenario, quotes, _paths([*free, *(more or ())]), regime, _Progress())
        # Files come before printing, so that a closed pipe cannot cost them.
        saved = []
        if output is not None and fit.converged:
            text = scenario_json if output.lower().endswith(".json") else scenario_toml
            with atomic_write(output) as temporary:
                temporary.write_text(text(fit.scenario), encoding="utf-8")
            saved.append(output)
        if picture is not None:
            from rbfsolve.plots.calibration import plot_fit
            from rbfsolve.plots.picture import save_picture

            save_picture(plot_fit(fit.residuals), picture)
            saved.append(picture)
        show_fit(fit, regime)
    for name in saved:
        tell(f"Saved {name}")
    if not fit.converged:
        tell("Error: the fit failed" + (f", so {output} was not written." if output else "."))
        raise typer.Exit(FIT_FAILED)


def _paths(words: list[str]) -> list[str]:
    """The paths of --free, which people also separate by commas."""
    return [path for word in words for path in _SEPARATOR.split(word) if path]


def _targets(output: str | None, picture: str | None) -> list[Path]:
    from rbfsolve.io.atomic import check_writable

    targets = []
    if output is not None:
        targets.append(check_writable(output))
        if Path(output).suffix.lower() not in (".toml", ".json"):
            raise ScenarioError(f"Cannot write {output}: a scenario's name ends in .toml or .json.")
    if picture is not None:
        from rbfsolve.plots.picture import check_picture

        targets.append(check_picture(picture))
    return targets


class _Progress:
    """A line after the first solve, and then one every few seconds."""

    def __init__(self) -> None:
        self._solves, self._best, self._due = 0, math.inf, -math.inf

    def __call__(self, misfit: float) -> None:
        self._solves += 1
        self._best = min(self._best, misfit)
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            state = f"least error {self._best:.2%}" if self._best < 10 else "far from the quotes"
            tell(f"Fitting: solve {self._solves}, {state}")
